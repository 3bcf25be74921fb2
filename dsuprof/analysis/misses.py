"""Which metric and source stand for misses."""

from collections.abc import Callable, Iterable

import pandas as pd

from dsuprof.analysis.metrics import PROBED_MISSES, Metric, simulated

FEW_MISSES = 0.05
"""Per operation. Fewer are mostly the first touch of each line, and their ratios say nothing."""
REACHES_MEMORY = 0.5
"""Misses per operation from which the forest, and not just the stream of edges, is what misses."""
ENOUGH_CELLS = 0.75

LAST_LEVEL = (
    Metric("llc_misses", "perf"),
    Metric("llc_load_misses", "perf"),
    PROBED_MISSES,
    simulated("llc_misses"),
)
LEVELS = (
    LAST_LEVEL,
    (Metric("l2_misses", "perf"), simulated("l2_misses")),
    (Metric("l1d_misses", "perf"), Metric("l1d_load_misses", "perf"), simulated("l1d_misses")),
)
"""The deepest first, and in each the most direct source first."""
MISS_NAMES = frozenset(metric.name for level in LEVELS for metric in level)

Values = Callable[[Metric], pd.Series]
"""A metric's value in each of the cells that are to be compared."""


def most_direct(choices: Iterable[Metric], values: Values) -> Metric | None:
    """One source for all the cells: the first, unless a later one has far more of them.

    So where perf's misses are withheld for a prefetching variant, its rival's are not perf's either.
    """
    reach = {metric: values(metric).count() for metric in choices}
    enough = max(1, ENOUGH_CELLS * max(reach.values()))
    return next((metric for metric, cells in reach.items() if cells >= enough), None)


def miss_metric(values: Values, or_modelled: bool = False) -> Metric | None:
    """The deepest level that the forest really misses, or else the deepest. No time has a say.

    The probe sees only the last level. With `or_modelled`, the model may supply the nearer ones.
    """
    levels = [metric for level in LEVELS if (metric := most_direct(level, values))]
    if levels and not or_modelled:
        levels = [metric for metric in levels if metric.source == levels[0].source]
    missed = (metric for metric in levels if values(metric).max() >= REACHES_MEMORY)
    return next(missed, levels[0] if levels else None)
