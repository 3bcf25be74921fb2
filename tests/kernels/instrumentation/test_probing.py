"""The probe on memory whose answers are known. The bounds are generous, since the machine is real."""

import numpy as np
import pytest

from dsukernels.instrumentation.calibration import calibrate, judge
from dsukernels.instrumentation.probing import estimate, start_probing
from dsukernels.native.intrinsics_x86 import IS_X86
from dsukernels.native.pages import address
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.native.ticks import flush_lines
from dsukernels.variants import parse_variant
from dsukernels.workloads import prepare

PACKED, SPLIT = "seq-rank-splitting-packed", "seq-rank-splitting-split"
ROWS, VERTICES_PER_PAGE = 4000, 1024


@pytest.fixture(scope="module")
def calibration():
    found = calibrate(None)
    if found.obstacle:
        pytest.skip(found.obstacle)
    return found


def probed(calibration, name, n, edges, threads=1, flush=False):
    workload = prepare("cc", n, edges, None, seed=0, query_share=0.5)
    with ThreadPool([None] * threads) as pool:
        run = workload.start(parse_variant(name), pool, counted=True)
        start_probing(run.counters, len(edges), calibration)
        for array in run.forest_arrays()[:2] if flush else ():
            flush_lines(address(array) + np.arange(0, array.nbytes, 64))
        run.execute()
    return estimate(run.counters), run


def one_line_of_each_page():
    """At varying places: the first lines of all pages share a few cache sets, and would evict each other."""
    random = np.random.default_rng(0)
    vertices = VERTICES_PER_PAGE * random.permutation(2 * ROWS) + random.integers(
        0, VERTICES_PER_PAGE, 2 * ROWS
    )
    return 2 * ROWS * VERTICES_PER_PAGE, vertices.reshape(ROWS, 2)


@pytest.mark.skipif(not IS_X86, reason="other processors may have no fine counter")
def test_no_prefetcher_fetches_the_lines_that_calibrate_a_miss():
    assert calibrate(None).memory_ns > 30


def test_a_small_cached_forest_probes_as_hits(calibration):
    found, _ = probed(calibration, PACKED, 500, np.random.default_rng(0).integers(0, 500, (50_000, 2)))
    # An operation makes over two reads. In a spell of noise, up to 0.15 of them have looked like misses.
    assert sum(found.misses.values()) < 0.5 * 50_000
    assert sum(found.latencies[:5]) > 0.5 * sum(found.latencies) > 100


@pytest.mark.parametrize(
    ("name", "threads", "expected"),
    [
        (PACKED, 1, (2, 0, 0)),
        # Half the rows are unions, and only those read the two priorities.
        (SPLIT, 1, (2, 1, 0)),
        ("cas-rank-splitting-packed", 2, (2, 0, 0)),
        ("plain-rem-splitting-implicit+batch", 1, (0, 0, 2)),
    ],
)
def test_flushed_lines_probe_as_misses_of_their_own_kind(calibration, name, threads, expected):
    found, _ = probed(calibration, name, *one_line_of_each_page(), threads, flush=True)
    assert [total / ROWS for total in found.misses.values()] == pytest.approx(expected, rel=0.3, abs=0.4)
    assert 0 < found.error < 0.5 * ROWS


def test_probing_changes_no_count_and_no_answer(calibration):
    edges = np.random.default_rng(0).integers(0, 3000, (9000, 2))
    _, run = probed(calibration, SPLIT, 3000, edges)
    with ThreadPool([None]) as pool:
        plain = prepare("cc", 3000, edges, None, seed=0).start(parse_variant(SPLIT), pool, counted=True)
        plain.execute()
    assert run.counts() == plain.counts() and estimate(plain.counters) is None
    assert np.array_equal(run.outcome().answers, plain.outcome().answers)


def test_every_read_of_a_tiny_run_is_timed(calibration):
    found, _ = probed(calibration, PACKED, 100, np.arange(100).reshape(-1, 2))
    assert 50 <= sum(found.latencies) <= 100  # an interrupted load is left out


@pytest.mark.parametrize(
    ("tick", "cached", "flushed", "obstacle"),
    [
        (1, 15, 100, None),
        (10, 30, 100, None),
        (40, 15, 100, "coarsely"),
        (1, 57, 100, "separate"),
        (1, 5, 10, "separate"),
        (1, 0, 25, "separate"),
    ],
)
def test_an_unfit_counter_or_memory_is_an_obstacle(tick, cached, flushed, obstacle):
    random = np.random.default_rng(0)
    loads = (
        tick * np.floor((30 + ns + random.normal(0, 3, 2000)) / tick + random.random(2000))
        for ns in (0, cached, flushed)
    )
    found = judge(*loads)
    assert obstacle in found.obstacle if obstacle else found.obstacle is None
    assert obstacle or found.threshold_ns == pytest.approx(57, abs=5)


def test_a_busy_moment_does_not_lift_the_threshold_into_the_misses():
    flushed = np.concatenate([np.arange(80, 100), np.arange(150, 230)])
    assert judge(np.zeros(100), np.full(100, 10), flushed).threshold_ns < 60
