"""The columns to read: those asked for, or the endpoints and the weight that goes with them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.columns.column import Column, ColumnError, choosing, listed
from dsuprof.graphs.columns.endpoints import Pair, find_endpoints
from dsuprof.graphs.columns.names import (
    index_of,
    is_id_name,
    is_label_name,
    is_score_name,
    is_time_name,
    is_weight_name,
    paired_names,
    plain_name,
)
from dsuprof.graphs.text.numbers import shown


@dataclass(frozen=True)
class Columns:
    source: int
    target: int
    weight: int | None
    remarks: tuple[str, ...] = ()


def requested_columns(wanted: Sequence[str], names: Sequence[str], width: int) -> Columns:
    """Resolve --columns. A number counts from 1, even where a column has that number as its name."""
    indices = []
    for each in wanted:
        if re.fullmatch(r"-?[0-9]{1,9}", each):
            if not 1 <= int(each) <= width:
                raise ColumnError(f"--columns counts from 1 and there are {width} columns, so none is {each}")
            indices.append(int(each) - 1)
        elif (index := index_of(each, names)) is not None:
            indices.append(index)
        else:
            present = f"The columns are {listed(names)}" if names else "No header has it; use numbers from 1"
            raise ColumnError(f"--columns names {shown(each)}, which is not there. {present}")
    if len(set(indices)) < len(indices):
        raise ColumnError("--columns names the same column twice")
    return Columns(indices[0], indices[1], indices[2] if len(indices) == 3 else None)


def choose_columns(columns: Sequence[Column]) -> Columns:
    ends = find_endpoints(columns)

    def advice(pair: Pair) -> Suggestion:
        weight = _weight(columns, pair)[0]
        return choosing(f"If {pair[0]} and {pair[1]} are the endpoints", *pair, weight)

    if ends.undecided and ends.rival:
        names = listed([column.name for column in columns])
        raise ColumnError(
            f"it is not clear which of {names} are the endpoints", advice(ends.pair), advice(ends.rival)
        )
    weight, on_weight = _weight(columns, ends.pair, may_refuse=True)
    on_ends = f"{ends.remark}{advice(ends.rival)}" if ends.rival else ends.remark
    remarks = tuple(filter(None, (on_ends, on_weight)))
    return Columns(ends.pair[0].index, ends.pair[1].index, weight.index if weight else None, remarks)


def _weight(
    columns: Sequence[Column], ends: Pair, may_refuse: bool = False
) -> tuple[Column | None, str | None]:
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
        return (
            third,
            f"{third} is the weight, but looks like times{unweighted}" if third.holds_times else None,
        )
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
        return weight, f"{weight} is taken as the weight{unweighted}"
    durations = [
        each for each in others if each.is_numeric and is_time_name(each.name) and not each.holds_times
    ]
    if unused := next((each for each in numbers + durations if each.index not in sided), None):
        return None, "read without weights" + str(choosing(f"If {unused} holds them", *ends, unused))
    return None, None


def _is_reference(column: Column) -> bool:
    """Whether its numbers say when or which, and not how much."""
    names_something = is_id_name(column.name) or is_label_name(column.name)
    return is_time_name(column.name) or (names_something and column.kind != "fractions")
