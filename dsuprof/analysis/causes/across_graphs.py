"""Time against misses from graph to graph, which is where misses vary most."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from dsuprof.analysis.causes.traffic import MIN_POINTS, traffic_points
from dsuprof.analysis.cells import recorded_miss_levels
from dsuprof.statistics.intervals import LEVEL, Estimate

WIDE_RANGE = 0.25
"""Misses per operation. Over less, a slope is mostly whatever else changed."""


class TrafficLine(NamedTuple):
    metric: str
    source: str
    points: pd.DataFrame
    """As `traffic_points` gives them. Those that hide their misses are not fitted."""
    slope: Estimate
    intercept: float
    r2: float


def traffic_line(frame: pd.DataFrame) -> TrafficLine | None:
    """A least-squares line for one workload and thread count, against the level that sets the time.

    That is the deepest whose misses vary widely, since each costs several of the level above. Times play no
    part in the choice.
    """
    for metric, source in recorded_miss_levels(frame) if frame["graph"].nunique() > 1 else ():
        points = traffic_points(frame, metric, source, "host")
        waiting = points[~points["hides_misses"]]
        if (
            len(waiting) >= MIN_POINTS
            and waiting["graph"].nunique() > 1
            and np.ptp(waiting["misses"]) >= WIDE_RANGE
        ):
            fit = scipy.stats.linregress(waiting["misses"], waiting["ns_per_op"])
            margin = scipy.stats.t.ppf((1 + LEVEL) / 2, len(waiting) - 2) * fit.stderr
            slope = Estimate(fit.slope, fit.slope - margin, fit.slope + margin, len(waiting))
            return TrafficLine(metric, source, points, slope, fit.intercept, fit.rvalue**2)
    return None
