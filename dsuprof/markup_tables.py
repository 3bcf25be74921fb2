"""Tables as Markdown and LaTeX, in which a user's names stay text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dsuprof.words import visible


class Name(str):
    """A user's text. It is set as code, which also keeps GitHub from reading @name or #1 in it."""


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    numeric: bool = False


@dataclass
class TextTable:
    columns: list[Column]
    notes: list[str] = field(default_factory=list)

    @property
    def rows(self) -> list[Sequence[str]]:
        """The headings first."""
        return list(zip(*([column.heading, *column.cells] for column in self.columns), strict=True))


_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]<>|&~$]")
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    "÷": r"$\div$",
    "–": "--",
}


def code_span(text: str) -> str:
    text = visible(text)
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    gap = " " if len(fence) > 1 else ""
    return f"{fence}{gap}{text}{gap}{fence}"


def _markdown_cell(text: str) -> str:
    if isinstance(text, Name):
        return code_span(text).replace("|", r"\|")
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", visible(text))


def _latex_cell(text: str) -> str:
    # Braces keep two hyphens or commas from becoming one character.
    escaped = re.sub(r"([-,])(?=\1)", "\\1\0", visible(text)).translate(str.maketrans(_LATEX | {"\0": "{}"}))
    return f"\\texttt{{{escaped}}}" if isinstance(text, Name) else escaped


def markdown(table: TextTable) -> str:
    heading, *body = ([_markdown_cell(text) for text in row] for row in table.rows)
    rule = ["---:" if column.numeric else "---" for column in table.columns]
    lines = [f"| {' | '.join(row)} |" for row in (heading, rule, *body)]
    notes = [code_span(note) if isinstance(note, Name) else _markdown_cell(note) for note in table.notes]
    return "\n\n".join(["\n".join(lines), *notes]) + "\n"


def latex(table: TextTable) -> str:
    """A tabular for the booktabs package. The notes are comments, for the author's caption."""
    heading, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in table.rows)
    alignment = "".join("r" if column.numeric else "l" for column in table.columns)
    lines = [f"% {visible(note)}" for note in table.notes]
    lines += [f"\\begin{{tabular}}{{{alignment}}}", r"\toprule", heading, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"]) + "\n"


MARKUPS = {"markdown": markdown, "latex": latex}
