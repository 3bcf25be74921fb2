import numpy as np
import pytest

from dsukernels.variants import Sync
from tests.kernels.model.traces import (
    BARRIER,
    ENTER,
    L1_LINES,
    LEAVE,
    LINE,
    LLC_LINES,
    cas,
    lines,
    load,
    pick,
    run,
    store,
    turn,
)

ONE_SET = lines(5) * (L1_LINES // 4)


def link(word):
    return np.hstack([load(word), cas(word)])


@pytest.mark.parametrize(
    ("trace", "attempts", "failures"),
    [
        pytest.param([turn(0), link(0), turn(1), link(0)], 3, 1, id="same word"),
        pytest.param([turn(0), link(0), turn(1), load(0), link(400)], 3, 1, id="sent on to the new root"),
        pytest.param([turn(0), link(0), turn(1), load([0, 0]), cas([8, 12])], 4, 1, id="once per word"),
        pytest.param([turn(0), link(0), turn(1), link(0), turn(2), link(0)], 5, 2, id="one winner"),
        pytest.param([turn(0), link(0), turn(1), link(4)], 2, 0, id="same line"),
        pytest.param([turn(0), link(0), turn(1), load(0), turn(2), link(4)], 2, 0, id="only a reader"),
        pytest.param([turn(0), load(0), turn(1), link(0)], 1, 0, id="after a reader"),
        pytest.param([turn(0), store(0), turn(1), load(0), link(4)], 1, 0, id="plain compaction"),
        pytest.param([turn(0), link(0), link(0)], 2, 0, id="own write"),
        pytest.param([turn(1), link(0), turn(0), link(0)], 2, 0, id="next time step"),
        pytest.param([turn(0), link(0), BARRIER, turn(1), link(0)], 2, 0, id="next phase"),
    ],
)
def test_failed_cas(trace, attempts, failures):
    assert pick(run(*trace, threads=3), "cas_attempts cas_failures") == (attempts, failures)


def test_random_swaps_fail_as_often_as_birthdays_collide():
    threads, words, steps = 16, 200, 5000
    offsets = 4 * np.random.default_rng(2).integers(0, words, threads * steps)
    trace = np.column_stack([turn(np.arange(threads * steps) % threads), load(offsets), cas(offsets)])
    distinct = words * (1 - (1 - 1 / words) ** threads)
    failures = run(trace.ravel(), threads=threads)["cas_failures"]
    assert failures == pytest.approx(steps * (threads - distinct), rel=0.05)


def test_one_thread_a_time_step_gets_the_lock_at_the_first_try():
    trace = [event for thread in range(3) for event in (turn(thread), ENTER, store(0), LEAVE)] * 10
    assert pick(run(*trace, threads=3, sync=Sync.LOCK), "cas_attempts cas_failures") == (50, 20)


def transactions(*bodies, **options):
    trace = [part for thread, body in enumerate(bodies) for part in (turn(thread), ENTER, body, LEAVE)]
    totals = run(*trace * 2, threads=len(bodies), sync=Sync.HTM, **options)
    assert totals["tx_aborts"] == totals["tx_aborts_conflict"] + totals["tx_aborts_capacity"]
    return tuple(total / 2 for total in pick(totals, "tx_starts tx_aborts_conflict tx_aborts_capacity"))


@pytest.mark.parametrize("buffer", [1, 4096])
@pytest.mark.parametrize(
    ("bodies", "expected"),
    [
        pytest.param([load(0), load(0)], (2, 0, 0), id="readers"),
        pytest.param([store(0), load(LINE)], (2, 0, 0), id="other line"),
        pytest.param([store(0), load(4)], (3, 1, 0), id="read after write"),
        pytest.param([load(4), np.hstack([load(0), store(0)])], (3, 1, 0), id="write after read"),
        pytest.param([store([0, LINE]), store([0, LINE])], (3, 1, 0), id="one abort for two lines"),
        pytest.param([store(np.tile(ONE_SET[:4], 2))], (1, 0, 0), id="a full set"),
        pytest.param([store(ONE_SET)], (1, 0, 1), id="an overfull set"),
        pytest.param([store(lines(L1_LINES))], (1, 0, 0), id="all of L1"),
        pytest.param([load(lines(LLC_LINES))], (1, 0, 0), id="reads as large as the last level"),
        pytest.param([load(lines(LLC_LINES + 1))], (1, 0, 1), id="larger reads"),
        pytest.param([load(LINE), store(ONE_SET), load(LINE)], (5, 2, 1), id="the fallback aborts the rest"),
    ],
)
def test_transactions(bodies, expected, buffer):
    assert transactions(*bodies, buffer=buffer) == expected


def test_metrics_that_do_not_apply_are_absent_not_zero():
    assert not {"cas_attempts", "cas_failures", "tx_starts"} & run(load(0), sync=Sync.SEQ).keys()
    assert "tx_aborts" not in run(load(0), sync=Sync.LOCK)
