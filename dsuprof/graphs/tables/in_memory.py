"""What `read_graph` does with an object that is not a path."""

import contextlib
import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from dsuprof.errors import InputError
from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.composite import read_with_composite_ids
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.ids.hashables import objects, ordered_ids, vertices_of
from dsuprof.graphs.mirrored import paired_once
from dsuprof.graphs.options import ReadOptions
from dsuprof.graphs.origin import Origin
from dsuprof.graphs.tables.frames import Frame, fields_of, frame_of, is_instance, rows_frame
from dsuprof.graphs.tables.matrices import graph_of_sparse
from dsuprof.graphs.tables.networks import attribute_weights, graph_of_network
from dsuprof.graphs.tables.typed import (
    SAMPLE_ROWS,
    arrow_of,
    batches_of,
    graph_of,
    is_numeric,
    used_columns,
    weights_of,
)
from dsuprof.graphs.text.numbers import CellError, WideIds, shown

_ACCEPTED = "a path, a generator spec, a table, a NetworkX graph, or pairs of ids"


def read_object(value: Any, options: ReadOptions) -> Graph:
    origin = Origin(type(value).__name__, options, in_memory=True)
    # Composite ids take several readings.
    if isinstance(value, pa.RecordBatchReader):
        value = value.read_all()
    elif isinstance(value, Iterator) and not hasattr(value, "read"):
        value = list(value)
    try:
        return origin.finished(read_with_composite_ids(lambda: _read(value, origin), origin), origin.name)
    except CellError as error:
        raise origin.row_error(error.index, *error.args) from None


def _read(value: Any, origin: Origin) -> Graph:
    if is_instance(value, "networkx", "Graph"):
        return graph_of_network(value, origin)
    if is_instance(value, "scipy.sparse", "sparray") or is_instance(value, "scipy.sparse", "spmatrix"):
        return graph_of_sparse(value, origin)
    is_lists = origin.options.format == "adjlist"
    if frame := None if is_lists and not hasattr(value, "columns") else frame_of(value, origin):
        if is_lists:
            return graph_of_rows(
                list(zip(*(listed(column(None)) for column in frame.columns), strict=True)), origin
            )
        return _graph_of_frame(frame, origin)
    # The rows of a dict or an open file are not what it holds.
    if isinstance(value, dict) or hasattr(value, "read") or not isinstance(value, Iterable):
        raise InputError(f"read_graph takes {_ACCEPTED}; got {type(value).__name__}")
    return graph_of_rows(
        [(*edge[:2], *edge[3:]) for edge in value] if _has_keys(value) else list(value), origin
    )


def _has_keys(edges: Any) -> bool:
    """A MultiGraph's views can list a key after each pair, to tell parallel edges apart."""
    views = "networkx.classes.reportviews"
    return is_instance(edges, views, "OutMultiEdgeView") or (
        is_instance(edges, views, "OutMultiEdgeDataView") and edges.keys
    )


def graph_of_rows(rows: list[Any], origin: Origin, names: Sequence[str] = ()) -> Graph:
    if origin.options.format == "adjlist":
        return _graph_of_lists(rows, origin)
    if rows and all(isinstance(row, tuple) and len(row) == 3 and isinstance(row[2], Mapping) for row in rows):
        graph = _graph_of_columns([_typed(objects(row[end] for row in rows)) for end in (0, 1)], origin)
        graph.weights = attribute_weights(rows, origin)
        return graph
    return _graph_of_frame(rows_frame(rows, origin, names), origin)


def _graph_of_lists(rows: list[Any], origin: Origin) -> Graph:
    lists = [
        [each for each in fields_of(row, index) if not _is_missing(each)] for index, row in enumerate(rows)
    ]
    for index, members in enumerate(lists):
        check_ids(members, index)
    ids = ordered_ids(dict.fromkeys(itertools.chain(*lists)))
    firsts, others = (
        (members[0] for members in lists for _ in members[1:]),
        (v for row in lists for v in row[1:]),
    )
    edges = vertices_of(ids, firsts, others)
    return Graph(len(ids), edges if origin.bipartite else paired_once(edges, None)[0], None, ids)


def _graph_of_frame(frame: Frame, origin: Origin) -> Graph:
    openings = [_arrow_or_text(_typed(column(SAMPLE_ROWS))) for column in frame.columns]
    used = used_columns(frame.names, openings, origin, frame.indexed)
    return _graph_of_columns([_typed(frame.columns[index](None)) for index in used], origin)


def _graph_of_columns(columns: list[Any], origin: Origin) -> Graph:
    weights = [_arrow_or_text(column) for column in columns[2:]]
    if not len(columns[0]):
        return Graph(0, np.empty((0, 2), np.int32), np.empty(0) if weights else None)
    ends = [_arrow_or_text(end) if origin.options.ids else end for end in columns[:2]]
    # Python tells 1 from "1".
    is_typed = all(isinstance(end, pa.Array | pa.ChunkedArray) for end in ends)
    if is_typed and (origin.options.ids or is_numeric(ends[0].type) == is_numeric(ends[1].type)):
        with contextlib.suppress(WideIds):
            return graph_of(batches_of(ends + weights), origin)
    ends = list(map(listed, ends))
    for index, pair in enumerate(zip(*ends, strict=True)):
        check_ids(pair, index)
    ids = ordered_ids(dict.fromkeys(itertools.chain(*ends)))
    if len(set(map(str, ids))) < len(ids):
        origin.note(
            None,
            "some ids differ only in their type, as 1 and '1' do",
            Suggestion("To merge them", ids="text"),
        )
    numbers = weights_of(next(batches_of(weights, len(ends[0])))[0], origin) if weights else None
    return Graph(len(ids), vertices_of(ids, *ends), numbers, ids)


def listed(column: Any) -> list[Any]:
    try:
        return column.tolist() if isinstance(column, np.ndarray) else column.to_pylist()
    except (OverflowError, ValueError):  # a date or a duration beyond Python's
        return [None] * len(column)


def _typed(column: Any) -> Any:
    """A pyarrow array if the values are all numbers or all text, and otherwise an array of objects."""
    if not isinstance(column, np.ndarray):
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        is_plain = is_numeric(kind) or str(kind) in ("string", "large_string", "string_view")
        return column if is_plain else objects(listed(column))
    if column.dtype.kind in "iufUST":
        return arrow_of(column)
    column = column.astype(object, copy=False)
    kinds = set(map(type, column))
    candidates = {
        str: [pa.large_string()],
        numbers.Integral: [pa.int64(), pa.uint64()],
        float: [pa.float64()],
    }
    for base, arrow_kinds in candidates.items():
        for arrow_kind in arrow_kinds if all(issubclass(kind, base) for kind in kinds) else ():
            with contextlib.suppress(pa.ArrowException, OverflowError, TypeError, UnicodeError):
                return pa.array(column, arrow_kind)
    return column


def _arrow_or_text(column: Any) -> Any:
    if not isinstance(column, np.ndarray):
        return column
    # A lone surrogate has no UTF-8.
    texts = [None if _is_missing(each) else str(each).encode(errors="backslashreplace") for each in column]
    return pa.array(texts, pa.large_string())


def check_ids(ids: Iterable[Any], index: int) -> None:
    for each in ids:
        try:
            hash(each)
        except TypeError:
            raise CellError(index, f"{shown(each)} is not hashable, so it cannot be an id") from None
        if _is_missing(each):
            raise CellError(index, "an endpoint is missing")


def _is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return not value
    is_nan = isinstance(value, numbers.Number) and value != value
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")
