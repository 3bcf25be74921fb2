import numpy as np
import pytest
from scipy import signal

from dsuprof.statistics.drift import drift_range
from dsuprof.statistics.intervals import row_intervals
from dsuprof.statistics.outcomes import FASTER, SAME, SLOWER, TOO_NOISY, interval_text, outcomes


def wandering(memory, shape):
    """Log-normal noise in which each sample keeps `memory` of the one before."""
    steps = np.random.default_rng(0).normal(0, 0.05, (shape[0], shape[1] + 200))
    return np.exp(signal.lfilter([1], [1, -memory], steps)[:, 200:])


@pytest.mark.parametrize(("memory", "rounds"), [(0.5, 50), (0.8, 200), (0.95, 1000)])
def test_intervals_keep_their_coverage_under_slow_drift(memory, rounds):
    samples = wandering(memory, (2000, rounds))
    _, low, high = row_intervals(samples)
    assert np.mean((low <= 1) & (high >= 1)) >= 0.92
    _, low, high = row_intervals(np.random.default_rng(1).permuted(samples, axis=1))
    assert np.mean((low <= 1) & (high >= 1)) < 0.9, "without the order of time, the same samples must mislead"


def test_a_ratio_that_moves_is_told_from_one_that_only_scatters():
    steady = wandering(0, (1000, 80))
    assert np.isfinite(drift_range(steady)[0]).mean() <= 0.005
    least, most = drift_range(steady * np.repeat([1.1, 1.6], 40))
    assert np.allclose(least, 1.1, rtol=0.1) and np.allclose(most, 1.6, rtol=0.1)


def test_likeness_is_told_from_noise():
    low, high = np.array(
        [(1.02, 1.5), (0.5, 0.98), (0.98, 1.02), (0.98, 1.04), (1.005, 3), (np.nan, np.nan)]
    ).T
    assert list(outcomes(low, high)) == [SLOWER, FASTER, SAME, TOO_NOISY, TOO_NOISY, TOO_NOISY]


def test_a_meaningless_interval_is_not_spelt_out():
    _, low, high = row_intervals(np.array([[1e-4, 1e-2]]))
    assert high[0] > 1e6
    assert interval_text(low[0], high[0]) == "very wide"
    assert interval_text(1.012, 1.3) == "1.012 to 1.300"
