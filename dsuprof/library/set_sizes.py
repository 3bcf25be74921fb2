"""The number of sets and their sizes, kept up to date without a cost to the forest's own operations.

A lock-free link has no room for a size. So `SetSizes` reads the forest once, and then repeats each reported
union in a small sequential forest of its own, linked by size, whose elements are the sets that it read.
Repeating a union does no harm, so a report may race with that reading.
"""

import threading
from collections import deque

import numpy as np

from dsukernels.forest.single import CHANGED
from dsuprof.library.access import Access
from dsuprof.library.forests import Sets

# Repeating one union from Python costs about as much as reading this many vertices afresh.
_VERTICES_PER_UNION = 128
_SHORTEST_QUEUE = 16


class _Replica:
    """The sets as they were read, and the unions among them since. A root holds its size, negated."""

    def __init__(self, count: int, labels: np.ndarray, capacity: int) -> None:
        """Vertices that may yet be added are sets of their own."""
        if spare := capacity - len(labels):
            labels = np.concatenate((labels, np.arange(count, count + spare, dtype=np.int32)))
        self.joins, self._labels = capacity - spare - count, labels.data
        self._words = (-np.bincount(labels)).astype(np.int32).data

    def unite_all(self, pairs: deque[tuple[int, int]]) -> None:
        """The finds are written out, since calls would take longer than they do."""
        words, labels = self._words, self._labels
        for _ in range(len(pairs)):
            u, v = pairs.popleft()
            u, v = labels[u], labels[v]
            while (u_word := words[u]) >= 0:
                u = u_word
            while (v_word := words[v]) >= 0:
                v = v_word
            if u != v:
                larger, smaller = (u, v) if u_word < v_word else (v, u)
                words[larger], words[smaller] = u_word + v_word, larger
                self.joins += 1

    def size(self, u: int) -> int:
        words, word = self._words, self._labels[u]
        while word >= 0:
            word = words[word]
        return -word


class SetSizes:
    """Report a union after making it. Reports never wait for the lock, which only questions take."""

    def __init__(self, sets: Sets, descriptor: np.ndarray, access: Access) -> None:
        self._access = access
        self._sets, self._slots, self._lock = sets, descriptor.data, threading.Lock()
        self._pending: deque[tuple[int, int]] = deque()
        self._most_pending = max(_SHORTEST_QUEUE, sets.storage.n // _VERTICES_PER_UNION)
        self._joins = 0
        """The vertices less the sets, which adding a vertex does not change."""
        self._replica: _Replica | None = None

    def release_lock(self, access: Access) -> None:
        self._access, self._lock = access, threading.Lock()
        self.invalidate()

    def invalidate(self) -> None:
        self._slots[CHANGED] = 1

    def note_capacity(self, capacity: int) -> None:
        """The replica has no room for the vertices to come."""
        self.invalidate()
        self._most_pending = max(_SHORTEST_QUEUE, capacity // _VERTICES_PER_UNION)

    def note_pair(self, u: int, v: int) -> None:
        if self._replica is not None and not self._slots[CHANGED] and len(self._pending) < self._most_pending:
            self._pending.append((u, v))
        else:
            self._slots[CHANGED] = 1

    def note_pairs(self, pairs: np.ndarray) -> None:
        is_current = self._replica is not None and not self._slots[CHANGED]
        if is_current and len(self._pending) + len(pairs) <= self._most_pending:
            self._pending.extend(pairs.tolist())
        else:
            self.invalidate()

    def count(self) -> int:
        with self._lock:
            if self._pending or self._slots[CHANGED]:
                self._update(with_sizes=False)
            return self._sets.storage.n - self._joins

    def size(self, u: int) -> int:
        with self._lock:
            self._update(with_sizes=True)
            assert self._replica is not None
            return self._replica.size(u)

    def _update(self, with_sizes: bool) -> None:
        try:
            if self._slots[CHANGED] or (with_sizes and self._replica is None):
                with self._access.shared():
                    self._read(with_sizes)
            elif self._replica is not None:
                self._replica.unite_all(self._pending)
                self._joins = self._replica.joins
        except BaseException:
            self.invalidate()
            raise

    def _read(self, with_sizes: bool) -> None:
        self._replica = None
        self._pending.clear()
        self._slots[CHANGED] = 0
        count = self._sets.count()
        before, self._joins = self._joins, self._sets.storage.n - count
        # Counting roots needs no memory. For that alone, a replica pays only if few unions come in between.
        if with_sizes or self._joins - before <= self._most_pending:
            self._replica = _Replica(*self._sets.labels(), self._sets.storage.capacity)
            # A root linked during the reading may have been parted from its set, which no report would mend.
            if self._sets.count() != count:
                self.invalidate()
