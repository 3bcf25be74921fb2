"""Read a trace from a text table with the columns op, u, v and perhaps thread."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsuprof.graphs.advice import Option
from dsuprof.graphs.columns.column import listed
from dsuprof.graphs.columns.names import index_of
from dsuprof.graphs.options import WHITESPACE
from dsuprof.graphs.source import Source
from dsuprof.graphs.text.blocks import read_blocks
from dsuprof.graphs.text.numbers import CellError, WideIds, first_true, is_word, parse_ids, shown
from dsuprof.graphs.text.rows import LineError, Rows, comment_flags, flags, line_array, split_rows
from dsuprof.graphs.text.sample import Sample, take_sample
from dsuprof.traces.log import Log, numbered_threads, to_trace
from dsuprof.traces.records import FIRST_SHIFT, LAST, MAKE, NARROW, PREVIOUS, SAME_SET, SECOND_SHIFT, UNION
from dsuprof.traces.trace import OPERATIONS, Trace

KINDS = {name: kind for kind, name in enumerate(OPERATIONS, UNION)} | dict.fromkeys(
    ("make", "make_set", "makeset", "add", "new"), MAKE
)
REFERENCES = {"@last": LAST, "@previous": PREVIOUS}
_KNOWN = f"The operations are {', '.join(OPERATIONS)} and make"
_IDS_TO_JUDGE_BY = 1000


class _Columns(NamedTuple):
    op: int
    u: int
    v: int
    thread: int | None
    width: int
    first_line: int


class _Part(NamedTuple):
    """A block of rows."""

    tags: np.ndarray
    is_id: np.ndarray
    """For both operands of each row."""
    ids: pa.Array
    threads: pa.Array | None
    lines: np.ndarray


def read_table(source: Source) -> Trace:
    sample = take_sample(source)
    opening = next((text for _, text in sample.lines if text.strip()), "")
    separator = source.options.separator or next((mark for mark in "\t;,|" if mark in opening), WHITESPACE)
    columns = _find_columns(source, sample, separator)
    try:
        parts = [_part(rows, columns) for rows in _blocks_of_rows(source, sample, separator, columns)]
    except LineError as error:
        raise source.error(error.line, *error.args) from None
    if not parts:
        raise source.error(None, "there are no operations in it")
    tags, is_id, lines = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("tags", "is_id", "lines")
    )
    try:
        ids = _numbers(pa.chunked_array([part.ids for part in parts]), source.options.ids)
    except CellError as error:
        raise source.error(int(lines[np.flatnonzero(is_id)[error.index] // 2]), *error.args) from None
    threads = None
    if columns.thread is not None:
        threads = numbered_threads(_first_mentions(pa.chunked_array([p.threads for p in parts])), source)
    log = Log(tags, np.full(len(is_id), ids[0] if len(ids) else 0, ids.dtype), threads)
    log.ids[is_id] = ids
    return to_trace(log, source, lambda row, cause: source.error(int(lines[row]), cause))


def _find_columns(source: Source, sample: Sample, separator: str) -> _Columns:
    if not (rows := sample.rows(separator)):
        raise source.error(None, "there are no operations in it")
    line, names, wanted = rows[0].line, rows[0].fields[: rows[0].filled_width], source.options.columns
    has_header = source.options.header
    if has_header is None:
        has_header = index_of("op", names) is not None or KINDS.keys().isdisjoint(map(str.lower, names))
    if not has_header:
        names = ["op", "u", "v", "thread"][: 4 if rows[0].at(3) else 3]
        names = [""] * max(row.filled_width for row in rows) if wanted else names
    places = [
        int(each) - 1 if each.isdecimal() and int(each) else index_of(each, names)
        for each in wanted or ("op", "u", "v")
    ]
    if len(places) < 3 or None in places:
        raise source.error(
            line,
            f"it reads {listed(names)}, which is neither an operation nor the header "
            f"{','.join(wanted or ('op', 'u', 'v'))}. {_KNOWN}. For other names of the three columns, pass ",
            Option("columns", "OP,U,V"),
        )
    op, u, v = (place or 0 for place in places)
    thread = index_of("thread", names)
    if unread := [name for place, name in enumerate(names) if name and place not in (*places, thread)]:
        source.note(line, f"not read: {listed(unread)}. Threads are read only from a column named thread")
    return _Columns(op, u, v, thread, len(names), line + has_header)


def _blocks_of_rows(source: Source, sample: Sample, separator: str, columns: _Columns) -> Iterator[Rows]:
    for block in read_blocks(source, columns.first_line):
        lines = line_array(block)
        rows = split_rows(lines, block.first_line, comment_flags(block, lines, sample.markers), separator)
        if len(rows.lines):
            yield rows


def _looked_up(cells: pa.Array, table: dict[str, int], otherwise: int) -> np.ndarray:
    places = pc.index_in(pc.ascii_lower(cells), pa.array(list(table))).fill_null(len(table))
    return np.array([*table.values(), otherwise], np.uint8)[places.to_numpy()]


def _part(rows: Rows, columns: _Columns) -> _Part:
    def refuse(condition: np.ndarray, cause: str) -> None:
        if (row := first_true(condition)) is not None:
            raise LineError(int(rows.lines[row]), cause.format(op=shown(ops[row])))

    def is_empty(column: int) -> np.ndarray:
        return flags(pc.equal(rows.column(column), ""))

    ops, u, v = map(rows.column, columns[:3])
    kinds = _looked_up(ops, KINDS, 0)
    refuse(kinds == 0, "{op} is not an operation. " + _KNOWN)
    takes_two = kinds <= SAME_SET
    refuse(is_empty(columns.u) | (takes_two & is_empty(columns.v)), "{op} lacks an operand")
    for column in range(columns.width, int(rows.widths.max())):
        refuse(~is_empty(column), f"it has more fields than the {columns.width} of the first row")
    threads = None
    if columns.thread is not None:
        refuse(is_empty(columns.thread) & (kinds != MAKE), "its thread is missing")
        threads = rows.column(columns.thread)
    first = _looked_up(u, REFERENCES, NARROW)
    second = np.where(takes_two, _looked_up(v, REFERENCES, NARROW), NARROW).astype(np.uint8)
    is_id = np.column_stack([first == NARROW, takes_two & (second == NARROW)]).reshape(-1)
    row_by_row = np.arange(2 * len(kinds)).reshape(2, -1).T.reshape(-1)
    ids = pa.concat_arrays([u, v]).take(row_by_row[is_id])
    return _Part(kinds | first << FIRST_SHIFT | second << SECOND_SHIFT, is_id, ids, threads, rows.lines)


def _numbers(ids: pa.ChunkedArray, asked: str | None) -> np.ndarray:
    """Whole numbers stay as they are. Names are numbered as a program would make them: at first mention."""
    opening = ids[:_IDS_TO_JUDGE_BY].to_pylist()
    are_addresses = all(re.fullmatch("0x[0-9a-f]+", each, re.I) for each in opening)
    are_names = any(is_word(each) or re.match(r"0\d", each) for each in opening)
    if asked == "text" or (are_names and not are_addresses and not asked):
        return _first_mentions(ids)
    whole = ids.cast(pa.large_string()).combine_chunks()
    try:
        return np.asarray(whole.cast(pa.uint64())) if are_addresses else parse_ids(whole)
    except (WideIds, pa.ArrowInvalid):
        return _first_mentions(ids)


def _first_mentions(names: pa.ChunkedArray) -> np.ndarray:
    return np.concatenate([chunk.indices for chunk in names.dictionary_encode().chunks] or [[]]).astype(
        np.int32
    )
