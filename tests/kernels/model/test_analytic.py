"""Access patterns whose misses follow from the geometry."""

import numpy as np
import pytest

from dsukernels.instrumentation.trace import Region, TraceEvent
from dsukernels.model.machines import PRESETS, Cache
from tests.kernels.model.traces import (
    L1_LINES,
    L2_LINES,
    LINE,
    LLC_LINES,
    PAGE,
    TLB_PAGES,
    access,
    lines,
    load,
    pick,
    run,
    small,
    store,
)

# Thread 0 does all the work either way: two threads only select the general path.
both_paths = pytest.mark.parametrize("threads", [1, 2])
LEVELS = [("l1d_misses", L1_LINES, 4), ("l2_misses", L2_LINES, 8), ("llc_misses", LLC_LINES, 16)]


@both_paths
@pytest.mark.parametrize("machine", [small(), *PRESETS.values()], ids=lambda machine: machine.name)
def test_a_scan_misses_once_per_line_and_page(machine, threads):
    size = 4 << 20
    totals = run(load(np.arange(0, size, 16)), machine=machine, threads=threads)
    count = size // machine.line_bytes
    assert pick(totals, "loads stores writebacks memory_bytes") == (size // 16, 0, 0, size)
    assert pick(totals, "l1d_misses l1d_load_misses llc_misses llc_load_misses") == (count,) * 4
    assert totals.get("l2_misses") == (count if machine.l2 else None)
    assert totals["dtlb_misses"] == size // machine.page_bytes


@both_paths
@pytest.mark.parametrize(("metric", "capacity", "ways"), LEVELS)
def test_a_cyclic_sweep_hits_at_capacity_and_thrashes_just_over_it(metric, capacity, ways, threads):
    def misses(count):
        return run(load(np.tile(lines(count), 5)), threads=threads)[metric]

    assert misses(capacity) == capacity
    # One line too many overfills one set, all of whose lines then miss in every later sweep.
    assert misses(capacity + 1) == capacity + 1 + 4 * (ways + 1)
    one_more_per_set = capacity + capacity // ways
    assert misses(one_more_per_set) == 5 * one_more_per_set


@pytest.mark.parametrize(("sets", "ways"), [(1, 1), (3, 11), (5, 17), (2, 32), (1, 64)])
def test_a_cyclic_sweep_at_any_associativity(sets, ways):
    machine = small(l1d=Cache(sets * ways * LINE, ways))
    fits, over = sets * ways, sets * (ways + 1)
    assert run(load(np.tile(lines(fits), 3)), machine=machine)["l1d_misses"] == fits
    assert run(load(np.tile(lines(over), 3)), machine=machine)["l1d_misses"] == 3 * over


@both_paths
def test_the_tlb_thrashes_just_over_its_reach(threads):
    def misses(pages, **changes):
        sweeps = load(np.tile(np.arange(pages) * PAGE, 5))
        return run(sweeps, threads=threads, machine=small(**changes))["dtlb_misses"]

    assert misses(TLB_PAGES) == TLB_PAGES
    assert misses(TLB_PAGES + 4) == 5 * (TLB_PAGES + 4)
    assert misses(TLB_PAGES + 4, page_bytes=2 << 20) == 1


@both_paths
@pytest.mark.parametrize(
    ("metric", "capacity"), [*(level[:2] for level in LEVELS), ("dtlb_misses", TLB_PAGES * PAGE // LINE)]
)
@pytest.mark.parametrize("times_larger", [2, 8])
def test_uniform_random_access_hits_in_proportion_to_capacity(metric, capacity, times_larger, threads):
    count = 500_000
    offsets = np.random.default_rng(1).integers(0, times_larger * capacity * LINE, count)
    # Only L1's misses reach the TLB, so for its sake L1 holds a single line.
    machine = small(l1d=Cache(LINE, 1)) if metric == "dtlb_misses" else small()
    rate = run(load(offsets), machine=machine, threads=threads)[metric] / count
    assert rate == pytest.approx(1 - 1 / times_larger, abs=0.01)


@both_paths
def test_replacement_is_by_last_use_not_by_arrival(threads):
    a, b, c, d, e = lines(5) * (L1_LINES // 4)
    assert run(load([a, b, c, d, a, e, a]), threads=threads)["l1d_misses"] == 5
    assert run(load([a, b, c, d, a, e, b]), threads=threads)["l1d_misses"] == 6


@both_paths
@pytest.mark.parametrize("machine", [small(), small(l2=None)], ids=["three levels", "two levels"])
def test_each_written_line_goes_back_to_memory_once(machine, threads):
    written, flush = 10_000, 4 * LLC_LINES
    trace = store(np.arange(0, written * LINE, 8)), load(lines(flush), Region.EDGES)
    totals = run(*trace, machine=machine, threads=threads)
    assert pick(totals, "l1d_store_misses llc_store_misses writebacks") == (written,) * 3
    assert pick(totals, "l1d_load_misses llc_load_misses llc_streamed_misses") == (flush,) * 3
    assert totals["memory_bytes"] == (2 * written + flush) * LINE


@both_paths
def test_a_prefetch_takes_the_miss_of_the_access_it_serves(threads):
    totals = run(access(TraceEvent.PREFETCH, lines(10)), store(lines(10)), threads=threads)
    assert pick(totals, "prefetches loads stores") == (10, 0, 10)
    assert pick(totals, "l1d_misses llc_load_misses llc_store_misses") == (10, 10, 0)


@both_paths
def test_a_needless_prefetch_is_a_miss_unless_prefetches_are_dropped(threads):
    trace = access(TraceEvent.PREFETCH, lines(10))
    assert [run(trace, threads=threads, prefetches=kept)["llc_misses"] for kept in (True, False)] == [10, 0]


def test_regions_do_not_share_lines():
    assert run(*(load([0, 0], region) for region in Region))["llc_misses"] == len(Region)
