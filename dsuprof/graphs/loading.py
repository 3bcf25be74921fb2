"""`read_graph`: from a spec to a graph, through the cache."""

import os
from collections.abc import Sequence
from typing import Any

from dsuprof.errors import InputError
from dsuprof.graphs import cache as graph_cache
from dsuprof.graphs.generated.generators import generate_edges
from dsuprof.graphs.generated.specs import GeneratorSpec, parse_spec
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.limits import check_size
from dsuprof.graphs.options import ReadOptions, column_list, format_named, separator_named


def read_graph(
    spec: Any,
    *,
    format: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    ids: str | None = None,
    comments: str | None = None,
    bipartite: bool | None = None,
    cache: bool = True,
) -> Graph:
    """Read a file, a folder of part files, standard input (`-`) or a generator spec such as `road:n=14M`.

    `spec` may also be a pandas, polars or pyarrow table, a NetworkX graph, a NumPy array of ids or names,
    a sparse matrix, or any iterable of pairs or triples. A `Graph` is returned as it is.
    Scores may come as a pandas series indexed by the two endpoints, or as `((u, v), score)` items. For
    NetworkX, `columns="1,2,km"` names a weight other than `weight`.

    The keywords are the command line's options, and generators ignore them. `columns` gives the source,
    the target and optionally the weight, by name or by number from 1. Bad input raises `InputError`;
    what the reader had to assume is in `Graph.notes`.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("spec", "cache")}
    return load_graph(spec, options_of(**keywords), cache)


def options_of(
    *, format: Any = None, columns: Any = None, separator: Any = None, **others: Any
) -> ReadOptions:
    """From the keywords of `read_graph`."""
    given = {name: value for name, value in others.items() if value is not None}
    return ReadOptions(
        format_named(format), column_list(columns), separator=separator_named(separator), **given
    )


def load_graph(spec: Any, options: ReadOptions, cache: bool = True) -> Graph:
    if isinstance(spec, Graph):
        if options.bipartite and spec.left_side is None:
            raise InputError(
                "this Graph was read already, as one set of ids. Pass bipartite=True to read_graph"
            )
        return spec
    if not isinstance(spec, str | bytes | os.PathLike):
        from dsuprof.graphs.tables.in_memory import read_object

        return read_object(spec, options)
    text = os.fsdecode(spec)
    generator = parse_spec(text)
    try:
        return _generate(generator, text, cache) if generator else _read(text, options, cache)
    except MemoryError:
        raise InputError(f"{text}: the graph does not fit in the available memory") from None


def _generate(spec: GeneratorSpec, text: str, cache: bool) -> Graph:
    check_size(spec.n, spec.m, 8, text)
    graph = graph_cache.fetch(spec) if cache else None
    if graph is None:
        graph = Graph(spec.n, generate_edges(spec), generated=True)
        if cache:
            graph_cache.store(spec, graph)
    graph.name = text.strip()
    return graph


def _read(path: str, options: ReadOptions, cache: bool) -> Graph:
    identity = graph_cache.file_identity(path) if cache and path != "-" else None
    if identity and (cached := graph_cache.fetch((identity, options))):
        return cached
    # A cache hit should not wait for pyarrow to import.
    from dsuprof.graphs.formats.detect import read_file

    graph = read_file(path, options)
    if identity and identity == graph_cache.file_identity(path):
        graph_cache.store((identity, options), graph)
    return graph
