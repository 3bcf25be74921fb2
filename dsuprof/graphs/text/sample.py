"""The opening rows of a text file, from which its layout is worked out."""

import re
from dataclasses import dataclass, replace

from dsuprof.graphs.options import WHITESPACE
from dsuprof.graphs.source import Source
from dsuprof.graphs.text.blocks import read_blocks
from dsuprof.graphs.text.numbers import is_number_like
from dsuprof.graphs.text.rows import DEFAULT_COMMENTS, is_comment, split_line, split_records
from dsuprof.graphs.text.table import tidying_rules

SAMPLE_ROWS = 1000
MAX_TITLE_ROWS = 30
_SAMPLE_CHARACTERS = 1 << 19
_KEPT_COMMENTS = 200
_DELIMITERS = ("\t", ";", ",", "|")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+([.,]0*|(\.\d+)?e[+-]?\d+)?", re.I)


@dataclass(frozen=True)
class SampleRow:
    line: int
    fields: list[str]

    def at(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    @property
    def filled_width(self) -> int:
        """The number of fields, not counting empty ones at the end."""
        return max((index + 1 for index, field in enumerate(self.fields) if field), default=0)


@dataclass(frozen=True)
class Sample:
    # (line number, text)
    lines: list[tuple[int, str]]
    early_comments: list[tuple[int, str]]
    markers: tuple[str, ...]
    # Whether `lines` reaches the end of the file.
    complete: bool

    def rows(self, separator: str, attributes: bool = False) -> list[SampleRow]:
        texts = [text for _, text in self.lines]
        for needed, pattern, replacement in tidying_rules(separator, self.markers, attributes):
            # Rules are tried on short lines only: unlike pyarrow's, these patterns can backtrack.
            texts = [
                re.sub(pattern, replacement, text, count=1) if needed in text and len(text) < 2000 else text
                for text in texts
            ]
        rows = []
        for index, fields in split_records(texts, [not text.strip() for text in texts], separator):
            # A broken quote is harmless in a title, and is reported later in an edge.
            fields = fields or split_line(texts[index].replace('"', ""), separator)
            if fields and any(fields):
                rows.append(SampleRow(self.lines[index][0], fields))
        return rows


def take_sample(
    source: Source, markers: tuple[str, ...] | None = None, most_rows: int = SAMPLE_ROWS
) -> Sample:
    """Blank lines after the first row are kept, since they are vertices in METIS."""
    if markers is None:
        asked = source.options.comments
        markers = DEFAULT_COMMENTS if asked is None else tuple(re.findall(r"\S ?", asked))
    lines: list[tuple[int, str]] = []
    comments: list[tuple[int, str]] = []
    filled = characters = 0
    for block in read_blocks(source):
        for number, text in enumerate(block.lines(), block.first_line):
            if is_comment(text, markers):
                if filled <= MAX_TITLE_ROWS:
                    comments[_KEPT_COMMENTS:] = [(number, text.strip())]
            elif text.strip() or 0 < len(lines) < 10 * SAMPLE_ROWS:
                lines.append((number, text))
                filled, characters = filled + bool(text.strip()), characters + len(text)
                if filled == most_rows or characters > _SAMPLE_CHARACTERS:
                    return Sample(lines, comments, markers, complete=False)
    return Sample(lines, comments, markers, complete=True)


def empty_columns(rows: list[list[str]]) -> int:
    """How many columns are empty at the left of a table. A title may stand in them."""
    filled = ([index for index, field in enumerate(fields) if field] for fields in rows)
    return min((indices[0] for indices in filled if len(indices) > 1), default=0)


def declared_separator(sample: Sample) -> tuple[str | None, Sample]:
    """From Excel's line `sep=;`, and the sample without that line."""
    if sample.lines and (hint := re.fullmatch(r'"?sep=([,;|\t])"?[ ,;]*', sample.lines[0][1], re.I)):
        return hint[1], replace(sample, lines=sample.lines[1:])
    return None, sample


def detect_separator(sample: Sample) -> str:
    """The separator that gives most rows two numeric endpoints, or failing that, two fields."""
    texts = [text for _, text in sample.lines if text.strip()][:200]

    def rows_of(separator: str) -> list[list[str]]:
        split = [split_line(text, separator) or [] for text in texts]
        # Tabs that only indent are whitespace.
        if separator != "\t" or any(" " in text.strip() for text in texts):
            margin = empty_columns(split)
            split = [fields[margin:] for fields in split]
        return [fields for fields in split if len(fields) > 1]

    def numeric_count(rows: list[list[str]]) -> int:
        return sum(all(_PLAIN_NUMBER.fullmatch(field) for field in fields[:2]) for fields in rows)

    rows = {separator: rows_of(separator) for separator in (*_DELIMITERS, WHITESPACE)}
    most_rows = max(len(rows[each]) for each in _DELIMITERS)
    by_count = next(each for each in _DELIMITERS if len(rows[each]) == most_rows)
    by_numbers = max(rows, key=lambda each: numeric_count(rows[each]))
    if most_rows == len(texts) and _is_strict_table(rows[by_count], numeric_count(rows[by_count])):
        return by_count
    if 2 * numeric_count(rows[by_numbers]) > most_rows:
        return by_numbers
    # `a b 0,5` has a comma in every row too.
    spaced_weights = sum(len(fields) > 2 and _is_comma_decimal(fields[2]) for fields in rows[WHITESPACE])
    if by_count == "," and spaced_weights == most_rows and all(len(fields) == 2 for fields in rows[","]):
        return WHITESPACE
    unsplit = [text for text in texts if by_count not in text and len(text.split()) > 1]
    if not most_rows or (by_count == "\t" and _tabs_are_just_spaces(rows["\t"], unsplit)):
        return WHITESPACE
    # Rows that only whitespace splits are titles if there are a few and they all come first.
    are_titles = len(unsplit) <= 2 * most_rows and by_count in texts[-1]
    return WHITESPACE if most_rows <= len(unsplit) and not are_titles else by_count


def _is_strict_table(rows: list[list[str]], numeric_count: int) -> bool:
    """Whether splitting at any whitespace would only hide an empty field, or split a grouped number."""
    same_widths = len({len(fields) for fields in rows}) == 1
    no_spaces = not any(" " in field for fields in rows for field in fields[:2])
    return same_widths and no_spaces and 2 * numeric_count >= len(rows)


def _is_comma_decimal(field: str) -> bool:
    return "," in field.strip(",") and is_number_like(field)


def _tabs_are_just_spaces(tabbed: list[list[str]], spaced: list[str]) -> bool:
    """Whether rows with spaces look like those with tabs, and no field needs the difference."""
    one_word_each = all(len(field.split()) == 1 for fields in tabbed for field in fields)
    return one_word_each and any(len(text.split()) == len(tabbed[-1]) for text in spaced)
