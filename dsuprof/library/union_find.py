"""`UnionFind`: disjoint sets over the vertices 0 to n - 1, on the kernels that the profiler measures."""

import itertools
import os
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsukernels.build import build_of
from dsukernels.forest.numba_type import SetsType
from dsukernels.forest.single import describe, single_kernels
from dsukernels.native.compiling import Kernel
from dsukernels.native.pages import address
from dsuprof.errors import InputError
from dsuprof.library import inputs, starter
from dsuprof.library.bulk import thread_count
from dsuprof.library.forests import Sets
from dsuprof.library.set_sizes import SetSizes
from dsuprof.library.snapshot import snapshot


class UnionFind:
    """`n` singleton sets. Every method is safe from several Python threads.

    Pass it to an `@njit` function to call `union`, `same_set` and `find` there. `seed` fixes the priorities
    of random and pseudorandom linking.
    """

    def __init__(self, n: int, variant: str = "auto", *, seed: int = 0) -> None:
        self._n, self._name, self._seed = inputs.vertex_count(n), variant, seed
        self._sets = Sets(self._n, variant, seed)
        self._storage = self._sets.storage
        build = build_of(self._storage.variant)
        self._kernels, self._parents = single_kernels(build), self._storage.words.data
        self._descriptor = describe(self._storage.forest)
        self._address, self._numba_type_ = address(self._descriptor), SetsType(build)
        self._sizes = SetSizes(self._sets, self._descriptor)
        _alive[id(self)] = self

    @property
    def _descriptor_address(self) -> int:
        """Numba reads this on entering compiled code, where the starter's lock is not taken."""
        self._sets.use_compiled()
        return self._address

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
        return self._storage.variant.name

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
        n, sets = self._n, self._sets
        if not (type(u) is type(v) is int and 0 <= u < n and 0 <= v < n):
            u, v = inputs.vertex(u, n), inputs.vertex(v, n)
        if sets.lock_free:
            return kernel(self._address, u, v)
        with sets.lock:
            return kernel(self._address, u, v) if sets.compiled else uncompiled(self._parents, u, v)

    def find(self, u: int) -> int:
        """The vertex that stands for the set of `u`, until that set is next joined to another."""
        u, sets = inputs.vertex(u, self._n), self._sets
        with sets.turn():
            return self._kernels.find(self._address, u) if sets.compiled else starter.find(self._parents, u)

    def union_many(self, edges: ArrayLike, threads: int | None = None) -> None:
        """Join the two ends of each row of an (m, 2) integer array. By default it chooses the threads.

        After a `VertexError` the sets are sound: all rows before `error.row` are applied, and some later
        valid rows may be. Unions can be repeated, so mend the array and pass it again.
        """
        pairs = inputs.pair_array(edges)
        threads = thread_count(threads, self._storage.variant, len(pairs))
        try:
            self._sets.run_pairs(pairs, threads)
            self._sizes.note_pairs(pairs)
        except BaseException:
            self._sizes.invalidate()
            raise

    def same_set_many(self, pairs: ArrayLike, threads: int | None = None) -> np.ndarray:
        """For each row of an (m, 2) integer array, whether its two ends are in one set."""
        pairs = inputs.pair_array(pairs)
        answers = np.empty(len(pairs), np.bool_)
        self._sets.run_pairs(pairs, thread_count(threads, self._storage.variant, len(pairs)), answers)
        return answers

    def labels(self) -> np.ndarray:
        """Each vertex's set, numbered from 0 in the order of the sets' smallest vertices."""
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
        with self._sets.turn():
            return self.n, self._name, self._seed, *snapshot(self._storage)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        n, variant, seed, words, priorities = state
        UnionFind.__init__(self, n, variant, seed=seed)
        self._storage.words[:], self._storage.priorities[:] = words, priorities
        self._sizes.invalidate()


_alive: weakref.WeakValueDictionary[int, UnionFind] = weakref.WeakValueDictionary()


def _release_locks() -> None:
    """The threads that held them are not in a forked child. A forest is sound at every step of a call."""
    for each in _alive.values():
        each._sets.release_locks()
        each._sizes.release_lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_locks)
