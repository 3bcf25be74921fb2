"""The number of sets and their sizes, kept up to date without a cost to the forest's own operations.

A lock-free link has no room for a size. So `SetSizes` reads the forest once, and then repeats each reported
union in a small sequential forest of its own, linked by size, whose elements are the sets that it read.
Repeating a union does no harm, so a report may race with that reading.
"""

import threading
from collections import deque

import numpy as np

from dsukernels.build import build_of
from dsukernels.forest.single import CHANGED, describe, single_kernels
from dsukernels.forest.storage import Storage
from dsukernels.native.pages import address
from dsukernels.variants import parse_variant

_BY_SIZE = parse_variant("seq-size-splitting-packed")
# Repeating one union from Python costs about as much as reading this many vertices afresh.
_VERTICES_PER_UNION = 128
_SHORTEST_QUEUE = 16


class _Replica:
    """The sets as they were read, and the unions among them since."""

    def __init__(self, count: int, labels: np.ndarray) -> None:
        self.count, self._labels = count, labels.data
        self._storage, self._kernels = Storage(_BY_SIZE, count), single_kernels(build_of(_BY_SIZE))
        self._storage.words[:] = ~np.bincount(labels)  # a packed root holds its size, inverted
        self._words, self._descriptor = self._storage.words.data, describe(self._storage.forest)
        self._address = address(self._descriptor)

    def union(self, u: int, v: int) -> None:
        self.count -= self._kernels.union(self._address, self._labels[u], self._labels[v])

    def size(self, u: int) -> int:
        return ~self._words[self._kernels.find(self._address, self._labels[u])]


class SetSizes:
    """Report a union after making it. Reports never wait for the lock, which only questions take."""

    def __init__(self, storage: Storage, descriptor: np.ndarray) -> None:
        self._storage, self._slots, self._lock = storage, descriptor.data, threading.Lock()
        self._pending: deque[tuple[int, int]] = deque()
        self._most_pending = max(_SHORTEST_QUEUE, storage.n // _VERTICES_PER_UNION)
        self._count = storage.n
        self._replica: _Replica | None = None

    def invalidate(self) -> None:
        self._slots[CHANGED] = 1

    def note_pair(self, u: int, v: int) -> None:
        if self._replica is not None and len(self._pending) < self._most_pending:
            self._pending.append((u, v))
        else:
            self._slots[CHANGED] = 1

    def note_pairs(self, pairs: np.ndarray) -> None:
        if self._replica is not None and len(self._pending) + len(pairs) <= self._most_pending:
            self._pending.extend(pairs.tolist())
        else:
            self.invalidate()

    def count(self) -> int:
        with self._lock:
            self._update(with_sizes=False)
            return self._count

    def size(self, u: int) -> int:
        with self._lock:
            self._update(with_sizes=True)
            assert self._replica is not None
            return self._replica.size(u)

    def _update(self, with_sizes: bool) -> None:
        try:
            if self._slots[CHANGED] or (with_sizes and self._replica is None):
                self._read(with_sizes)
            elif self._replica is not None:
                for _ in range(len(self._pending)):
                    self._replica.union(*self._pending.popleft())
                self._count = self._replica.count
        except BaseException:
            self.invalidate()
            raise

    def _read(self, with_sizes: bool) -> None:
        self._replica = None
        self._pending.clear()
        self._slots[CHANGED] = 0
        before, self._count = self._count, self._storage.count()
        # Counting roots needs no memory. For that alone, a replica pays only if few unions come in between.
        if with_sizes or before - self._count <= self._most_pending:
            self._replica = _Replica(*self._storage.labels())
            # A root linked during the reading may have been parted from its set, which no report would mend.
            if self._storage.count() != self._count:
                self.invalidate()
