"""The endpoints: two columns that hold the same kind of thing. Names decide first, and then values."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

from dsuprof.graphs.columns.column import Column, ColumnError
from dsuprof.graphs.columns.names import (
    is_attribute_name,
    is_id_name,
    is_label_name,
    is_role_name,
    is_row_number,
    is_score_name,
    is_time_name,
    is_vertex_noun,
    is_weight_name,
    named_endpoints,
    paired_names,
    plain_name,
)

Pair = tuple[Column, Column]
# How far to look for endpoints past columns of labels.
_SEARCHED_COLUMNS, _PLAIN_COLUMNS = 8, 4
# A label may be spelt like an id by chance.
_STRAY_SHARE = 0.1


@dataclass(frozen=True)
class Endpoints:
    pair: Pair
    remark: str | None = None
    # The other reading, where there is doubt.
    rival: Pair | None = None
    # Whether the doubt is too great to go on.
    undecided: bool = False
    # Whether nothing shows that they hold one set of ids.
    unproven: bool = False


def find_endpoints(columns: Sequence[Column], indexed: bool = False) -> Endpoints:
    """If the table is `indexed`, its last two columns are the levels of a pandas index."""
    names = [column.name for column in columns]
    if named := named_endpoints(names):
        return Endpoints((columns[named[0]], columns[named[1]]))
    if indexed and sum(not is_weight_name(name) for name in names[:-2]) < 2:
        return Endpoints((columns[-2], columns[-1]))
    found = _by_other_signs(columns[:-2] if indexed else columns)
    first, second = found.pair
    are_features = any(each.kind == "fractions" for each in found.pair) or (
        first.holds_flags and second.holds_flags
    )
    if indexed:
        levels = (columns[-2], columns[-1])
        if are_features or not (paired_names([first.name, second.name]) or _numbers_pieces(levels)):
            return Endpoints(
                levels, "the two levels of its index are taken as the endpoints", found.pair, unproven=True
            )
        return replace(found, rival=levels, unproven=True)
    # Flags, or the first two of `x1`, `x2` and `x3`, are rather a matrix.
    is_series = second.name.endswith("2") and second.name[:-1] + "3" in names
    return (
        replace(found, unproven=True)
        if is_series or (are_features and len(columns) > 2 and len(first.cells) > 1)
        else found
    )


def _numbers_pieces(levels: Pair) -> bool:
    """Whether the second level only numbers the rows of each piece of a table that was put together."""
    pieces = itertools.groupby(zip(levels[0].cells, levels[1].cells, strict=True), itemgetter(0))
    return all(cell == str(row) for _, piece in pieces for row, (_, cell) in enumerate(piece))


def _by_other_signs(columns: Sequence[Column]) -> Endpoints:
    usable = [column for column in columns if not is_weight_name(column.name)]
    has_names = any(column.name for column in columns)
    while len(usable) > 2 and _is_margin(usable[0], has_names):
        usable = usable[1:]
    if len(usable) < 2:
        raise ColumnError("its columns do not include two endpoints")
    if len(usable) == 2:
        return _by_position(usable)
    if by_names := _by_paired_names(usable):
        return by_names
    if usable[0].name and is_row_number(usable[0].name):
        return Endpoints((usable[1], usable[2]), rival=(usable[0], usable[1]), undecided=True)
    found = _past_labels(usable)
    role = next((each for each in usable if each not in found.pair and is_role_name(each.name)), None)
    return Endpoints(found.pair, rival=(found.pair[0], role), undecided=True) if role else found


def _is_margin(column: Column, has_names: bool) -> bool:
    """Whether a first column is empty, or numbers or dates the rows."""
    is_unnamed = has_names and column.index == 0 and plain_name(column.name) in ("", "unnamed0")
    return (column.kind == "empty" and not column.name) or is_unnamed or is_time_name(column.name)


def _by_paired_names(usable: list[Column]) -> Endpoints | None:
    """`gene_a` and `gene_b`, `record_l` and `record_r`, or one name twice."""
    pairs = {(usable[i], usable[j]): stem for i, j, stem in paired_names([each.name for each in usable])}
    ends = [
        pair
        for pair, stem in pairs.items()
        if not is_attribute_name(stem) and not any(each.kind == "fractions" for each in pair)
    ]
    if not ends:
        return None
    leading = (usable[0], usable[1])
    varied = [pair for pair in ends if not all(each.has_few_values for each in pair)] or ends
    identifying = [pair for pair in varied if is_id_name(pairs[pair])]
    pair = leading if leading in varied else (identifying or varied)[0]
    paired = set(itertools.chain(*pairs))
    passed = [each for each in usable[: usable.index(min(pair, key=usable.index))] if each not in paired]
    passed = [each for each in passed if not (is_row_number(each.name) or _describes_the_edge(each))]
    if len(passed) > 1 and not is_vertex_noun(pairs[pair]) and not is_id_name(pairs[pair]):
        return Endpoints((passed[0], passed[1]), rival=pair, undecided=True)
    others = [each for each in identifying or varied if each != pair and usable[0] not in pair]
    if len(passed) > 1 or (passed and not identifying and not is_id_name(passed[0].name)):
        others.insert(0, (passed[0], (*passed, pair[0])[1]))
    if others:
        return Endpoints(pair, f"{pair[0]} and {pair[1]} are taken as the endpoints", others[0])
    return Endpoints(pair)


def _describes_the_edge(column: Column) -> bool:
    return column.kind == "fractions" or is_attribute_name(column.name)


def _by_position(usable: list[Column]) -> Endpoints:
    """The first two columns. Without evidence for them that is said, or a pair that has some is taken."""
    first, second = leading = (usable[0], usable[1])
    # Unnamed ids, with at most a weight and a time after them, are how edge lists are written.
    is_plain = len(usable) <= _PLAIN_COLUMNS and all(each.kind != "words" for each in usable[2:])
    is_plain = is_plain and not first.name and first.kind == second.kind
    if is_plain or _share_names(leading) or paired_names([first.name, second.name]):
        return Endpoints(leading)
    others = itertools.combinations(usable[:_SEARCHED_COLUMNS], 2)
    proven = next(filter(_share_names, others), None)
    if proven and first.kind != second.kind:
        return Endpoints(
            proven, f"{proven[0]} and {proven[1]} share names, so they are taken as the endpoints", leading
        )
    return Endpoints(leading, rival=proven, unproven=True)


def _share_names(pair: Pair) -> bool:
    """Numbers are no evidence: those of customers and of products meet by chance."""
    return pair[0].kind == pair[1].kind == "words" and pair[0].overlap(pair[1]) > 0


def _past_labels(usable: list[Column]) -> Endpoints:
    """The first two columns, unless one is a label, as in `A binds B`."""
    leading = (usable[0], usable[1])
    if leading[0].holds_times and not leading[1].holds_times and usable[1].kind == usable[2].kind:
        return Endpoints(
            leading, f"{leading[0]} looks like times, but is an endpoint", (usable[1], usable[2])
        )
    if "words" not in (leading[0].kind, leading[1].kind) or leading[0].overlap(leading[1]) > _STRAY_SHARE:
        return _by_position(usable)
    readings = []
    for pair in itertools.combinations(usable[:_SEARCHED_COLUMNS], 2):
        labels = [each for each in usable[: usable.index(pair[1])] if each is not pair[0]]
        if labels and _are_alike(pair) and all(_could_label(each, pair) for each in labels):
            readings.append((pair, labels))
    if not readings:
        return _by_position(usable)
    pair, labels = next((each for each in readings if each[0][0].overlap(each[0][1])), readings[0])
    if all(is_label_name(each.name) for each in labels) and pair[0].kind == "words":
        return Endpoints(pair)
    label = next(each for each in labels if each in leading)
    are_few = all(each.has_few_values for each in labels)
    overlap, is_between = pair[0].overlap(pair[1]), pair[0] is leading[0]
    is_linked = overlap > 0
    if pair[0].kind == "words":
        # Without shared ids, these may be a person, a club and an address.
        look_alike = pair[0].spelling == pair[1].spelling and not pair[1].has_few_values
        is_label = is_linked and (overlap >= 0.5 or len(label.values) <= len(pair[0].values | pair[1].values))
        is_label |= are_few and is_between and look_alike
        is_certain = is_linked and are_few
    else:
        # Small numbers meet by chance: these may be a customer, a product and a rating.
        is_varied = 2 * len(pair[1].values) >= max(len(pair[0].values), 4 * len(label.values) + 1)
        is_certain = not any(each.isalnum() for each in "".join(label.values))
        is_label = is_certain or (
            are_few and (is_linked or is_between) and (is_varied or len(label.values) == 1)
        )
    if is_label:
        remark = f"{label} is read as a label, and {pair[0]} and {pair[1]} as the endpoints"
        return Endpoints(pair, remark, None if is_certain else leading)
    return Endpoints(leading, f"{label} is read as an endpoint, but could be a label", pair)


def _are_alike(pair: Pair) -> bool:
    first, second = pair
    is_attribute = any(is_attribute_name(each.name) or is_score_name(each.name) for each in pair)
    if first.kind != second.kind or first.kind not in ("words", "whole") or is_attribute:
        return False
    return first.holds_times == second.holds_times and all(first.cells) and all(second.cells)


def _could_label(column: Column, pair: Pair) -> bool:
    """Words that the endpoints do not have."""
    ids = pair[0].values | pair[1].values
    if column.kind != "words" or len(column.values & ids) > _STRAY_SHARE * len(column.values):
        return False
    if is_label_name(column.name):
        return True
    if pair[0].kind == "words" and pair[0].overlap(pair[1]):
        return True
    return column.has_few_values and len(column.values) < len(pair[1].values)
