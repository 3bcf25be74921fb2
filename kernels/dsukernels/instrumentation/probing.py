"""Estimate a run's misses by timing some of its loads. See docs/misses.md.

The counted build calls the probe for a burst of consecutive accesses, and then runs on for a random gap.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from dsukernels.fingerprint import source_hash
from dsukernels.instrumentation.calibration import Calibration
from dsukernels.instrumentation.hooks import (
    ACCESSES,
    LINE_SHIFT,
    LOG_LENGTH,
    LOGGED,
    NEXT_PROBE,
    PREFETCH_LOG,
    PROBE_FUNCTION,
    Read,
)
from dsukernels.native.compiling import cached_callback, step
from dsukernels.native.ticks import time_bare_load, time_load

BINS = 60
# Speculation may have fetched the lines of a burst's first accesses, so those are not recorded.
_SETTLING, _RECORDED = 64, 192
# Bursts are few, since a slower run loses more of a shared cache to the machine's other users.
_ROWS_PER_GAP, _LONGEST_GAP = 8, 1 << 15
# With fewer rows for each thread, every read is timed.
_FEWEST_ROWS_FOR_BURSTS = 1024
# No memory is this slow: the thread was interrupted.
_INTERRUPTED_NS = 3000

# Further slots of a thread's counters: the probe's settings, its state, and what it has found.
_GAP = PREFETCH_LOG + LOG_LENGTH
_OVERHEAD, _BIN, _THRESHOLD, _INTERRUPTED = range(_GAP + 1, _GAP + 5)
_RANDOM, _BURSTS, _IN_BURST, _BURST_MISSES, _LAST_BURST = range(_INTERRUPTED + 1, _INTERRUPTED + 6)
_CHANGES, _FALSE, MISSED = range(_LAST_BURST + 1, _LAST_BURST + 4)
_HISTOGRAM = MISSED + len(Read)
COUNTER_SLOTS = _HISTOGRAM + BINS
# Ticks are kept in these fractions, since a counter may tick only every few nanoseconds.
_FINE = 256


class Probed(NamedTuple):
    misses: dict[str, float]
    """Estimated totals, by the kind of read that first asked for the line."""
    lost: float | None
    """Of the prefetched misses, at least this many were waited for all the same. None if unknown."""
    error: float
    """The half-width of the 95% interval of their sum."""
    latencies: list[int]
    """How many of the timed loads took each multiple of `bin_ns`. The last bin has all that took longer."""

    def ns_per_miss(self, calibration: Calibration) -> float:
        """The median latency of the misses, of which there must be some."""
        ns = calibration.bin_ns * np.arange(BINS)
        slow = np.where(ns + calibration.bin_ns / 2 > calibration.threshold_ns, self.latencies, 0)
        return float(np.median(np.repeat(ns, slow)))


@step
def end_burst(counters: Any) -> None:
    if counters[_BURSTS]:
        counters[_CHANGES] += (counters[_BURST_MISSES] - counters[_LAST_BURST]) ** 2
    counters[_BURSTS] += 1
    counters[_LAST_BURST] = counters[_BURST_MISSES]
    counters[_BURST_MISSES] = counters[_IN_BURST] = 0


@step
def _leave_a_gap(counters: Any) -> None:
    counters[_RANDOM] = counters[_RANDOM] * 48271 % (2**31 - 1)
    counters[NEXT_PROBE] = counters[ACCESSES] + counters[_GAP] // 2 + counters[_RANDOM] % counters[_GAP]


@step
def _was_prefetched(counters: Any, address: int) -> bool:
    matches = 0
    for place in range(min(counters[LOGGED], LOG_LENGTH)):
        matches += counters[PREFETCH_LOG + place] == address >> LINE_SHIFT
    return matches > 0


@step
def note_load(counters: Any, address: int, kind: int, first_ticks: int, second_ticks: int) -> None:
    """The second load is surely a hit. In a spell of noise it too looks slow, and is taken off."""
    latency = _FINE * first_ticks - counters[_OVERHEAD]
    control = _FINE * second_ticks - counters[_OVERHEAD]
    counters[_IN_BURST] += 1
    settled = counters[_IN_BURST] > _SETTLING or not counters[_GAP]
    if settled and max(latency, control) < counters[_INTERRUPTED]:
        place = (latency + counters[_BIN] // 2) // counters[_BIN]
        counters[_HISTOGRAM + max(0, min(BINS - 1, place))] += 1
        slow, false = int(latency > counters[_THRESHOLD]), int(control > counters[_THRESHOLD])
        counters[_FALSE] += false
        if slow != false and _was_prefetched(counters, address):
            counters[MISSED + Read.LOST.value] += slow - false
        else:
            counters[MISSED + kind] += slow - false
            counters[_BURST_MISSES] += slow - false
    if counters[_GAP] and counters[_IN_BURST] == _SETTLING + _RECORDED:
        end_burst(counters)
        _leave_a_gap(counters)


@functools.cache
def _probe(sources: str = source_hash()) -> Any:
    def probe(counters: Any, address: int, kind: int) -> None:
        _ = sources  # numba's cache watches only this file, but it keys on what a closure captures
        note_load(counters, address, kind, time_load(address), time_bare_load(address))

    return cached_callback("void(CPointer(int64), int64, int64)", probe)


def start_probing(threads: list[np.ndarray], rows: int, calibration: Calibration) -> None:
    """`threads` holds the counters of each thread of a counted run that is about to begin.

    With few `rows`, or none, every read is timed.
    """
    rows //= len(threads)
    gap = min(rows // _ROWS_PER_GAP, _LONGEST_GAP) if rows >= _FEWEST_ROWS_FOR_BURSTS else 0
    limits = (calibration.overhead_ns, calibration.bin_ns, calibration.threshold_ns, _INTERRUPTED_NS)
    for seed, counters in enumerate(threads, start=1):
        counters[PROBE_FUNCTION], counters[NEXT_PROBE], counters[_GAP] = _probe().address, 1 + gap // 2, gap
        counters[_OVERHEAD:_RANDOM] = [max(1, round(_FINE * calibration.ticks_per_ns * ns)) for ns in limits]
        counters[_RANDOM] = seed


def estimate(threads: list[np.ndarray], scales: list[float] | None = None) -> Probed | None:
    """For each thread's scale times the rows that its counted build ran. None if no read was timed."""
    misses, variance, latencies = np.zeros(len(Read)), 0.0, np.zeros(BINS, np.int64)
    for counters, scale in zip(threads, scales or [1] * len(threads), strict=True):
        if not counters[_HISTOGRAM:].any():
            continue
        weight = scale * counters[ACCESSES] / max(1, counters[_HISTOGRAM:].sum() - counters[_FALSE])
        misses += weight * counters[MISSED:_HISTOGRAM]
        # From the changes between neighbouring bursts, so that a trend along the run is not taken for
        # chance. The 1 leaves an interval where no miss was seen.
        variance += weight**2 * (counters[_CHANGES] / 2 + 1)
        latencies += counters[_HISTOGRAM:]
    if not latencies.any():
        return None
    totals = {kind.name.lower(): max(0.0, float(misses[kind])) for kind in Read}
    lost = min(totals.pop("lost"), totals["prefetched"])
    return Probed(totals, lost, 1.96 * math.sqrt(variance), latencies.tolist())
