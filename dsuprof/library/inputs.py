"""Checks on what callers pass in. An error about an array names the row."""

import operator
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsukernels.forest.storage import MAX_VERTICES
from dsuprof.errors import InputError
from dsuprof.graphs.graph import Graph

RELABEL = (
    "For names, hashes or other ids of your own, call dsuprof.component_table(pairs), "
    "or number them with dsuprof.read_graph(pairs)"
)


class VertexError(InputError, IndexError):
    """A vertex outside 0 to n - 1. `row` is its row in the array, if it came in one."""

    row: int | None = None


class InputTypeError(InputError, TypeError):
    """Ids that are not integers, or weights that are not real numbers."""


def integer(value: Any, what: str, advice: str = "") -> int:
    try:
        if isinstance(value, bool):
            raise TypeError
        return operator.index(value)
    except TypeError:
        raise InputTypeError(f"{what} must be an integer, not {value!r}{advice and '. '}{advice}") from None


def vertex_count(n: Any) -> int:
    n = integer(n, "n")
    if not 0 <= n <= MAX_VERTICES:
        raise InputError(f"n must be from 0 to {MAX_VERTICES:,} (2**31 - 1), not {n:,}")
    return int(n)


def _out_of_range(vertex: int, n: int) -> str:
    cause = f"vertex {vertex} is negative" if vertex < 0 else f"vertex {vertex} is out of range for n = {n}"
    # An id just outside is a slip; one far outside is a hash or a key.
    return cause if -1 <= vertex < min(2 * n + 1, MAX_VERTICES) else f"{cause}. {RELABEL}"


def vertex(value: Any, n: int) -> int:
    u = value if type(value) is int else integer(value, "a vertex", RELABEL)
    if not 0 <= u < n:
        raise VertexError(_out_of_range(u, n))
    return u


def row_error(pairs: np.ndarray, row: int, n: int) -> VertexError:
    u, v = (int(end) for end in pairs[row])
    error = VertexError(f"row {row}, ({u}, {v}): {_out_of_range(v if 0 <= u < n else u, n)}")
    error.row = row
    return error


def first_out_of_range(pairs: np.ndarray, n: int) -> int | None:
    if len(pairs) and (int(pairs.min()) < 0 or int(pairs.max()) >= n):
        return _first_row((pairs < 0) | (pairs >= n))
    return None


def require_in_range(pairs: np.ndarray, n: int) -> None:
    if (row := first_out_of_range(pairs, n)) is not None:
        raise row_error(pairs, row, n)


def _first_row(found: np.ndarray) -> int:
    return int(np.argmax(found.reshape(len(found), -1).any(axis=1)))


def _as_array(values: ArrayLike, what: str) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"row {_first_row(np.ma.getmaskarray(values))} of the {what} is masked")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise InputError(f"the {what} do not make an array: {error}") from None


def pair_array(values: ArrayLike) -> np.ndarray:
    """An (m, 2) integer array, without a copy if `values` is one already."""
    if not isinstance(values, np.ndarray):
        _refuse_graphs(values)
    if isinstance(values, set | frozenset):
        values = list(values)
    pairs = _as_array(values, "pairs")
    if pairs.shape in ((0,), (0, 2)):
        return np.empty((0, 2), np.int32)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        transposed = pairs.ndim == 2 and len(pairs) == 2 and pairs.dtype.kind in "iu"
        hint = "; transpose it" if transposed else ". dsuprof.read_graph takes other tables and iterables"
        raise InputError(f"pairs of vertices need the shape (m, 2), not {pairs.shape}{hint}")
    if pairs.dtype.kind in "iu":
        return pairs
    if pairs.dtype.kind == "O":
        return _from_objects(pairs)
    row, advice = 0, f". {RELABEL}"
    if pairs.dtype.kind == "f":
        row = _first_row(~np.isfinite(pairs) | (pairs != np.trunc(pairs)))
        advice = "; if they are whole numbers, convert them with .astype('int64')"
        advice = "; an id is missing" if np.isnan(pairs[row]).any() else advice
    raise InputTypeError(
        f"row {row}, {tuple(pairs[row].tolist())}: vertices must be integers, not {pairs.dtype}{advice}"
    )


def vertex_array(values: ArrayLike, n: int) -> np.ndarray:
    """A flat integer array of valid vertices."""
    vertices = _as_array(list(values) if isinstance(values, set | frozenset) else values, "vertices")
    if vertices.ndim != 1:
        raise InputError(f"the vertices need the shape (m,), not {vertices.shape}")
    if vertices.dtype.kind == "O":
        return np.array([_vertex_in_row(each, row, n) for row, each in enumerate(vertices)], np.int32)
    if vertices.dtype.kind not in "iu" and len(vertices):
        raise InputTypeError(f"vertices must be integers, not {vertices.dtype}. {RELABEL}")
    if (row := first_out_of_range(vertices, n)) is not None:
        _vertex_in_row(vertices[row], row, n)
    return vertices


def _vertex_in_row(value: Any, row: int, n: int) -> int:
    if not 0 <= (u := integer(value, f"row {row}: a vertex", RELABEL)) < n:
        error = VertexError(f"row {row}: {_out_of_range(u, n)}")
        error.row = row
        raise error
    return u


def _refuse_graphs(value: object) -> None:
    if isinstance(value, Graph):
        raise InputTypeError("this call takes pairs of vertices: pass graph.edges")
    # NumPy would make an array of its nodes, and those of a grid are pairs.
    networkx = sys.modules.get("networkx")
    if networkx is not None and isinstance(value, networkx.Graph):
        raise InputTypeError(
            "for a NetworkX graph, call dsuprof.component_table(graph), "
            "or number its nodes with dsuprof.read_graph(graph)"
        )


def _from_objects(pairs: np.ndarray) -> np.ndarray:
    converted = np.empty(pairs.shape, np.int64)
    for row, pair in enumerate(pairs):
        try:
            converted[row] = [integer(end, f"row {row}: a vertex", RELABEL) for end in pair]
        except OverflowError:
            raise row_error(pairs, row, MAX_VERTICES) from None
    return converted


def weight_array(values: ArrayLike, rows: int) -> np.ndarray:
    weights = _as_array(values, "weights")
    if weights.shape != (rows,):
        raise InputError(f"{rows} edges need weights of shape ({rows},), not {weights.shape}")
    if weights.dtype.kind not in "biuf":
        raise InputTypeError(f"weights must be real numbers, not {weights.dtype}")
    if weights.dtype.kind == "f" and rows and np.isnan(weights.min()):
        raise InputError(f"row {_first_row(np.isnan(weights))}: the weight is NaN")
    return weights
