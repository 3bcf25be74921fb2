"""`UnionFind`: disjoint sets over the vertices 0 to n - 1, on the kernels that the profiler measures."""

import contextlib
import itertools
import os
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsukernels.build import build_of
from dsukernels.forest.numba_type import SetsType
from dsukernels.forest.single import FIELDS, describe, single_kernels
from dsukernels.forest.storage import Storage
from dsukernels.native.compiling import Kernel
from dsukernels.native.pages import address
from dsukernels.variants import Link
from dsuprof.errors import InputError
from dsuprof.library import in_order, inputs, starter
from dsuprof.library.access import Access
from dsuprof.library.bulk import thread_count
from dsuprof.library.forests import Sets, with_room_for
from dsuprof.library.set_sizes import SetSizes
from dsuprof.library.snapshot import recount_sizes, snapshot


class UnionFind:
    """`n` singleton sets. Every method is safe from several Python threads.

    Pass it to an `@njit` function to call `union`, `same_set`, `find` and `size` there. `seed` fixes the
    priorities of random and pseudorandom linking.
    """

    def __init__(self, n: int, variant: str = "auto", *, seed: int = 0) -> None:
        self._n, self._name, self._seed = inputs.vertex_count(n), variant, seed
        self._sets = Sets(self._n, variant, seed)
        self._variant, self._parents = self._storage.variant, self._storage.all_words
        build = build_of(self._variant)
        self._kernels, self._numba_type_ = single_kernels(build), SetsType(build)
        self._descriptor = describe(self._storage.forest)
        self._descriptor_address = address(self._descriptor)
        self._access = Access()
        self._sizes = SetSizes(self._sets, self._descriptor, self._access)
        _alive[id(self)] = self

    @property
    def _storage(self) -> Storage:
        return self._sets.storage

    @property
    def _lock_for_compiled_code(self) -> Any:
        """Numba reads this on entering compiled code, where the starter's lock is not taken."""
        self._sets.use_compiled()
        return self._access.shared()

    @property
    def compiled(self) -> bool:
        """Whether `variant` itself runs. Under `auto` it is false while the starter stands in."""
        return self._sets.compiled

    @property
    def n(self) -> int:
        return self._n

    @property
    def variant(self) -> str:
        """The name of the variant, which `dsuprof record --variant` takes."""
        return self._variant.name

    def add(self, count: int = 1) -> int:
        """Add vertices, each in a set of its own. Gives the first of them.

        It waits for the calls that other threads are making, and for compiled code that was passed the sets.
        """
        count = inputs.integer(count, "count")
        if count < 0:
            raise InputError(f"count must be at least 0, not {count}")
        return self._access.alone(self._add, count)

    def _add(self, count: int) -> int:
        """Each change is one statement without a call, which neither Ctrl-C nor a fork can cut in two."""
        sets, first, n = self._sets, self._n, self._n + count
        if n > sets.storage.capacity:
            larger = with_room_for(sets.storage, inputs.vertex_count(n))
            fields, parents = np.array(larger.forest), larger.all_words
            self._sizes.note_capacity(larger.capacity)
            sets.storage, self._descriptor[:FIELDS], self._parents = larger, fields, parents
        sets.storage.prepare_to_grow()
        sets.storage.n = self._descriptor[0] = self._n = n
        return first

    def union(self, u: int, v: int) -> bool:
        """Join the sets of `u` and `v`. True if they were apart."""
        try:
            if joined := self._on_pair(self._kernels.union, starter.union, u, v):
                self._sizes.note_pair(u, v)
        except InputError:
            raise
        except BaseException:  # Ctrl-C may come between the two
            self._sizes.invalidate()
            raise
        return joined

    def same_set(self, u: int, v: int) -> bool:
        return self._on_pair(self._kernels.same_set, starter.same_set, u, v)

    def _on_pair(self, kernel: Kernel, uncompiled: Callable[..., bool], u: int, v: int) -> bool:
        n, sets, descriptor = self._n, self._sets, self._descriptor_address
        if not (type(u) is type(v) is int and 0 <= u < n and 0 <= v < n):
            u, v = inputs.vertex(u, n), inputs.vertex(v, n)
        with self._access.shared():
            if sets.lock_free:
                return kernel(descriptor, u, v)
            with sets.lock:
                return kernel(descriptor, u, v) if sets.compiled else uncompiled(self._parents, u, v)

    def find(self, u: int) -> int:
        """The vertex that stands for the set of `u`, until that set is next joined to another."""
        u, sets, descriptor = inputs.vertex(u, self._n), self._sets, self._descriptor_address
        with self._access.shared(), sets.turn():
            return self._kernels.find(descriptor, u) if sets.compiled else starter.find(self._parents, u)

    def union_many(self, edges: ArrayLike, threads: int | None = None) -> None:
        """Join the two ends of each row of an (m, 2) integer array. By default it chooses the threads.

        After a `VertexError` the sets are sound: all rows before `error.row` are applied, and some later
        valid rows may be. Unions can be repeated, so mend the array and pass it again.
        """
        pairs = inputs.pair_array(edges)
        threads = thread_count(threads, self._variant, len(pairs))
        with self._uniting(pairs):
            self._sets.run_pairs(pairs, threads)

    def union_in_order(self, edges: ArrayLike) -> np.ndarray:
        """Join the ends of each row in turn. Gives, for each row, whether it joined two sets.

        The rows are checked first, so that after a `VertexError` none has been applied.
        """
        pairs = inputs.pair_array(edges)
        inputs.require_in_range(pairs, self._n)
        with self._uniting(pairs):
            return in_order.unite(self._sets, pairs)

    @contextlib.contextmanager
    def _uniting(self, pairs: np.ndarray) -> Iterator[None]:
        try:
            with self._access.shared():
                yield
            self._sizes.note_pairs(pairs)
        except BaseException:
            self._sizes.invalidate()
            raise

    def same_set_many(self, pairs: ArrayLike, threads: int | None = None) -> np.ndarray:
        """For each row of an (m, 2) integer array, whether its two ends are in one set."""
        pairs = inputs.pair_array(pairs)
        answers = np.empty(len(pairs), np.bool_)
        with self._access.shared():
            self._sets.run_pairs(pairs, thread_count(threads, self._variant, len(pairs)), answers)
        return answers

    def find_many(self, vertices: ArrayLike, threads: int | None = None) -> np.ndarray:
        """`find` for each of these vertices."""
        vertices = inputs.vertex_array(vertices, self._n)
        with self._access.shared():
            return in_order.find(self._sets, vertices, thread_count(threads, self._variant, len(vertices)))

    def labels(self) -> np.ndarray:
        """Each vertex's set, numbered from 0 in the order of the sets' smallest vertices."""
        with self._access.shared():
            return self._sets.labels()[1]

    def count(self) -> int:
        """The number of sets. Asked after every union, it takes near-constant time."""
        return self._sizes.count()

    def sizes(self) -> np.ndarray:
        """The size of each set, indexed by label."""
        return np.bincount(self.labels())

    def size(self, u: int) -> int:
        """The size of the set of `u`. Asked after every union, it takes near-constant time."""
        return self._sizes.size(inputs.vertex(u, self._n))

    def members(self, u: int) -> np.ndarray:
        """The vertices in the set of `u`, ascending. It reads the whole forest, so for many use `sets`."""
        u, labels = inputs.vertex(u, self.n), self.labels()
        return np.flatnonzero(labels == labels[u])

    def sets(self) -> list[np.ndarray]:
        """Each set's vertices, ascending, indexed by label."""
        labels = self.labels()
        vertices, ends = np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels)).tolist()
        return [vertices[start:end] for start, end in itertools.pairwise([0, *ends])]

    def __len__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        return f"UnionFind({self.n}, variant={self.variant!r})"

    # The object holds raw addresses, so a copy or a pickle has to start from new arrays.
    # Pickles may say "auto", which must therefore keep Rem's forest.
    def __getstate__(self) -> tuple[Any, ...]:
        with self._access.shared(), self._sets.turn():
            return self.n, self._name, self._seed, *snapshot(self._storage)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        n, variant, seed, words, priorities = state
        UnionFind.__init__(self, n, variant, seed=seed)
        self._storage.words[:], self._storage.priorities[:] = words, priorities
        if self._variant.link == Link.SIZE:
            recount_sizes(self._storage)
        self._sizes.invalidate()


_alive: weakref.WeakValueDictionary[int, UnionFind] = weakref.WeakValueDictionary()


def _release_locks() -> None:
    """The threads that held them are not in a forked child. A forest is sound at every step of a call."""
    for each in _alive.values():
        each._access = Access()
        each._sets.release_locks()
        each._sizes.release_lock(each._access)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_locks)
