"""Read the binary file that a capture writes."""

import itertools
import mmap

import numpy as np

from dsukernels.native.compiling import cached_kernel, step
from dsukernels.native.intrinsics import read8, read32, read64
from dsukernels.native.pages import address
from dsuprof.errors import InputError
from dsuprof.graphs.limits import check_memory
from dsuprof.graphs.source import Source
from dsuprof.traces.log import Log, numbered_threads, to_trace
from dsuprof.traces.records import (
    END,
    FIRST_SHIFT,
    FORM_MASK,
    KIND_MASK,
    LAST,
    MAGIC,
    MAKE,
    NARROW,
    SAME_SET,
    SECOND_SHIFT,
    SIZE,
    THREAD,
    UNION,
    WIDE,
    tag_of,
)
from dsuprof.traces.trace import Trace
from dsuprof.words import count

_FIRST_RECORD = len(MAGIC)
_OPERAND_BYTES = (4, 8, 0, 0)
# At the peak: the tags, 64-bit ids, their numbers, and the trace itself.
_BYTES_PER_ROW = 1 + 16 + 16 + 9


def _record_lengths() -> np.ndarray:
    """By tag, or 0 if there is no such tag."""
    lengths = np.zeros(256, np.int64)
    for kind, first, second in itertools.product(range(UNION, END + 1), range(4), range(4)):
        if kind <= SAME_SET:
            lengths[tag_of(kind, first, second)] = 1 + _OPERAND_BYTES[first] + _OPERAND_BYTES[second]
        elif kind <= SIZE or first < LAST:
            lengths[tag_of(kind, first)] = 1 + _OPERAND_BYTES[first]
    return lengths


_LENGTHS = _record_lengths()


def read_binary(source: Source) -> Trace:
    if not source.opening().startswith(MAGIC):
        raise source.error(None, "its format is newer than this dsuprof reads, or its opening is damaged")
    with source.seekable() as file:
        content = np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
    tally = np.zeros(256, np.int64)
    stop = _scan(content, _LENGTHS, tally, len(content))
    records, seen = int(tally.sum()), np.flatnonzero(tally)
    _check_ending(source, content, stop, records)
    switches = int(tally[seen[seen & KIND_MASK == THREAD]].sum())
    rows = records - switches
    check_memory(_BYTES_PER_ROW * rows, f"{source.name}: {rows:,} operations")
    is_wide = (seen >> FIRST_SHIFT & FORM_MASK == WIDE) | (seen >> SECOND_SHIFT & FORM_MASK == WIDE)
    kind = np.uint64 if is_wide[seen & KIND_MASK != THREAD].any() else np.uint32
    tags, ids = np.empty(rows, np.uint8), np.empty((rows, 2), kind)
    turns = np.zeros((switches + 1, 2), np.int64)
    _decode(address(content), stop, _LENGTHS, tags, ids, turns)
    first_rows, threads = turns.T

    def error_at(row: int, cause: str) -> InputError:
        record = row + int(np.searchsorted(first_rows[1:], row, "right"))
        return _damage(source, record, _scan(content, _LENGTHS, tally, record), cause)

    by_row = np.repeat(numbered_threads(threads, source), np.diff(first_rows, append=rows))
    return to_trace(Log(tags, ids, by_row if by_row.any() else None), source, error_at)


def _damage(source: Source, record: int, offset: int, cause: str) -> InputError:
    return InputError(f"{source.name}, record {record + 1:,} (byte {offset:,}): {cause}")


def _check_ending(source: Source, content: np.ndarray, stop: int, records: int) -> None:
    rest = content[stop:]
    if len(rest) and not _LENGTHS[rest[0]]:
        raise _damage(source, records, stop, f"no operation has the tag {rest[0]}, so the file is damaged")
    if not len(rest) or len(rest) < _LENGTHS[rest[0]]:
        read = f"It is read as far as it goes, which is {count(records, 'record')}"
        source.note(None, f"the capture was cut short, as by a crash. {read}")
    elif len(rest) > _LENGTHS[rest[0]]:
        raise _damage(source, records, stop, "the capture ends here, but the file goes on, so it is damaged")
    elif (written := int.from_bytes(rest[1:], "little")) != records:
        cause = f"{written:,} records were written and {records:,} are here, so the file is damaged"
        raise _damage(source, records, stop, cause)


@cached_kernel
def _scan(content: np.ndarray, lengths: np.ndarray, tally: np.ndarray, most: int) -> int:
    """Counts the records by tag. Gives the place of the last record, or of the first that is not whole."""
    place = _FIRST_RECORD
    for _ in range(most):
        tag = content[place] if place < len(content) else 0
        if not lengths[tag] or place + lengths[tag] > len(content) or tag & KIND_MASK == END:
            break
        tally[tag] += 1
        place += lengths[tag]
    return place


@step
def _number(at: int, form: int) -> int:
    return read32(at) & 0xFFFFFFFF if form == NARROW else read64(at)


@cached_kernel
def _decode(
    content: int, stop: int, lengths: np.ndarray, tags: np.ndarray, ids: np.ndarray, turns: np.ndarray
) -> None:
    """`turns` gets the first row and the thread of each run of rows."""
    place, row, turn, latest = _FIRST_RECORD, 0, 0, 0
    while place < stop:
        tag, at = read8(content + place) & 0xFF, content + place + 1
        place += lengths[tag]
        first, second = tag >> FIRST_SHIFT & FORM_MASK, tag >> SECOND_SHIFT & FORM_MASK
        if tag & KIND_MASK > MAKE:
            turn += 1
            turns[turn, 0], turns[turn, 1] = row, _number(at, first)
            continue
        if first < LAST:
            latest = _number(at, first)
            at += 4 << first
        tags[row], ids[row, 0] = tag, latest
        if tag & KIND_MASK <= SAME_SET and second < LAST:
            latest = _number(at, second)
        ids[row, 1] = latest
        row += 1
