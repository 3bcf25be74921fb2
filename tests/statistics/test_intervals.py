import math

import numpy as np
import pandas as pd
import pytest

from dsuprof.analysis.grouping import grouped_intervals
from dsuprof.statistics.intervals import (
    Estimate,
    independent_ratio,
    median_interval,
    paired_ratio,
    row_intervals,
    unpaired_ratio,
)
from dsuprof.statistics.outcomes import is_tie, ties
from tests.analysis.synthetic import NOISES

TRIALS = 10_000


def covered(low, high, truth):
    return np.mean((low <= truth) & (truth <= high))


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("n", [5, 6, 7, 9, 10, 15, 40])
def test_median_intervals_cover_at_their_stated_rate(noise, n):
    random = np.random.default_rng(n)
    truth = np.median(NOISES[noise](random, 400_000))
    _, low, high = row_intervals(NOISES[noise](random, (TRIALS, n)))
    # From 16 samples on, the allowance for drift adds to the coverage of independent ones.
    assert 0.94 <= covered(low, high, truth) <= (0.98 if n < 16 else 0.985)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_intervals_from_very_few_samples_reach_beyond_them(n):
    _, low, high = row_intervals(NOISES["even"](np.random.default_rng(n), (TRIALS, n)))
    assert 0.94 <= covered(low, high, 1) <= 0.965
    assert (low > 0).all()


@pytest.mark.parametrize("level", [0.8, 0.99])
def test_other_levels_hold_too(level):
    _, low, high = row_intervals(NOISES["even"](np.random.default_rng(1), (TRIALS, 11)), level)
    assert covered(low, high, 1) == pytest.approx(level, abs=0.15 * (1 - level) + 0.003)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("n", [5, 7, 15])
def test_ratio_intervals_cover_a_planted_ratio(noise, n):
    above, below = NOISES[noise](np.random.default_rng(n), (2, 1500, n))
    paired = np.array([paired_ratio(1.3 * new, old) for new, old in zip(above, below, strict=True)])
    assert 0.935 <= covered(paired[:, 1], paired[:, 2], 1.3) <= 0.995
    _, low, high = independent_ratio(row_intervals(1.3 * above), row_intervals(below))
    assert covered(low, high, 1.3) >= 0.95


@pytest.mark.parametrize("noise", NOISES)
def test_a_variant_against_itself_is_rarely_called_different(noise):
    first, second = NOISES[noise](np.random.default_rng(2), (2, TRIALS, 7))
    _, low, high = row_intervals(first / second)
    calls_in_ten = (~ties(low, high)).reshape(-1, 10).sum(axis=1)
    assert np.mean(calls_in_ten <= 1) > 0.96


def test_pairing_finds_a_small_effect_under_large_drift():
    random = np.random.default_rng(3)
    drift = random.uniform(1, 2, 9)
    new, old = drift * np.exp(random.normal(0, 0.005, (2, 9))) * [[1.05], [1]]
    assert paired_ratio(new, old).value == pytest.approx(1.05, abs=0.01)
    assert not is_tie(paired_ratio(new, old))
    assert is_tie(unpaired_ratio(new, old))


def test_unpaired_samples_may_differ_in_number():
    ratio = unpaired_ratio([20, 21, 19, 20, 22, 20, 20], [10, 10.5, 9.5, 10, 10])
    assert (ratio.value, ratio.n) == (2, 5)
    assert 1.7 < ratio.low < 2 < ratio.high < 2.3


def test_one_sample_has_no_interval_and_calls_no_difference():
    estimate = paired_ratio([5], [1])
    assert (estimate.value, estimate.n) == (5, 1)
    assert math.isnan(estimate.low) and is_tie(estimate)


def test_gaps_and_zeros_are_left_out_or_undefined():
    assert median_interval([]).n == 0
    assert median_interval([1, math.nan, 3])[::3] == (2, 2)
    assert median_interval([0, 0, 0]) == (0, 0, 0, 3)
    assert paired_ratio([2, 4], [0, 2])[::3] == (2, 1)
    assert math.isnan(unpaired_ratio([1, 2], [0, 0]).value)
    with pytest.raises(ValueError, match="equal lengths"):
        paired_ratio([1, 2], [1])


def test_a_certain_but_negligible_difference_is_a_tie():
    assert is_tie(Estimate(1.005, 1.004, 1.006, 99))
    assert not is_tie(Estimate(1.03, 1.02, 1.04, 9))
    assert not is_tie(Estimate(0.97, 0.96, 0.98, 9))


def test_grouped_intervals_equal_those_taken_one_by_one():
    random = np.random.default_rng(4)
    frame = pd.DataFrame({"cell": random.integers(0, 40, 250), "value": random.uniform(1, 2, 250)})
    table = grouped_intervals(frame, ["cell"])
    expected = [median_interval(values) for _, values in frame.groupby("cell")["value"]]
    assert table["n"].nunique() > 5
    np.testing.assert_allclose(table[["value", "low", "high", "n"]], expected)
