"""Whether a ratio depends on how busy the machine is.

A neighbour on the same core or the same memory slows some algorithms more than others. Pairing by round does
not cancel that, and the median then mixes two true ratios.
"""

import math

import numpy as np
import scipy  # scipy.stats takes a second to load, so it is left until it is used
from scipy import special

from dsuprof.statistics.drift import FEWEST_SAMPLES, autocorrelation
from dsuprof.statistics.intervals import Floats
from dsuprof.statistics.outcomes import ALIKE

_FALSE_ALARMS = 0.01


class RoundLevels:
    """From a matrix of log times by variant and round, with NaN where a variant sat out."""

    def __init__(self, log_times: Floats) -> None:
        self._log_times, self._ran = log_times, np.isfinite(log_times)
        self._slowness = np.nan_to_num(log_times - np.nanmedian(log_times, axis=1, keepdims=True))
        self._total, self._present = self._slowness.sum(axis=0), self._ran.sum(axis=0)

    def _level(self, pair: list[int]) -> Floats:
        """How slow each round was. The pair's own times in it would be on both sides of the test."""
        own, others = self._slowness[pair].sum(axis=0), self._present - self._ran[pair].sum(axis=0)
        if 2 * np.count_nonzero(others) > len(others):
            return (self._total - own) / np.where(others, others, np.nan)
        return np.convolve(own, [1, 0, 1], "same")  # the rounds before and after

    def quiet_and_busy(self, variant: int, baseline: int) -> tuple[float, float]:
        """The ratio in the quietest and the busiest quarter of the rounds, or NaN if it is the same."""
        logs = self._log_times[variant] - self._log_times[baseline]
        if variant == baseline or np.isfinite(logs).sum() < FEWEST_SAMPLES:
            return math.nan, math.nan
        series = np.array([self._level([variant, baseline]), logs])
        series = series[:, np.isfinite(series).all(axis=0)]
        if (rounds := series.shape[1]) < FEWEST_SAMPLES or not np.ptp(series, axis=1).all():
            return math.nan, math.nan
        by_level = series[1, np.argsort(series[0], kind="stable")]
        quiet, busy = np.exp([np.median(by_level[: rounds // 4]), np.median(by_level[-(rounds // 4) :])])
        if max(quiet / busy, busy / quiet) <= 1 + ALIKE:
            return math.nan, math.nan
        # Two series that each drift correlate by chance more often, as if they were shorter (Bartlett).
        shared = np.clip(autocorrelation(series), 0, 1).prod()
        rho = np.corrcoef(scipy.stats.rankdata(series, axis=1))[0, 1]
        score = abs(rho) * math.sqrt((rounds - 1) * (1 - shared) / (1 + shared))
        return (quiet, busy) if 2 * special.ndtr(-score) < _FALSE_ALARMS else (math.nan, math.nan)
