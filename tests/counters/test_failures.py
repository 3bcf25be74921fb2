"""A perf that is absent, refused, broken, dying or hanging, and a parent that is killed."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import dsuprof
from dsuprof.counters.profiler import Profiler
from tests.counters.scripted_perf import count_for
from tests.host.machines import make_root

PARANOID = "proc/sys/kernel/perf_event_paranoid"
LIMITED = "Error:\nAccess to performance monitoring is limited.\nperf_event_paranoid setting is 4:"


def all_end(processes):
    def running(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 180
    while any(map(running, processes)) and time.monotonic() < deadline:
        time.sleep(0.01)
    return not any(map(running, processes))


@pytest.mark.parametrize(
    ("release", "fix"),
    [
        ("ID=debian", "apt install linux-perf"),
        ("ID=ubuntu\nID_LIKE=debian", "apt install linux-tools-$(uname -r)"),
        ('ID="rocky"\nID_LIKE="rhel centos fedora"', "dnf install perf"),
    ],
)
def test_no_perf(tmp_path, monkeypatch, release, fix):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("DSUPROF_PERF", raising=False)
    profiler = Profiler(["branches"], root=make_root(tmp_path, files={"etc/os-release": release}))
    assert profiler.passes == []
    assert fix in profiler.notice
    assert "not installed" in profiler.missing["page_faults"] == profiler.missing["branches"]
    with dsuprof.counters(["page-faults"]) as counts:
        pass
    assert counts["page-faults"] is None
    assert "Fix:" in counts.missing["page-faults"]


def test_variable_chooses_the_binary(scripted, tmp_path, monkeypatch):
    perf = scripted(version="6.6.6")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("DSUPROF_PERF", str(perf.path))
    assert Profiler(standard=False).version == "6.6.6"
    monkeypatch.setenv("DSUPROF_PERF", str(tmp_path / "absent"))
    assert "absent, which is not an executable" in Profiler().notice


@pytest.mark.parametrize(
    ("refusal", "paranoid", "kind", "words"),
    [
        (LIMITED, 4, "denied", "sysctl kernel.perf_event_paranoid=2"),
        ("Error:\nYou may not have permission to collect stats.", 3, "denied", "paranoid is 3"),
        ("Error:\nNo permission to enable page-faults event.", 2, "denied", "--cap-add PERFMON"),
        ("WARNING: perf not found for kernel 6.8.0-41", 2, "broken-wrapper", "/usr/lib/linux-tools/"),
        ("E: linux-perf-5.10 is not installed.", 2, "broken-wrapper", "DSUPROF_PERF"),
        (" Error: switch `D' expects an unsigned numerical value", 2, "old-perf", "perf 5.9 or later"),
        ("  Error: unknown option `control'", 2, "old-perf", "no --control"),
        ("The sys_perf_event_open() syscall returned with 38", 2, "no-system-call", "CONFIG_PERF_EVENTS"),
        ("perf: error while loading libdw.so.1", 2, "perf-failed", "libdw.so.1"),
    ],
)
def test_refusals(scripted, tmp_path, refusal, paranoid, kind, words):
    scripted(refusal=refusal, version=None)
    profiler = Profiler(["branches"], root=make_root(tmp_path, files={PARANOID: paranoid}))
    assert profiler.passes == []
    assert profiler.obstacle.kind == kind
    assert words in profiler.notice
    assert profiler.missing["cycles"] == profiler.obstacle.reason


def test_perf_that_cannot_be_executed(scripted):
    scripted().path.write_text("#!/no/such/interpreter\n")
    assert "could not be started" in Profiler().notice


def test_no_pmu_keeps_the_software_events(scripted, tmp_path):
    scripted(unsupported=["*"])
    profiler = Profiler(root=make_root(tmp_path, files={"proc/cpuinfo": "flags : fpu hypervisor"}))
    assert "virtual PMU" in profiler.notice
    assert "no hardware counters" in profiler.missing["llc_misses"]
    with profiler.count(0) as counts:
        pass
    assert counts["page_faults"] == count_for("page-faults")


@pytest.mark.slow
@pytest.mark.parametrize("at", ["start", "enable", "disable", "finish"])
@pytest.mark.parametrize(("fault", "words"), [("die", "died of signal 9"), ("hang", "did not answer")])
def test_failure_mid_run_costs_that_run_only(scripted, monkeypatch, at, fault, words):
    perf = scripted()
    profiler = Profiler(["cycles"], standard=False)
    perf.change(fault=fault, at=at)
    with monkeypatch.context() as patch:
        patch.setattr(profiler, "timeout", 0.5 if fault == "hang" else 180)
        with profiler.count(0) as counts:
            pass
    assert counts.values == {}
    assert words in counts.missing["cycles"]
    assert not any(psutil.pid_exists(call["pid"]) for call in perf.calls)
    perf.change(at=None)
    with profiler.count(0) as counts:
        pass
    assert counts["cycles"] == count_for("cycles")


def test_perf_that_always_hangs_is_given_up(scripted):
    perf = scripted()
    profiler = Profiler(["cycles"], standard=False)
    perf.change(fault="hang", at="start")
    profiler.timeout = 0.1
    for _ in range(4):
        with profiler.count(0) as counts:
            pass
    assert "not started again" in counts.missing["cycles"]


def test_hang_while_testing_events(scripted):
    scripted(fault="hang", at="start")
    profiler = Profiler(timeout=0.3)
    assert profiler.passes == []
    assert "did not answer" in profiler.notice


def test_real_perf_killed_mid_run(real_profiler):
    before = set(psutil.Process().children())
    with real_profiler.count(0) as counts:
        (perf,) = (c for c in set(psutil.Process().children()) - before if "stat" in c.cmdline())
        perf.kill()
    assert counts.values == {}
    assert "signal 9" in counts.missing["page_faults"]


@pytest.mark.parametrize("situation", ["plain", "stopped", "wrapped", "forked"])
def test_perf_does_not_outlive_a_killed_parent(real_profiler, tmp_path, situation):
    env = dict(os.environ)
    if situation == "wrapped":
        wrapper = tmp_path / "perf"
        wrapper.write_text(f'#!/bin/sh\n"{real_profiler.perf}" "$@"\nexit $?\n')
        wrapper.chmod(0o755)
        env["DSUPROF_PERF"] = str(wrapper)
    code = f"""
import os, sys, dsuprof
with dsuprof.counters(["page-faults"]):
    child = os.fork() if {situation == "forked"} else -1
    if child:
        print(child, flush=True)
    sys.stdin.read()
"""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", code], stdin=pipe, stdout=pipe, env=env) as parent:
        forked = int(parent.stdout.readline())
        helpers = [p for p in psutil.Process(parent.pid).children(recursive=True) if p.pid != forked]
        perfs = [process for process in helpers if "stat" in process.cmdline()]
        assert len(perfs) >= (2 if situation == "wrapped" else 1)
        if situation == "stopped":
            perfs[0].send_signal(signal.SIGSTOP)
        # Left unreaped, the parent still looks alive to perf, which would go on waiting.
        parent.kill()
        assert all_end(helpers)
