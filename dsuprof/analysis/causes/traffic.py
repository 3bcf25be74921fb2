"""How far memory traffic explains time, among the variants of one graph at one thread count."""

import math

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray
from scipy import special

from dsuprof.analysis.cells import CASE
from dsuprof.analysis.metrics import Metric
from dsuprof.analysis.results import Results
from dsuprof.recording.store.contenders import reads_as_variant
from dsuprof.statistics.intervals import LEVEL, Estimate, Floats

MIN_POINTS = 5
MIN_SPREAD = 0.05
"""Variants whose misses differ by less than this share say nothing about the cost of a miss."""
SAME_MISSES = 0.02
OFF_LINE_DEVIATIONS = 3
OFF_LINE_SHARE = 0.15
MISS_HIDING_OPTIONS = ("prefetch", "batch")

FIT_COLUMNS = ["points", "rho", "slope", "slope_low", "slope_high", "intercept", "r2", "scatter", "reason"]


def hides_misses(variant: str) -> bool:
    """Whether the variant overlaps its misses, so that each costs it less than it costs the others."""
    return any(option in MISS_HIDING_OPTIONS for option in variant.split("+")[1:])


def is_batched(variant: str) -> bool:
    return "batch" in variant.split("+")[1:]


def is_transactional(name: str) -> bool:
    return name.startswith("htm-") and reads_as_variant(name)


def traffic_points(results: Results, cells: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    """Those of the table's rows that have the metric, plus that as `misses`, and `hides_misses`."""
    points = cells.assign(misses=results.of(metric, cells)).dropna(subset="misses")
    return points.assign(hides_misses=np.array([hides_misses(name) for name in points["variant"]], bool))


def rank_correlation(x: NDArray[np.number], y: Floats) -> float:
    """Spearman's rho; NaN if either side is constant."""
    if len(x) < 2 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return math.nan
    return float(np.corrcoef(scipy.stats.rankdata(x), scipy.stats.rankdata(y))[0, 1])


def _tiers(misses: Floats) -> NDArray[np.int64]:
    """A rising label for each value, shared by those within SAME_MISSES of their tier's lowest.

    Variants that differ only in synchronisation miss almost equally, and between two of them the slope
    is noise over nothing.
    """
    starts: list[float] = []
    for value in np.sort(misses):
        if not starts or value > starts[-1] * (1 + SAME_MISSES):
            starts.append(value)
    return np.searchsorted(starts, misses, side="right")


def median_slope(x: Floats, y: Floats, level: float = LEVEL) -> Estimate:
    """The Theil-Sen slope, which a few variants off the line cannot tilt, with Sen's interval."""
    n = len(x)
    first, second = np.triu_indices(n, 1)
    tiers = _tiers(x)
    apart = tiers[first] != tiers[second]
    slopes = np.sort((y[second] - y[first])[apart] / (x[second] - x[first])[apart])
    repeats = np.unique(tiers, return_counts=True)[1]
    variance = (n * (n - 1) * (2 * n + 5) - np.sum(repeats * (repeats - 1) * (2 * repeats + 5))) / 18
    # Rounded outwards: at five to ten points the nearest rank covers too little.
    rank = math.floor((len(slopes) - special.ndtri((1 + level) / 2) * math.sqrt(variance) - 1) / 2)
    low, high = (slopes[rank], slopes[-1 - rank]) if rank >= 0 else (-math.inf, math.inf)
    return Estimate(float(np.median(slopes)), float(low), float(high), n)


def _fit(misses: Floats, times: Floats) -> dict[str, float | str]:
    points = len(misses)
    if points < MIN_POINTS:
        return {"points": points, "reason": f"it needs {MIN_POINTS} variants that do not prefetch"}
    if np.ptp(misses) <= MIN_SPREAD * np.median(misses):
        return {"points": points, "reason": f"the variants' misses differ by under {MIN_SPREAD:.0%}"}
    slope = median_slope(misses, times)
    if math.isinf(slope.high):
        return {"points": points, "reason": "too few of the variants differ in their misses"}
    intercept = float(np.median(times - slope.value * misses))
    residuals = times - intercept - slope.value * misses
    total = float(np.sum((times - times.mean()) ** 2))
    return {
        "points": points,
        "rho": rank_correlation(_tiers(misses), times),
        "slope": slope.value,
        "slope_low": slope.low,
        "slope_high": slope.high,
        "intercept": intercept,
        "r2": max(0.0, 1 - float(np.sum(residuals**2)) / total) if total else math.nan,
        "scatter": float(scipy.stats.median_abs_deviation(residuals, scale="normal")),
        "reason": "",
    }


def traffic_fits(points: pd.DataFrame) -> pd.DataFrame:
    """One row per case: CASE, FIT_COLUMNS and `follows` (the slope's interval lies above zero).

    The slope is in ns per miss. Variants that hide misses are left out. Where no fit can be made the
    numbers are NaN and `reason` says why.
    """
    rows = []
    for case, group in points.groupby(CASE, observed=True, sort=False):
        waiting = group[~group["hides_misses"]]
        fit = _fit(waiting["misses"].to_numpy(float), waiting["ns_per_op"].to_numpy(float))
        rows.append(dict(zip(CASE, case, strict=True)) | fit)
    fits = pd.DataFrame(rows, columns=[*CASE, *FIT_COLUMNS])
    return fits.assign(follows=fits["slope_low"] > 0)


def off_the_line(points: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """The points that a rising line fails to explain, with `predicted` and `excess` (time over that)."""
    lines = fits.loc[fits["follows"], [*CASE, "slope", "intercept", "scatter"]]
    table = points.join(lines.set_index(CASE), on=CASE, how="inner", validate="m:1")
    predicted = table["intercept"] + table["slope"] * table["misses"]
    allowed = np.maximum(OFF_LINE_DEVIATIONS * table["scatter"], OFF_LINE_SHARE * predicted)
    reaches_line = (table["ns_low"] <= predicted) & (predicted <= table["ns_high"])
    off = ((table["ns_per_op"] - predicted).abs() > allowed) & ~reaches_line & (predicted > 0)
    table = table.assign(predicted=predicted, excess=table["ns_per_op"] / predicted)
    return table.loc[off, [*points.columns, "predicted", "excess"]]
