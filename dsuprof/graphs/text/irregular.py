"""The careful path: it tolerates an oddity, or names its line."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsuprof.graphs.advice import Phrase, Suggestion
from dsuprof.graphs.ids.relabel import narrowed
from dsuprof.graphs.text.blocks import Block
from dsuprof.graphs.text.numbers import (
    SPREADSHEET_ERROR,
    CellError,
    WideIds,
    first_true,
    parse_ids,
    parse_weights,
    require_present,
    shown,
)
from dsuprof.graphs.text.rows import LineError, Rows, comment_flags, line_array, split_rows
from dsuprof.graphs.text.table import Batch, TableLayout, is_row_like, repeats_header, tidying_rules


def parse_irregular(block: Block, layout: TableLayout) -> Batch:
    lines = line_array(block)
    comments = comment_flags(block, lines, layout.comments)
    rows = split_rows(_tidied(block, lines, layout), block.first_line, comments, layout.separator)
    oddities = {}
    if (index := _first_row_like(lines, comments, layout)) is not None:
        oddities["row-like comment"] = block.first_line + index
    if b'"' in block.text and (index := first_true(pc.match_substring(rows.values, "\n"))) is not None:
        oddities["quoted line break"] = rows.line_of(index)
    ends = [rows.column(layout.source), rows.column(layout.target)]
    if layout.header and (repeats := repeats_header(ends, layout)).any():
        oddities["repeated header"] = int(rows.lines[repeats.argmax()])
        rows, ends = rows.without(repeats), [end.filter(~repeats) for end in ends]
    try:
        if layout.tag and (index := first_true(pc.not_equal(rows.column(0), layout.tag))) is not None:
            found = shown(rows.column(0)[index])
            raise CellError(index, f"expected a line that starts with {layout.tag!r}, not {found}")
        sources, targets = map(_endpoints, ends, (layout, layout), layout.highest_ids)
        _check_width(rows, layout)
        weights = None
        if layout.weight is not None:
            unweighted = Suggestion("To read it without weights", columns=_numbers(layout.used[:2]))
            hint: Phrase = "" if layout.vertex_count else unweighted
            weights = parse_weights(
                rows.column(layout.weight), layout.decimal, grouped=layout.grouped, hint=hint
            )
    except CellError as error:
        raise LineError(int(rows.lines[error.index]), *error.args) from None
    return Batch(sources, targets, weights, rows.lines, oddities)


def _numbers(indices: list[int]) -> str:
    return ",".join(str(index + 1) for index in indices)


def _tidied(block: Block, lines: pa.Array, layout: TableLayout) -> pa.Array:
    for needed, pattern, replacement in tidying_rules(layout.separator, layout.comments, layout.attributes):
        if needed.encode() in block.text:
            lines = pc.replace_substring_regex(lines, pattern, replacement, max_replacements=1)
    if layout.separator == "\t" and not layout.text_ids and b" " in block.text:
        spaced = pc.replace_substring_regex(pc.ascii_trim_whitespace(lines), " +", "\t")
        lines = pc.if_else(pc.match_substring(lines, "\t"), lines, spaced)
    return lines


def _endpoints(column: pa.Array, layout: TableLayout, highest: int | None) -> np.ndarray | pa.Array:
    if layout.text_ids:
        require_present(column, "an endpoint")
        if (index := first_true(pc.match_substring_regex(column, SPREADSHEET_ERROR))) is not None:
            raise CellError(index, f"an endpoint is missing: it reads {shown(column[index])}")
        return column
    if highest is None:
        return narrowed(parse_ids(column))
    return declared_ids(column, highest)


def declared_ids(column: pa.Array, vertex_count: int) -> np.ndarray:
    try:
        ids = parse_ids(column, names_allowed=False)
    except WideIds:
        ids = pc.cast(pc.replace_substring_regex(column, r"[^0-9].*|^$", "0"), pa.float64()).to_numpy()
    if (index := first_true((ids < 1) | (ids > vertex_count))) is not None:
        raise CellError(
            index, f"the id {shown(column[index])} is out of the declared range, 1 to {vertex_count}"
        )
    return ids.astype(np.int32)


def _check_width(rows: Rows, layout: TableLayout) -> None:
    if layout.width is None or rows.widths.max(initial=0) <= layout.width:
        return
    widths = rows.widths
    surplus = np.flatnonzero(
        np.arange(len(rows.values)) >= np.repeat(rows.offsets[:-1] + layout.width, widths)
    )
    # After numeric ids a stray remark does no harm. A stray number may be half of `2,5`, or a weight.
    pattern = (
        "." if layout.text_ids or layout.vertex_count else r"(?i)^([^a-z]*[0-9]([^a-z]|e[0-9+-])*|nan|-?inf)$"
    )
    if (index := first_true(pc.match_substring_regex(rows.values.take(surplus), pattern))) is not None:
        hint = Suggestion("If no id or weight was split in two", columns=_numbers(layout.used))
        raise CellError(
            int(np.searchsorted(rows.offsets, surplus[index], "right")) - 1,
            f"{shown(rows.values[surplus[index]])} stands past the {layout.width} columns that were expected",
            "" if layout.vertex_count else hint,
        )


def _first_row_like(lines: pa.Array, comments: np.ndarray, layout: TableLayout) -> int | None:
    if layout.vertex_count:
        return None
    for index, line in zip(np.flatnonzero(comments), lines.filter(comments).to_pylist(), strict=True):
        if is_row_like(line, layout):
            return int(index)
    return None
