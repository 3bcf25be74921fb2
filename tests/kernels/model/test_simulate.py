"""The model behind the real kernels."""

import functools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from dsukernels.instrumentation.trace import Region
from dsukernels.model.instructions import counts as instruction_counts
from dsukernels.model.machines import PRESETS
from dsukernels.model.simulate import not_modelled, simulate, simulate_in_full
from dsukernels.model.simulator import Simulator, by_array
from dsukernels.native.intrinsics_x86 import IS_X86
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import AUTO, parse_variant
from dsukernels.workloads import prepare
from tests.kernels.model.traces import SMALL, lines, load, pick, start

PACKED = "plain-rank-splitting-packed+ipc"
XEON = PRESETS["xeon-gold-6150"]


@functools.cache
def workload(name="cc", n=100_000, m=200_000):
    return prepare(name, n, np.random.default_rng(3).integers(0, n, (m, 2), np.int32), None, seed=3)


def totals(variant, threads=1, machine=SMALL, seed=0, **graph):
    return simulate(workload(**graph), parse_variant(variant), threads, machine, seed=seed)[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "variant"), [("cc", PACKED), ("cc", "lock-rank-halving-packed"), ("boruvka", PACKED)]
)
def test_one_thread_makes_the_accesses_of_the_counted_build(name, variant):
    with ThreadPool([None]) as pool:
        counted = workload(name).start(parse_variant(variant), pool, counted=True)
        counted.execute()
    shared = "loads stores cas_attempts cas_failures"
    assert pick(totals(variant, name=name), shared) == pick(counted.counts(), shared)


def test_virtual_threads_reach_the_same_partition():
    one, many = (
        simulate(workload(), parse_variant(PACKED), threads, XEON, seed=0)[0] for threads in (1, 144)
    )
    assert np.array_equal(one.outcome().labels, many.outcome().labels)


@pytest.mark.parametrize("threads", [1, 8])
def test_a_seed_fixes_the_result(threads):
    assert (
        totals(PACKED, threads, seed=5) == totals(PACKED, threads, seed=5) != totals(PACKED, threads, seed=6)
    )


def test_a_split_forest_misses_more_than_a_packed_one():
    split, packed = (totals(f"seq-random-splitting-{layout}")["llc_misses"] for layout in ("split", "packed"))
    assert split > 1.2 * packed


def test_contention_grows_with_the_threads():
    one, socket, machine = (totals(PACKED, threads, XEON, n=20_000) for threads in (1, 18, 144))
    assert 0 == one["coherence_misses"] < socket["coherence_misses"] < machine["coherence_misses"]
    assert 0 == one["cas_failures"] < socket["cas_failures"] < machine["cas_failures"]
    assert 0 == socket["cross_socket_transfers"] < machine["cross_socket_transfers"]


def test_htm_is_simulated_on_any_machine():
    one, many = (totals("htm-rank-halving-packed", threads, XEON) for threads in (1, 36))
    assert pick(one, "tx_starts tx_aborts") == (200_000, 0)
    assert 0 < many["tx_aborts_conflict"] == many["tx_starts"] - 200_000


@pytest.mark.slow
def test_what_is_left_out_has_a_reason():
    thunderx = PRESETS["thunderx"]
    absent = totals(PACKED, 2, XEON).keys() - totals(AUTO.name, 2, thunderx).keys()
    assert absent == not_modelled("cc", AUTO, 2, thunderx).keys()
    assert absent >= {"l2_misses", "cas_failures", "coherence_misses"}
    alone = {"cas_failures", "l1d_misses", "l1d_load_misses", "l1d_store_misses"}
    assert not_modelled("cc", AUTO, 1, XEON).keys() == alone


def test_misses_are_charged_to_their_arrays():
    def charged(variant, threads=1):
        counts = totals(variant, threads)
        assert counts["llc_misses_edges"] == counts["llc_streamed_misses"]
        for misses in ("l2_misses", "llc_misses"):
            assert sum(counts[name] for name in by_array(misses)) == counts[misses]
        return {name.rpartition("_")[2] for name in by_array("l2_misses") if counts[name]}

    assert charged(PACKED) == charged(PACKED, 3) == {"parents", "edges"}
    assert charged("seq-random-splitting-split") == {"parents", "priorities", "edges"}


def test_the_bitmap_of_batch_is_not_priorities():
    counts = totals(AUTO.name, n=20_000)
    assert counts["llc_misses_priorities"] == 0 < counts["llc_misses_other"]


@pytest.mark.parametrize("variant", [PACKED, AUTO.name])
def test_phases_add_up_to_the_totals_of_an_undivided_run(variant):
    _, counts, phases = simulate_in_full(workload(), parse_variant(variant), 1, SMALL, seed=0)
    assert {"l2_misses", "llc_misses", "llc_streamed_misses", "memory_bytes"} <= phases.keys()
    assert all(len(parts) == 8 and sum(parts) == counts[name] for name, parts in phases.items())
    whole = Simulator(SMALL, 1, parse_variant(variant).sync)
    workload().simulate(parse_variant(variant), 1, whole)
    assert pick(whole.totals(), "loads llc_misses") == pick(counts, "loads llc_misses")
    # A row has 8 bytes of vertices, a flag and an answer.
    # +batch prefetches rows, which moves a few of each part's misses into the one before.
    assert phases["llc_streamed_misses"] == pytest.approx([25_000 * 10 / 64] * 8, rel=0.02)


@pytest.mark.parametrize("rows", [3, 21])
def test_a_part_has_its_own_rows(rows):
    simulator, feed = start(rows=rows)
    feed(load(8 * np.arange(rows), Region.EDGES))
    assert [reading["loads"] for reading in simulator.readings()] == [rows * i // 8 for i in range(1, 9)]


@pytest.mark.parametrize(("name", "threads"), [("cc", 2), ("boruvka", 1)])
def test_only_cc_on_one_thread_has_phases(name, threads):
    assert simulate_in_full(workload(name), parse_variant(PACKED), threads, SMALL, seed=0).phases == {}


@pytest.mark.skipif(not IS_X86, reason="machine code is counted on x86-64 only")
@pytest.mark.parametrize(
    ("name", "variant"), [("cc", PACKED), ("cc", "lock-rank-halving-packed"), ("boruvka", PACKED)]
)
def test_the_machine_code_locks_once_for_each_traced_cas(name, variant):
    counts = totals(variant, name=name)
    assert counts["locked_operations"] == counts["cas_attempts"] > 0
    assert counts["instructions"] > counts["loads"] > counts["branch_misses"] > 0


def test_another_architecture_has_a_reason_and_no_instructions(monkeypatch):
    monkeypatch.setattr(instruction_counts, "IS_X86", False)
    reasons = not_modelled("cc", parse_variant(PACKED), 1, SMALL)
    assert reasons.keys() == set(instruction_counts.METRICS) and "x86-64" in reasons["instructions"]
    assert not reasons.keys() & totals(PACKED).keys()


def test_two_threads_can_simulate_one_workload_at_once():
    shared, variant = workload.__wrapped__(), parse_variant(PACKED)
    with ThreadPoolExecutor(2) as pool:
        both = list(pool.map(lambda _: simulate(shared, variant, 1, SMALL, seed=0)[1], range(2)))
    assert both == [totals(PACKED)] * 2


def test_no_edges_is_no_traffic():
    counts = totals(PACKED, 3, m=0)
    assert {name for name, count in counts.items() if count} <= set(instruction_counts.METRICS)


def test_a_graph_beyond_the_address_space_is_refused():
    with pytest.raises(ValueError, match="can address"):
        simulate(SimpleNamespace(n=2**31 - 1, edges=[]), AUTO, 1, XEON, seed=0)


@pytest.mark.parametrize("threads", [1, 2])
def test_memory_does_not_grow_with_the_trace(threads):
    simulator, feed = start(threads=threads)
    process, chunk, resident = psutil.Process(), 4096, []
    for index in range(2000):
        feed(load(lines(chunk) + index * chunk * 64))
        if index in (100, 1999):
            resident.append(process.memory_info().rss)
    assert simulator.totals()["llc_misses"] == 2000 * chunk
    assert resident[1] - resident[0] < 1 << 20


@pytest.mark.slow
def test_callgrind_agrees_on_the_real_kernel(require_tool):
    require_tool("valgrind")
    require_tool("cc")
    script = Path(__file__).parents[3] / "scripts" / "validate_model.py"
    arguments = ["--graph", "random:n=3M,m=1M", "--variant", PACKED]
    result = subprocess.run([sys.executable, script, *arguments], capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stdout + result.stderr
    assert PACKED in result.stdout


@pytest.mark.skipif(not IS_X86, reason="machine code is counted only on x86-64")
def test_without_the_decoder_only_the_counts_of_machine_code_are_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "iced_x86", None)
    found, reasons = totals(PACKED), not_modelled("cc", parse_variant(PACKED), 1, SMALL)
    assert found["llc_misses"] > 0 and not found.keys() & set(instruction_counts.METRICS)
    assert all("pip install iced-x86" in reasons[metric] for metric in instruction_counts.METRICS)
