"""Components as a table in the caller's own ids, and that table as a file."""

import inspect
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsuprof.errors import InputError
from dsuprof.graphs.advice import NoRows
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.loading import load_graph, options_of, read_graph
from dsuprof.graphs.options import ReadOptions
from dsuprof.library.graph_functions import connected_components
from dsuprof.library.matrices import is_sparse
from dsuprof.library.thresholds import check_threshold, edges_within, refuse_doubtful_weight
from dsuprof.library.vertex_lists import with_vertices
from dsuprof.table_files import is_standard_output, spreadsheet_caveats, write_csv, write_whole


def component_table(
    source: Any,
    *,
    threads: int | None = None,
    min_weight: float | None = None,
    max_weight: float | None = None,
    vertices: Any = None,
    **reading: Any,
) -> pd.DataFrame:
    """A row per vertex, in the order of the ids: its `id`, its `component` and that component's `size`.

    `source` is whatever `read_graph` takes, with that function's keywords. Only edges from `min_weight` to
    `max_weight` join their ends. `vertices` is a file, a table or an iterable of ids to list even without an
    edge. A bipartite graph takes a pair of those, and its table has a further column, `side`.
    An id made of several columns comes as `id_1`, `id_2` and so on, and is listed in `vertices` as a tuple.
    What the reader had to assume is in `table.attrs["notes"]`.
    """
    inspect.signature(read_graph).bind(source, **reading)  # refuses an unknown keyword
    has_threshold = check_threshold(min_weight, max_weight)
    cache = reading.pop("cache", True)
    options = options_of(**reading, weights_for="threshold" if has_threshold else "nothing")
    is_plain = not (has_threshold or options.bipartite) and vertices is None
    if is_plain and is_sparse(source) and source.shape == source.shape[:1] * 2:
        return _table(np.arange(source.shape[0]), connected_components(source, threads=threads)[1], [])
    graph = _graph(source, options, cache)
    if has_threshold:
        bounds = [bound for bound in (min_weight, max_weight) if bound is not None]
        refuse_doubtful_weight(graph, bounds, source, options)
    if vertices is not None:
        graph = with_vertices(graph, vertices, options)
    edges = edges_within(graph, min_weight, max_weight) if has_threshold else graph.edges
    # A copy of the ids, since the table is the caller's to change.
    table = _table(graph.ids.copy(), connected_components(edges, graph.n, threads)[1], list(graph.notes))
    if graph.id_parts > 1:
        names = [f"id_{part + 1}" for part in range(graph.id_parts)]
        for place, (name, part) in enumerate(pd.DataFrame(table.pop("id").tolist(), columns=names).items()):
            table.insert(place, name, part)
    if graph.left_side is not None:
        table["side"] = np.where(np.arange(graph.n) < graph.left_side, "left", "right")
    return table


def _table(ids: np.ndarray, labels: np.ndarray, notes: list[str]) -> pd.DataFrame:
    table = pd.DataFrame({"id": ids, "component": labels, "size": np.bincount(labels)[labels]}, copy=False)
    table.attrs["notes"] = notes
    return table


def _graph(source: Any, options: ReadOptions, cache: bool) -> Graph:
    try:
        return load_graph(source, options, cache)
    except NoRows as nothing:  # a search that found no matches
        edges, left = np.empty((0, 2), np.int32), 0 if options.bipartite else None
        parts = options.columns[0].count("+") + 1 if options.columns else 1
        return Graph(0, edges, np.empty(0), notes=(str(nothing),), left_side=left, id_parts=parts)


def check_destination(out: Path | None, spec: str, vertices: Sequence[str] = ()) -> None:
    """Before the work, so that a refusal does not wait for it."""
    if out is None or is_standard_output(out):
        return
    if out.suffix.lower() not in ("", ".csv", ".txt", ".parquet"):
        raise InputError(f"--out writes CSV or Parquet; name the file .csv or .parquet, not {out.suffix}")
    for path in (spec, *vertices):
        if os.path.isfile(out) and os.path.isfile(path) and os.path.samefile(out, path):
            raise InputError(f"--out {out} would overwrite the {'graph' if path == spec else 'vertices'}")


def save_table(table: pd.DataFrame, out: Path | None) -> list[str]:
    """Parquet if the name says so, and otherwise CSV. Gives what to know before opening it."""
    ids = [name for name in table.columns if name.startswith("id")]
    # JSON can mix numbers and names.
    table = table.astype({name: str for name in ids if table[name].dtype == object})
    if out is None or is_standard_output(out):
        write_csv(table, sys.stdout)
    elif out.suffix.lower() == ".parquet":
        write_whole(out, lambda draft: table.to_parquet(draft, index=False))
        return []
    else:
        write_whole(out, lambda draft: write_csv(table, draft))
    return list(dict.fromkeys(caveat for name in ids for caveat in spreadsheet_caveats(table[name])))
