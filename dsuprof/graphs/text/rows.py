"""Lines to fields: quotes, comments, blank rows and padding."""

import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsuprof.graphs.advice import Phrase
from dsuprof.graphs.options import WHITESPACE
from dsuprof.graphs.text.blocks import MAX_QUOTED_LINES, Block
from dsuprof.graphs.text.numbers import SPREADSHEET_ERROR

DEFAULT_COMMENTS = ("#", "%", "//")


class LineError(Exception):
    def __init__(self, line: int, *cause: Phrase) -> None:
        super().__init__(*cause)
        self.line = line


@dataclass(frozen=True)
class Rows:
    """Rows of any lengths: row i is `values[offsets[i]:offsets[i + 1]]`, from line `lines[i]`."""

    values: pa.Array
    offsets: np.ndarray
    lines: np.ndarray

    @classmethod
    def of(cls, fields: pa.ListArray, lines: np.ndarray) -> "Rows":
        return cls(pc.utf8_trim_whitespace(fields.values), fields.offsets.to_numpy(), lines)

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.offsets)

    def column(self, index: int) -> pa.Array:
        """Empty where a row is too short."""
        absent = self.widths <= index
        positions = pa.array(self.offsets[:-1] + index, mask=absent if absent.any() else None)
        return self.values.take(positions).fill_null("")

    def line_of(self, value_index: int) -> int:
        return int(self.lines[np.searchsorted(self.offsets, value_index, "right") - 1])

    def without(self, dropped: np.ndarray) -> "Rows":
        fields = pa.ListArray.from_arrays(self.offsets, self.values)
        return Rows.of(fields.filter(~dropped), self.lines[~dropped])


def flags(condition: pa.Array) -> np.ndarray:
    return np.asarray(condition.to_numpy(zero_copy_only=False))


def line_array(block: Block) -> pa.Array:
    """The block's lines, each with its line end, without copying them."""
    ends = np.flatnonzero(np.frombuffer(block.text, np.uint8) == ord("\n")) + 1
    offsets = np.concatenate(([0], ends)).astype(np.int32)
    return pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(block.text))


def comment_flags(block: Block, lines: pa.Array, markers: Sequence[str]) -> np.ndarray:
    is_comment = np.zeros(len(lines), bool)
    present = [marker for marker in markers if marker.strip().encode() in block.text]
    if present:
        trimmed = pc.utf8_ltrim_whitespace(lines)
        for marker in present:
            is_comment |= flags(pc.starts_with(trimmed, marker))
            if marker.endswith(" "):
                is_comment |= flags(pc.equal(pc.utf8_rtrim_whitespace(trimmed), marker.strip()))
        # `#N/A,7` is a row that lost its endpoint.
        is_comment[is_comment] = ~flags(
            pc.match_substring_regex(trimmed.filter(is_comment), SPREADSHEET_ERROR)
        )
    return is_comment


def is_comment(line: str, markers: tuple[str, ...]) -> bool:
    return f"{line.lstrip()} ".startswith(markers) and not re.match(SPREADSHEET_ERROR, line.lstrip())


def split_rows(lines: pa.Array, first_line: int, ignored: np.ndarray, separator: str) -> Rows:
    """Split the lines that are neither `ignored` nor blank."""
    bare = pc.utf8_trim_whitespace(lines)
    ignored = ignored | (pc.binary_length(bare).to_numpy() == 0)
    if (flags(pc.match_substring(lines, '"')) & ~ignored).any():
        records = list(split_records([line.rstrip("\r\n") for line in lines.to_pylist()], ignored, separator))
        for index, fields in records:
            if fields is None:
                raise LineError(first_line + index, "a quote is not closed, or has text straight after it")
        indices = np.array([index for index, _ in records], np.int64)
        rows = Rows.of(
            pa.array([fields for _, fields in records], pa.list_(pa.string())), indices + first_line
        )
    else:
        numbers = np.flatnonzero(~ignored) + first_line
        if separator == WHITESPACE:
            rows = Rows.of(pc.utf8_split_whitespace(bare.filter(~ignored)), numbers)
        else:
            rows = Rows.of(pc.split_pattern(lines.filter(~ignored), separator), numbers)
    characters_before = np.concatenate(([0], np.cumsum(pc.binary_length(rows.values).to_numpy())))
    only_separators = np.diff(characters_before[rows.offsets]) == 0
    return rows.without(only_separators) if only_separators.any() else rows


def split_records(
    lines: Sequence[str], ignored: Sequence[bool] | np.ndarray, separator: str
) -> Iterator[tuple[int, list[str] | None]]:
    """(index of the first line, fields). A quoted field may span lines; a broken one gives None."""
    index = 0
    while index < len(lines):
        span = 1
        if not ignored[index]:
            text = lines[index]
            fields = split_line(text, separator)
            while fields is None and span < MAX_QUOTED_LINES and index + span < len(lines):
                text, span = f"{text}\n{lines[index + span]}", span + 1
                if '"' in lines[index + span - 1]:
                    fields = split_line(text, separator)
                    if text.count('"') % 2 == 0:
                        break
            span = 1 if fields is None else span
            yield index, fields
        index += span


def split_line(line: str, separator: str) -> list[str] | None:
    """None if a quote is broken. Unlike the csv module, this allows padding around quotes."""
    if '"' not in line:
        return line.split() if separator == WHITESPACE else [field.strip() for field in line.split(separator)]
    line = line.strip() if separator == WHITESPACE else line
    fields, position = [], 0
    while match := _field_pattern(separator).match(line, position):
        quoted, plain, end = match.groups()
        fields.append((plain if quoted is None else quoted.replace('""', '"')).strip())
        if not end:
            return fields
        position = match.end()
    return None


@functools.cache
def _field_pattern(separator: str) -> re.Pattern[str]:
    quoted = r'"((?:[^"]|"")*+)"'
    if separator == WHITESPACE:
        return re.compile(rf'(?:{quoted}|([^"\s]\S*+))(\s+|\Z)')
    mark = re.escape(separator)
    padding = rf"[^\S{mark}]*+"
    return re.compile(rf'{padding}(?:{quoted}{padding}|(?!")([^{mark}\n]*+))({mark}|\Z)')
