"""Where an edge list's data starts: what above it is a title, and what names the columns."""

import re
from collections import Counter
from dataclasses import dataclass

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.columns.names import (
    are_column_names,
    index_of,
    is_id_name,
    is_label_name,
    is_name_pair,
    is_vertex_noun,
    is_weight_name,
    named_endpoints,
    paired_names,
    plain_name,
)
from dsuprof.graphs.options import WHITESPACE
from dsuprof.graphs.source import Source
from dsuprof.graphs.text.numbers import TEXT_HINT, is_grouped, is_missing, is_number_like, is_word, shown
from dsuprof.graphs.text.sample import MAX_TITLE_ROWS, SampleRow


@dataclass(frozen=True)
class Opening:
    titles: list[SampleRow]
    header: SampleRow | None
    body: list[SampleRow]


def has_text_ids(rows: list[SampleRow], ends: tuple[int, int]) -> bool:
    """A few words among numbers are damage. Many are names."""
    words = [sum(is_word(row.at(end)) for end in ends) for row in rows]
    rows_with_words = sum(map(bool, words))
    return rows_with_words >= min(2, len(rows)) and sum(words) >= len(rows) / 2


def split_opening(rows: list[SampleRow], separator: str, source: Source) -> Opening:
    options = source.options
    if options.header is False:
        return Opening([], None, rows)
    numbers = [int(each) - 1 for each in options.columns or () if re.fullmatch(r"[1-9][0-9]{0,8}", each)]
    ends = (numbers[0], numbers[1]) if len(numbers) > 1 else (0, 1)
    width = Counter(row.filled_width for row in reversed(rows)).most_common(1)[0][0]
    names = [each for each in options.columns or () if not each.lstrip("-").isdigit()]
    for index, row in enumerate(rows[:MAX_TITLE_ROWS]):
        asked_for = names and all(index_of(name, row.fields) is not None for name in names)
        if asked_for or _is_known_header(rows, index, width, separator, source):
            return _around(rows, index)
        if all(is_number_like(row.at(end)) for end in ends):
            break
    if options.header or _is_index_header(rows, width):
        return _around(rows, 0)
    return _before_numbers(rows, ends, width, source) or _before_names(rows, ends, width, separator, source)


def _around(rows: list[SampleRow], header: int) -> Opening:
    return Opening(rows[:header], rows[header], rows[header + 1 :])


def _is_known_header(rows: list[SampleRow], index: int, width: int, separator: str, source: Source) -> bool:
    row, body = rows[index], rows[index + 1 :]
    ends = named_endpoints(row.fields[:200])
    if ends is None or is_number_like(row.at(2)):
        return False
    # Split at spaces, `From Node To Node` or `Roads from A to B` names nothing.
    if separator == WHITESPACE and len(row.fields) > width and ends != (0, 1):
        return False
    if not body:
        return all(each.filled_width != row.filled_width for each in rows[:index])
    if not has_text_ids(body, ends) or source.options.header:
        return True
    if any(is_weight_name(name) and is_number_like(body[0].at(i)) for i, name in enumerate(row.fields)):
        return True
    ids = _ids([each for each in body if each.fields != row.fields], ends)
    above = [each for each in rows[:index] if each.filled_width == width]
    if len(above) > 2 or _ids(above, ends) & ids or _resembles(row.at(ends[0]), row.at(ends[1]), ids):
        return False
    if _ids([row], ends) <= ids:
        raise source.error(
            row.line,
            f"{_text(row)} could name the columns or be an edge",
            Suggestion("If it names them", header=True),
            Suggestion("If it is an edge", header=False),
        )
    return True


def _is_index_header(rows: list[SampleRow], width: int) -> bool:
    """pandas and R leave the first name empty or out, above their row numbers."""
    if rows[0].filled_width == width - 1 > 1 and is_name_pair(*rows[0].fields[:2]):
        return _ids(rows[1:], (1, 2)).isdisjoint(rows[0].fields)
    first, *names = rows[0].fields
    named = all(map(is_word, names)) or names == [str(number) for number in range(len(names))]
    return not first and len(names) > 1 and named and all(row.at(0) for row in rows[1:])


def _before_numbers(
    rows: list[SampleRow], ends: tuple[int, int], width: int, source: Source
) -> Opening | None:
    """The opening of a file with numeric ids, or None if they are text."""
    start = next((i for i, row in enumerate(rows) if all(is_number_like(row.at(end)) for end in ends)), None)
    if start is None or start > MAX_TITLE_ROWS or source.options.ids == "text":
        return None
    above, body = rows[:start], rows[start:]
    as_wide = [row for row in above if row.filled_width == width]
    linked = len(_ids(as_wide, ends)) < 2 * len(as_wide)
    if has_text_ids(body, ends) or len(as_wide) > 2 or ((linked or len(body) < 3) and len(as_wide) > 1):
        return None
    weighted = is_number_like(body[0].at(2)) and 2 not in ends
    used = (*ends, 2) if weighted else ends
    for row in above:
        cells = [row.at(index) for index in used]
        has_numbers = any(cell and not is_word(cell) for cell in cells)
        if has_numbers and row.filled_width <= width and not (weighted and is_word(row.at(2))):
            if has_text_ids(rows, ends):
                return None
            raise _damaged_or_title(row, cells[:2], source)
    # A header may be one name short, above the names of the rows.
    one_name_short = (
        bool(above) and is_name_pair(above[-1].at(0), above[-1].at(1)) and not source.options.columns
    )
    names_all = bool(above) and sum(map(bool, above[-1].fields)) >= max(width - one_name_short, 2)
    if names_all and above[-1].filled_width <= max(len(row.fields) for row in body):
        return _around(rows, start - 1)
    return Opening(above, None, body)


def _before_names(
    rows: list[SampleRow], ends: tuple[int, int], width: int, separator: str, source: Source
) -> Opening:
    start = next((i for i, row in enumerate(rows) if _is_whole(row, ends, width, separator)), 0)
    if width == 1:  # a title is then as wide as an id, and only a blank line above the header shows it
        spaced = (i for i in range(1, len(rows[:MAX_TITLE_ROWS])) if rows[i].line > rows[i - 1].line + 1)
        start = next((i for i in spaced if _names_columns(rows[i], rows[i + 1 :], ends)), start)
    first, body = rows[start], rows[start + 1 :]
    is_header = _names_columns(first, body, ends)
    set_apart = is_header or (start > 0 and first.line > rows[start - 1].line + 1)
    ids = _ids(rows[start:], ends)
    for row in rows[:start]:
        is_prose = len(row.fields) > width if separator == WHITESPACE else len(row.fields) == 1
        is_linked = not ids.isdisjoint([*row.fields, *" ".join(row.fields).split()])
        is_title = (set_apart and is_prose) or ((set_apart or is_prose) and not is_linked)
        if not is_title or start > MAX_TITLE_ROWS:
            if all(row.at(end) for end in ends):
                return Opening([], None, rows)
            raise _damaged_or_title(row, [row.at(end) for end in ends], source)
    if is_header:
        return _around(rows, start)
    has_number = any(map(is_number_like, first.fields))
    if len(body) > 1 and not has_number and not _ids([first], ends) & _ids(body, ends):
        source.note(
            first.line,
            f"{_text(first)} is read as an edge",
            Suggestion("If it names the columns", header=True),
        )
    return Opening(rows[:start], None, rows[start:])


def _is_whole(row: SampleRow, ends: tuple[int, int], width: int, separator: str) -> bool:
    return all(row.at(end) for end in ends) and (separator != WHITESPACE or len(row.fields) == width)


def _names_columns(row: SampleRow, body: list[SampleRow], ends: tuple[int, int]) -> bool:
    """Whether a row above text ids is a header, though its names are not the usual ones."""
    first, second = (row.at(end) for end in ends)
    ids = _ids(body, ends)
    if any(map(is_number_like, row.fields)):
        return False
    if (
        ends[0] == ends[1]
        and not any(map(str.isdigit, first))
        and (is_id_name(first) or is_vertex_noun(first))
    ):
        return True  # a list of vertices
    if not body:
        return are_column_names(row.fields) and not named_endpoints(row.fields)
    above_numbers = any(
        is_word(field)
        and all(is_number_like(each.at(index)) or is_grouped(each.at(index)) for each in body[:50])
        for index, field in enumerate(row.fields[:50])
    )
    if first in ids or second in ids:
        return above_numbers and any(map(is_weight_name, row.fields))
    if _names_triples(row, body):
        return True
    are_nouns = is_vertex_noun(first) and is_vertex_noun(second) and not any(map(is_vertex_noun, ids))
    return above_numbers or (
        (are_nouns or is_name_pair(first, second)) and not _resembles(first, second, ids)
    )


def _names_triples(row: SampleRow, body: list[SampleRow]) -> bool:
    """As `head,relation,tail` or `gene1,kind,gene2`: names that say so, and that come nowhere below."""
    cells = {field for each in body for field in each.fields}
    if len(row.fields) < 3 or not cells.isdisjoint(filter(None, row.fields)):
        return False
    pairs = [(row.at(i), row.at(j)) for i, j, _ in paired_names(row.fields)]
    is_paired = any(is_name_pair(*pair) and not _resembles(*pair, cells) for pair in pairs)
    return is_paired or any(plain_name(name) == name.lower() and is_label_name(name) for name in row.fields)


def _resembles(first: str, second: str, ids: set[str]) -> bool:
    """Whether `v1 v2` or `a b` stands among ids such as `v3` or `c`."""
    stem = plain_name(first)[:-1]
    if stem != plain_name(second)[:-1]:
        return False
    # A stem of a letter or two says little, so any other as short will do.
    pattern = re.escape(stem) if len(stem) > 2 else rf"\D{{{len(stem)}}}"
    pattern += r"\d+" if first[-1].isdigit() else r"\D"
    return any(re.fullmatch(pattern, plain_name(each)) for each in ids)


def _damaged_or_title(row: SampleRow, cells: list[str], source: Source) -> Exception:
    cause = "an endpoint is missing" if any(map(is_missing, cells)) else "an id is not a whole number"
    return source.error(
        row.line,
        f"{cause} in {_text(row)}",
        Suggestion("If this line is not an edge", skip_rows=row.line),
        TEXT_HINT if any(map(is_word, cells)) else "",
    )


def _ids(rows: list[SampleRow], ends: tuple[int, int]) -> set[str]:
    return {row.at(end) for row in rows for end in ends} - {""}


def _text(row: SampleRow) -> str:
    return shown(" ".join(row.fields).strip())
