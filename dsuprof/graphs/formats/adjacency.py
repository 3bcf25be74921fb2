"""A vertex and its neighbours on each line: adjacency lists, and SIF, which names a relation between."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.columns.names import are_column_names
from dsuprof.graphs.formats.declared import drops_weights
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.ids.relabel import narrowed, relabel
from dsuprof.graphs.mirrored import paired_once
from dsuprof.graphs.options import WHITESPACE
from dsuprof.graphs.source import Source
from dsuprof.graphs.text.blocks import Block, read_blocks
from dsuprof.graphs.text.numbers import CellError, WideIds, first_true, is_number_like, parse_ids
from dsuprof.graphs.text.rows import LineError, Rows, comment_flags, flags, line_array, split_rows
from dsuprof.graphs.text.sample import Sample, detect_separator
from dsuprof.graphs.threads import parallel_map

# As in `1: 2 3` and `1 -> 2 3`.
_AFTER_VERTEX = r"^(\s*[^\s:]+)(\s*:(\s|$)|\s+-+>)"


def read_adjacency_list(source: Source, sample: Sample) -> Graph:
    separator = source.options.separator or _separator(sample)
    start_line, is_header = 1, source.options.header
    for row in sample.rows(separator)[:1]:
        if is_header or (is_header is None and are_column_names(row.fields[:200]) and len(sample.lines) > 1):
            start_line = row.line + 1
    graph = _read(source, sample, separator, has_relation=False, start_line=start_line)
    if not source.bipartite:
        graph.edges, _ = paired_once(graph.edges, None)
    return graph


def read_sif(source: Source, sample: Sample) -> Graph:
    """Names may have spaces if the file has tabs."""
    has_tabs = any("\t" in text.strip() for _, text in sample.lines)
    return _read(source, sample, source.options.separator or ("\t" if has_tabs else WHITESPACE), True)


def ragged_format(sample: Sample) -> tuple[str, int] | None:
    """The format that rows of several lengths suggest, and by how many fields they differ."""
    separator = _separator(sample)
    rows = [[field for field in row.fields if field] for row in sample.rows(separator)]
    widths = {len(row) for row in rows}
    # One short row above an even table is rather its counts.
    if len(widths) < 2 or (len({len(row) for row in rows[1:]}) == 1 and len(rows[0]) == min(widths) < 3):
        return None
    spread = max(widths) - min(widths)
    relations = [row[1] for row in rows if len(row) > 2]
    others = {field for row in rows for field in (row[0], *row[2:])}
    is_labelled = 0 < len(set(relations)) < len(relations) and others.isdisjoint(relations)
    if is_labelled and separator.isspace() and 2 not in widths and not any(map(is_number_like, relations)):
        return "sif", spread
    fields = {field for row in rows for field in row[1:]} - {"->", ":"}
    is_one_kind = all(map(str.isdigit, fields)) or not any(map(is_number_like, fields))
    return ("adjlist", spread) if is_one_kind and len({row[0] for row in rows}) == len(rows) else None


def _separator(sample: Sample) -> str:
    texts = [text for _, text in sample.lines if text.strip()]
    if all(re.match(_AFTER_VERTEX, text[:200]) for text in texts):
        return "," if any("," in text for text in texts) else WHITESPACE
    return detect_separator(sample)


def _read(source: Source, sample: Sample, separator: str, has_relation: bool, start_line: int = 1) -> Graph:
    drops_weights(source, "SIF" if has_relation else "an adjacency list")
    is_marked = all(re.match(_AFTER_VERTEX, text[:200]) for _, text in sample.lines if text.strip())

    def parse(block: Block) -> Rows:
        lines = line_array(block)
        comments = comment_flags(block, lines, sample.markers)
        if is_marked:
            lines = pc.replace_substring_regex(lines, _AFTER_VERTEX, rf"\1{separator}", max_replacements=1)
        if separator == WHITESPACE and "#" in sample.markers and b"#" in block.text:
            lines = pc.replace_substring_regex(lines, r"\s#(\s.*)?\n", "\n")
        return _filled(split_rows(lines, block.first_line, comments, separator), has_relation)

    try:
        parts = [rows for rows in parallel_map(parse, read_blocks(source, start_line)) if len(rows.lines)]
    except LineError as error:
        raise source.error(error.line, *error.args) from None
    if not parts:
        raise source.error(None, "there are no vertices in it")
    try:
        graph = _graph_of(parts, source, _as_text if source.options.ids == "text" else _as_numbers)
    except (LineError, WideIds) as error:
        if source.options.ids and isinstance(error, LineError):
            raise source.error(error.line, *error.args) from None
        graph = _graph_of(parts, source, _as_text)
        if source.options.comments is None and (name := _comment_like(graph.ids, sample)):
            source.note(
                None,
                f"a row of {name!r} would be skipped as a comment",
                Suggestion("To read it", comments="# "),
            )
    return graph


def _comment_like(ids: np.ndarray, sample: Sample) -> str | None:
    return next((name for name in ids if name.startswith(sample.markers)), None)


def _filled(rows: Rows, has_relation: bool) -> Rows:
    """Without the relation, and without the empty cells that a spreadsheet pads rows with."""
    kept = flags(pc.not_equal(rows.values, "")).copy()
    offsets = np.concatenate(([0], np.cumsum(kept)))[rows.offsets]
    if has_relation:
        widths = np.diff(offsets)
        if (index := first_true(widths == 2)) is not None:
            raise LineError(
                int(rows.lines[index]), "an endpoint is missing: SIF has `source relation target`"
            )
        kept[np.flatnonzero(kept)[offsets[:-1][widths > 2] + 1]] = False
        offsets = np.concatenate(([0], np.cumsum(kept)))[rows.offsets]
    return Rows(rows.values.filter(kept), offsets, rows.lines)


def _as_text(rows: Rows) -> pa.Array:
    return rows.values


def _as_numbers(rows: Rows) -> np.ndarray:
    try:
        return narrowed(parse_ids(rows.values, names_allowed=False))
    except CellError as error:
        raise LineError(rows.line_of(error.index), *error.args) from None


def _graph_of(parts: list[Rows], source: Source, convert: Callable[[Rows], np.ndarray | pa.Array]) -> Graph:
    """Each vertex is first paired with itself too, so that one without neighbours gets a number."""
    fields = list(parallel_map(convert, parts))
    firsts = [np.repeat(rows.offsets[:-1], rows.widths) for rows in parts]
    owners = [values.take(first) for values, first in zip(fields, firsts, strict=True)]
    ids, pairs = relabel(owners, fields, source.name)
    is_edge = np.concatenate([first != np.arange(len(first)) for first in firsts])
    return Graph(len(ids), pairs.compress(is_edge, axis=0), None, ids)
