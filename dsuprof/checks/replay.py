"""Replays, on a loop with planted mispredictions or misses."""

import math
from collections.abc import Iterator
from statistics import median

from dsukernels.native.thread_pool import ThreadPool
from dsukernels.native.ticks import read_ticks
from dsukernels.replay.planted import planted_parts
from dsuprof.checks.check import FAILED, PASSED, Check
from dsuprof.host.facts import ReplayFacts

STRETCHES = (256, 128, 64)
"""In rows. An older branch predictor can learn only a shorter one."""
_RUNS = 5
_NO_CLOCK = "dsuprof knows no counter that can time a short stretch on this processor"

_SHARE = "of the added time"
TOSSES = Check("Planted coin tosses replay as mispredictions", "replayed", _SHARE, 0.8, 1.2)
MISSES = Check("Planted misses replay as waiting for memory", "replayed", _SHARE, 0.8, 1.2)


def _check(check: Check, pool: ThreadPool, stretch: int) -> Check:
    if not read_ticks():
        return check.lacking(_NO_CLOCK)
    shares, added = [], []
    for _ in range(_RUNS):
        plain = planted_parts(pool, stretch)
        planted = planted_parts(pool, stretch, tosses=check == TOSSES, misses=check == MISSES)
        own = planted.mispredictions if check == TOSSES else planted.memory
        added.append(planted.total - plain.total)
        shares.append(0 if math.isnan(own) or added[-1] <= 0 else own / added[-1])
    return check.found(median(shares), f"they added {median(added):.1f} ns a row, in stretches of {stretch}")


def _learnt_stretch(pool: ThreadPool) -> tuple[int, Check]:
    """The longest that the branch predictor learns, or else the shortest."""
    for stretch in STRETCHES:
        if (check := _check(TOSSES, pool, stretch)).outcome != FAILED:
            break
    return stretch, check


def checks(pool: ThreadPool) -> Iterator[Check]:
    stretch, tosses = _learnt_stretch(pool)
    yield tosses
    yield _check(MISSES, pool, stretch)


def calibrate_replays(pool: ThreadPool) -> ReplayFacts:
    stretch, tosses = _learnt_stretch(pool)
    if tosses.outcome == PASSED:
        return {"stretch": stretch, "obstacle": None, "unlearnt": None}
    if tosses.outcome == FAILED:
        return {"stretch": STRETCHES[0], "obstacle": None, "unlearnt": tosses.complaint}
    return {"stretch": stretch, "obstacle": tosses.remark, "unlearnt": None}
