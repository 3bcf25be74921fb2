"""The source of the functions that a profile touches, with each line's shares."""

import ast
import functools
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

COUNTED = {"forest_misses": "misses", "cas_failures": "failed CASes"}
"""The parts of a profile that only a contender's source gives."""
_LINES_BEFORE = 2


class SourceLine(NamedTuple):
    number: int
    text: str
    share: float
    share_with_calls: float
    counted: dict[str, float]
    """Its own shares of those of COUNTED that were found."""


class Listing(NamedTuple):
    file: str
    name: str
    function: str
    rows: list[SourceLine]

    @property
    def share(self) -> float:
        return sum(row.share for row in self.rows)

    @property
    def greatest_share(self) -> float:
        counted = (sum(row.counted[part] for row in self.rows) for part in self.rows[0].counted)
        return max([self.share, *counted])


@functools.cache
def lines_of(file: str) -> list[str]:
    """A library may have been built elsewhere, and then there are none."""
    if not os.path.isfile(file):
        return []
    return Path(file).read_text(encoding="utf-8-sig", errors="replace").expandtabs(4).split("\n")


def _python_functions(file: str) -> Iterator[tuple[str, range]]:
    for function in ast.parse("\n".join(lines_of(file))).body:
        if isinstance(function, ast.FunctionDef):
            first = min([function.lineno, *(node.lineno for node in function.decorator_list)])
            yield function.name, range(first, (function.end_lineno or first) + 1)


def _touched_parts(file: str, function_at: dict[int, str]) -> Iterator[tuple[str, range]]:
    """Other languages are not parsed, so a function reaches as far as its lines that have a share."""
    numbers, shown = defaultdict(list), 0
    for number, name in sorted(function_at.items()):
        numbers[name].append(number)
    for name, own in numbers.items():
        first, shown = max(own[0] - _LINES_BEFORE, shown + 1), max(shown, own[-1])
        yield name, range(first, min(shown, len(lines_of(file))) + 1)


def listings(profile: dict[str, Any]) -> list[Listing]:
    """The hottest function first."""
    counted = [part for part in COUNTED if profile.get(part, {}).get("lines")]
    function_at: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    shares: Counter[tuple[str, int, str, str]] = Counter()
    for part, own in ({"time": profile} | {part: profile[part] for part in counted}).items():
        for line in own["lines"] + own["callers"]:
            function_at[line["file"], line["name"]][line["line"]] = line["function"]
            # Two instances of a template can share a line.
            shares.update(
                {(line["file"], line["line"], part, key): line[key] for key in ("share", "share_with_calls")}
            )

    def row(file: str, number: int) -> SourceLine:
        times = (shares[file, number, "time", key] for key in ("share", "share_with_calls"))
        others = {part: shares[file, number, part, "share"] for part in counted}
        return SourceLine._make([number, lines_of(file)[number - 1], *times, others])

    found = []
    for (file, name), touched in function_at.items():
        for function, numbers in (
            _python_functions(file) if file.endswith(".py") else _touched_parts(file, touched)
        ):
            if any(number in numbers for number in touched):
                found.append(Listing(file, name, function, [row(file, number) for number in numbers]))
    return sorted(found, key=lambda listing: -listing.share)
