"""`--vertices`: the ids to list even without an edge, from a file, a table or any iterable."""

import contextlib
import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from dsuprof.errors import InputError
from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.columns.names import is_id_name
from dsuprof.graphs.formats.json_graphs import broken_text, is_broken_text, json_values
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
from dsuprof.graphs.text.header import has_text_ids, split_opening
from dsuprof.graphs.text.numbers import CellError, WideIds, shown
from dsuprof.graphs.text.sample import Sample, SampleRow, declared_separator, detect_separator, take_sample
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
        further = _read(given, set(known), graph.id_parts, options, notes)
        ids = ordered_ids(dict.fromkeys(itertools.chain(known, further)))
        places.append(vertices_of(ids, known)[:, 0] + sum(map(len, merged)))
        merged.append(ids)
    ids = np.concatenate(merged, dtype=None if len({each.dtype for each in merged}) == 1 else object)
    edges, left = np.concatenate(places).take(graph.edges), None if len(sides) == 1 else len(merged[0])
    return replace(graph, n=len(ids), edges=edges, labels=ids, notes=tuple(notes), left_side=left)


def _read(given: Any, known: set[Any], parts: int, options: ReadOptions, notes: list[str]) -> list[Any]:
    if given is None:
        return []
    with contextlib.ExitStack() as stack:
        origin = Origin("vertices", ReadOptions(), in_memory=True)
        if isinstance(given, str | bytes | os.PathLike):
            own = ReadOptions(encoding=options.encoding, ids=options.ids, comments=options.comments)
            origin = stack.enter_context(open_source(os.fsdecode(given), own))
            origin = stack.enter_context(as_csv(origin)) if is_workbook(origin) else origin
        try:
            if parts > 1:
                ids = _composite_ids(given, known, parts, origin)
            else:
                ids = _column_of_ids(given, known, origin)
        except CellError as error:
            raise origin.row_error(error.index, *error.args) from None
    if known and ids and known.isdisjoint(ids):
        examples = f"{ids[0]!r}, and the edges' like {min(known, key=str)!r}"
        origin.note(None, f"none of its ids has an edge. They are like {examples}")
    notes += origin.notes
    return ids


def _column_of_ids(given: Any, known: set[Any], origin: Origin) -> list[Any]:
    ids = _from_file(origin, known) if isinstance(origin, Source) else _from_object(given, known, origin)
    for index, each in enumerate(ids):
        check_ids([each], index)
        if not origin.in_memory and is_broken_text(each):
            raise broken_text(index, each)
    return ids


def _composite_ids(given: Any, known: set[Any], parts: int, origin: Origin) -> list[Any]:
    """From tuples, or from a table with a column for each part."""
    if origin.in_memory and not hasattr(given, "columns"):
        rows = _column_of_ids(given, known, origin)
    else:
        columns = [_column_of_ids(given, {each[part] for each in known}, origin) for part in range(parts)]
        if any(columns) and (len(origin.columns_read) < parts or len(set(map(len, columns))) > 1):
            raise origin.error(None, f"an id has {parts} parts, so this needs a header and a column for each")
        rows = list(zip(*columns, strict=True))
    for index, row in enumerate(rows):
        if not isinstance(row, tuple) or len(row) != parts:
            raise CellError(index, f"{shown(row)} is not a tuple of an id's {parts} parts")
    return rows


def _best(columns: Sequence[tuple[int, str, Iterable[Any]]], known: set[Any], origin: Origin) -> int:
    """The column that has most of the edges' ids and no repeats, or else is named as ids are.

    Each is its place in the table, its name and its first cells. None serves for two parts of an id.
    """

    def fit(index: int) -> tuple[bool, bool, bool, int]:
        place, name, values = columns[index]
        cells = list(map(str, values))
        shared = len(texts.intersection(cells))
        is_key = bool(name) and is_id_name(name) and len(set(cells)) == len(cells)
        return place not in origin.columns_read, shared > 0, is_key, shared

    texts = set(map(str, known))
    best = max(range(len(columns)), key=fit)
    origin.columns_read.add(columns[best][0])
    return best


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
    openings = [listed(column(SAMPLE_ROWS)) for column in frame.columns]
    best = _best(list(zip(itertools.count(), names, openings)), known, origin)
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
    if sample.lines and sample.lines[0][1].lstrip().startswith(("[", "{")):
        values = json_values(source)
        if values and all(isinstance(row, dict) for row in values):
            return _from_frame(rows_frame(values, source), known, source)
        return values[0] if len(values) == 1 and isinstance(values[0], list) else values
    return _from_text(source, sample, known)


def _from_text(source: Source, sample: Sample, known: set[Any]) -> list[Any]:
    declared, sample = declared_separator(sample)
    found = declared or detect_separator(sample)
    rows = {each: sample.rows(each) for each in (found, "\t")}
    # Spaces, or a mark that only some lines have, may belong to a name. Then the whole line comes first.
    is_table = found != WHITESPACE and all(len(row.fields) > 1 for row in rows[found])
    readings = [
        (each, index)
        for each in ([found, "\t"] if is_table else ["\t", found])
        for row in rows[each][:1]
        for index in range(len(row.fields))
    ]
    if not readings:
        _note_comments_above(sample, source)
        return []
    cells = [(index, [row.at(index) for row in rows[each]]) for each, index in readings]
    separator, index = readings[_best([(place, each[0], each) for place, each in cells], known, source)]
    if known:
        are_names = any(isinstance(each, str) for each in known)
    else:
        are_names = has_text_ids(rows[separator][1:] or rows[separator], (index, index))
    are_names = are_names or source.options.ids == "text"
    start = _first_line(rows[separator], separator, index, are_names, known, source)
    markers = sample.markers
    if are_names and source.options.comments is None:
        _note_comments_above(sample, source)
        markers = tuple(f"{marker} " for marker in markers)
    layout = TableLayout(start, separator, markers, index, index, text_ids=are_names)
    try:
        ids = [each for batch in read_batches(source, layout) for each in listed(batch.sources)]
    except WideIds:
        raise source.error(None, "no 64-bit type holds all its ids. Read the ids as text") from None
    if not are_names:
        return ids
    if marked := next((each for each in ids if each.startswith(sample.markers)), None):
        as_comment = Suggestion("If it is a comment", comments="#%")
        source.note(None, f"{shown(marked)} is read as an id", as_comment)
    return [unicodedata.normalize("NFC", each) for each in ids]


def _first_line(
    rows: list[SampleRow], separator: str, index: int, are_names: bool, known: set[Any], source: Source
) -> int:
    """Where the ids begin, below any title and header."""
    cell = rows[0].at(index)
    options = replace(
        source.options,
        columns=(str(index + 1),) * 2,
        header=False if cell in known else None,
        ids="text" if are_names else None,
    )
    # Its notes would speak of edges.
    opening = split_opening(rows, separator, replace(source, options=options, notes=[]))
    above = opening.header or next(reversed(opening.titles), None)
    if len(rows[0].fields) > 1 or (are_names and cell not in known):
        reading = (
            f"{shown(above.at(index))} is read as its name" if above else f"{shown(cell)} is read as an id"
        )
        source.note((above or rows[0]).line, f"the ids are taken from column {index + 1}, and {reading}")
    return above.line + 1 if above else rows[0].line


def _note_comments_above(sample: Sample, source: Source) -> None:
    """Of the first that could be an id."""
    for line, text in sample.early_comments:
        if re.match(r"\W\w", text) and not (sample.lines and sample.lines[0][0] < line):
            source.note(
                line, f"{shown(text)} is skipped as a comment", Suggestion("If it is an id", comments="")
            )
            return
