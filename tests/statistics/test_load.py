import numpy as np
import pytest
from scipy import signal

import dsuprof
from dsuprof.statistics.load import RoundLevels
from tests.analysis.synthetic import THREE, cautions_of, frame_of, timed_rows


def log_times(random, sensitivity, noise, rounds=80):
    """The machine is busy in spells, and each variant feels that by its own factor."""
    busy = signal.lfilter([1], [1, -0.7], random.normal(size=rounds)) > 0
    return np.outer(sensitivity, busy) + random.normal(size=(len(noise), rounds)) * np.array(noise)[:, None]


@pytest.mark.parametrize("variants", [2, 5])
def test_a_ratio_that_depends_on_the_load_is_given_for_both(variants):
    random = np.random.default_rng(0)
    times = (log_times(random, [0.5] + [0.2] * (variants - 1), [0.03] * variants) for _ in range(50))
    found = np.array([RoundLevels(each).quiet_and_busy(0, 1) for each in times])
    assert np.isfinite(found).mean() >= (
        0.8 if variants == 2 else 0.95
    )  # a pair has only other rounds to go by
    assert np.nanmedian(found, axis=0) == pytest.approx([1, np.exp(0.3)], rel=0.03)


@pytest.mark.parametrize("variants", [2, 5])
def test_a_noisy_variant_on_a_busy_machine_is_not_enough(variants):
    random = np.random.default_rng(0)
    times = (log_times(random, [0.3] * variants, [0.2] + [0.02] * (variants - 1)) for _ in range(300))
    assert np.isfinite([RoundLevels(each).quiet_and_busy(0, 1) for each in times]).mean() <= 0.03


def test_both_values_reach_the_table_and_the_summary():
    times = np.exp(log_times(np.random.default_rng(0), [0.2, 0.5, 0.2], [0.01] * 3)) * [[10], [20], [30]]
    frame = frame_of(
        [row for name, own in zip(THREE, times, strict=True) for row in timed_rows(own, variant=name)]
    )
    moved, steady = (dsuprof.ratio_table(frame, name, THREE[0]).iloc[0] for name in THREE[1:])
    assert (moved["quiet_ratio"], moved["busy_ratio"]) == pytest.approx((2, 2.7), rel=0.02)
    assert np.isnan(steady["quiet_ratio"])
    note = cautions_of(frame)["Ratios that depend on the load"]
    assert THREE[1] in note and f"{moved['busy_ratio']:.2f} when busy" in note
