"""Slow drift: samples that are close in time are alike, and so tell less than their number suggests.

A series is cut into a few stretches. If some stretches lie mostly above the median and others mostly below,
more than coin tosses would, then the median is less sure by that much (the method of batch means).
A few stretches measure that only roughly, so the likeness of neighbouring samples sets a floor.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

STRETCHES = 8
FEWEST_SAMPLES = 2 * STRETCHES
# A report looks at hundreds of ratios, and must not blame the neighbours for chance.
_FALSE_ALARMS = 0.001
_LAGS, _MOST_ALIKE = np.arange(1, 40), 0.9

Floats = NDArray[np.float64]


def _excess_variance(samples: Floats) -> Floats:
    """For each row, the variance between its stretches over that of independent samples."""
    signs = np.sign(samples - np.median(samples, axis=1, keepdims=True))
    between = sum(part.sum(axis=1) ** 2 / part.shape[1] for part in np.array_split(signs, STRETCHES, axis=1))
    return np.asarray(between) / (STRETCHES - 1)


def autocorrelation(samples: Floats) -> Floats:
    """For each row, that of the ranks of neighbouring samples. It is 0 for a constant row."""
    ranks = samples.argsort(axis=1).argsort(axis=1) - (samples.shape[1] - 1) / 2
    alike = (ranks[:, 1:] * ranks[:, :-1]).sum(axis=1) / (ranks**2).sum(axis=1)
    return np.where(np.ptp(samples, axis=1) > 0, alike, 0)


def _variance_by_neighbours(samples: Floats) -> Floats:
    """A median's variance over that of independent samples, if each sample keeps a share of the last."""
    n, found = samples.shape[1], autocorrelation(samples)
    # The estimate is biased low, and stopping favours the series in which it is lowest: hence the two terms.
    kept = np.clip(found + (1 + 3 * found) / n + 0.5 / np.sqrt(n), 0, _MOST_ALIKE)
    return 1 + 4 / np.pi * np.arcsin(kept[:, np.newaxis] ** _LAGS).sum(axis=1)


def drift_factor(samples: Floats, level: float) -> Floats:
    """For each row, how many times as many ranks its interval must span. At least 1."""
    if samples.shape[1] < FEWEST_SAMPLES:
        return np.ones(len(samples))
    # The variance is known only from a few stretches, so it gets Student's quantile.
    caution = special.stdtrit(STRETCHES - 1, (1 + level) / 2) / special.ndtri((1 + level) / 2)
    return np.sqrt(np.maximum(_variance_by_neighbours(samples), caution**2 * _excess_variance(samples)))


def drift_range(samples: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest median of a stretch, in each row that drifts beyond doubt. Else NaN."""
    if samples.shape[1] < FEWEST_SAMPLES:
        return np.full(len(samples), np.nan), np.full(len(samples), np.nan)
    drifts = (STRETCHES - 1) * _excess_variance(samples) > special.chdtri(STRETCHES - 1, _FALSE_ALARMS)
    medians = np.array([np.median(part, axis=1) for part in np.array_split(samples, STRETCHES, axis=1)])
    return np.where(drifts, medians.min(axis=0), np.nan), np.where(drifts, medians.max(axis=0), np.nan)
