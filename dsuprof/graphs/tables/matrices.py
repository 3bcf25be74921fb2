"""The entries of a sparse matrix as edges. A matrix that is not square is a bipartite graph."""

from typing import Any

import numpy as np

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.limits import check_size, check_vertex_limit
from dsuprof.graphs.mirrored import is_symmetric, one_direction
from dsuprof.graphs.origin import Origin
from dsuprof.graphs.text.numbers import first_true


def graph_of_entries(
    shape: tuple[int, int], cells: np.ndarray, weights: np.ndarray | None, first_id: int, origin: Origin
) -> Graph:
    """`cells` count from 0, and are taken over."""
    rows, columns = shape
    if rows != columns or origin.bipartite:
        check_vertex_limit(rows + columns, origin.name)
        if not origin.bipartite:
            origin.note(
                None, f"a {rows} by {columns} matrix, so its rows and its columns are different vertices"
            )
        cells[:, 1] += rows
        return Graph(rows + columns, cells, weights, np.r_[:rows, :columns] + first_id, left_side=rows)
    # A symmetric matrix stored in full lists every edge in both directions.
    if is_symmetric(cells, weights):
        cells, weights = one_direction(cells, weights)
    return Graph(rows, cells, weights, first_id)


def vertex_count(shape: tuple[int, int]) -> int:
    return shape[0] if shape[0] == shape[1] else sum(shape)


def graph_of_sparse(matrix: Any, origin: Origin) -> Graph:
    if matrix.ndim != 2:
        raise origin.error(None, f"an adjacency matrix has two dimensions, not the shape {matrix.shape}")
    if origin.options.columns not in (None, ("1", "2"), ("1", "2", "3")):
        raise origin.error(
            None, "a matrix has no columns to choose", Suggestion("To read it without weights", columns="1,2")
        )
    shape = (int(matrix.shape[0]), int(matrix.shape[1]))
    if hasattr(matrix, "check_format"):
        # SciPy's conversions trust the indices.
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise origin.error(None, "its row offsets are damaged")
    check_size(vertex_count(shape), matrix.nnz, 48, origin.name)
    entries = matrix.tocoo()
    # These formats pad their blocks and diagonals with zeros. Elsewhere a stored zero is an edge.
    kept = entries.data != 0 if matrix.format in ("bsr", "dia") else slice(None)
    cells, values = np.column_stack((entries.row, entries.col)).astype(np.int32)[kept], entries.data[kept]
    if (
        values.dtype == bool
        or origin.options.columns == ("1", "2")
        or origin.options.weights_for == "nothing"
    ):
        return graph_of_entries(shape, cells, None, 0, origin)
    index = first_true(~np.isfinite(values) | (values.dtype.kind == "c"))
    if index is not None:
        raise origin.error(
            None,
            f"the entry at {tuple(cells[index].tolist())} is {values[index]}, which cannot be a weight",
            Suggestion("To read it without weights", columns="1,2"),
        )
    if values.dtype == np.float32:
        origin.weight_type = values.dtype.name
    return graph_of_entries(shape, cells, values.real.astype(np.float64), 0, origin)
