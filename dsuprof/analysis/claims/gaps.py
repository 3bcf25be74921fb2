"""Why the two sides of a claim differ in time: the difference in each part that the replays measured."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from dsuprof.analysis.claims.observations import Observation
from dsuprof.analysis.metrics import TIME_PARTS, TOTAL, Metric
from dsuprof.analysis.results import Results
from dsuprof.statistics.intervals import Estimate
from dsuprof.statistics.pooling import pooled_by_spell

_KEYS = ["workload", "graph", "threads", "variant"]


def _by_cell(results: Results, metric: Metric) -> dict[tuple, pd.Series]:
    cells = results.rounds(metric).groupby(_KEYS, observed=True)
    return {key: own.set_index("sample")["per_op"].sort_index() for key, own in cells}


def gaps_in_parts(results: Results, observations: Sequence[Observation]) -> dict[Metric, Estimate]:
    """The variant's part less the baseline's, over the baseline's time, as a mean over the replayed cases.

    The three add up to about the ratio of the times, less one.
    """
    totals, gaps = _by_cell(results, TOTAL), {}
    for part in TIME_PARTS:
        rounds, cases = _by_cell(results, part), defaultdict(list)
        for each in observations:
            sides = [(*each[:3], name) for name in each.pair]
            if sides and all(side in rounds for side in sides):
                variant, baseline = sides
                gap = (rounds[variant] - rounds[baseline]).dropna() / totals[baseline].median()
                if len(gap):
                    cases[each[:3]].append(gap.tolist())
        if cases:
            gaps[part] = pooled_by_spell(list(cases.values()), geometric=False)
    return gaps
