"""The iterations of Borůvka's algorithm, and the arrays they work on."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dsukernels.build import build_of
from dsukernels.forest.storage import Storage
from dsukernels.native.compiling import Kernel
from dsukernels.native.pages import address, filled
from dsukernels.workloads.blocks import blocks_of
from dsukernels.workloads.boruvka import join_kernel, offer_kernel
from dsukernels.workloads.boruvka_arrays import JOINED, KEPT, LIVE, NO_CANDIDATE, PROGRESS_SLOTS, Search
from dsukernels.workloads.executors import Executor, InlineExecutor, Phase

MAX_EDGES = 2**31 - 1


class ForestSearch:
    """Grows the minimum spanning forest of `edges` in `storage`, from the edges that `consider` is given."""

    def __init__(self, storage: Storage, edges: np.ndarray, keys: np.ndarray, executor: Executor) -> None:
        self._storage, self._executor, self._inputs = storage, executor, (edges, keys)
        build = build_of(storage.variant, executor.instrumentation, id_bytes=edges.itemsize)
        self._offer, self._join = self._compiled = offer_kernel(build), join_kernel(build)
        self._candidates = filled(storage.n, np.int64, NO_CANDIDATE)
        self._in_forest = filled(len(edges), np.bool_, False)
        self._progress = filled(executor.size * PROGRESS_SLOTS, np.int64, 0).reshape(
            executor.size, PROGRESS_SLOTS
        )
        lowest, highest = (int(keys.min()), int(keys.max())) if len(keys) else (0, 0)
        arrays = (edges, keys, keys, self._candidates, self._in_forest, self._progress)
        self._search = Search(lowest, max(0, (highest - lowest).bit_length() - 31), *map(address, arrays))
        self.consider(np.empty(0, np.int32))
        for kernel in (self._offer, self._join):  # compiles it
            kernel(storage.forest, self._search, blocks_of(0, 1, 0, 0), 0, 0)

    def replace_kernels(self, stand_in: Callable[[Kernel], Kernel]) -> None:
        self._offer, self._join = map(stand_in, self._compiled)

    def consider(self, live: np.ndarray) -> None:
        """Make these edges, as int32 indices, the live ones. The array is overwritten."""
        self._live, self._search = live, self._search._replace(live=address(live))
        block = blocks_of(len(live), self._executor.size, 0, 0).length
        self._progress[:, LIVE] = np.clip(len(live) - block * np.arange(self._executor.size), 0, block)

    @property
    def live_edges(self) -> int:
        return int(self._progress[:, LIVE].sum())

    @property
    def components(self) -> int:
        return self._storage.n - int(self._progress[:, JOINED].sum())

    def forest(self) -> np.ndarray:
        return np.flatnonzero(self._in_forest)

    def iterate(self, slice_length: int | None = None) -> float:
        """Both phases, in slices if Python must regain control often. Gives their seconds."""
        longest = int(self._progress[:, LIVE].max())
        seconds = self._phase(self._offer, len(self._live), longest, slice_length)
        self._progress[:, LIVE], self._progress[:, KEPT] = self._progress[:, KEPT], 0
        if self.live_edges:
            n = self._storage.n
            seconds += self._phase(
                self._join, n, blocks_of(n, self._executor.size, 0, 0).length, slice_length
            )
        return seconds

    def finish_sequentially(self) -> None:
        """Run the remaining iterations on the calling thread, outside every count."""
        self._executor = InlineExecutor(self._executor.size, self._executor.instrumentation)
        while self.live_edges:
            self.iterate()

    def _phase(self, kernel: Kernel, total: int, longest: int, slice_length: int | None) -> float:
        def part(start: int, stop: int) -> Phase:
            size = self._executor.size
            return lambda f, first, last: partial(
                kernel, f, self._search, blocks_of(total, size, first, last), start, stop
            )

        stride = slice_length or longest
        # What lies between the parts is Python handing over the next, and no part of the algorithm.
        return sum(
            self._executor.run(self._storage.forest, part(start, min(start + stride, longest)))
            for start in range(0, longest, stride)
        )
