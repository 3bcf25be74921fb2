import numpy as np
import pytest

from dsukernels.model.machines import PRESETS
from dsukernels.variants import Sync
from tests.kernels.model.traces import (
    ENTER,
    L1_LINES,
    LEAVE,
    LINE,
    LLC_LINES,
    lines,
    load,
    pick,
    run,
    small,
    store,
    turn,
)

TIME_STEPS = 100
PING_PONG = [turn(0), store(0), turn(1), store(8)] * TIME_STEPS


@pytest.mark.parametrize("machine", [small(), small(l2=None)], ids=["three levels", "two levels"])
def test_two_threads_writing_one_line_always_miss(machine):
    totals = run(*PING_PONG, threads=2, machine=machine)
    assert pick(totals, "l1d_misses l1d_store_misses") == (2 * TIME_STEPS,) * 2
    # Each thread's first miss is a cold one, and the first write has no copy to invalidate.
    assert pick(totals, "coherence_misses invalidations") == (2 * TIME_STEPS - 2, 2 * TIME_STEPS - 1)
    assert pick(totals, "llc_misses cross_socket_transfers memory_bytes") == (1, 0, LINE)


def test_two_threads_writing_two_lines_miss_once_each():
    totals = run(*[turn(0), store(0), turn(1), store(LINE)] * TIME_STEPS, threads=2)
    assert pick(totals, "l1d_misses coherence_misses invalidations") == (2, 0, 0)


def test_hyperthreads_share_their_cores_caches():
    totals = run(*PING_PONG, threads=2, machine=small(cores_per_llc=1, threads_per_core=2))
    assert pick(totals, "l1d_misses coherence_misses dtlb_misses") == (1, 0, 1)


@pytest.mark.parametrize(
    ("machine", "placement", "crossings"),
    [
        (small(sockets=2, cores_per_llc=1), "compact", 2 * TIME_STEPS - 1),
        (small(sockets=2), "spread", 2 * TIME_STEPS - 1),
        (small(llcs_per_socket=2, cores_per_llc=1), "compact", 0),
    ],
)
def test_a_line_moves_between_last_levels_without_going_to_memory(machine, placement, crossings):
    totals = run(*PING_PONG, threads=2, machine=machine, placement=placement)
    assert pick(totals, "llc_misses cross_socket_transfers memory_bytes") == (2 * TIME_STEPS, crossings, LINE)


@pytest.mark.parametrize("threads", [3, 72, 144, 300])
def test_one_writer_makes_every_other_core_miss_once_a_time_step(threads):
    readers = [event for thread in range(1, threads) for event in (turn(thread), load(0))]
    totals = run(*[turn(0), store(0), *readers] * 10, threads=threads, machine=PRESETS["xeon-gold-6150"])
    cores = {3: 3, 72: 72, 144: 72, 300: 228}[threads]
    assert pick(totals, "coherence_misses l1d_store_misses") == (9 * (cores - 1), 1)
    assert totals["cross_socket_transfers"] == (0 if threads == 3 else 10 * 3)


def test_readers_do_not_disturb_each_other():
    totals = run(*[turn(0), load(0), turn(1), load(0)] * TIME_STEPS, threads=2)
    assert pick(totals, "l1d_misses llc_misses coherence_misses") == (2, 1, 0)


def test_a_copy_in_l2_alone_is_invalidated_too():
    reader = turn(0), load(lines(2 * L1_LINES))
    assert run(*reader, turn(1), store(0), turn(0), load(0), threads=2)["coherence_misses"] == 1


def test_a_line_that_would_have_been_evicted_anyway_is_no_coherence_miss():
    trace = turn(0), load(0), turn(1), store(0), turn(0), load(lines(LLC_LINES)[1:]), load(0)
    assert run(*trace, threads=2)["coherence_misses"] == 0


def test_threads_compete_for_the_last_level_of_their_socket():
    half = lines(LLC_LINES * 3 // 4)
    sweeps = [turn(0), load(half), turn(1), load(half + LLC_LINES * LINE)] * 3
    assert run(*sweeps, threads=2)["llc_misses"] == 6 * len(half)
    assert run(*sweeps, threads=2, machine=small(sockets=2, cores_per_llc=1))["llc_misses"] == 2 * len(half)


def test_a_lock_bounces_between_cores_unless_it_is_elided():
    trace = np.tile([turn(0), ENTER, LEAVE, turn(1), ENTER, LEAVE], TIME_STEPS)
    assert pick(run(trace, threads=2, sync=Sync.LOCK), "l1d_misses loads stores") == (2 * TIME_STEPS, 0, 0)
    assert run(trace, threads=2, sync=Sync.HTM)["l1d_misses"] == 2
