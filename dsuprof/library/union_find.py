"""`UnionFind`: disjoint sets over the vertices 0 to n - 1, on the kernels that the profiler measures."""

import contextlib
import itertools
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsukernels.build import build_of
from dsukernels.forest.numba_type import SetsType
from dsukernels.forest.single import describe, single_kernels
from dsukernels.native.pages import address
from dsuprof.library import inputs
from dsuprof.library.bulk import run_pairs, thread_count
from dsuprof.library.forests import new_storage, variant_named
from dsuprof.library.set_sizes import SetSizes


class UnionFind:
    """`n` singleton sets. Every method is safe from several Python threads.

    Pass it to an `@njit` function to call `union`, `same_set` and `find` there. `seed` fixes the priorities
    of random and pseudorandom linking.
    """

    def __init__(self, n: int, variant: str = "auto", *, seed: int = 0) -> None:
        self._storage, self._seed = new_storage(inputs.vertex_count(n), variant_named(variant), seed), seed
        build = build_of(self._storage.variant)
        self._kernels = single_kernels(build)
        self._descriptor = describe(self._storage.forest)
        self._descriptor_address, self._numba_type_ = address(self._descriptor), SetsType(build)
        self._turn = contextlib.nullcontext() if self._storage.variant.concurrent else threading.RLock()
        self._sizes = SetSizes(self._storage, self._descriptor)

    @property
    def n(self) -> int:
        return self._storage.n

    @property
    def variant(self) -> str:
        """The name of the variant that runs, which `dsuprof record --variant` takes."""
        return self._storage.variant.name

    def union(self, u: int, v: int) -> bool:
        """Join the sets of `u` and `v`. True if they were apart."""
        n = self._storage.n
        u, v = inputs.vertex(u, n), inputs.vertex(v, n)
        with self._turn:
            try:
                if joined := self._kernels.union(self._descriptor_address, u, v):
                    self._sizes.note_pair(u, v)
            except BaseException:  # Ctrl-C may come between the two
                self._sizes.invalidate()
                raise
        return joined

    def same_set(self, u: int, v: int) -> bool:
        n = self._storage.n
        with self._turn:
            return self._kernels.same_set(self._descriptor_address, inputs.vertex(u, n), inputs.vertex(v, n))

    def find(self, u: int) -> int:
        """The vertex that stands for the set of `u`, until that set is next joined to another."""
        with self._turn:
            return self._kernels.find(self._descriptor_address, inputs.vertex(u, self._storage.n))

    def union_many(self, edges: ArrayLike, threads: int | None = None) -> None:
        """Join the two ends of each row of an (m, 2) integer array. By default it uses every usable CPU.

        After a `VertexError` the sets are sound: all rows before `error.row` are applied, and some later
        valid rows may be. Unions can be repeated, so mend the array and pass it again.
        """
        pairs = inputs.pair_array(edges)
        threads = thread_count(threads, self._storage.variant, len(pairs))
        with self._turn:
            try:
                run_pairs(self._storage, pairs, threads)
                self._sizes.note_pairs(pairs)
            except BaseException:
                self._sizes.invalidate()
                raise

    def same_set_many(self, pairs: ArrayLike, threads: int | None = None) -> np.ndarray:
        """For each row of an (m, 2) integer array, whether its two ends are in one set."""
        pairs = inputs.pair_array(pairs)
        answers = np.empty(len(pairs), np.bool_)
        with self._turn:
            run_pairs(self._storage, pairs, thread_count(threads, self._storage.variant, len(pairs)), answers)
        return answers

    def labels(self) -> np.ndarray:
        """Each vertex's set, numbered from 0 in the order of the sets' smallest vertices."""
        with self._turn:
            return self._storage.labels()[1]

    def count(self) -> int:
        """The number of sets. Asked after every union, it takes near-constant time."""
        with self._turn:
            return self._sizes.count()

    def sizes(self) -> np.ndarray:
        """The size of each set, indexed by label."""
        return np.bincount(self.labels())

    def size(self, u: int) -> int:
        """The size of the set of `u`. Asked after every union, it takes near-constant time."""
        with self._turn:
            return self._sizes.size(inputs.vertex(u, self._storage.n))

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
    def __getstate__(self) -> tuple[Any, ...]:
        return self.n, self.variant, self._seed, self._storage.words, self._storage.priorities

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        n, variant, seed, words, priorities = state
        UnionFind.__init__(self, n, variant, seed=seed)
        self._storage.words[:], self._storage.priorities[:] = words, priorities
        self._sizes.invalidate()
