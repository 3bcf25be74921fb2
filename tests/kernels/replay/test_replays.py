"""Runs with replays, in the real kernels. Nothing here depends on how long anything takes."""

import numba
import numpy as np
import pytest

from dsukernels.instrumentation import undo
from dsukernels.instrumentation.hooks import ACCESSES, UNDO_LOG, Tally
from dsukernels.native.pages import address, filled
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.replay import run as replaying
from dsukernels.replay.driver import Ticks
from dsukernels.replay.parts import NOT_UNDONE
from dsukernels.replay.run import execute_with_replays, periods_for, subject_of
from dsukernels.variants import AUTO, all_variants, parse_variant
from dsukernels.workloads import prepare
from dsukernels.workloads.blocks import even_starts
from dsuprof.recording.worker.workloads.cc import ComponentsCheck
from tests.kernels.instrumentation import scripted_probe as scripts

SOME = [
    "seq-rank-splitting-split",
    "seq-size-compression-wide",
    "cas-rank-splitting-packed",
    "lock-size-halving-packed+prefetch",
    AUTO.name,
]
MORE = [v.name for v in all_variants() if not v.name.startswith("htm")][::37]
STRETCH = 64


@pytest.fixture(scope="module")
def workload():
    """Dense enough for `+batch` to fill its bitmap, and with an odd number of rows."""
    return prepare("cc", 4000, np.random.default_rng(0).integers(0, 4000, (60_001, 2)), None, seed=0)


def copies(run):
    return [array.copy() for array in run.forest_arrays()]


@pytest.mark.parametrize("name", SOME)
def test_the_log_takes_back_every_write(workload, name):
    log = filled(undo.LOG_WORDS, np.int64, 0)
    take_back = numba.njit(lambda log: undo.undo(log))
    with ThreadPool([None]) as pool:
        run, changed = workload.start(parse_variant(name), pool, counted=True), set()
        run.counters[0][UNDO_LOG] = address(log)
        for part in range(30):
            before, log[0] = copies(run), 0
            run.execute_part(part, 30)
            after = copies(run)
            take_back(address(log))
            assert all(map(np.array_equal, before, copies(run)))
            for place, (array, old, new) in enumerate(zip(run.forest_arrays(), before, after, strict=True)):
                array[:] = new
                changed |= set() if np.array_equal(old, new) else {place}
    assert changed == {place for place, array in enumerate(before) if len(array)}


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize("name", [*SOME, *(pytest.param(name, marks=pytest.mark.slow) for name in MORE)])
def test_a_run_with_replays_gives_the_right_sets_and_answers(workload, name, threads):
    variant = parse_variant(name)
    threads = threads if variant.concurrent else 1
    with ThreadPool([None] * threads) as pool:
        run, timed = workload.start(variant, pool), workload.start(variant, pool)
        execute_with_replays(subject_of(run), STRETCH, None)
        ComponentsCheck(workload)(run.outcome(), threads, reorders=variant.batch)
        if threads == 1 and not variant.batch:
            timed.execute()
            assert all(map(np.array_equal, copies(run), copies(timed))), "as if nothing had been replayed"


@pytest.mark.parametrize(("name", "threads"), [(SOME[2], 1), (SOME[2], 2), (SOME[3], 2)])
def test_each_period_is_replayed_by_one_thread_and_every_row_runs(monkeypatch, workload, name, threads):
    monkeypatch.setattr(replaying, "parts_of", lambda found, *rest: found)
    with ThreadPool([None] * threads) as pool:
        run = workload.start(parse_variant(name), pool)
        found = execute_with_replays(subject_of(run), STRETCH, None).parts
    periods, stretches = periods_for(run.starts, STRETCH), min(threads, 2)
    assert found[:, :, Ticks.ORDINARY_ROWS].sum() + periods * stretches * STRETCH == run.ops
    assert sum(own[Tally.FINDS] for own in run.executor.counters) >= 2 * periods * STRETCH
    columns = [Ticks.CACHED, Ticks.HALF_LEARNT, Ticks.LEARNT]
    if threads > 1:
        columns.append(Ticks.UNCACHED_ALONE if name.startswith("lock") else Ticks.CACHED_TOGETHER)
    turns = np.arange(periods) % threads == np.arange(threads)[:, np.newaxis]
    assert all(np.array_equal(found[:, :-1, column] > 0, turns) for column in columns)


@pytest.mark.parametrize(("name", "threads"), [(SOME[2], 1), (SOME[2], 2), (SOME[3], 2)])
def test_the_misses_of_the_stretches_stand_for_all_rows(monkeypatch, workload, name, threads):
    scripts.follow(monkeypatch, scripts.ALL_MISS)
    variant = parse_variant(name.removesuffix("+prefetch"))
    with ThreadPool([None] * threads) as pool:
        counted, run = workload.start(variant, pool, counted=True), workload.start(variant, pool)
        counted.execute()
        probed = execute_with_replays(subject_of(run), STRETCH, scripts.CALIBRATION).probed
    reads = sum(own[ACCESSES] for own in counted.counters)
    assert sum(probed.misses.values()) == pytest.approx(reads, rel=0.05) and probed.lost is None
    assert probed.ns_per_miss(scripts.CALIBRATION) == scripts.MISS - scripts.CALIBRATION.overhead_ns


def test_a_stretch_that_writes_too_much_is_run_once_and_not_replayed():
    # A path for each stretch, made by unions that walk nowhere, and then one query that compresses it all.
    length, periods = 20_000, 4
    rows, variant = periods * 8 * 8192, parse_variant("seq-rem-compression-implicit")
    edges = np.zeros((rows, 2), np.int32)
    for period in range(periods):
        middle, first = rows * (2 * period + 1) // (2 * periods), 1 + period * (length + 1)
        tops = first + np.arange(length)[::-1]
        edges[middle - length : middle] = np.column_stack([tops, tops + 1])
        edges[middle] = first + length, 0
    workload = prepare("cc", int(edges.max()) + 1, edges, None, seed=0, query_share=0, shuffled=False)
    with ThreadPool([None]) as pool:
        run = workload.start(variant, pool)
        assert periods_for([0, rows], 8192) == periods
        assert execute_with_replays(subject_of(run), 8192, None).parts.reason == NOT_UNDONE
    ComponentsCheck(workload)(run.outcome(), 1, reorders=False)


@pytest.mark.parametrize(
    ("rows", "threads", "periods"), [(8000, 1, 0), (8192, 1, 4), (10**8, 3, 126), (10**8, 192, 192)]
)
def test_every_thread_gets_as_many_turns(rows, threads, periods):
    assert periods_for(even_starts(rows, threads), 256) == periods
