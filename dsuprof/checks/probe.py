"""The probe, in the real kernels, on forests whose misses are known."""

from collections.abc import Iterator
from statistics import median

import numpy as np

from dsukernels.instrumentation.calibration import Calibration
from dsukernels.instrumentation.probing import Probed, estimate, start_probing
from dsukernels.native.pages import address
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.native.ticks import flush_lines
from dsukernels.variants import AUTO, parse_variant
from dsukernels.workloads import Workload, prepare
from dsuprof.checks.check import Check
from dsuprof.host.topology import place_threads

# `dsuprof compile --profiler` covers these, since the default suite has them.
REM = "plain-rem-splitting-implicit"
SPLIT = "seq-rank-splitting-split"
# A run takes a millisecond, so one spell of noise can cover it. The figure is the median of these.
_RUNS = 5
_CACHED_VERTICES, _CACHED_ROWS, _FLUSHED_ROWS = 500, 50_000, 4000
_VERTEX_BYTES, _VERTICES_PER_PAGE = 4, 1024

_PER_OPERATION = "misses an operation"
# An operation reads two parents. Half are unions, and only those read two priorities.
HITS = Check("A cached forest probes as hits", "probed", _PER_OPERATION, 0, 0.15)
FLUSHED = Check("Flushed parents probe as misses", "probed", _PER_OPERATION, 1.7, 2.3)
PRIORITIES = Check("Flushed priorities probe as misses", "probed", _PER_OPERATION, 0.8, 1.2)
TWO_THREADS = Check("Flushed parents probe as misses on two threads", "probed", _PER_OPERATION, 1.7, 2.3)
PREFETCHED = Check("A prefetched line probes as one miss", "probed", _PER_OPERATION, 1.7, 2.3)


def probed_run(
    workload: Workload, name: str, calibration: Calibration, threads: int = 1, flush: bool = False
) -> Probed | None:
    """With `flush`, the words of the workload's endpoints start in no cache."""
    with ThreadPool(place_threads(threads)) as pool:
        run = workload.start(parse_variant(name), pool, counted=True)
        start_probing(run.counters, len(workload.edges), calibration)
        if flush:
            offsets = _VERTEX_BYTES * workload.edges.ravel().astype(np.int64)
            for array in run.forest_arrays():
                if len(array) == workload.n:
                    flush_lines(address(array) + offsets)
        run.execute()
    return estimate(run.counters)


def one_line_of_each_page(rows: int) -> Workload:
    """At varying places: the first lines of all pages share a few cache sets, and would evict each other."""
    random = np.random.default_rng(0)
    pages = random.permutation(2 * rows)
    vertices = _VERTICES_PER_PAGE * pages + random.integers(0, _VERTICES_PER_PAGE, 2 * rows)
    return prepare("cc", 2 * rows * _VERTICES_PER_PAGE, vertices.reshape(rows, 2), None, seed=0)


def _check(
    check: Check, workload: Workload, name: str, calibration: Calibration, threads: int = 1, kind: str = ""
) -> Check:
    """Of the misses of one kind, or of all."""
    if calibration.obstacle:
        return check.lacking(calibration.obstacle)
    runs = (probed_run(workload, name, calibration, threads, flush=check != HITS) for _ in range(_RUNS))
    found = [run for run in runs if run]
    if not found:
        return check.lacking("every timed load was interrupted")
    totals = [run.misses[kind] if kind else sum(run.misses.values()) for run in found]
    prefetching = [run for run in found if run.misses["prefetched"]]
    lost = [run.lost / run.misses["prefetched"] for run in prefetching if run.lost is not None]
    remark = f"{min(lost):.0%} to {max(lost):.0%} of a run's prefetches did not arrive" if lost else ""
    return check.found(median(totals) / len(workload.edges), remark)


def quick_checks(calibration: Calibration) -> Iterator[Check]:
    edges = np.random.default_rng(0).integers(0, _CACHED_VERTICES, (_CACHED_ROWS, 2))
    yield _check(HITS, prepare("cc", _CACHED_VERTICES, edges, None, seed=0), REM, calibration)
    yield _check(FLUSHED, one_line_of_each_page(_FLUSHED_ROWS), REM, calibration)


def further_checks(calibration: Calibration) -> Iterator[Check]:
    workload = one_line_of_each_page(_FLUSHED_ROWS)
    yield _check(PRIORITIES, workload, SPLIT, calibration, kind="priorities")
    yield _check(TWO_THREADS, workload, REM, calibration, threads=2)
    yield _check(PREFETCHED, workload, AUTO.name, calibration)
