"""Edge tables whose columns carry their own types."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsuprof.errors import InputError
from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.columns.choice import choose_columns
from dsuprof.graphs.columns.column import Column
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.ids.relabel import Parts, narrowed, relabel
from dsuprof.graphs.origin import Origin
from dsuprof.graphs.text.numbers import (
    CellError,
    WideIds,
    first_true,
    parse_ids,
    parse_weights,
    require_finite,
    require_present,
)

ROWS_PER_BATCH = 1 << 17
SAMPLE_ROWS = 1000
BYTES_PER_EDGE = 24


def arrow_of(column: np.ndarray) -> pa.Array:
    if column.dtype.kind in "UST":
        return pa.array(column.tolist(), pa.large_binary() if column.dtype.kind == "S" else pa.large_string())
    return pa.array(column.astype(np.float64 if column.itemsize > 8 else column.dtype.newbyteorder("=")))


def batches_of(columns: Sequence[Any], rows: int = ROWS_PER_BATCH) -> Iterator[list[pa.Array]]:
    for start in range(0, len(columns[0]), rows):
        yield [_contiguous(column[start : start + rows]) for column in columns]


def _contiguous(column: Any) -> pa.Array:
    if isinstance(column, np.ndarray):
        return arrow_of(column)
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    chunks = [_decoded(chunk) for chunk in chunks]
    return chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)


def _column(index: int, name: str, opening: Any) -> Column:
    values = (
        opening.to_pylist() if is_text(opening.type) or is_numeric(opening.type) else [None] * len(opening)
    )
    cells = [
        each.decode("latin-1") if isinstance(each, bytes) else "" if each is None else str(each)
        for each in values
    ]
    return Column(index, name, cells, None if is_text(opening.type) else is_numeric(opening.type))


def is_numeric(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def is_text(kind: pa.DataType) -> bool:
    return any(word in str(kind) for word in ("string", "binary")) and not pa.types.is_nested(kind)


def used_columns(
    names: Sequence[str], openings: Sequence[Any], origin: Origin, indexed: bool = False
) -> list[int]:
    """`openings` has the first rows of each column."""
    if len(openings) < 2:
        raise origin.error(None, "an edge table needs two columns, and this has fewer")
    named = enumerate(zip(names or [""] * len(openings), openings, strict=True))
    chosen = choose_columns(
        [_column(index, name, opening) for index, (name, opening) in named], origin, None, indexed
    )
    return [
        index for index in chosen[: 2 if origin.options.weights_for == "nothing" else 3] if index is not None
    ]


def graph_of(batches: Iterable[list[pa.Array]], origin: Origin) -> Graph:
    sources: Parts = []
    targets: Parts = []
    weights = []
    try:
        for batch in batches:
            if not origin.in_memory:
                for column in batch:
                    column.validate(full=True)
            batch = [_decoded(column) for column in batch]
            ends = [_ids(column, origin.options.ids) for column in batch[:2]]
            if len(batch) == 3:
                weights.append(weights_of(batch[2], origin))
            if isinstance(ends[0], np.ndarray) != isinstance(ends[1], np.ndarray):
                ends = [pa.array(end).cast(pa.large_string()) for end in ends]
            sources.append(ends[0])
            targets.append(ends[1])
        if not any(map(len, sources)):
            raise origin.no_rows()
        ids, edges = relabel(sources, targets, origin.name, normalise=not origin.in_memory)
    except CellError as error:
        raise origin.row_error(sum(map(len, sources)) + error.index, *error.args) from None
    except WideIds:
        if origin.in_memory:
            raise
        raise origin.error(
            None, "no 64-bit type holds all its ids", Suggestion("To keep them as names", ids="text")
        ) from None
    except (pa.ArrowException, ValueError, SystemError) as error:
        if isinstance(error, InputError | MemoryError):
            raise
        raise origin.error(None, f"its values are damaged ({str(error).strip()})") from error
    return Graph(len(ids), edges, np.concatenate(weights) if weights else None, ids)


def _decoded(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return _decoded(column.dictionary).take(column.indices)
    return column.cast(pa.large_string()) if pa.types.is_string_view(column.type) else column


def _ids(column: pa.Array, kind: str | None) -> np.ndarray | pa.Array:
    if (index := first_true(column.is_null(nan_is_null=column.type != pa.float16()))) is not None:
        raise CellError(index, "an endpoint is missing")
    if is_text(column.type) or kind == "text":
        names = column.cast(pa.large_string())
        require_present(names, "an endpoint")
        return narrowed(parse_ids(names)) if kind == "integer" else names
    if pa.types.is_decimal(column.type):
        return narrowed(parse_ids(column.cast(pa.string())))
    if not is_numeric(column.type):
        raise CellError(0, f"values of type {column.type} cannot be ids")
    ids = column.to_numpy()
    if ids.dtype.kind == "f":
        if (index := first_true(ids != np.floor(ids))) is not None:
            raise CellError(index, f"the id {ids[index]} is not a whole number")
        if (index := first_true(np.abs(ids) >= 2 ** (np.finfo(ids.dtype).nmant + 1))) is not None:
            raise CellError(
                index, f"the id {ids[index]} is too large for {ids.dtype} to have kept it exactly"
            )
        ids = ids.astype(np.int64)
    return narrowed(ids)


def weights_of(column: pa.Array, origin: Origin) -> np.ndarray:
    if (index := first_true(column.is_null())) is not None:
        raise CellError(index, "the weight is missing (null or NaN)")
    if is_text(column.type):
        return parse_weights(pc.utf8_trim_whitespace(column.cast(pa.string())), origin.options.decimal or ".")
    if not is_numeric(column.type):
        raise CellError(0, f"values of type {column.type} cannot be weights")
    if pa.types.is_floating(column.type):
        origin.weight_type = f"float{column.type.bit_width}"
    if pa.types.is_decimal(column.type):  # a direct cast does not give the nearest float
        column = column.cast(pa.string())
    return require_finite(column.cast(pa.float64(), safe=False).to_numpy())
