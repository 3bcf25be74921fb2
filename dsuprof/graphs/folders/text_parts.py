"""Text parts as one file, in UTF-8 and joined by column name, so that one layout is found for all."""

import contextlib
import json
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsuprof.errors import InputError
from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.columns.names import are_column_names
from dsuprof.graphs.folders.parts import Part
from dsuprof.graphs.options import ReadOptions
from dsuprof.graphs.source import Source, open_source, printable
from dsuprof.graphs.text.blocks import Block, read_blocks
from dsuprof.graphs.text.header import split_opening
from dsuprof.graphs.text.numbers import first_true, is_word
from dsuprof.graphs.text.rows import LineError, comment_flags, line_array, split_rows
from dsuprof.graphs.text.sample import (
    MAX_TITLE_ROWS,
    SampleRow,
    declared_separator,
    detect_separator,
    take_sample,
)


class _Table(NamedTuple):
    separator: str
    comments: tuple[str, ...]
    # Each part's header, if it has one.
    headers: list[SampleRow | None]
    # Of the parts' columns, and then the folders'. Empty without a header.
    names: list[str]
    is_json: bool = False


@contextlib.contextmanager
def joined(folder: str, parts: list[Part], options: ReadOptions) -> Iterator[Source]:
    table = _table(parts, options)
    with tempfile.TemporaryFile() as file:
        whole, line = Source(printable(folder), replace(options, encoding=None, skip_rows=0), file), 1
        if parts[0].partition and not (table.names or table.is_json):
            whole.note(None, "its parts have no header, so the columns in its folders' names are not read")
        for index, part in enumerate(parts):
            with open_source(str(part.path), options) as source:
                for first_line, text in _texts(source, part, table, index):
                    whole.parts.append((line, first_line, source.name))
                    line += text.count(b"\n")
                    file.write(text)
        file.flush()
        yield whole


def _table(parts: list[Part], options: ReadOptions) -> _Table:
    headers: list[SampleRow | None] = [None] * len(parts)
    with open_source(str(parts[0].path), options) as source:
        declared, sample = declared_separator(take_sample(source))
        separator = options.separator or declared or detect_separator(sample)
        rows = sample.rows(separator)
        is_json = bool(rows) and sample.lines[0][1].lstrip().startswith(("{", "["))
        if not rows or is_json or options.header is False or options.format in ("adjlist", "sif"):
            return _Table(separator, sample.markers, headers, [], is_json)
        with contextlib.suppress(InputError):  # it is raised when the whole is read
            headers[0] = split_opening(rows, separator, source).header
    first = headers[0] or rows[0]
    for index, part in enumerate(parts[1:], 1):
        with open_source(str(part.path), options) as source:
            opening = declared_separator(take_sample(source, most_rows=MAX_TITLE_ROWS + 2))[1].rows(separator)
            if headers[0]:
                headers[index] = _header_like(first, opening, rows.index(first), source)
            elif opening and all(map(is_word, filter(None, first.fields))):
                headers[index] = _repeat_of(first, opening[0], source)
    if not any(headers):
        return _Table(separator, sample.markers, headers, [])
    headers[0], names = first, list(first.fields)
    for others in (*(header.fields for header in headers if header), parts[0].partition):
        names += [name for name in others if name not in names]
    return _Table(separator, sample.markers, headers, names)


def _header_like(first: SampleRow, opening: list[SampleRow], titles: int, source: Source) -> SampleRow | None:
    """A part that has none goes on with the first's columns, as the pieces of a split file do."""
    names = set(first.fields) - {""}
    for row in opening[: titles + 1]:
        shared = names.intersection(row.fields)
        is_unambiguous = all(len(set(each.fields)) == len(each.fields) for each in (first, row))
        if row.fields == first.fields or (len(shared) > 1 and is_unambiguous):
            return row
        if shared or (are_column_names(row.fields) and are_column_names(first.fields)):
            raise source.error(row.line, "its header differs from the first part's")
    return None


def _repeat_of(first: SampleRow, row: SampleRow, source: Source) -> SampleRow | None:
    """Words that open every part are a header, though one part alone would not show it."""
    if row.fields != first.fields and len(row.fields) > 2 and sorted(row.fields) == sorted(first.fields):
        raise source.error(
            row.line,
            "this may be the first part's header in another order",
            Suggestion("If it is", header=True),
            Suggestion("If it is an edge", header=False),
        )
    return row if row.fields == first.fields else None


def _texts(source: Source, part: Part, table: _Table, index: int) -> Iterator[tuple[int, bytes]]:
    """Each with the number of its first line. Only the first part keeps its header."""
    header = table.headers[index]
    own = getattr(header or table.headers[0], "fields", [])
    if own == table.names:
        added = json.dumps(part.partition)[1:-1].encode() + b","
        for block in read_blocks(source, header.line + 1 if header and index else 1):
            text = bytes(block.text)
            if table.is_json and part.partition:
                text = re.sub(rb'(?m)^\{(?=\s*")', lambda _: b"{" + added, text)
            yield block.first_line, text
        return
    if header and not index:
        names = _quoted(pa.array(table.names)).to_pylist()
        yield header.line, f"{table.separator.join(names)}\n".encode()
    for block in read_blocks(source, header.line + 1 if header else 1):
        try:
            yield block.first_line, _rearranged(block, own, part, table)
        except LineError as error:
            raise source.error(error.line, *error.args) from None


def _rearranged(block: Block, own: list[str], part: Part, table: _Table) -> bytes:
    """With the table's columns, and each row still on its line."""
    lines = line_array(block)
    rows = split_rows(lines, block.first_line, comment_flags(block, lines, table.comments), table.separator)
    if (index := first_true(rows.widths > len(own))) is not None:
        raise LineError(int(rows.lines[index]), f"it has more than the {len(own)} columns of its header")
    columns = []
    for place, name in enumerate(table.names):
        if name in own:
            columns.append(rows.column(place if own[place : place + 1] == [name] else own.index(name)))
        else:
            value = part.partition.get(name)
            columns.append(pa.repeat("" if value is None else str(value), len(rows.lines)))
    joined_rows = pc.binary_join_element_wise(*map(_quoted, columns), table.separator)
    texts = np.array(lines.to_pylist(), object)
    if b'"' in block.text:  # the further lines of a quoted field are in its row
        texts[~comment_flags(block, lines, table.comments)] = "\n"
    texts[rows.lines - block.first_line] = joined_rows.to_numpy(zero_copy_only=False) + "\n"
    return "".join(texts).encode()


def _quoted(cells: pa.Array) -> pa.Array:
    """Only where it may be needed, since rows without quotes are read faster."""
    is_plain = pc.match_substring_regex(cells, r"^[\w.+-]+$")
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    return pc.if_else(is_plain, cells, quoted)
