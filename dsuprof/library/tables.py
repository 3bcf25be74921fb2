"""Components as a table in the caller's own ids, and that table as a file."""

import inspect
import math
import numbers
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
    What the reader had to assume is in `table.attrs["notes"]`.
    """
    inspect.signature(read_graph).bind(source, **reading)  # refuses an unknown keyword
    has_threshold = _check_threshold(min_weight, max_weight)
    cache = reading.pop("cache", True)
    options = options_of(**reading, weights_for="threshold" if has_threshold else "nothing")
    is_plain = not (has_threshold or options.bipartite) and vertices is None
    if is_plain and is_sparse(source) and source.shape == source.shape[:1] * 2:
        return _table(np.arange(source.shape[0]), connected_components(source, threads=threads)[1], [])
    graph = _graph(source, options, cache)
    if vertices is not None:
        graph = with_vertices(graph, vertices, options)
    edges = _within(graph, min_weight, max_weight) if has_threshold else graph.edges
    # A copy of the ids, since the table is the caller's to change.
    table = _table(graph.ids.copy(), connected_components(edges, graph.n, threads)[1], list(graph.notes))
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
        return Graph(0, edges, np.empty(0), notes=(str(nothing),), left_side=left)


def _check_threshold(least: float | None, most: float | None) -> bool:
    for bound in (least, most):
        if bound is not None and (not isinstance(bound, numbers.Real) or math.isnan(bound)):
            raise InputError(f"a threshold must be a number, not {bound!r}")
    if least is not None and most is not None and least > most:
        raise InputError(f"no weight is at least {least:g} and at most {most:g}")
    return least is not None or most is not None


def _within(graph: Graph, least: float | None, most: float | None) -> np.ndarray:
    weights = graph.weights if len(graph.edges) else np.empty(0)
    if weights is None:
        raise InputError(
            "a threshold needs weights, and the graph has none. Name their column as the third of the columns"
        )
    bounds = np.array([-math.inf if least is None else least, math.inf if most is None else most], np.float64)
    # Scores that were stored in 32 bits are compared in 32 bits, or 0.9 would lie below 0.9.
    with np.errstate(over="ignore"):
        if (weights.astype(np.float32) == weights).all() and (weights % 1).any():
            bounds = bounds.astype(np.float32)
    return graph.edges[(weights >= bounds[0]) & (weights <= bounds[1])]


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
    if table["id"].dtype == object:  # JSON can mix numbers and names
        table = table.astype({"id": str})
    if out is None or is_standard_output(out):
        write_csv(table, sys.stdout)
    elif out.suffix.lower() == ".parquet":
        write_whole(out, lambda draft: table.to_parquet(draft, index=False))
        return []
    else:
        write_whole(out, lambda draft: write_csv(table, draft))
    return spreadsheet_caveats(table["id"])
