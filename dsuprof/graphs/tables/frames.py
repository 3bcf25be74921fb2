"""Data frames, arrays and rows of values, each seen as columns. Only their own library is used."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.columns.names import named_endpoints
from dsuprof.graphs.ids.hashables import objects
from dsuprof.graphs.origin import Origin
from dsuprof.graphs.text.numbers import CellError, shown


@dataclass(frozen=True)
class Frame:
    # Empty if the columns have none.
    names: Sequence[str]
    # Each gives its column's first rows, or all for None, as a pyarrow or a NumPy array.
    columns: Sequence[Callable[[int | None], Any]]


def is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the module: if nobody has, the value cannot come from it."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def frame_of(table: Any, origin: Origin) -> Frame | None:
    if is_instance(table, "pandas", "DataFrame"):
        return _pandas_frame(table, origin)
    if is_instance(table, "polars", "LazyFrame"):
        table = table.collect()
    if is_instance(table, "polars", "DataFrame"):
        return _sliced(table.columns, table.get_columns(), _polars_column)
    if isinstance(table, np.ndarray) and (table.ndim != 1 or table.dtype != object):
        return array_frame(table, origin)
    is_series = is_instance(table, "pandas", "Series") or is_instance(table, "polars", "Series")
    if hasattr(table, "__arrow_c_stream__") and not is_series and not isinstance(table, pa.ChunkedArray):
        table = pa.table(table)
        return _sliced(table.column_names, table.columns)
    return None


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


def rows_frame(rows: list[Any]) -> Frame:
    if not rows:
        return _sliced((), [np.empty(0, np.int64)] * 2)
    names = list(rows[0]) if isinstance(rows[0], Mapping) else getattr(rows[0], "_fields", ())
    if not all(issubclass(kind, tuple | list) for kind in set(map(type, rows))):
        rows = [_fields(row, index, names) for index, row in enumerate(rows)]
    width = max(len(rows[0]), 2)
    if set(map(len, rows)) != {width}:
        index = next(index for index, row in enumerate(rows) if len(row) != width)
        count = len(rows[index])
        cause = "an endpoint is missing" if count < 2 else f"it has {count} values, and the first has {width}"
        raise CellError(index, cause)
    return _sliced(list(map(str, names)), [objects(map(itemgetter(i), rows)) for i in range(width)])


def _fields(row: Any, index: int, names: Sequence[Any]) -> tuple[Any, ...]:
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
    levels = [str(name) for name in table.index.names if name is not None]
    columns = [table.iloc[:, index].array for index in range(table.shape[1])]
    names = [str(name) for name in table.columns]
    # Grouping by the endpoints leaves them in the index.
    if len(names) < 2 or named_endpoints(levels) or set(levels) & set(origin.options.columns or ()):
        indexed = [table.index.get_level_values(name).array for name in table.index.names if name is not None]
        names, columns = levels + names, indexed + columns
    return _sliced(() if names == list(map(str, range(len(names)))) else names, columns, _pandas_column)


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
