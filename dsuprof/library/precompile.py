"""Compiles every kernel that the library may need for a variant, by using each once."""

import numpy as np
from scipy import sparse

from dsukernels.variants import Variant
from dsuprof.library.bulk import CHUNK_ROWS
from dsuprof.library.deferred import FEWEST_ROWS
from dsuprof.library.graph_functions import connected_components, minimum_spanning_forest
from dsuprof.library.union_find import UnionFind


def compile_library(variant: Variant) -> None:
    name, threads = variant.name, 2 if variant.concurrent else 1
    sets = UnionFind(2, name)
    sets.union(0, 1)
    sets.same_set(0, 1)
    sets.find(0)
    sets.count()
    sets.find_many([0])
    for kind in (np.int32, np.int64):
        # Enough rows for the paths that only large inputs take.
        pairs = np.zeros((2 * CHUNK_ROWS, 2), kind)
        sets.union_many(pairs)
        if variant.batch:
            _compile_deferring(name, kind)
        sets.same_set_many(pairs)
        for edges in (pairs[:1], pairs):
            minimum_spanning_forest(edges, np.zeros(len(edges)), threads=threads, variant=name)
        matrix = sparse.csr_array((1, 1))
        matrix.indptr, matrix.indices = np.array([0, len(pairs)], kind), np.zeros(len(pairs), kind)
        connected_components(matrix, variant=name, symmetric=True)


def _compile_deferring(name: str, kind: type[np.signedinteger]) -> None:
    """Random rows form a giant component, link the last vertex to it, and then find only one set."""
    n = CHUNK_ROWS // 16
    pairs = np.random.default_rng(0).integers(n - 1, size=(FEWEST_ROWS, 2), dtype=kind)
    pairs[CHUNK_ROWS, 0] = n - 1
    UnionFind(n, name).union_many(pairs, threads=1)
