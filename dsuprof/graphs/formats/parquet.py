"""Parquet tables of edges."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from dsuprof.errors import InputError
from dsuprof.graphs.columns.names import named_endpoints
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.limits import check_size
from dsuprof.graphs.origin import Origin
from dsuprof.graphs.source import Source
from dsuprof.graphs.tables.typed import (
    BYTES_PER_EDGE,
    ROWS_PER_BATCH,
    SAMPLE_ROWS,
    graph_of,
    used_columns,
)


def read_parquet(source: Source) -> Graph:
    with source.seekable() as file:
        return read_parquet_parts([(file, {})], source)


def read_parquet_parts(parts: Sequence[tuple[Any, dict[str, Any]]], origin: Origin) -> Graph:
    """Each part is a file, and the values that its folders give to further columns."""
    from pyarrow import parquet

    def tables() -> Iterator[tuple[Any, dict[str, Any]]]:
        for file, partition in parts:
            # pyarrow's own threads must not hold a Python file: that can abort the process as it exits.
            table = parquet.ParquetFile(file, pre_buffer=False, page_checksum_verification=True)
            if table.metadata.num_rows:
                stored = table.schema_arrow.names
                yield table, {name: value for name, value in partition.items() if name not in stored}

    try:
        if not (rows := sum(table.metadata.num_rows for table, _ in tables())):
            raise origin.no_rows()
        check_size(0, rows, BYTES_PER_EDGE, origin.name)
        used = _parquet_columns(*next(tables()), origin)
        types = {
            str([table.schema_arrow.field(name).type for name in used if name not in partition])
            for table, partition in tables()
        }
        if len(types) > 1:
            raise origin.error(None, "its parts differ in the types of their columns")
        graph = graph_of((batch for part in tables() for batch in _batches(*part, used)), origin)
    except KeyError as error:
        raise origin.error(None, f"its parts differ in their columns ({error.args[0]})") from None
    except (pa.ArrowException, OSError, ValueError) as error:
        if isinstance(error, InputError | MemoryError):
            raise
        raise origin.error(None, f"the Parquet file is cut off or damaged ({str(error).strip()})") from error
    if len(graph.edges) != rows:
        raise origin.error(None, f"it has {len(graph.edges)} rows, not the {rows} declared")
    return graph


def _batches(
    table: Any, partition: dict[str, Any], names: list[str], rows: int = ROWS_PER_BATCH
) -> Iterator[list[pa.Array]]:
    stored = [name for name in dict.fromkeys(names) if name not in partition]
    for batch in table.iter_batches(rows, columns=stored, use_threads=False):
        yield [pa.repeat(partition[name], len(batch)) if name in partition else batch[name] for name in names]


def _parquet_columns(table: Any, partition: dict[str, Any], source: Origin) -> list[str]:
    schema = table.schema_arrow
    if len(set(schema.names)) < len(schema.names):
        raise source.error(None, "two of its columns have the same name")
    # pandas stores its index after the data, where it would pass for a weight.
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    names = [name for name in schema.names if name not in index and not name.startswith("__index_level_")]
    names += partition
    if (
        source.options.columns
        or len(names) < 2
        or len(index) == 2
        or named_endpoints([str(each) for each in index])
    ):
        names = [name for name in schema.names if name in index and len(names) < 2] + names
        names += [name for name in schema.names if name not in names]

    opening = next(_batches(table, partition, names, SAMPLE_ROWS), None)
    if opening is None:
        raise source.error(None, "there are no edges in it")
    indexed = len(names) > 3 and names[-2:] == index
    return [names[each] for each in used_columns(names, opening, source, indexed)]
