"""From scripted ticks to the parts of a time."""

import math

import numpy as np
import pytest

from dsukernels.replay.driver import Ticks
from dsukernels.replay.parts import NOT_UNDONE, UNLIKE, UNSETTLED, parts_of

STRETCH, ROWS, PERIODS, CALL, TICKS_PER_NS = 256, 10_000, 20, 30, 2


def ticks(ordinary=40, threads=1, **ns_per_row):
    found = np.zeros((threads, PERIODS + 1, len(Ticks)), np.int64)
    found[:, :, Ticks.ORDINARY], found[:, :, Ticks.ORDINARY_ROWS] = TICKS_PER_NS * ordinary * ROWS, ROWS
    levels = {"cached": 16, "half_learnt": 2, "learnt": 2, "empty_call": 0} | ns_per_row
    for period in range(PERIODS):
        for name, ns in levels.items():
            found[period % threads, period, Ticks[name.upper()]] = TICKS_PER_NS * (ns * STRETCH + CALL)
    return found


def parts(found):
    return parts_of(found, STRETCH, TICKS_PER_NS)


def test_each_part_is_what_went_away_with_its_cause():
    assert parts(ticks())[:4] == pytest.approx((40, 24, 14, 2)) and parts(ticks()).reason == ""


def test_an_interruption_is_in_no_part():
    found = ticks()
    found[0, 3, Ticks.ORDINARY] *= 20
    found[0, 7, Ticks.CACHED] += 10**6
    assert parts(found)[:4] == pytest.approx((40, 24, 14, 2))


def test_a_run_that_speeds_up_is_not_taken_for_interrupted():
    found = ticks()
    found[0, :7, Ticks.ORDINARY] *= 10
    assert parts(found).total == pytest.approx(40 * (7 * 10 + 14) / 21)


def test_on_several_threads_memory_is_what_goes_away_while_the_others_run():
    assert parts(ticks(threads=2, cached_together=20))[:4] == pytest.approx((20, 10, 7, 3))


def test_under_a_lock_each_thread_waits_for_all_the_misses():
    assert parts(ticks(120, threads=2, uncached_alone=46))[:4] == pytest.approx((60, 30, 14, 16))


def test_noise_makes_no_part_negative():
    assert parts(ticks(15, half_learnt=17, learnt=17))[:4] == pytest.approx((15, 0, 0, 15))


@pytest.mark.parametrize(
    ("found", "reason", "known"),
    [(ticks(half_learnt=9), UNSETTLED, 2), (ticks(10), UNLIKE, 1), (ticks(threads=2), NOT_UNDONE, 1)],
)
def test_a_part_that_cannot_be_had_is_missing_with_the_reason(found, reason, known):
    assert [not math.isnan(each) for each in parts(found)[:4]] == [place < known for place in range(4)]
    assert parts(found).reason == reason
