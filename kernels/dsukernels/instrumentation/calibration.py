"""What a timed load takes on this host when it hits and when it misses, and whether that separates them."""

import time
from typing import NamedTuple

import numpy as np

from dsukernels.native.pages import address, filled

_LOADS, _LINE_BYTES, _PAGE_BYTES = 2048, 64, 4096
_RATE_SECONDS, _ATTEMPTS = 0.005, 3
_USUAL_L2_BYTES = 1 << 20
_THRESHOLD_SHARE = 0.6
_MOST_MISJUDGED = 0.05
# Loads this close to the threshold could fall on either side of it.
_NEAR, _MOST_NEAR = 0.15, 0.25
_LEAST_STEPS_PER_MISS = 4
# No memory is this quick: something has fetched the flushed lines ahead.
_PREFETCHED_NS = 30


class Calibration(NamedTuple):
    """Latencies are net of `overhead_ns`, which is what timing a word in the nearest cache takes."""

    ticks_per_ns: float = 0
    overhead_ns: float = 0
    cached_ns: float = 0
    """Of the hits in an array twice the size of L2."""
    memory_ns: float = 0
    """Of the quickest tenth of the misses, since a busy moment can double their median."""
    threshold_ns: float = 0
    obstacle: str | None = None
    bin_ns: int = 10
    """The width of a bin in a histogram of latencies."""


def calibrate(l2_bytes: int | None) -> Calibration:
    """The least disturbed of a few measurements."""
    found = [_measure(l2_bytes or _USUAL_L2_BYTES) for _ in range(_ATTEMPTS)]
    return min(found, key=lambda each: (each.obstacle is not None, each.memory_ns))


def _measure(l2_bytes: int) -> Calibration:
    from dsukernels.native.ticks import flush_lines, read_ticks, time_loads

    read_ticks()  # compiles it
    first, began = read_ticks(), time.perf_counter()
    time.sleep(_RATE_SECONDS)
    ticks_per_ns = (read_ticks() - first) / (1e9 * (time.perf_counter() - began))
    if ticks_per_ns <= 0:
        return Calibration(obstacle="dsuprof knows no counter that can time one load on this processor")
    random, memory = np.random.default_rng(0), filled(max(_LOADS * _PAGE_BYTES, 2 * l2_bytes), np.uint8, 1)

    def timed(offsets: np.ndarray) -> np.ndarray:
        ticks = np.zeros(len(offsets), np.int64)
        time_loads(address(memory), offsets, ticks)
        return ticks / ticks_per_ns

    nearest = timed(np.zeros(_LOADS, np.int64))
    lines = _LINE_BYTES * random.permutation(2 * l2_bytes // _LINE_BYTES)
    cached = [timed(lines) for _ in range(2)][-1]
    pages = _PAGE_BYTES * random.permutation(_LOADS)
    flush_lines(address(memory) + pages)
    return judge(nearest, cached, timed(pages))._replace(ticks_per_ns=ticks_per_ns)


def judge(nearest: np.ndarray, cached: np.ndarray, flushed: np.ndarray) -> Calibration:
    """From the nanoseconds of loads that are known to hit the nearest cache, some cache, and none."""
    overhead = float(np.mean(np.sort(nearest)[: len(nearest) * 9 // 10]))
    nearest, cached, flushed = nearest - overhead, cached - overhead, flushed - overhead
    steps = np.diff(np.unique(np.concatenate([nearest, cached, flushed])))
    step, memory = float(steps.min(initial=np.inf)), float(np.quantile(flushed, 0.1))
    threshold, obstacle = _THRESHOLD_SHARE * memory, None
    misjudged = max(np.mean(nearest > threshold), np.mean(flushed <= max(threshold, _PREFETCHED_NS)))
    if not _LEAST_STEPS_PER_MISS * step <= max(memory, _PREFETCHED_NS):
        obstacle = "the processor's counter ticks too coarsely to time one load"
        obstacle += f" (every {step:.0f} ns)" if np.isfinite(step) else ""
    elif misjudged > _MOST_MISJUDGED or np.mean(abs(cached - threshold) < _NEAR * threshold) > _MOST_NEAR:
        obstacle = "timed loads do not separate into hits and misses on this machine"
    hits = cached[cached <= threshold]
    typical = float(np.median(hits)) if len(hits) else 0
    return Calibration(
        0, round(overhead, 1), round(typical, 1), round(memory, 1), round(threshold, 1), obstacle
    )
