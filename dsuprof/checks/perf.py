"""perf's events, on work whose counts are known."""

import contextlib
import mmap
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from dsukernels.instrumentation.calibration import Calibration
from dsukernels.native.chase import Ring
from dsukernels.native.known_answers import CAN_COUNT_DOWN, count_down
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import parse_variant
from dsukernels.workloads import prepare
from dsuprof.checks.check import Check
from dsuprof.checks.probe import REM, probed_run
from dsuprof.counters.counts import Counts
from dsuprof.counters.profiler import Profiler
from dsuprof.host.topology import available_memory

PAGES, TURNS, STEPS, ROWS = 2000, 50_000_000, 2_000_000, 2_000_000
_LEAST_BYTES, _TIMES_THE_CACHE = 256 << 20, 8
# Making the ring takes memory too.
_SHARE_OF_MEMORY = 0.25

PAGE_FAULTS = Check("perf counts the page faults of a region", "perf", "faults a page", 0.98, 1.05)
INSTRUCTIONS = Check("perf counts the instructions of a loop", "perf", "for each one executed", 0.98, 1.05)
# Page walks and the prefetcher of adjacent lines add misses of their own.
CHASE = {
    metric: Check(f"perf's {metric} follow a pointer chase", "perf", "misses a step", 0.7, most)
    for metric, most in (("llc_misses", 2.3), ("l2_misses", 3.5), ("l1d_misses", 3.5))
}
# perf also sees the rows, and the loads of mispredicted paths.
AGAINST_THE_PROBE = Check(
    "perf's llc_misses agree with the probe", "perf over probed", "for each probed miss", 0.7, 2.3
)

Work = Callable[[], object]


def counted(profiler: Profiler, metrics: Iterable[str], start: Callable[[], Work]) -> Counts:
    """`start` makes the work ready for each pass that is needed, while perf is off."""
    wanted, found = set(metrics), Counts(missing=dict(profiler.missing))
    for index, counted_pass in enumerate(profiler.passes):
        if wanted.intersection(counted_pass.names):
            work = start()
            with profiler.count(index) as counts:
                work()
            found.values |= counts.values
            found.missing |= counts.missing
    return found


def per(check: Check, counts: Counts, metric: str, expected: float) -> Check:
    if metric not in counts.values:
        return check.lacking(counts.missing[metric])
    return check.found(counts.values[metric] / expected)


def _touching_fresh_pages() -> Work:
    memory = mmap.mmap(-1, PAGES * mmap.PAGESIZE, flags=mmap.MAP_PRIVATE)
    with contextlib.suppress(OSError):  # a kernel built without transparent huge pages
        memory.madvise(mmap.MADV_NOHUGEPAGE)
    return lambda: np.frombuffer(memory, np.uint8)[:: mmap.PAGESIZE].fill(1)


def page_faults(profiler: Profiler) -> Check:
    return per(PAGE_FAULTS, counted(profiler, ["page_faults"], _touching_fresh_pages), "page_faults", PAGES)


def instructions(profiler: Profiler, pool: ThreadPool) -> Check:
    if not CAN_COUNT_DOWN:
        return INSTRUCTIONS.lacking("the loop is written only for x86-64 and ARM")
    count_down(1)  # compiles it
    counts = counted(profiler, ["instructions"], lambda: lambda: pool.run(lambda _: count_down(TURNS)))
    return per(INSTRUCTIONS, counts, "instructions", 2 * TURNS)


def cache_events(
    profiler: Profiler, pool: ThreadPool, calibration: Calibration, llc_bytes: int
) -> Iterator[Check]:
    size = max(_LEAST_BYTES, _TIMES_THE_CACHE * llc_bytes)
    lack = ""
    if size > _SHARE_OF_MEMORY * available_memory():
        lack = f"too little memory is free for an array of {size >> 20:,} MiB, far beyond the cache"
    if lack or not CHASE.keys() & profiler.events.keys():
        for metric, check in [*CHASE.items(), ("llc_misses", AGAINST_THE_PROBE)]:
            yield check.lacking(profiler.missing.get(metric, lack))
        return
    yield from _chase(profiler, pool, size)
    yield _against_the_probe(profiler, pool, calibration, size)


def _chase(profiler: Profiler, pool: ThreadPool, size: int) -> Iterator[Check]:
    ring = Ring(size)
    ring.bytes_per_second()  # or the cache would hold a stretch of the ring, from when it was linked
    counts = counted(profiler, CHASE, lambda: lambda: pool.run(lambda _: ring.ns_per_load(STEPS)))
    for metric, check in CHASE.items():
        yield per(check, counts, metric, STEPS)


def _against_the_probe(profiler: Profiler, pool: ThreadPool, calibration: Calibration, size: int) -> Check:
    if reason := profiler.missing.get("llc_misses") or calibration.obstacle:
        return AGAINST_THE_PROBE.lacking(reason)
    vertices = min(size // 4, 1 << 30)
    edges = np.random.default_rng(0).integers(0, vertices, (ROWS, 2))
    workload = prepare("cc", vertices, edges, None, seed=0)
    probed = probed_run(workload, REM, calibration)
    if not probed or not any(probed.misses.values()):
        return AGAINST_THE_PROBE.lacking("the probe found no miss to compare with")
    counts = counted(profiler, ["llc_misses"], lambda: workload.start(parse_variant(REM), pool).execute)
    return per(AGAINST_THE_PROBE, counts, "llc_misses", sum(probed.misses.values()))
