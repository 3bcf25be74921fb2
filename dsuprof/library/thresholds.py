"""`--min-weight` and `--max-weight`: which edges join their ends."""

import contextlib
import math
import numbers
import os
from dataclasses import replace
from typing import Any

import numpy as np

from dsuprof.errors import InputError
from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.graph import Graph, WeightCandidate
from dsuprof.graphs.loading import load_graph
from dsuprof.graphs.options import ReadOptions, column_list
from dsuprof.graphs.origin import Origin


def check_threshold(least: float | None, most: float | None) -> bool:
    """Whether there is one."""
    for bound in (least, most):
        if bound is not None and (not isinstance(bound, numbers.Real) or math.isnan(bound)):
            raise InputError(f"a threshold must be a number, not {bound!r}")
    if least is not None and most is not None and least > most:
        raise InputError(f"no weight is at least {least:g} and at most {most:g}")
    return least is not None or most is not None


def edges_within(graph: Graph, least: float | None, most: float | None) -> np.ndarray:
    weights = graph.weights if len(graph.edges) else np.empty(0)
    if weights is None:
        raise InputError(
            "a threshold needs weights, and the graph has none. Name their column as the third of the columns"
        )
    lower = -math.inf if least is None else _as_stored(least, graph)
    upper = math.inf if most is None else _as_stored(most, graph)
    return graph.edges[(weights >= lower) & (weights <= upper)]


def _as_stored(bound: float, graph: Graph) -> float:
    """Scores that were stored in 32 bits are compared in 32 bits, or 0.9 would lie below 0.9."""
    with np.errstate(over="ignore"):
        return float(np.float64(bound).astype(graph.weight_type)) or float(bound)


def refuse_doubtful_weight(graph: Graph, bounds: list[float], source: Any, options: ReadOptions) -> None:
    """A threshold that misses every value of a guessed column, and divides another's, was meant for that."""
    if not graph.weight_candidates or graph.weights is None:
        return
    guess, *rivals = graph.weight_candidates
    lowest, highest = graph.weights.min(), graph.weights.max()
    if any(lowest <= _as_stored(bound, graph) <= highest for bound in bounds):
        return
    ranges = {rival: _range_of(rival, source, options) for rival in rivals}
    advice = [
        Suggestion(f"For {rival.title}, from {low:g} to {high:g}", columns=rival.columns)
        for rival, (low, high) in ranges.items()
        if any(low < bound < high for bound in bounds)
    ]
    if advice:
        raise Origin(graph.name, options, in_memory=not _is_path(source)).error(
            None,
            f"{guess.title} was taken as the weight, but the threshold lies outside all its values, "
            f"{lowest:g} to {highest:g}",
            *advice,
            Suggestion("To keep it", columns=guess.columns),
        )


def _range_of(rival: WeightCandidate, source: Any, options: ReadOptions) -> tuple[float, float]:
    """Of all its rows, unless the source cannot be read twice or the column has gaps."""
    if not _is_path(source) or os.path.isfile(source) or os.path.isdir(source):
        with contextlib.suppress(InputError):
            again = load_graph(source, replace(options, columns=column_list(rival.columns)), cache=False)
            if again is not source and again.weights is not None and len(again.weights):
                return again.weights.min(), again.weights.max()
    return rival.lowest, rival.highest


def _is_path(source: Any) -> bool:
    return isinstance(source, str | bytes | os.PathLike)
