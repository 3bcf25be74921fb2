"""`--vertices`: the ids to list even without an edge, from a file, a table or any iterable."""

import contextlib
import itertools
import os
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from dsuprof.errors import InputError
from dsuprof.graphs.columns.names import is_id_name, is_vertex_noun
from dsuprof.graphs.formats.json_graphs import json_values
from dsuprof.graphs.formats.workbook import as_csv, is_workbook
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.ids.hashables import objects, ordered_ids, vertices_of
from dsuprof.graphs.options import WHITESPACE, ReadOptions
from dsuprof.graphs.origin import Origin
from dsuprof.graphs.source import Source, open_source
from dsuprof.graphs.tables.frames import Frame, frame_of, rows_frame
from dsuprof.graphs.tables.in_memory import check_ids, listed
from dsuprof.graphs.tables.typed import SAMPLE_ROWS
from dsuprof.graphs.text.batches import read_batches
from dsuprof.graphs.text.header import has_text_ids
from dsuprof.graphs.text.numbers import CellError, WideIds, is_word, shown
from dsuprof.graphs.text.sample import detect_separator, take_sample
from dsuprof.graphs.text.table import TableLayout


def with_vertices(graph: Graph, vertices: Any, options: ReadOptions) -> Graph:
    """A bipartite graph takes a pair of lists, of which either may be None."""
    sides = [graph.ids] if graph.left_side is None else np.split(graph.ids, [graph.left_side])
    is_several = (
        isinstance(vertices, tuple | list)
        and bool(vertices)
        and all(isinstance(each, os.PathLike) for each in vertices)
    )
    lists = vertices if is_several or (len(sides) == 2 and isinstance(vertices, tuple | list)) else [vertices]
    if len(lists) != len(sides):
        wanted = (
            "one set of ids, so it takes one list"
            if len(sides) == 1
            else "two sets of ids, so it takes a left and a right list"
        )
        raise InputError(f"the graph has {wanted} of vertices")
    merged: list[np.ndarray] = []
    notes, places = list(graph.notes), []
    for own, given in zip(sides, lists, strict=True):
        known = own.tolist()
        ids = ordered_ids(dict.fromkeys(itertools.chain(known, _read(given, set(known), options, notes))))
        places.append(vertices_of(ids, known)[:, 0] + sum(map(len, merged)))
        merged.append(ids)
    ids = np.concatenate(merged, dtype=None if len({each.dtype for each in merged}) == 1 else object)
    edges, left = np.concatenate(places).take(graph.edges), None if len(sides) == 1 else len(merged[0])
    return Graph(len(ids), edges, graph.weights, ids, notes=tuple(notes), left_side=left)


def _read(given: Any, known: set[Any], options: ReadOptions, notes: list[str]) -> list[Any]:
    if given is None:
        return []
    with contextlib.ExitStack() as stack:
        origin = Origin("vertices", ReadOptions(), in_memory=True)
        if isinstance(given, str | bytes | os.PathLike):
            own = ReadOptions(encoding=options.encoding, ids=options.ids, comments=options.comments)
            origin = stack.enter_context(open_source(os.fsdecode(given), own))
            origin = stack.enter_context(as_csv(origin)) if is_workbook(origin) else origin
        try:
            ids = (
                _from_file(origin, known)
                if isinstance(origin, Source)
                else _from_object(given, known, origin)
            )
            for index, each in enumerate(ids):
                check_ids([each], index)
        except CellError as error:
            raise origin.row_error(error.index, *error.args) from None
    if known and ids and known.isdisjoint(ids):
        examples = f"{ids[0]!r}, and the edges' like {min(known, key=str)!r}"
        origin.note(None, f"none of its ids has an edge. They are like {examples}")
    notes += origin.notes
    return ids


def _best(columns: Sequence[tuple[str, Iterable[Any]]], known: set[Any]) -> int:
    """The column that has most of the edges' ids and no repeats, or else is named as ids are."""

    def fit(index: int) -> tuple[bool, bool, int]:
        name, cells = columns[index][0], [str(cell) for cell in columns[index][1]]
        shared = len(texts.intersection(cells))
        return shared > 0, bool(name) and is_id_name(name) and len(set(cells)) == len(cells), shared

    texts = set(map(str, known))
    return max(range(len(columns)), key=fit)


def _from_object(value: Any, known: set[Any], origin: Origin) -> list[Any]:
    if not isinstance(value, Iterable) and not hasattr(value, "columns"):
        raise InputError(f"vertices takes a file, a table or an iterable of ids; got {type(value).__name__}")
    frame = frame_of(value, origin) if hasattr(value, "columns") else None
    if frame is None:
        return value.to_pylist() if hasattr(value, "to_pylist") else objects(value).tolist()
    return _from_frame(frame, known, origin)


def _from_frame(frame: Frame, known: set[Any], origin: Origin) -> list[Any]:
    names = frame.names or [""] * len(frame.columns)
    if not names:
        return []
    best = _best(
        [(name, listed(column(SAMPLE_ROWS))) for name, column in zip(names, frame.columns, strict=True)],
        known,
    )
    if len(names) > 1:
        origin.note(None, f"the ids are taken from column {best + 1}, {shown(names[best])}")
    return listed(frame.columns[best](None))


def _from_file(source: Source, known: set[Any]) -> list[Any]:
    if source.opening().startswith(b"PAR1"):
        from pyarrow import parquet

        try:
            with source.seekable() as file:
                table = parquet.ParquetFile(file, pre_buffer=False).read(use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise source.error(None, f"the Parquet file is cut off or damaged ({error})") from error
        return _from_object(table, known, source)
    sample = take_sample(source)
    if not sample.lines:
        return []
    if sample.lines[0][1].lstrip().startswith(("[", "{")):
        values = json_values(source)
        if values and all(isinstance(row, dict) for row in values):
            return _from_frame(rows_frame(values, source), known, source)
        return values[0] if len(values) == 1 and isinstance(values[0], list) else values
    # Where only spaces part the fields, they may belong to a name, so the whole line comes first.
    found = detect_separator(sample)
    rows = {each: sample.rows(each) for each in (["\t", found] if found == WHITESPACE else [found, "\t"])}
    readings = [(each, index) for each in rows for row in rows[each][:1] for index in range(len(row.fields))]
    columns = [(rows[each][0].at(index), [row.at(index) for row in rows[each]]) for each, index in readings]
    if not readings:
        return []
    separator, index = readings[_best(columns, known)]
    first, *body = rows[separator]
    cell = first.at(index)
    are_names = (
        any(isinstance(each, str) for each in known)
        if known
        else has_text_ids(body or [first], (index, index))
    )
    are_names = are_names or source.options.ids == "text"
    is_named = not any(map(str.isdigit, cell)) and (is_id_name(cell) or is_vertex_noun(cell))
    is_header = cell not in known and (is_named if are_names else is_word(cell))
    if len(first.fields) > 1 or (are_names and cell not in known):
        kind = "its name" if is_header else "an id"
        source.note(
            first.line, f"the ids are taken from column {index + 1}, and {shown(cell)} is read as {kind}"
        )
    layout = TableLayout(first.line + is_header, separator, sample.markers, index, index, text_ids=are_names)
    try:
        ids = [each for batch in read_batches(source, layout) for each in listed(batch.sources)]
    except WideIds:
        raise source.error(None, "no 64-bit type holds all its ids. Read the ids as text") from None
    return [unicodedata.normalize("NFC", each) for each in ids] if are_names else ids
