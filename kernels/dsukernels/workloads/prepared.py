"""The workloads, prepared once for a graph or a trace and then run with any variant."""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from dsukernels.availability import in_order_obstacle, require_runnable, require_thread_count
from dsukernels.build import Instrumentation, Mix
from dsukernels.forest.storage import MAX_VERTICES, Storage
from dsukernels.instrumentation.trace import TraceSink
from dsukernels.native.pages import allocate, allocated_copy, filled
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import Variant, VariantError
from dsukernels.workloads.blocks import even_starts
from dsukernels.workloads.boruvka_iterations import MAX_EDGES
from dsukernels.workloads.executors import Executor, InlineExecutor, PoolExecutor, VirtualExecutor
from dsukernels.workloads.runs import BoruvkaRun, ComponentsRun, Rows, Run, TraceRun
from dsukernels.workloads.trace import Op
from dsukernels.workloads.weights import sort_keys

_SLICE = 1 << 22


class Workload(ABC):
    name: str
    seeded_weights = False

    def __init__(self, n: int, edges: np.ndarray, seed: int, shuffled: bool = True) -> None:
        if not 0 <= n <= MAX_VERTICES or (len(edges) and not self._are_valid(n, edges)):
            raise ValueError(f"the edges must join vertices 0 to n - 1, with n at most {MAX_VERTICES:,}")
        self.n, self._seed, self.shuffled = n, seed, shuffled
        self.edges = allocated_copy(edges, np.int32)
        self._shuffle(self.edges.reshape(-1).view(np.int64))

    @property
    @abstractmethod
    def rows(self) -> Rows:
        """The arrays that a run reads its rows from."""

    def starts(self, threads: int) -> list[int]:
        """The first row of each thread, and the end of the last one's."""
        return even_starts(len(self.edges), threads)

    def _are_valid(self, n: int, edges: np.ndarray) -> bool:
        return bool(0 <= edges.min() <= edges.max() < n)

    def _random(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, purpose])

    def _shuffle(self, per_edge: np.ndarray) -> None:
        """The same permutation on every call."""
        if self.shuffled:
            self._random(0).shuffle(per_edge)

    def with_rows(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        """A copy that has what `change` makes of each array of rows."""
        other = copy.copy(self)
        for name, rows in vars(self).items():
            if isinstance(rows, np.ndarray):
                setattr(other, name, change(rows))
        return other

    def reordered(self, number: int) -> Self:
        """A copy with the same operations in another order."""
        order = self._random(3 + number).permutation(len(self.edges))

        def reorder(rows: np.ndarray) -> np.ndarray:
            taken = allocated_copy(np.take(rows, order, axis=0))
            taken.flags.writeable = rows.flags.writeable
            return taken

        return self.with_rows(reorder)

    @abstractmethod
    def _new_run(self, storage: Storage, executor: Executor) -> Run: ...

    def start(self, variant: Variant, pool: ThreadPool, *, counted: bool = False) -> Run:
        """A compiled run on a fresh forest, with every page touched."""
        require_runnable(variant, pool.size)
        executor = PoolExecutor(pool, Instrumentation.COUNTED if counted else Instrumentation.TIMED)
        return self._new_run(Storage(variant, self.n, self._seed), executor)

    def start_through(self, call: Callable[..., object], variant: Variant) -> Run:
        """A timed run on the calling thread, which gives each kernel and its arguments to `call` instead."""
        run = self._new_run(Storage(variant, self.n, self._seed), InlineExecutor(1))
        run.replace_kernels(lambda kernel: functools.partial(call, kernel))
        return run

    def simulate(self, variant: Variant, threads: int, sink: TraceSink) -> Run:
        """A finished run on virtual threads, whose accesses went to `sink`."""
        require_thread_count(variant, threads)
        run = self._new_run(Storage(variant, self.n, self._seed), VirtualExecutor(threads, sink))
        run.execute()
        return run


class RowWorkload(Workload):
    """Each row is one operation, so that a run can be cut anywhere."""

    @abstractmethod
    def blank_answers(self) -> np.ndarray: ...

    @abstractmethod
    def row_accesses(self) -> tuple[int, int]:
        """The loads and the stores that a counted kernel makes for the rows and their answers."""


class Components(RowWorkload):
    name = "cc"

    def __init__(
        self, n: int, edges: np.ndarray, seed: int, query_share: float, shuffled: bool = True
    ) -> None:
        super().__init__(n, edges, seed, shuffled)
        self._mix = Mix.BOTH if query_share else Mix.UNIONS
        self.is_query, random = allocate(len(edges), np.bool_), self._random(1)
        for start in range(0, len(edges), _SLICE):
            part = self.is_query[start : start + _SLICE]
            part[:] = random.random(len(part)) < query_share

    @property
    def rows(self) -> Rows:
        return self.edges, self.is_query

    def blank_answers(self) -> np.ndarray:
        return filled(len(self.edges), np.bool_, False)

    def row_accesses(self) -> tuple[int, int]:
        rows = len(self.edges)
        return (rows, 0) if self._mix == Mix.UNIONS else (2 * rows, rows)

    def _new_run(self, storage: Storage, executor: Executor) -> Run:
        return ComponentsRun(storage, executor, self.edges, self.is_query, self._mix)


class Calls(RowWorkload):
    """A trace. Its negative operands must lead to earlier finds of the same thread."""

    name = "trace"

    def __init__(self, n: int, operands: np.ndarray, kinds: np.ndarray, starts: list[int], seed: int) -> None:
        super().__init__(n, operands, seed, shuffled=False)
        self.kinds, self._starts = allocated_copy(kinds, np.uint8), starts
        self._asks_sizes = bool((kinds == Op.SIZE).any())

    def _are_valid(self, n: int, edges: np.ndarray) -> bool:
        return bool(edges.max() < n)

    @property
    def rows(self) -> Rows:
        return self.edges, self.kinds

    def starts(self, threads: int) -> list[int]:
        if threads != len(self._starts) - 1:
            raise ValueError(f"this trace runs on {len(self._starts) - 1} thread(s), not on {threads}")
        return self._starts

    def blank_answers(self) -> np.ndarray:
        return filled(len(self.edges), np.int32, 0)

    def row_accesses(self) -> tuple[int, int]:
        is_reference, takes_two = self.edges < 0, self.kinds < Op.FIND
        references = np.count_nonzero(is_reference[:, 0]) + np.count_nonzero(is_reference[:, 1] & takes_two)
        return 2 * len(self.kinds) + int(references), int(np.count_nonzero(self.kinds != Op.UNION))

    def start_through(self, call: Callable[..., object], variant: Variant) -> Run:
        alone = copy.copy(self)
        alone._starts = [0, len(self.edges)]
        return Workload.start_through(alone, call, variant)

    def _new_run(self, storage: Storage, executor: Executor) -> Run:
        if reason := in_order_obstacle(storage.variant, self._asks_sizes):
            raise VariantError(f"{storage.variant.name} cannot run this trace: {reason}")
        return TraceRun(storage, executor, self.rows, self.blank_answers(), self.starts(executor.size))


class Boruvka(Workload):
    name = "boruvka"

    def __init__(
        self, n: int, edges: np.ndarray, weights: np.ndarray | None, seed: int, shuffled: bool = True
    ) -> None:
        if len(edges) > MAX_EDGES:
            raise ValueError(f"Borůvka takes at most {MAX_EDGES:,} edges, not {len(edges):,}")
        super().__init__(n, edges, seed, shuffled)
        self.seeded_weights = weights is None
        self.weights = (
            self._random(2).random(len(edges)) if weights is None else np.array(weights, np.float64)
        )
        self._shuffle(self.weights)
        self._keys = allocated_copy(sort_keys(self.weights))

    @property
    def rows(self) -> Rows:
        return self.edges, self._keys

    def _new_run(self, storage: Storage, executor: Executor) -> Run:
        return BoruvkaRun(storage, executor, self.edges, self._keys)


def prepare(
    name: str,
    n: int,
    edges: np.ndarray,
    weights: np.ndarray | None,
    *,
    seed: int,
    query_share: float = 0.5,
    shuffled: bool = True,
) -> Workload:
    if name == Components.name:
        return Components(n, edges, seed, query_share, shuffled)
    if name == Boruvka.name:
        return Boruvka(n, edges, weights, seed, shuffled)
    raise ValueError(f"{name!r} is not a workload for a graph ({Components.name}, {Boruvka.name})")
