"""The fast paths: plain digits, or pyarrow under strict types. They decline any block with an oddity."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from dsuprof.graphs.ids.relabel import narrowed
from dsuprof.graphs.options import WHITESPACE
from dsuprof.graphs.text.blocks import Block
from dsuprof.graphs.text.digits import parse_digits
from dsuprof.graphs.text.numbers import (
    ROUNDED_FROM,
)
from dsuprof.graphs.text.table import Batch, TableLayout, repeats_header


def parse_regular(block: Block, layout: TableLayout) -> Batch | None:
    if (rows := _digit_rows(block.text, layout)) is not None:
        weights = None if layout.weight is None else rows[:, layout.weight].astype(np.float64)
        return _numbered_batch([rows[:, index].copy() for index in layout.used[:2]], weights, block, layout)
    table = _strict_table(block.text, layout)
    if table is None and layout.separator == WHITESPACE and b'"' not in block.text:
        table = _strict_table(_single_spaced(block.text), layout)
    if table is None or table.num_rows != block.line_count:
        return None
    columns = [table[str(index)].combine_chunks() for index in layout.used]
    if any(column.null_count for column in columns):
        return None
    if layout.tag and not pc.all(pc.equal(table["0"], layout.tag)).as_py():
        return None
    weights = None if layout.weight is None else columns[2].to_numpy()
    if weights is not None and not np.isfinite(weights).all():
        return None
    if layout.text_ids:
        ends = [pc.utf8_trim_whitespace(column) for column in columns[:2]]
        first_cell = pc.utf8_slice_codeunits(pa.chunked_array(ends), 0, 1)
        if pc.any(pc.is_in(first_cell, pa.array(["", '"', "#"]))).as_py():
            return None
        if layout.header and repeats_header(ends, layout).any():
            return None
        return Batch(ends[0], ends[1], weights, block.line_numbers)
    ends = [column.to_numpy() for column in columns[:2]]
    if ends[0].dtype.kind == "f":
        if not all(((end == np.floor(end)) & (np.abs(end) < ROUNDED_FROM)).all() for end in ends):
            return None
        ends = [end.astype(np.int64) for end in ends]
    return _numbered_batch(ends, weights, block, layout)


def _numbered_batch(
    ends: list[np.ndarray], weights: np.ndarray | None, block: Block, layout: TableLayout
) -> Batch | None:
    limits = zip(ends, layout.highest_ids, strict=True)
    if any(highest and (end.min() < 1 or end.max() > highest) for end, highest in limits):
        return None
    return Batch(narrowed(ends[0]), narrowed(ends[1]), weights, block.line_numbers)


def _digit_rows(text: bytes, layout: TableLayout) -> np.ndarray | None:
    if layout.text_ids or layout.tag or layout.attributes:
        return None
    separator = layout.separator.encode()
    if layout.separator == WHITESPACE:
        separator = b"\t" if b"\t" in text[: text.index(b"\n")] else b" "
    rows = parse_digits(text, separator)
    if rows is None or not max(layout.used) < rows.shape[1] <= (layout.width or rows.shape[1]):
        return None
    return rows


def _single_spaced(text: bytes) -> bytes:
    """For columns that are aligned with padding."""
    codes = np.frombuffer(text.replace(b"\t", b" "), np.uint8)
    is_space = codes == ord(" ")
    follows_gap = np.concatenate(([True], (is_space | (codes == ord("\n")))[:-1]))
    return codes.compress(~(is_space & follows_gap)).tobytes()


def _id_type(text: bytes, first_line: bytes, layout: TableLayout) -> pa.DataType:
    if layout.text_ids:
        return pa.string()
    mark = re.escape(layout.decimal.encode())
    delimiter = None if layout.separator == WHITESPACE else layout.separator.encode()
    ids = [field for index, field in enumerate(first_line.split(delimiter)) if index in layout.used[:2]]
    # Ids may be written 12.0, but 1.000 may be a thousand.
    if re.search(mark, b"".join(ids)) and not re.search(mark + rb"000(?!\d)", text):
        return pa.float64()
    return pa.int64()


def _strict_table(text: bytes, layout: TableLayout) -> pa.Table | None:
    """The block's columns, named by their index, if every line is laid out like the first."""
    first = text[: text.index(b"\n")].removesuffix(b"\r")
    if layout.attributes or (b'"' in text and text.count(b'"') % 2):
        return None
    # A comment fails to parse only where the first column is a number or a tag.
    unguarded = layout.text_ids or not (layout.tag or 0 in layout.used)
    if unguarded and any(marker.strip().encode() in text for marker in layout.comments):
        return None
    # pyarrow reads 0x1F as an integer.
    if not layout.text_ids and any(x in text and b"0" + x in text for x in (b"x", b"X")):
        return None
    delimiter = layout.separator
    if delimiter == WHITESPACE:
        delimiter, other = ("\t", b" ") if b"\t" in first else (" ", b"\t")
        # An unread column could hide a doubled space, which would shift the columns after it.
        if other in text or max(layout.used) >= len(layout.used) + bool(layout.tag):
            return None
    names, types, index = [], {}, 0
    for position, piece in enumerate(first.split(delimiter.encode())):
        is_padding = not piece and layout.separator == WHITESPACE
        names.append(f"padding {position}" if is_padding else str(index))
        if is_padding or (layout.width is not None and index >= layout.width):
            types[names[-1]] = pa.null()
        index += not is_padding
    id_type = _id_type(text, first, layout)
    types |= dict(zip(map(str, layout.used), (id_type, id_type, pa.float64()), strict=False))
    if layout.tag:
        types["0"] = pa.string()
    # pyarrow's threads may drop their input late, and dropping a Python object during exit aborts.
    content = pa.allocate_buffer(len(text))
    np.frombuffer(content, np.uint8)[:] = np.frombuffer(text, np.uint8)
    try:
        return csv.read_csv(
            content,
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                decimal_point=layout.decimal,
            ),
        )
    except (pa.ArrowInvalid, pa.ArrowKeyError):
        return None
