"""Data frames, arrays and rows of values, each seen as columns. Only their own library is used."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.columns.choice import AS_LISTS
from dsuprof.graphs.columns.names import named_endpoints
from dsuprof.graphs.ids.hashables import objects
from dsuprof.graphs.limits import check_memory
from dsuprof.graphs.origin import Origin
from dsuprof.graphs.text.numbers import CellError, shown

_BYTES_PER_CELL = 16


@dataclass(frozen=True)
class Frame:
    # Empty if the columns have none.
    names: Sequence[str]
    # Each gives its column's first rows, or all for None, as a pyarrow or a NumPy array.
    columns: Sequence[Callable[[int | None], Any]]
    # Whether the last two columns are the levels of a pandas index.
    indexed: bool = False


def is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the module: if nobody has, the value cannot come from it."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def frame_of(table: Any, origin: Origin) -> Frame | None:
    if is_instance(table, "pandas", "Series") and table.index.nlevels > 1 and table.dtype != object:
        table = table.to_frame()
    if is_instance(table, "pandas", "DataFrame"):
        return _pandas_frame(table, origin)
    if is_instance(table, "polars", "LazyFrame"):
        table = table.collect()
    if is_instance(table, "polars", "DataFrame"):
        return _sliced(table.columns, table.get_columns(), _polars_column)
    if isinstance(table, np.ndarray) and (table.ndim != 1 or table.dtype != object):
        return array_frame(table, origin)
    if _is_columns(table) and not origin.options.columns:
        origin.note(None, "each array is read as a column", Suggestion("If each is an edge", columns="1,2"))
        return _sliced((), [np.asarray(column) for column in table])
    is_series = is_instance(table, "pandas", "Series") or is_instance(table, "polars", "Series")
    if hasattr(table, "__arrow_c_stream__") and not is_series and not isinstance(table, pa.ChunkedArray):
        table = pa.table(table)
        return _sliced(table.column_names, table.columns)
    return None


def _is_columns(value: Any) -> bool:
    """Sources, targets and perhaps weights, as from `numpy.nonzero`. A list of short arrays holds rows."""
    if not isinstance(value, tuple | list) or len(value) not in (2, 3):
        return False
    shapes: set[tuple[int, ...]] = {getattr(each, "shape", ()) for each in value}
    shape = shapes.pop()
    return not shapes and len(shape) == 1 and (isinstance(value, tuple) or shape[0] > 3)


def array_frame(array: np.ndarray, origin: Origin) -> Frame:
    array = array if np.ma.isMaskedArray(array) else np.asarray(array)
    if array.dtype.names and array.ndim == 1:
        return _sliced(array.dtype.names, [array[name] for name in array.dtype.names])
    if array.ndim != 2 or array.dtype.names:
        raise origin.error(None, f"an edge array has the shape (m, 2) or (m, 3), not {array.shape}")
    rows, width = array.shape
    if width > 3 and not origin.options.columns:
        if rows == 2:
            origin.note(None, f"the shape is {array.shape}, so each column is read as an edge")
            return _sliced((), list(array))
        if rows <= width:
            raise origin.error(
                None,
                f"the shape {array.shape} suggests an adjacency matrix or a transposed table",
                Suggestion("If each row is an edge", columns="1,2"),
            )
    return _sliced((), list(array.T))


def rows_frame(rows: list[Any], origin: Origin, names: Sequence[Any] = ()) -> Frame:
    if not rows:
        return _sliced((), [np.empty(0, np.int64)] * 2)
    if not origin.options.columns and all(map(_is_scored_pair, rows)):
        as_ids = Suggestion("If each pair is one id", columns="1,2")
        origin.note(None, "each row is read as a pair of ids and its weight", as_ids)
        rows = [(*first, second) if isinstance(second, Real) else (*second, first) for first, second in rows]
    if isinstance(rows[0], Mapping):
        names = list(dict.fromkeys(key for row in rows if isinstance(row, Mapping) for key in row))
        check_memory(_BYTES_PER_CELL * len(names) * len(rows), f"{origin.name}: {len(names):,} columns")
    names = names or getattr(rows[0], "_fields", ())
    if not all(issubclass(kind, tuple | list) for kind in set(map(type, rows))):
        rows = [fields_of(row, index, names) for index, row in enumerate(rows)]
    width = max(len(names) or len(rows[0]), 2)
    if set(map(len, rows)) != {width}:
        index = next(index for index, row in enumerate(rows) if len(row) != width)
        count = len(rows[index])
        cause = "an endpoint is missing" if count < 2 else f"it has {count} values, and the first has {width}"
        raise CellError(index, cause, AS_LISTS)
    if len(rows) == 2 and width > 3 and not (names or origin.options.columns):
        kinds = {"id" if isinstance(cell, Integral) else type(cell) for row in rows for cell in row}
        if len(kinds) == 1:
            return array_frame(np.stack([objects(row) for row in rows]), origin)
    return _sliced(list(map(str, names)), [objects(map(itemgetter(i), rows)) for i in range(width)])


def _is_scored_pair(row: Any) -> bool:
    """As `((u, v), 0.9)`, from a dict's items."""
    if not isinstance(row, tuple | list) or len(row) != 2:
        return False
    has_pair = any(isinstance(each, tuple | list) and len(each) == 2 for each in row)
    return has_pair and any(isinstance(each, Real) for each in row)


def fields_of(row: Any, index: int, names: Sequence[Any] = ()) -> tuple[Any, ...]:
    if isinstance(row, Mapping):
        return tuple(map(row.get, names))
    if isinstance(row, str | bytes) or not isinstance(row, Iterable):
        raise CellError(index, f"{shown(row)} is not a pair of ids")
    return tuple(row)


def _sliced(
    names: Sequence[str], columns: Sequence[Any], convert: Callable[[Any], Any] = lambda c: c
) -> Frame:
    def reader(column: Any) -> Callable[[int | None], Any]:
        return lambda rows: convert(column[:rows])

    return Frame(names, [reader(column) for column in columns])


def _pandas_frame(table: Any, origin: Origin) -> Frame:
    index, names = table.index, [str(name) for name in table.columns]
    columns = [table.iloc[:, position].array for position in range(table.shape[1])]
    wanted, is_numbered = origin.options.columns or (), names == list(map(str, range(len(names))))
    if (
        not wanted
        and len(names) == len(index) > 1
        and names == list(map(str, index))
        and _may_be_labels(table, is_numbered)
    ):
        cause = "its rows have its columns' names, as in an adjacency matrix. For its entries as pairs, pass"
        advice = Suggestion("If each row is an edge", columns="1,2")
        raise origin.error(None, f"{cause} table.where(table != 0).stack().dropna()", advice)
    levels = {
        str(name or f"level_{level}"): level
        for level, name in enumerate(index.names)
        if name or index.nlevels > 1
    }
    # Grouping by the endpoints leaves them in the index.
    indexed = [index.get_level_values(level).array for level in levels.values()]
    if levels and (len(names) < 2 or named_endpoints(list(levels)) or set(levels) & set(wanted)):
        return _sliced([*levels, *names], indexed + columns, _pandas_column)
    names = [""] * len(names) if is_numbered else names
    if len(levels) == 2:
        return replace(_sliced([*names, *levels], columns + indexed, _pandas_column), indexed=True)
    return _sliced(names, columns, _pandas_column)


def _may_be_labels(table: Any, is_numbered: bool) -> bool:
    """Any small table has the numbers from 0 on both sides. A matrix of edges has zeros down its diagonal."""
    cells = table.to_numpy()
    return (
        not is_numbered
        or len(cells) > 3
        or (len(cells) == 3 and not cells.diagonal().any() and (cells == cells.T).all())
    )


def _pandas_column(values: Any) -> Any:
    if values.dtype.name == "object":
        return np.asarray(values)
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return np.asarray(values, object)


def _polars_column(values: Any) -> Any:
    is_foreign_to_arrow = str(values.dtype) in ("Object", "Int128", "UInt128")
    return objects(values.to_list()) if is_foreign_to_arrow else values.to_arrow()
