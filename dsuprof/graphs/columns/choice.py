"""The columns to read: those asked for, or the endpoints and the weight that goes with them."""

import contextlib
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from dsuprof.graphs.advice import Option, Remark, Suggestion
from dsuprof.graphs.calls import POINTER, name_operations
from dsuprof.graphs.columns.column import Column, ColumnError, are_a_matrix, choosing, listed
from dsuprof.graphs.columns.endpoints import Pair, find_endpoints
from dsuprof.graphs.columns.id_parts import composite_remark
from dsuprof.graphs.columns.names import (
    index_of,
    is_id_name,
    is_label_name,
    is_score_name,
    is_time_name,
    is_weight_name,
    name_two_sets,
    paired_names,
    plain_name,
)
from dsuprof.graphs.graph import WeightCandidate
from dsuprof.graphs.origin import Origin
from dsuprof.graphs.text.numbers import shown

TWO_SETS = Suggestion("If they are different sets of ids", bipartite=True)
AS_LISTS = Suggestion("If each row is a list of ids to merge", format="adjlist")
_MOST_RIVALS = 16


class Columns(NamedTuple):
    source: int
    target: int
    weight: int | None


def choose_columns(
    columns: Sequence[Column], origin: Origin, line: int | None = None, indexed: bool = False
) -> Columns:
    """The weight is given even if the caller has no use for it. What was assumed becomes a note."""
    remarks: list[Remark] = []
    try:
        if wanted := origin.options.columns:
            source, target, *rest = _requested(wanted, columns, origin.options.may_share_a_column)
            ends, weight = (source, target), next(iter(rest), None)
        else:
            ends = _endpoints(columns, indexed, origin.options.bipartite, remarks.append)
            spare = [column for column in columns[:3] if column not in ends]
            if (
                not (origin.options.format or origin.counts_edges)
                and len(spare) == 1
                and _could_be_ids(spare[0], ends)
            ):
                remarks.append((f"{spare[0]} is not read as an id", AS_LISTS))
            weight = _edge_weight(
                columns[:-2] if indexed else columns, ends, origin.options.weights_for, remarks.append
            )
            uses_weight = origin.options.weights_for != "nothing"
            if remark := composite_remark(columns, ends, weight if uses_weight else None):
                remarks.append(remark)
            if weight and uses_weight:
                origin.weight_candidates = _candidates(columns[:-2] if indexed else columns, ends, weight)
    except ColumnError as error:
        raise origin.error(line, *error.args) from None
    if origin.options.bipartite is None and name_two_sets(ends[0].name, ends[1].name):
        origin.says_bipartite = True
        one_set = Suggestion("If they are one", bipartite=False)
        remarks.append((f"by their names, {ends[0]} and {ends[1]} are different sets of ids", one_set))
    is_score = weight and (
        weight.kind == "fractions" or is_weight_name(weight.name) or is_score_name(weight.name)
    )
    if is_score and origin.options.weights_for == "nothing":
        remarks.append(ignoring(str(weight)))
    for column in columns:
        if column.kind == "words" and name_operations([cell for cell in column.cells if " " not in cell]):
            remarks.append((f"{column} names operations, but every row is read as an edge. {POINTER}",))
    for remark in remarks:
        origin.note(line, *remark)
    origin.columns_read.update(end.index for end in ends)
    if weight and origin.options.weights_for != "nothing":
        origin.columns_read.add(weight.index)
    return Columns(ends[0].index, ends[1].index, weight.index if weight else None)


def ignoring(score: str) -> Remark:
    said = f"every edge joins its ends, whatever {score} says. To set a threshold, pass "
    return said, Option("min_weight"), " or ", Option("max_weight")


def _requested(wanted: Sequence[str], columns: Sequence[Column], may_share: bool) -> list[Column]:
    """A number counts from 1, even where a column has that number as its name."""
    names, width, option = [each.name for each in columns], len(columns), Option("columns")
    indices = []
    for each in wanted:
        if re.fullmatch(r"-?[0-9]{1,9}", each):
            if not 1 <= int(each) <= width:
                raise ColumnError(option, f" counts from 1 and there are {width} columns, so none is {each}")
            indices.append(int(each) - 1)
        elif (index := index_of(each, names)) is not None:
            indices.append(index)
        else:
            present = (
                f"The columns are {listed(names)}" if any(names) else "No header has it; use numbers from 1"
            )
            raise ColumnError(option, f" names {shown(each)}, which is not there. {present}")
    if len(set(indices)) < len(indices) and not may_share:
        raise ColumnError(option, " names the same column twice")
    return [columns[index] for index in indices]


def _endpoints(
    columns: Sequence[Column], indexed: bool, bipartite: bool | None, say: Callable[[Remark], None]
) -> Pair:
    if not indexed and are_a_matrix(columns):
        as_edges = "" if columns[1].name else Suggestion("If each row is an edge", columns="1,2")
        raise ColumnError(
            "this looks like an adjacency matrix. List its entries as pairs, one to a row", as_edges
        )
    ends = find_endpoints(columns, indexed)

    def advice(pair: Pair) -> Suggestion:
        weight = _weight(columns[:-2] if indexed else columns, pair)[0]
        return choosing(f"If {pair[0]} and {pair[1]} are the endpoints", *pair, weight)

    if ends.undecided and ends.rival:
        names = listed([column.name for column in columns])
        raise ColumnError(
            f"it is not clear which of {names} are the endpoints", advice(ends.pair), advice(ends.rival)
        )
    may_be_two_sets = ends.unproven and bipartite is None
    if ends.remark or may_be_two_sets or (ends.unproven and len(columns) > 2):
        said = ends.remark or f"{ends.pair[0]} and {ends.pair[1]} are taken as the endpoints"
        say((said, advice(ends.rival) if ends.rival else "", TWO_SETS if may_be_two_sets else ""))
    return ends.pair


def _edge_weight(
    columns: Sequence[Column], ends: Pair, use: str, say: Callable[[Remark], None]
) -> Column | None:
    weight, remark = _weight(columns, ends, may_refuse=use != "nothing")
    if weight and use == "threshold" and any(each.is_numeric for each in set(columns) - {*ends, weight}):
        other = Option("columns", f"{ends[0].index + 1},{ends[1].index + 1},NAME")
        remark = f"the threshold applies to {weight}. For another, pass ", other
    if remark and use != "nothing":
        say(remark)
    return weight


def _candidates(columns: Sequence[Column], ends: Pair, weight: Column) -> tuple[WeightCandidate, ...]:
    """There are none if the weight's name leaves no doubt."""
    others = [each for each in columns if each not in (*ends, weight) and each.is_numeric]
    others = [each for each in others if not _is_reference(each)]
    named = [each for each in (weight, *others) if is_weight_name(each.name) or is_score_name(each.name)]
    if not others or named == [weight] or plain_name(weight.name) == "weight":
        return ()
    found = []
    for column in (weight, *others[:_MOST_RIVALS]):
        numbers = []
        for cell in column.values:
            with contextlib.suppress(ValueError):
                numbers.append(float(cell))
        lowest, highest = min(numbers, default=0.0), max(numbers, default=0.0)
        found.append(WeightCandidate(str(column), choosing("", *ends, column).value, lowest, highest))
    return tuple(found)


def _could_be_ids(third: Column, ends: Pair) -> bool:
    """Whether an unnamed column goes on as the endpoints began: with their names, or numbers near theirs."""
    ids = ends[0].values | ends[1].values
    if third.name or third.kind not in ("whole", "words") or ends[0].holds_times:
        return False
    if third.kind == "words":
        return bool(third.values & ids) or (third.index == 1 and len(third.values) == len(third.cells))
    if not all(each.isdecimal() and len(each) < 20 for each in ids | third.values) or not ids:
        return False
    lowest, highest = min(map(int, ids)), max(map(int, ids))
    rows = zip(ends[0].cells, ends[1].cells, third.cells, strict=True)
    are_new = all(
        cell not in (u, v) and lowest <= int(cell) <= 2 * highest + 2 for u, v, cell in rows if cell
    )
    return are_new and not third.has_few_values


def _weight(
    columns: Sequence[Column], ends: Pair, may_refuse: bool = False
) -> tuple[Column | None, Remark | None]:
    """The column, and what to tell the user about it."""
    source, target = (end.index for end in ends)
    # The third column, counting from the endpoints, and backward in a table that is reversed.
    position = target - 1 if source > target > 0 else max(source, target) + 1
    others = [column for column in columns if column not in ends]
    third = next((column for column in others if column.index == position), None)
    unweighted = choosing("To read it without weights", *ends)
    if not any(column.name for column in columns):
        if third is None or not third.is_numeric:
            return None, None
        return third, (
            f"{third} is the weight, but looks like times",
            unweighted,
        ) if third.holds_times else None
    named = [column for column in others if is_weight_name(column.name)]
    candidates = [column for column in named if "weight" in plain_name(column.name)]
    candidates = candidates or [column for column in named if column.is_numeric]
    if len(candidates) > 1 and third not in candidates and may_refuse:
        raise ColumnError(
            f"any of {listed([column.name for column in candidates])} could be the weight",
            *(choosing(f"For {shown(each.name)}", *ends, each) for each in candidates[:3]),
            unweighted,
        )
    # What comes once for each side describes the vertices.
    sided = {index for pair in paired_names([column.name for column in columns]) for index in pair[:2]}
    numbers = [column for column in others if column.is_numeric and not _is_reference(column)]
    scores = [column for column in numbers if is_score_name(column.name) and column.index not in sided]
    overall = [
        column for column in scores if re.search("(?i)weight|combined|total|overall|final", column.name)
    ]
    candidates = candidates or overall or scores
    if len(candidates) == 1:
        return candidates[0], None
    if weight := third if third in (candidates or numbers) else next(iter(candidates), None):
        return weight, (f"{weight} is taken as the weight", unweighted)
    durations = [
        each for each in others if each.is_numeric and is_time_name(each.name) and not each.holds_times
    ]
    if unused := next((each for each in numbers + durations if each.index not in sided), None):
        return None, ("read without weights", choosing(f"If {unused} holds them", *ends, unused))
    return None, None


def _is_reference(column: Column) -> bool:
    """Whether its numbers say when or which, and not how much."""
    names_something = is_id_name(column.name) or is_label_name(column.name)
    return is_time_name(column.name) or (names_something and column.kind != "fractions")
