"""Known answers from the installed perf."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

import dsuprof
from dsukernels.native.thread_pool import ThreadPool
from dsuprof.counters.counts import Counts
from dsuprof.counters.profiler import Profiler
from dsuprof.errors import InputError
from dsuprof.host.topology import place_threads
from tests.counters.pages import fresh_pages, touch
from tests.host.machines import make_root

pytestmark = pytest.mark.usefixtures("real_profiler")
REPOSITORY = Path(__file__).parents[2]


def run_python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=REPOSITORY)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_pinned_threads_are_counted_inside_the_region_only(real_profiler):
    with ThreadPool(place_threads(4)) as pool:
        for pages in (1000, 2000):
            before, inside, after = ([fresh_pages(pages) for _ in range(4)] for _ in range(3))
            pool.run(lambda index, memory=before: touch(memory[index]))
            with real_profiler.count(0) as counts:
                pool.run(lambda index, memory=inside: touch(memory[index]))
            pool.run(lambda index, memory=after: touch(memory[index]))
            assert counts.values["page_faults"] == pytest.approx(4 * pages, rel=0.02)
            assert counts.running_share["page_faults"] == 1
            assert counts.values["cpu_seconds"] > 0


def test_pages_touched_while_perf_is_attached_but_off_are_not_counted(real_profiler):
    meter, counts = real_profiler.meter(), Counts()
    for _ in range(2):
        touch(fresh_pages(3000))
        meter.enable()
        touch(fresh_pages(1500))
        meter.disable()
    touch(fresh_pages(3000))
    meter.finish(counts)
    assert counts["page_faults"] == pytest.approx(3000, rel=0.02)


def test_starting_perf_does_not_make_touched_pages_fault_again(real_profiler):
    memory = fresh_pages(5000)
    touch(memory)
    with real_profiler.count(0) as counts:
        touch(memory)
    assert counts["page_faults"] < 100


def test_block_counts_old_threads_and_new_ones():
    go = threading.Event()
    old = threading.Thread(target=lambda: go.wait() and touch(fresh_pages(3000)))
    old.start()
    with dsuprof.counters(["page-faults"]) as counts:
        new = threading.Thread(target=lambda: touch(fresh_pages(2000)))
        new.start()
        go.set()
        touch(fresh_pages(1000))
        old.join()
        new.join()
    assert counts["page-faults"] == pytest.approx(6000, rel=0.02)


def test_block_gives_none_and_a_reason_for_what_it_cannot_count():
    events = ["page-faults", "no-such-event", "duration_time", "cache-misses"]
    with dsuprof.counters(events) as counts, pytest.raises(KeyError, match="after the `with` block"):
        counts["page-faults"]
    assert counts["page-faults"] is not None
    assert counts["no-such-event"] is None
    assert "does not know" in counts.missing["no-such-event"]
    assert "perf itself" in counts.missing["duration_time"]
    assert (counts["cache-misses"] is None) == ("cache-misses" in counts.missing)
    assert dict(counts).keys() == set(events)
    with pytest.raises(KeyError, match="not asked for"):
        counts["cycles"]


def test_block_that_raises_keeps_its_counts_and_leaks_nothing():
    me = psutil.Process()
    descriptors, children = me.num_fds(), me.children()
    with pytest.raises(ZeroDivisionError), dsuprof.counters("page-faults") as counts:
        touch(fresh_pages(2000))
        raise ZeroDivisionError
    assert counts["page-faults"] == pytest.approx(2000, rel=0.02)
    assert me.num_fds() <= descriptors
    assert set(me.children()) <= set(children)


def test_package_stays_callable_and_light():
    assert run_python("""
import json, sys, dsuprof.host.description, dsuprof.counters.pyperf_hook
with dsuprof.counters() as counts:
    pass
print(json.dumps(["page_faults" in counts.values, sorted({"numba", "numpy", "pandas"} & set(sys.modules))]))
""") == [True, []]


def test_forked_child_leaving_the_block_does_not_stop_the_count():
    faults = run_python("""
import os, sys, dsuprof
from tests.counters.pages import fresh_pages, touch
with dsuprof.counters(["page-faults"]) as counts:
    if not os.fork():
        sys.exit()
    os.wait()
    touch(fresh_pages(20_000))
print(counts["page-faults"])
""")
    assert 20_000 <= faults < 25_000


def test_daemon_with_closed_input_and_blocked_signals():
    faults = run_python("""
import os, signal, dsuprof
from tests.counters.pages import fresh_pages, touch
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
os.close(0)
with dsuprof.counters(["page-faults"]) as counts:
    touch(fresh_pages(2000))
assert signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, [])
print(counts["page-faults"])
""")
    assert faults == pytest.approx(2000, rel=0.02)


def test_user_events_of_any_form():
    raw, named = "software/config=2,period=1000/", "software/config=2,name=mine/"
    profiler = Profiler([raw, named, "faults,minor-faults", "{major-faults,cpu-clock}", "page-faults"])
    with profiler.count(0) as counts:
        touch(fresh_pages(3000))
    for name in (raw, named, "faults", "minor-faults", "page-faults", "page_faults"):
        assert counts[name] == pytest.approx(3000, rel=0.02), name
    assert counts["major-faults"] < 30
    assert counts["cpu-clock"] > 0


@pytest.mark.parametrize("event", ["cache-mises", "--all-cpus", "", "a\nb", "cycles; true"])
def test_unknown_user_event_is_bad_input(event):
    with pytest.raises(InputError) as error:
        Profiler([event], standard=False)
    assert repr(event) in str(error.value)


def test_unprivileged_user():
    # The child imports first, since the interpreter may be in a folder that only root can read.
    found = run_python("""
import ctypes, json, os
from dsuprof.counters.profiler import Profiler
from tests.counters.pages import fresh_pages, touch
if os.geteuid() == 0:
    os.chdir("/")
    os.setgroups([])
    os.setgid(65534)
    os.setuid(65534)
    PR_SET_DUMPABLE = 4  # setuid clears it; a process started by the user has it set
    ctypes.CDLL(None).prctl(PR_SET_DUMPABLE, 1, 0, 0, 0)
profiler = Profiler(["page-faults:k"])
with profiler.count(0) as counts:
    touch(fresh_pages(4000))
print(json.dumps([counts.values, profiler.events, profiler.missing, profiler.notice]))
""")
    values, events, missing, notice = found
    paranoid = int(Path("/proc/sys/kernel/perf_event_paranoid").read_text())
    if not values:
        assert paranoid > 2
        assert "sysctl kernel.perf_event_paranoid=2" in notice
        return
    assert values["page_faults"] == pytest.approx(4000, rel=0.02)
    if paranoid >= 2 and os.geteuid() == 0:
        assert events["page_faults"] == "page-faults:u"
        assert "context_switches" not in values
        assert "perf_event_paranoid=1" in missing["context_switches"]
        assert "no permission" in missing["page-faults:k"]


def test_big_little_gets_a_line_for_each_kind_of_core(tmp_path, monkeypatch):
    """perf reads a made-up sysfs, whose two core PMUs both stand for the kernel's software events."""
    devices, cpu = "sys/bus/event_source/devices", place_threads(1)[0]
    files = {f"{devices}/software/type": 1}
    for pmu in (f"{devices}/armv8_cortex_a53", f"{devices}/armv8_cortex_a72"):
        files |= {f"{pmu}/type": 1, f"{pmu}/cpus": cpu, f"{pmu}/format/event": "config:0-15"}
        files |= {f"{pmu}/events/{name}": "event=2" for name in ("cpu_cycles", "l1d_cache_refill")}
    root = make_root(tmp_path, "arm", files)
    (root / "sys/devices").symlink_to("/sys/devices")
    monkeypatch.setenv("SYSFS_PATH", str(root / "sys"))
    profiler = Profiler(root=root, split=False)
    for metric in profiler.passes[0].metrics:
        if metric.name in ("cycles", "l1d_misses"):
            assert metric.terms[0].on_all_cores
    assert all(kind in profiler.events["l1d_misses"] for kind in ("a53", "a72"))
    with profiler.count(0) as counts:
        touch(fresh_pages(2000))
    # Each PMU saw every page fault.
    assert counts["l1d_misses"] == counts["cycles"] == pytest.approx(2 * 2000, rel=0.02)


def test_a_python_without_memfd_create(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    profiler = Profiler(["page-faults"], standard=False)
    assert profiler.passes and not profiler.missing
