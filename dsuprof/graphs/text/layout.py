"""Work out an edge list's layout from its opening rows and the user's options."""

import re
from dataclasses import replace

from dsuprof.graphs.advice import Phrase, Suggestion
from dsuprof.graphs.columns.choice import Columns, choose_columns
from dsuprof.graphs.columns.column import Column
from dsuprof.graphs.columns.names import is_attribute_name, is_name_pair, named_endpoints, paired_names
from dsuprof.graphs.options import WHITESPACE
from dsuprof.graphs.source import Source
from dsuprof.graphs.text.header import Opening, has_text_ids, split_opening
from dsuprof.graphs.text.numbers import (
    CellError,
    decimal_mark,
    is_number_like,
    is_word,
    mark_beside_groups,
    shown,
)
from dsuprof.graphs.text.rows import split_line
from dsuprof.graphs.text.sample import Sample, SampleRow, declared_separator, detect_separator, empty_columns
from dsuprof.graphs.text.table import TableLayout

_MAX_UNNAMED_COLUMNS, _MOST_CELLS = 32, 1 << 20


def detect_layout(source: Source, sample: Sample) -> TableLayout:
    options = source.options
    declared, sample = declared_separator(sample)
    separator = options.separator or declared
    attributes = all(
        re.search(r"[\s,;]\{('.*)?\}\s*$", text[-2000:]) for _, text in sample.lines if text.strip()
    )
    if attributes:
        separator = separator or detect_separator(
            replace(sample, lines=[(line, text.partition("{")[0]) for line, text in sample.lines])
        )
    separator = separator or detect_separator(sample)
    # Spreadsheets put quotes around a comment that has a separator in it.
    quoted_comments = tuple(f'"{marker} ' for marker in sample.markers)
    rows = [row for row in sample.rows(separator, attributes) if not _is_quoted_comment(row, sample)]
    opening = _opening(rows, separator, source) if rows else Opening([], None, [])
    body = opening.body
    if not body:
        if rows:
            raise source.no_rows(", only a header", Suggestion("If that is an edge", header=False))
        held: list[Phrase] = ["only comments or blank lines"]
        if sample.early_comments and all(_is_hashtag_row(text) for _, text in sample.early_comments):
            held.append(Suggestion("If its ids start with #", comments=""))
        raise source.error(None, "there are no edges in it, ", *held)
    header = opening.header or _commented_header(sample, body, separator, source)
    header = header and _over_row_names(header, body, source)
    columns = _columns(header, body, source)
    if not options.columns and not header and body[0].filled_width > _MAX_UNNAMED_COLUMNS:
        cause = f"{body[0].filled_width} columns are too many for an edge"
        raise source.error(body[0].line, cause, Suggestion("If it is one", columns="1,2"))
    weight = None if options.weights_for == "nothing" else columns.weight
    ends = (columns.source, columns.target)
    text_ids = options.ids == "text" if options.ids else _ids_are_names(body, ends, source)
    if not options.ids:
        _refuse_padded_ids([] if text_ids else body, ends, source)
    _note_skipped(opening, source)
    return TableLayout(
        start_line=body[0].line,
        separator=separator,
        comments=sample.markers + quoted_comments,
        source=columns.source,
        target=columns.target,
        weight=weight,
        width=None if options.columns else _width(header, body, columns),
        text_ids=text_ids,
        decimal=options.decimal or weight_decimal_mark(body, weight, separator, source),
        grouped=has_grouped_weights(body, weight, source),
        header=tuple(map(header.at, ends)) if header and opening.header and _is_unmistakable(header) else (),
        attributes=attributes,
    )


def weight_decimal_mark(rows: list[SampleRow], weight: int | None, separator: str, source: Source) -> str:
    if weight is None:
        return "."
    try:
        return decimal_mark([row.at(weight) for row in rows], separator)
    except CellError as error:
        raise source.error(rows[error.index].line, *error.args) from None


def has_grouped_weights(rows: list[SampleRow], weight: int | None, source: Source) -> bool:
    cells = [] if weight is None else [row.at(weight) for row in rows]
    return bool(source.options.decimal or mark_beside_groups(cells))


def _ids_are_names(body: list[SampleRow], ends: tuple[int, int], source: Source) -> bool:
    """Also where an option says that a row of words, or one from `#12`, is an edge."""
    if source.options.header is False and all(is_word(body[0].at(end)) for end in ends):
        return True
    if source.options.comments is not None and any(re.match(r"#\w+$", row.at(0)) for row in body):
        return 0 in ends or has_text_ids(body, ends)
    return has_text_ids(body, ends)


def _opening(rows: list[SampleRow], separator: str, source: Source) -> Opening:
    """Empty columns at the left are set aside meanwhile. They still count in --columns."""
    is_numbered = any(each.isdigit() for each in source.options.columns or ())
    margin = 0 if is_numbered else empty_columns([row.fields for row in rows])
    bare = [row if any(row.fields[:margin]) else SampleRow(row.line, row.fields[margin:]) for row in rows]
    found, whole = split_opening(bare, separator, source), {row.line: row for row in rows}
    header = whole[found.header.line] if found.header else None
    return Opening(found.titles, header, [whole[row.line] for row in found.body])


def _is_hashtag_row(text: str) -> bool:
    return re.match(r"#\w", text) is not None and not named_endpoints(re.split(r"[\s,;|]", text)[:200])


def _is_quoted_comment(row: SampleRow, sample: Sample) -> bool:
    return row.at(0).startswith(tuple(f"{marker} " for marker in sample.markers))


def _is_unmistakable(header: SampleRow) -> bool:
    """Only such a header may be skipped where it comes again, in files joined end to end."""
    return named_endpoints(header.fields) is not None


def _names_attributes(header: SampleRow) -> bool:
    names = header.fields[:200]
    return len(names) > 2 and (any(map(is_attribute_name, names)) or len(paired_names(names)) > 1)


def _commented_header(
    sample: Sample, body: list[SampleRow], separator: str, source: Source
) -> SampleRow | None:
    """SNAP and `numpy.savetxt` put the names in the last comment."""
    above = [comment for comment in sample.early_comments if comment[0] < body[0].line]
    if not above or source.options.header is False:
        return None
    line, text = above[-1]
    names = split_line(text.lstrip("".join(sample.markers)).strip(), separator) or []
    fits = len(names) == body[0].filled_width and not any(map(is_number_like, names))
    ends = named_endpoints(names) if fits else None
    # Prose such as `from A to B` may have as many words as there are columns.
    has_attributes = separator != WHITESPACE and any(map(is_attribute_name, names))
    is_table = (
        fits and len(names) > 2 and (has_attributes or (len(names[0]) > 2 and is_name_pair(*names[:2])))
    )
    if (ends and abs(ends[0] - ends[1]) == 1) or is_table:
        return SampleRow(line, names)
    wants_names = any(not each.isdigit() for each in source.options.columns or ())
    return SampleRow(line, names) if fits and wants_names else None


def _over_row_names(header: SampleRow, body: list[SampleRow], source: Source) -> SampleRow:
    """R and pandas can print row names with no name above them, which leaves the header one short."""
    first, second, third = (Column(index, "", [row.at(index) for row in body]) for index in range(3))
    is_short = all(row.filled_width == header.filled_width + 1 > 2 for row in body)
    if not is_short or len(first.values) < len(body):
        return header
    if first.kind != second.kind == third.kind:
        source.note(header.line, "the first column has no name, so it is read as the names of the rows")
        return SampleRow(header.line, ["", *header.fields])
    is_open = not source.options.columns and (len(body) > 1 or first.is_numeric)
    if is_open and second.kind == third.kind and is_name_pair(header.at(0), header.at(1)):
        raise source.error(
            body[0].line,
            "the first column may be row numbers",
            Suggestion("If it is", columns="2,3,4" if is_number_like(body[0].at(3)) else "2,3"),
            Suggestion("If it is an endpoint", columns="1,2,3" if third.is_numeric else "1,2"),
        )
    return header


def _columns(header: SampleRow | None, body: list[SampleRow], source: Source) -> Columns:
    names = header.fields[: header.filled_width] if header else []
    width = max(len(names), 2, *(len(row.fields) for row in body if source.options.columns or not names))
    named = enumerate((names + [""] * width)[:width])
    columns = [
        Column(index, name, [row.at(index) for row in body[: _MOST_CELLS // width + 1]])
        for index, name in named
    ]
    return choose_columns(columns, source, (header or body[0]).line)


def _width(header: SampleRow | None, body: list[SampleRow], columns: Columns) -> int:
    if header:
        return header.filled_width
    needed = max(columns.source, columns.target, columns.weight or 0) + 1
    narrowest = min((len(row.fields) for row in body if len(row.fields) >= needed), default=needed)
    return max(needed, min(narrowest, max(row.filled_width for row in body)))


def _refuse_padded_ids(body: list[SampleRow], ends: tuple[int, int], source: Source) -> None:
    spellings: dict[str, str] = {}
    for row in body:
        for cell in filter(str.isdigit, map(row.at, ends)):
            if (other := spellings.setdefault(cell.lstrip("0"), cell)) != cell:
                raise source.error(
                    row.line,
                    f"the ids {shown(cell)} and {shown(other)} are one number but two names",
                    Suggestion("If they are one vertex", ids="integer"),
                    Suggestion("If they are two", ids="text"),
                )


def _note_skipped(opening: Opening, source: Source) -> None:
    if opening.titles:
        first, more = opening.titles[0], len(opening.titles) - 1
        rest = f", with {more} more" if more else ""
        source.note(first.line, f"{shown(WHITESPACE.join(first.fields).strip())} is skipped as a title{rest}")
    header, told = opening.header, source.options.header or source.options.columns
    if header and not told and not _is_unmistakable(header) and not _names_attributes(header):
        names = shown(WHITESPACE.join(header.fields).strip())
        source.note(
            header.line, f"{names} is read as column names", Suggestion("If it is an edge", header=False)
        )
