"""One run of a workload: a fresh forest, the region to measure, and what came of it."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType

import numpy as np

from dsukernels.build import Instrumentation, Mix, build_of
from dsukernels.forest.pairs import Operations
from dsukernels.forest.storage import Storage
from dsukernels.instrumentation.hooks import Tally
from dsukernels.native.compiling import Kernel
from dsukernels.native.moved_code import MovedKernel, can_move
from dsukernels.native.pages import address, filled
from dsukernels.variants import Sync
from dsukernels.workloads.blocks import blocks_of, even_starts
from dsukernels.workloads.boruvka_iterations import ForestSearch
from dsukernels.workloads.cc import cc_kernel
from dsukernels.workloads.executors import Executor, PoolExecutor
from dsukernels.workloads.trace import trace_kernel, virtual_trace_kernel

# Borůvka's timed iterations end once there is at most one component per this many vertices.
VERTICES_PER_COMPONENT = 1000
_EDGE_BYTES = 8

Rows = tuple[np.ndarray, np.ndarray]
"""The pairs of operands, and the kind of each row."""


@dataclass(frozen=True)
class Outcome:
    labels: np.ndarray
    """For each vertex, the smallest vertex of its set."""
    answers: np.ndarray | None = None
    forest: np.ndarray | None = None


class Run(ABC):
    ops: int
    _moved: Mapping[Kernel, Kernel] = MappingProxyType({})

    def __init__(self, storage: Storage, executor: Executor) -> None:
        self._storage, self._executor = storage, executor

    @abstractmethod
    def execute(self) -> float:
        """The measured region, once. Gives its seconds, from the first thread's start to the last finish."""

    def execute_part(self, part: int, parts: int) -> float:
        """One of `parts` consecutive pieces of the region, which together stand for `execute`."""
        raise NotImplementedError(f"a {type(self).__name__} cannot be run in parts")

    @abstractmethod
    def outcome(self) -> Outcome: ...

    def replace_kernels(self, stand_in: Callable[[Kernel], Kernel]) -> None:
        """From now on, call what `stand_in` makes of each compiled kernel."""
        raise NotImplementedError(f"a {type(self).__name__} has no kernels")

    @property
    def code_moved(self) -> bool:
        return bool(self._moved)

    def move_code(self) -> None:
        """Run the rest from new addresses, where the kernels can be moved."""
        copies: dict[Kernel, Kernel] = {}
        self._moved = copies
        self.replace_kernels(lambda own: copies.setdefault(own, MovedKernel(own)) if can_move(own) else own)

    def use_code_of(self, other: "Run") -> None:
        self._moved = other._moved
        self.replace_kernels(lambda own: self._moved.get(own, own))

    def forest_arrays(self) -> list[np.ndarray]:
        return [self._storage.words, self._storage.priorities, self._storage.giant]

    @property
    def executor(self) -> PoolExecutor:
        if not isinstance(self._executor, PoolExecutor):
            raise ValueError("virtual threads have no time")
        return self._executor

    def thread_times(self) -> tuple[list[float], list[float]]:
        """Each thread's own seconds so far, and how long each had work but no CPU."""
        return self.executor.thread_seconds, self.executor.starved_seconds

    @property
    def start_spread_seconds(self) -> float:
        return self.executor.start_spread_seconds

    @property
    def counters(self) -> list[np.ndarray]:
        """Those of each thread."""
        if not isinstance(self._executor, PoolExecutor) or not self._executor.instrumentation:
            raise ValueError("only a run started with counted=True has counts")
        return self._executor.counters

    def counts(self) -> dict[str, int]:
        """Totals of the counted build over the measured region."""
        variant, counters = self._storage.variant, np.array(self.counters)
        counts = {tally.name.lower(): int(counters[:, tally].sum()) for tally in Tally}
        counts["longest_path"] = int(counters[:, Tally.LONGEST_PATH].max())
        counts["tx_aborts"] = sum(count for name, count in counts.items() if name.startswith("tx_aborts_"))
        applies = {
            "tx_": variant.sync == Sync.HTM,
            "cas_": variant.concurrent,
            "prefetches": variant.prefetch or variant.batch,
            "longest_path": not variant.batch,  # lanes do not keep their own lengths
        }
        skipped = tuple(prefix for prefix, kept in applies.items() if not kept)
        return {name: count for name, count in counts.items() if not name.startswith(skipped)}

    def _smallest_vertices(self) -> np.ndarray:
        _, labels = self._storage.labels()
        # Sets are numbered in order of appearance, so a set starts where the running maximum rises.
        starts = np.flatnonzero(np.diff(np.maximum.accumulate(labels), prepend=np.int32(-1)))
        return starts.astype(np.int32)[labels]


class RowRun(Run):
    """Each row is one operation, and each thread runs the rows from its start to the next thread's."""

    def __init__(
        self, storage: Storage, executor: Executor, rows: Rows, answers: np.ndarray, starts: list[int]
    ) -> None:
        super().__init__(storage, executor)
        self.ops, self.starts, self._rows, self._answers = len(answers), starts, rows, answers
        self.operations, self.answer_bytes = Operations(*map(address, (*rows, answers))), answers.itemsize
        self.variant, self.forest = storage.variant, storage.forest
        self._kernel = self._compiled = self._compile(executor.instrumentation)

    @abstractmethod
    def _compile(self, instrumentation: Instrumentation) -> Kernel: ...

    def kernels(self) -> tuple[Kernel, Kernel]:
        """The code that `execute` calls, and the counted build of it."""
        return self._kernel, self._compile(Instrumentation.COUNTED)

    def replace_kernels(self, stand_in: Callable[[Kernel], Kernel]) -> None:
        self._kernel = stand_in(self._compiled)

    def execute_part(self, part: int, parts: int) -> float:
        """Each thread runs that piece of its own block. Virtual threads can do so only alone."""
        kernel, (edges, kinds, answers), pieces = self._kernel, self.operations, []
        for first, last in itertools.pairwise(self.starts):
            start, stop = (first + (last - first) * end // parts for end in (part, part + 1))
            own = Operations(edges + _EDGE_BYTES * start, kinds + start, answers + self.answer_bytes * start)
            pieces.append((own, blocks_of(stop - start, 1, 0, 1)))
        return self._executor.run(self.forest, lambda f, thread, _: partial(kernel, f, *pieces[thread]))

    def outcome(self) -> Outcome:
        return Outcome(self._smallest_vertices(), answers=self._answers)


class ComponentsRun(RowRun):
    def __init__(
        self, storage: Storage, executor: Executor, edges: np.ndarray, is_query: np.ndarray, mix: Mix
    ) -> None:
        self._mix, answers = mix, filled(len(edges), np.bool_, False)
        super().__init__(
            storage, executor, (edges, is_query), answers, even_starts(len(edges), executor.size)
        )

    def _compile(self, instrumentation: Instrumentation) -> Kernel:
        kernel = cc_kernel(build_of(self.variant, instrumentation, self._mix))
        kernel(self.forest, self.operations, blocks_of(0, 1, 0, 0))
        return kernel

    def execute(self) -> float:
        kernel, operations, total, size = self._kernel, self.operations, self.ops, self._executor.size
        return self._executor.run(
            self.forest, lambda f, *own: partial(kernel, f, operations, blocks_of(total, size, *own))
        )


class TraceRun(RowRun):
    def _compile(self, instrumentation: Instrumentation) -> Kernel:
        build = build_of(self.variant, instrumentation)
        if instrumentation == Instrumentation.SIMULATED:
            return virtual_trace_kernel(build)
        trace_kernel(build)(self.forest, self.operations, blocks_of(0, 1, 0, 0))
        return trace_kernel(build)

    def execute(self) -> float:
        if self._executor.instrumentation != Instrumentation.SIMULATED:
            return self.execute_part(0, 1)
        starts = np.array(self.starts, np.int64)
        turns = address(starts), self._executor.size, int(np.diff(starts).max())
        return self._executor.run(
            self.forest, lambda f, *_: partial(self._kernel, f, self.operations, *turns)
        )


class BoruvkaRun(Run):
    def __init__(self, storage: Storage, executor: Executor, edges: np.ndarray, keys: np.ndarray) -> None:
        super().__init__(storage, executor)
        self.ops = 0
        self._search = ForestSearch(storage, edges, keys, executor)
        self._search.consider(np.arange(len(edges), dtype=np.int32))

    def replace_kernels(self, stand_in: Callable[[Kernel], Kernel]) -> None:
        self._search.replace_kernels(stand_in)

    def execute(self) -> float:
        search, threshold = self._search, max(1, self._storage.n // VERTICES_PER_COMPONENT)
        iterations: list[float] = []
        # A disconnected graph may never reach the threshold, but it does run out of live edges.
        while search.live_edges and (not iterations or search.components > threshold):
            self.ops += search.live_edges
            iterations.append(search.iterate())
        return math.fsum(iterations)

    def outcome(self) -> Outcome:
        self._search.finish_sequentially()
        return Outcome(self._smallest_vertices(), forest=self._search.forest())
