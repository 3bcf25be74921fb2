"""The source of the functions that a profile touches, with each line's shares."""

import ast
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from dsuprof.annotation.profile import Profile


class SourceLine(NamedTuple):
    number: int
    text: str
    share: float
    share_with_calls: float


class Listing(NamedTuple):
    file: str
    name: str
    function: str
    rows: list[SourceLine]

    @property
    def share(self) -> float:
        return sum(row.share for row in self.rows)


def listings(profile: Profile) -> list[Listing]:
    """The hottest function first."""
    by_file: dict[tuple[str, str], dict[int, tuple[float, float]]] = defaultdict(dict)
    for line in profile["lines"] + profile["callers"]:
        by_file[line["file"], line["name"]][line["line"]] = line["share"], line["share_with_calls"]
    found = []
    for (file, name), shares in by_file.items():
        source = Path(file).read_text(encoding="utf-8")
        texts = source.split("\n")
        for function in ast.parse(source).body:
            if isinstance(function, ast.FunctionDef):
                first = min([function.lineno, *(node.lineno for node in function.decorator_list)])
                numbers = range(first, (function.end_lineno or first) + 1)
                if any(number in shares for number in numbers):
                    rows = [SourceLine(n, texts[n - 1], *shares.get(n, (0.0, 0.0))) for n in numbers]
                    found.append(Listing(file, name, function.name, rows))
    return sorted(found, key=lambda listing: -listing.share)
