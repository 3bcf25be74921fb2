"""One column of a table, as its name and its opening cells show it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.text.numbers import is_grouped, is_missing, is_number_like, shown

_HANDFUL = 30
_ZERO_AND_ONE = {"0", "1", "0.0", "1.0"}
# A number with a unit or a remark: `12 km`, `$5`, `about 3`. Not a date, a time or a code like `A1`.
_SPOILT_NUMBER = re.compile(r"[$€£]\s?[\d.,]+|-?[\d.,]+\s?(%|[$€£]|[kcm]?m|mi|k?g|ms|s|min|h)|#.*!")
_WHOLE = re.compile(r"[+-]?\d+([.,]0*)?|[+-]?\d\.\d+e\+\d+", re.I)
# Seconds to nanoseconds since 1970, from 1979 to 2039; a year; a date with or without its dashes.
_TIME = re.compile(
    r"([3-9]|1\d|2[01])\d{8}(\d{3}){0,3}(\.\d*)?|(19|20)\d\d((0\d|1[012])[0-3]\d(\d{6})?|-\d\d-\d\d.*)?"
)


class ColumnError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    # Empty without a header.
    name: str
    cells: Sequence[str]
    # Whether its type is a number. None for text, where the cells decide.
    typed_numeric: bool | None = None

    def __str__(self) -> str:
        return f"the column {shown(self.name)}" if self.name else f"column {self.index + 1}"

    @cached_property
    def values(self) -> frozenset[str]:
        return frozenset(self.cells) - {""}

    @cached_property
    def is_numeric(self) -> bool:
        """One number is enough: the other cells are then reported as damage, not passed over."""
        if self.typed_numeric is not None:
            return self.typed_numeric
        if any(is_number_like(each) or is_grouped(each) for each in self.values):
            return True
        not_finite = (is_missing(each) and re.match("(?i)[+-]?(nan|inf)", each) for each in self.values)
        return bool(self.values) and (all(not_finite) or all(map(_SPOILT_NUMBER.fullmatch, self.values)))

    @cached_property
    def kind(self) -> str:
        """`words`, `whole` numbers, `fractions`, or `empty`."""
        numbers = [each for each in self.values if is_number_like(each) or _SPOILT_NUMBER.fullmatch(each)]
        if 2 * len(numbers) <= len(self.values):
            return "words" if self.values else "empty"
        return "whole" if all(map(_WHOLE.fullmatch, numbers)) else "fractions"

    @property
    def has_few_values(self) -> bool:
        return len(self.values) <= min(_HANDFUL, len(self.cells) / 2)

    @property
    def holds_flags(self) -> bool:
        return self.values <= _ZERO_AND_ONE

    @property
    def holds_times(self) -> bool:
        return bool(self.values) and all(map(_TIME.fullmatch, self.values))

    @cached_property
    def spelling(self) -> str:
        """The kinds of character that most of its values have, such as `0@a`."""
        shapes = (re.sub(r"[^\W\d]|\s", "a", re.sub(r"\d", "0", each[:200])) for each in sorted(self.values))
        return max(
            counts := Counter("".join(sorted(set(shape))) for shape in shapes),
            key=counts.__getitem__,
            default="",
        )

    def overlap(self, other: "Column") -> float:
        """The share of values that come in both, leaving out rows where one only repeats the other."""
        rows = [cells for cells in zip(self.cells, other.cells, strict=True) if cells[0] != cells[1]]
        own, others = {row[0] for row in rows}, {row[1] for row in rows}
        return len(own & others) / max(min(len(own), len(others)), 1)


def are_a_matrix(columns: Sequence[Column]) -> bool:
    """Whether the rows begin a square table: one with its columns' names, or all 0 and 1, or symmetric."""
    rows = len(columns[0].cells)
    size = min(rows, _HANDFUL)
    names = [each.name for each in columns[1 : size + 1]]
    # pandas numbers both the rows and the columns of a small edge table.
    is_square = size >= (4 if "".join(names).isdigit() else 2) and (rows == len(columns) - 1 or rows > size)
    if is_square and all(names) and names == list(columns[0].cells[:size]):
        return True
    for first in (0, 1) if 4 <= rows <= len(columns) else ():
        cells = [tuple(each.cells[:size]) for each in columns[first : first + size]]
        is_symmetric = cells == list(zip(*cells, strict=True))
        if len(cells) == size and {cell for column in cells for cell in column} <= _ZERO_AND_ONE:
            return True
        if is_symmetric and len({cells[index][index] for index in range(size)}) == 1:
            return True
    return False


def choosing(condition: str, *columns: Column | None) -> Suggestion:
    return Suggestion(condition, columns=",".join(str(column.index + 1) for column in columns if column))


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(shown, names[:12])) + (", ..." if len(names) > 12 else "")
