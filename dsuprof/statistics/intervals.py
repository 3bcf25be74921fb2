"""Medians and ratios, with intervals that hold their level on a handful of noisy samples.

A resampled median always lands on (or between) the sorted samples, so a bootstrap interval is a pair of
ranks, and the true coverage of any pair is a binomial sum. The plain percentile pair covers 87.5% at
seven samples while claiming 95%. We take the calibrated pair, which needs no random resampling.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from dsuprof.statistics.drift import drift_factor

LEVEL = 0.95

Floats = NDArray[np.float64]


class Estimate(NamedTuple):
    """A value and its interval from n samples. What the samples cannot give is NaN."""

    value: float
    low: float
    high: float
    n: int


NO_ESTIMATE = Estimate(math.nan, math.nan, math.nan, 0)


@functools.cache
def _calibrated_rank(n: int, level: float) -> tuple[int, float] | None:
    """The 0-based rank of the lower end, and its shift towards the next sample (Hettmansperger-Sheather).

    None if even the whole range covers less than `level`.
    """
    coverage = 1 - 2 * special.bdtr(np.arange(n // 2 + 1), n, 0.5)
    # The shift is approximate and loses up to half a point of coverage, so aim that much higher.
    target = 1 - 0.9 * (1 - level)
    k = int(np.sum(coverage >= target))
    if k == 0:
        return None
    excess = (coverage[k - 1] - target) / (coverage[k - 1] - coverage[k])
    return k - 1, float((n - k) * excess / (k + (n - 2 * k) * excess))


def _student_bounds(rows: Floats, level: float, on_logs: bool) -> tuple[Floats, Floats]:
    """Student's interval; on logarithms where it can be, so that a time's lower end stays positive."""
    n = rows.shape[1]
    positive = (rows[:, 0] > 0) & on_logs
    scaled = rows.copy()
    scaled[positive] = np.log(rows[positive])
    half = special.stdtrit(n - 1, (1 + level) / 2) * scaled.std(axis=1, ddof=1) / math.sqrt(n)
    low, high = scaled.mean(axis=1) - half, scaled.mean(axis=1) + half
    low = np.where((rows[:, 0] >= 0) & ~positive, np.maximum(low, 0), low)  # a count, a share or a part
    with np.errstate(over="ignore"):
        return np.where(positive, np.exp(low), low), np.where(positive, np.exp(high), high)


def row_intervals(
    samples: Floats, level: float = LEVEL, on_logs: bool = True
) -> tuple[Floats, Floats, Floats]:
    """The median, lower end and upper end for each row of a matrix without gaps, in the order of time.

    Logarithms suit times. They would make a wild interval of a few counts that are near 0.
    """
    if not 0 < level < 1:
        raise ValueError(f"the level of an interval lies between 0 and 1, not {level}")
    rows = np.sort(samples, axis=1)
    n = rows.shape[1]
    median = (rows[:, (n - 1) // 2] + rows[:, n // 2]) / 2
    if n == 1:
        return median, np.full_like(median, np.nan), np.full_like(median, np.nan)
    calibrated = _calibrated_rank(n, level)
    if calibrated is None:
        low, high = _student_bounds(rows, level, on_logs)
        return median, np.minimum(low, rows[:, 0]), np.maximum(high, rows[:, -1])
    middle = (n - 1) / 2
    place = np.maximum(0, middle - (middle - sum(calibrated)) * drift_factor(samples, level))
    rank, shift, each = place.astype(int), place % 1, np.arange(len(rows))
    low = rows[each, rank] + shift * (rows[each, rank + 1] - rows[each, rank])
    high = rows[each, -1 - rank] + shift * (rows[each, -2 - rank] - rows[each, -1 - rank])
    return median, np.minimum(low, median), np.maximum(high, median)


def median_interval(values: ArrayLike, level: float = LEVEL) -> Estimate:
    """The median of the finite values. One sample has no interval."""
    samples = np.asarray(values, dtype=float).ravel()
    samples = samples[np.isfinite(samples)]
    if not samples.size:
        return NO_ESTIMATE
    median, low, high = row_intervals(samples[np.newaxis], level)
    return Estimate(float(median[0]), float(low[0]), float(high[0]), samples.size)


def paired_ratio(numerators: ArrayLike, denominators: ArrayLike, level: float = LEVEL) -> Estimate:
    """The median of the round-by-round ratios, in which drift shared by a round cancels."""
    above, below = np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float)
    if above.shape != below.shape:
        raise ValueError(f"paired samples need equal lengths, not {above.size} and {below.size}")
    with np.errstate(divide="ignore", invalid="ignore"):
        return median_interval(above / below, level)


def independent_ratio(above: ArrayLike, below: ArrayLike) -> Floats:
    """The (value, low, high) of a ratio, from those of its two sides. Relative errors add in quadrature."""
    top, bottom = np.asarray(above, dtype=float), np.asarray(below, dtype=float)
    with np.errstate(all="ignore"):
        ratio = top[0] / bottom[0]
        down = np.hypot(np.log(top[0] / top[1]), np.log(bottom[2] / bottom[0]))
        up = np.hypot(np.log(top[2] / top[0]), np.log(bottom[0] / bottom[1]))
        return np.array([ratio, ratio * np.exp(-down), ratio * np.exp(up)])


def unpaired_ratio(new: ArrayLike, old: ArrayLike, level: float = LEVEL) -> Estimate:
    """The ratio of the medians of two independent sets of samples."""
    above, below = median_interval(new, level), median_interval(old, level)
    n = min(above.n, below.n)
    if not n or below.value == 0:
        return NO_ESTIMATE
    ratio, low, high = independent_ratio(above[:3], below[:3]).tolist()
    return Estimate(ratio, low, high, n)
