"""The probe's logic, with scripted latencies. `dsuprof doctor --verify` checks it on the real machine."""

import numpy as np
import pytest

from dsukernels.instrumentation.calibration import judge
from dsukernels.instrumentation.probing import estimate, start_probing
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import parse_variant
from dsukernels.workloads import prepare
from tests.kernels.instrumentation import scripted_probe as scripts
from tests.kernels.instrumentation.scripted_probe import CALIBRATION, follow

PACKED, SPLIT = "seq-rank-splitting-packed", "seq-rank-splitting-split"
BATCH = "plain-rem-splitting-implicit+batch"
ROWS, VERTICES_PER_LINE = 1000, 16
# Few enough rows that every read is timed, and no two endpoints on one line.
LINES = np.random.default_rng(0).permutation(2 * ROWS).reshape(ROWS, 2)
SPARSE = prepare("cc", 2 * ROWS * VERTICES_PER_LINE, VERTICES_PER_LINE * LINES, None, seed=0)
UNIONS = int((~SPARSE.is_query).sum())
# Enough rows that only bursts are timed. Each union reads two priorities.
LONG = prepare("cc", 400_000, np.random.default_rng(0).permutation(400_000).reshape(-1, 2), None, seed=0)
PRIORITY_READS = 2 * int((~LONG.is_query).sum())


def probed(name, workload, threads=1):
    with ThreadPool([None] * threads) as pool:
        run = workload.start(parse_variant(name), pool, counted=True)
        start_probing(run.counters, len(workload.edges), CALIBRATION)
        run.execute()
    return estimate(run.counters), run


@pytest.mark.parametrize(
    ("name", "threads", "parents", "priorities"),
    [
        (PACKED, 1, 2 * ROWS, 0),
        (SPLIT, 1, 2 * ROWS, 2 * UNIONS),
        ("cas-rank-splitting-packed", 2, 2 * ROWS, 0),
    ],
)
def test_each_cold_line_is_one_miss_of_its_own_kind(monkeypatch, name, threads, parents, priorities):
    follow(monkeypatch, scripts.COLD)
    found, _ = probed(name, SPARSE, threads)
    assert found.misses == {"parents": parents, "priorities": priorities, "prefetched": 0, "locks": 0}
    assert found.latencies[10] == parents + priorities and found.lost == 0


@pytest.mark.parametrize("name", [BATCH, f"{PACKED}+prefetch"])
@pytest.mark.parametrize("dropped", [False, True])
def test_a_prefetched_line_is_one_miss_even_if_the_processor_drops_the_prefetch(monkeypatch, name, dropped):
    follow(monkeypatch, scripts.PREFETCHES_DROPPED if dropped else scripts.COLD)
    found, _ = probed(name, SPARSE)
    assert sum(found.misses.values()) == 2 * ROWS
    # The first rows come too early to be fetched ahead.
    assert found.misses["prefetched"] > 0.9 * 2 * ROWS
    assert found.lost == (found.misses["prefetched"] if dropped else 0)


def test_hits_are_no_misses_and_still_have_an_interval(monkeypatch):
    follow(monkeypatch, scripts.ALL_HIT)
    found, _ = probed(SPLIT, LONG)
    assert sum(found.misses.values()) == 0 < found.error
    assert found.latencies[1] == sum(found.latencies) > 1000


@pytest.mark.parametrize("script", [scripts.PRIORITIES_MISS, scripts.NOISY, scripts.INTERRUPTIONS])
def test_bursts_stand_for_the_whole_run_through_noise_and_interruptions(monkeypatch, script):
    follow(monkeypatch, script)
    found, run = probed(SPLIT, LONG)
    assert sum(found.latencies) < 0.02 * run.counts()["loads"]
    assert found.misses["parents"] == 0
    assert abs(found.misses["priorities"] - PRIORITY_READS) < found.error < 0.1 * PRIORITY_READS


def test_the_real_probe_changes_no_count_and_no_answer():
    workload = prepare("cc", 3000, np.random.default_rng(0).integers(0, 3000, (9000, 2)), None, seed=0)
    _, run = probed(SPLIT, workload)
    with ThreadPool([None]) as pool:
        plain = workload.start(parse_variant(SPLIT), pool, counted=True)
        plain.execute()
    assert run.counts() == plain.counts() and estimate(plain.counters) is None
    assert np.array_equal(run.outcome().answers, plain.outcome().answers)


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
