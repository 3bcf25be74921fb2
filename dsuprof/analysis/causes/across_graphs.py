"""Time against misses from graph to graph, which is where misses vary most."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from dsuprof.analysis.causes.traffic import MIN_POINTS, traffic_points
from dsuprof.analysis.metrics import Metric
from dsuprof.analysis.results import Results
from dsuprof.statistics.intervals import LEVEL, Estimate

WIDE_RANGE = 0.25
"""Misses per operation. Over less, a slope is mostly whatever else changed."""


class TrafficLine(NamedTuple):
    metric: Metric
    points: pd.DataFrame
    """As `traffic_points` gives them. Those that hide their misses are not fitted."""
    slope: Estimate
    intercept: float
    r2: float


def traffic_line(results: Results, cells: pd.DataFrame) -> TrafficLine | None:
    """A least-squares line through the cells of one workload and thread count."""
    metric = results.miss_metric(cells, or_modelled=True)
    if metric is None:
        return None
    points = traffic_points(results, cells, metric)
    waiting = points[~points["hides_misses"]]
    if len(waiting) < MIN_POINTS or waiting["graph"].nunique() < 2 or np.ptp(waiting["misses"]) < WIDE_RANGE:
        return None
    fit = scipy.stats.linregress(waiting["misses"], waiting["ns_per_op"])
    margin = scipy.stats.t.ppf((1 + LEVEL) / 2, len(waiting) - 2) * fit.stderr
    slope = Estimate(fit.slope, fit.slope - margin, fit.slope + margin, len(waiting))
    return TrafficLine(metric, points, slope, fit.intercept, fit.rvalue**2)
