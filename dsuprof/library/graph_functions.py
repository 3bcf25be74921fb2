"""Connected components and minimum spanning forests, from an edge array, a `Graph` or a sparse matrix."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsukernels.forest.storage import MAX_VERTICES
from dsukernels.workloads.boruvka_iterations import MAX_EDGES
from dsuprof.errors import InputError
from dsuprof.graphs.graph import Graph
from dsuprof.library import inputs, matrices
from dsuprof.library.bulk import thread_count
from dsuprof.library.entries import unite_entries
from dsuprof.library.forests import Sets, variant_named
from dsuprof.library.spanning import forest_rows


def _pairs_and_vertices(edges: Any, n: int | None) -> tuple[np.ndarray, int]:
    if isinstance(edges, Graph):
        if n is not None and inputs.vertex_count(n) != edges.n:
            raise InputError(f"n is {n}, but the graph has {edges.n} vertices")
        edges, n = edges.edges, edges.n
    pairs = inputs.pair_array(edges)
    if n is None:
        # Clipped, so that an id past the limit is reported with its row.
        n = min(max(int(pairs.max()) + 1, 0), MAX_VERTICES) if len(pairs) else 0
        if n == MAX_VERTICES:
            inputs.require_in_range(pairs, n)
    return pairs, inputs.vertex_count(n)


def connected_components(
    edges: Any,
    n: int | None = None,
    threads: int | None = None,
    *,
    variant: str = "auto",
    symmetric: bool = False,
) -> tuple[int, np.ndarray]:
    """The number of components, and each vertex's, numbered in the order of their smallest vertices.

    `edges` is an (m, 2) integer array, a `Graph`, or a sparse matrix whose entries are undirected edges.
    `n` defaults to the largest id plus one. For ids of your own, see `component_table`.

    `symmetric=True` promises that every entry of a matrix has its mirror, so that most need not be read.
    A false promise raises `InputError` if a sample shows it, and may otherwise split a component.
    """
    chosen = variant_named(variant)
    if matrices.is_sparse(edges):
        n = matrices.vertex_count(edges, n)
        sets = Sets(n, variant, threads=thread_count(threads, chosen, n))
        unite_entries(sets, edges, threads, symmetric)
    else:
        pairs, n = _pairs_and_vertices(edges, n)
        threads = thread_count(threads, chosen, len(pairs))
        sets = Sets(n, variant, threads=threads)
        sets.run_pairs(pairs, threads)
    return sets.labels(last_use=True)


def minimum_spanning_forest(
    edges: Any,
    weights: ArrayLike | None = None,
    n: int | None = None,
    threads: int | None = None,
    *,
    variant: str = "auto",
) -> np.ndarray:
    """The rows of `edges` that make the minimum spanning forest, ascending. Ties go to the earlier row.

    A `Graph` or a sparse matrix brings its own weights. The rows are then those of `graph.edges`, or
    positions in `matrix.tocoo()`.
    """
    chosen, positions = variant_named(variant), None
    own: np.ndarray | None
    if matrices.is_sparse(edges):
        n = matrices.vertex_count(edges, n)
        pairs, own, positions = matrices.entries(edges)
    else:
        pairs, n = _pairs_and_vertices(edges, n)
        own = edges.weights if isinstance(edges, Graph) else None
    given = own if weights is None else weights
    if given is None:
        what = "a graph that was read without them" if isinstance(edges, Graph) else "an edge array"
        raise InputError(f"{what} needs weights, one for each row")
    if len(pairs) > MAX_EDGES:
        raise InputError(f"a spanning forest takes at most {MAX_EDGES:,} edges, not {len(pairs):,}")
    weights = inputs.weight_array(given, len(pairs))
    inputs.require_in_range(pairs, n)
    threads = thread_count(threads, chosen, len(pairs))
    sets = Sets(n, variant, threads=threads)
    if positions is None:
        return forest_rows(sets, pairs, weights, threads)
    return positions[forest_rows(sets, pairs[positions], weights[positions], threads)]
