"""A long list of unions under `+batch`, with the links to the giant component deferred."""

import threading

import numpy as np

from dsukernels.batch.deferring import DeferringKernels, deferring_kernels
from dsukernels.build import Mix, build_of
from dsukernels.forest.pairs import ALL_VALID
from dsukernels.forest.storage import Storage
from dsukernels.native.pages import address, allocate
from dsukernels.workloads.executors import with_own_space, working_space
from dsuprof.library import bulk
from dsuprof.library.inputs import row_error

FEWEST_ROWS = 4 * bulk.CHUNK_ROWS
# Each thread has a bit for every vertex, so this many take as much memory as the forest.
_MOST_THREADS = 32
# These are in rows for each vertex, since marking and linking each take a pass over the forest.
_LEAST_WORK, _BETWEEN_LINKINGS, _MOST_KEPT = 0.25, 0.25, 0.25
# What has not happened early in a call grows less likely, so the searches and the linkings thin out.
_THINNING = 1.25


def pays(storage: Storage, rows: int, threads: int) -> bool:
    is_long = rows >= max(FEWEST_ROWS, _LEAST_WORK * storage.n)
    return storage.variant.batch and is_long and threads <= _MOST_THREADS


class _Search:
    """Looks for a giant component in samples of the rows, on one thread at a time."""

    def __init__(self, storage: Storage, kernels: DeferringKernels, rows: int) -> None:
        self.has_found = False
        self._find, self._scratch, self._lock = kernels.find_giant, working_space(), threading.Lock()
        self._forest = with_own_space(storage.forest, self._scratch)
        self._seen, self._next, self._last = 0, 0.0, rows - _LEAST_WORK * storage.n

    def before(self, chunk: np.ndarray) -> None:
        if self._lock.acquire(blocking=False):
            try:
                if not self.has_found and self._next <= self._seen <= self._last:
                    self.has_found = self._find(self._forest, address(chunk), len(chunk))
                    self._next = self._seen * _THINNING
            finally:
                self._lock.release()
        self._seen += len(chunk)


class _Deferrer:
    """One thread's pending links, and the rows that it keeps for later since neither end was inside."""

    def __init__(self, storage: Storage, kernels: DeferringKernels, kept: np.ndarray) -> None:
        self.is_useful = True
        self._storage, self._kernels, self._scratch = storage, kernels, working_space()
        self._forest = with_own_space(storage.forest, self._scratch)
        self._pending, self._kept = allocate(-(-storage.n // 64), np.int64), kept
        self._rows = self._deferred_rows = self._kept_rows = 0
        self._next_linking = self._between_linkings = _BETWEEN_LINKINGS * storage.n
        self._is_one_set = False

    def take(self, chunk: np.ndarray) -> int:
        """Answers as `apply_chunk` does."""
        if self._is_one_set:
            taken = self._kernels.first_invalid(self._forest, address(chunk), len(chunk))
        else:
            if self._kept_rows + len(chunk) > len(self._kept):
                self.settle()
            kept_before = self._kept_rows
            taken = self._defer(chunk)
            self._rows += taken
            if self._rows >= self._next_linking or 2 * (self._kept_rows - kept_before) > taken:
                self._link()
                self._next_linking = max(self._rows + self._between_linkings, self._rows * _THINNING)
        return ALL_VALID if taken == len(chunk) else taken

    def _defer(self, rows: np.ndarray) -> int:
        pending, kept = address(self._pending), address(self._kept[self._kept_rows :])
        taken, deferred, copied = self._kernels.defer(self._forest, address(rows), len(rows), pending, kept)
        self._deferred_rows += deferred
        self._kept_rows += copied
        return taken

    def _link(self) -> None:
        if self._deferred_rows:
            self._kernels.link(self._forest, address(self._pending))
        self._deferred_rows = 0
        self._is_one_set = self._storage.is_one_set()

    def settle(self) -> None:
        """Let every row so far take effect. The kept ones are sifted again while that halves them."""
        self._link()
        at_first = self._kept_rows
        while rows := self._kept_rows:
            self._kept_rows = 0
            self._defer(self._kept[:rows])
            self._link()
            if 2 * self._kept_rows > rows:
                break
        bulk.run_pairs(self._storage, self._kept[: self._kept_rows], 1)
        self.is_useful = 4 * self._kept_rows <= 3 * at_first or 4 * at_first <= self._rows
        self._kept_rows = 0


def unite(storage: Storage, pairs: np.ndarray, threads: int) -> None:
    """As `bulk.run_pairs`. The rows go the ordinary way until a sample of them shows a giant component."""
    kind = np.dtype(bulk.kernel_dtype(pairs))
    kernels = deferring_kernels(build_of(storage.variant, mix=Mix.UNIONS, id_bytes=kind.itemsize))
    room = int(_MOST_KEPT * storage.n / threads) + bulk.chunk_rows(len(pairs), threads)
    search = _Search(storage, kernels, len(pairs))
    deferrers: dict[int, _Deferrer] = {}

    def run(start: int, stop: int) -> int:
        chunk, thread = bulk.as_kernel_pairs(pairs[start:stop]), threading.get_ident()
        search.before(chunk)
        if search.has_found and thread not in deferrers:
            deferrers[thread] = _Deferrer(storage, kernels, allocate(2 * room, kind).reshape(-1, 2))
        own = deferrers.get(thread)
        return own.take(chunk) if own and own.is_useful else bulk.apply_chunk(storage, chunk)

    def settle() -> None:
        if own := deferrers.pop(threading.get_ident(), None):
            own.settle()

    if (row := bulk.first_refusal(run, len(pairs), threads, settle)) is not None:
        raise row_error(pairs, row, storage.n)
