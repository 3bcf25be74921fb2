"""Known answers from the kernel's PMU driver. Without a PMU, scripts/platforms/arm_counters emulates one.

These depend on the hardware, so pytest runs them only when it is given this file.
"""

import ctypes
import mmap
import os
import platform

import pytest

import dsuprof
from dsukernels.native.thread_pool import ThreadPool
from dsuprof.counters.profiler import Profiler
from dsuprof.counters.tables import HARDWARE_METRICS, SOFTWARE
from dsuprof.host.processor import read_processor
from dsuprof.host.topology import place_threads
from tests.counters.pages import fresh_pages, touch

# Count the first argument down to 0, at two instructions a turn.
COUNTDOWN = {
    "x86_64": "48ffcf 75fb c3",  # dec rdi; jnz; ret
    "aarch64": "000400f1 e1ffff54 c0035fd6",  # subs x0, x0, 1; b.ne; ret
}
INSTRUCTIONS = 100_000_000
# More than the core has counters: ARM's own designs mostly have six.
COPIES = [f"instructions/name=copy{index}/u" for index in range(9 if platform.machine() == "aarch64" else 14)]


@pytest.fixture(scope="module")
def execute(real_profiler, tmp_path_factory):
    """Execute so many instructions."""
    if "instructions" not in real_profiler.events or platform.machine() not in COUNTDOWN:
        reason = real_profiler.missing.get("instructions", "no loop is written for this processor")
        (pytest.fail if os.environ.get("DSUPROF_EXPECT_PMU") else pytest.skip)(reason)
    path = tmp_path_factory.mktemp("code") / "countdown"
    path.write_bytes(bytes.fromhex(COUNTDOWN[platform.machine()]))
    # From a file, so that the kernel makes ARM's instruction cache see it.
    with path.open("rb") as file:
        code = mmap.mmap(
            file.fileno(), 0, mmap.MAP_PRIVATE, mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
        )
    countdown = ctypes.CFUNCTYPE(None, ctypes.c_uint64)(ctypes.addressof(ctypes.c_char.from_buffer(code)))
    yield lambda instructions: countdown(instructions // 2)
    code.close()


def test_a_known_number_of_instructions_in_the_region_only(execute):
    profiler = Profiler(["instructions:u"], standard=False)
    with ThreadPool(place_threads(2)) as pool:
        for each in (INSTRUCTIONS // 2, INSTRUCTIONS):
            execute(INSTRUCTIONS)
            with profiler.count(0) as counts:
                pool.run(lambda index, each=each: execute(each))
            print(f"executed {2 * each:,}, counted {counts['instructions:u']:,}")
            assert 2 * each <= counts["instructions:u"] <= 2 * each * 1.005


def test_the_sides_of_a_ratio_are_counted_as_a_group(real_profiler, execute):
    if read_processor().core_kinds == 1:
        assert "{cycles,instructions}" in real_profiler.passes[0].arguments
    with real_profiler.count(0) as counts:
        execute(INSTRUCTIONS)
    assert counts["instructions"] == pytest.approx(INSTRUCTIONS, rel=0.05)
    assert 0.1 < counts["cycles"] / counts["instructions"] < 10
    assert counts.running_share["cycles"] == counts.running_share["instructions"] == 1


def test_too_many_events_get_passes_in_which_each_is_exact(execute):
    profiler = Profiler(COPIES, standard=False)
    print("events in each pass:", [len(counted.names) for counted in profiler.passes])
    assert len(profiler.passes) > 1
    assert profiler.events.keys() == set(COPIES)
    for index, counted in enumerate(profiler.passes):
        with profiler.count(index) as counts:
            execute(INSTRUCTIONS)
        assert counts.running_share == dict.fromkeys(counted.names, 1)
        assert counts.values == pytest.approx(dict.fromkeys(counted.names, INSTRUCTIONS), rel=0.005)


def test_too_many_events_in_one_run_are_scaled_and_say_so(execute):
    with dsuprof.counters(COPIES) as counts:
        execute(3 * INSTRUCTIONS)
    estimates = sorted(counts.values.values())
    print(f"executed {3 * INSTRUCTIONS:,}, estimated {estimates[0]:,} to {estimates[-1]:,}")
    assert all(0 < share < 1 for share in counts.running_share.values())
    assert counts.values == pytest.approx(dict.fromkeys(COPIES, 3 * INSTRUCTIONS), rel=0.15)


def test_a_group_too_large_for_the_counters_is_missing_and_not_zero(execute):
    with dsuprof.counters(["{" + ",".join(COPIES) + "}"]) as counts:
        execute(INSTRUCTIONS)
    assert counts.missing
    assert counts.values == {}


def test_no_cache_event_is_offered_that_counts_nothing(real_profiler, execute):
    for index in range(len(real_profiler.passes)):
        with real_profiler.count(index) as counts:
            touch(fresh_pages(4000))
        print(counts.values)
        assert all(counts.get(metric) != 0 for metric in ("l1d_misses", "l1d_load_misses", "l2_misses"))


def test_an_event_that_the_core_lacks_is_missing_and_spoils_no_other(real_profiler, execute):
    # perf refuses the first name, and the driver the second.
    lacking = ["iTLB-stores", "L1-icache-prefetch-misses"]
    with dsuprof.counters([*lacking, "instructions:u"]) as counts:
        execute(INSTRUCTIONS)
    assert counts.missing.keys() == set(lacking)
    assert "not supported" in counts.missing["L1-icache-prefetch-misses"]
    assert counts["instructions:u"] == pytest.approx(INSTRUCTIONS, rel=0.005)
    assert sorted([*real_profiler.events, *real_profiler.missing]) == sorted([*SOFTWARE, *HARDWARE_METRICS])
