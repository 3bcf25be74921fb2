"""`doctor` and `record` as a user meets them, with the scripted perf and with none."""

import json

import pytest

import dsuprof
from dsukernels.availability import rtm_obstacle
from dsuprof import diagnosis
from dsuprof.diagnosis import diagnose
from tests.counters.scripted_perf import ScriptedPerf, count_for
from tests.host.machines import FORCE_ABORT, make_root

SMALL_RUN = ("--graph", "random:n=2k,m=3k", "--variant", "cas-rem-splitting-implicit", "--threads", 1)


@pytest.mark.slow
def test_doctor_json_with_the_real_perf(cli, real_profiler):
    found = json.loads(cli("doctor", "--json").stdout)
    assert found["perf"]["usable"]
    assert found["perf"]["version"] == real_profiler.version
    assert found["metrics"]["page_faults"]["event"].startswith("page-faults")
    assert ("cycles" in found["missing"]) == ("no-pmu" in [entry["kind"] for entry in found["obstacles"]])


def test_doctor_without_perf_gives_the_fix(cli, tmp_path):
    done = cli("doctor", env={"PATH": str(tmp_path), "DSUPROF_PERF": ""})
    assert done.returncode == 0
    assert "perf is not installed, or not on PATH\n    Fix: " in done.stdout
    assert "simulated" in done.stdout


@pytest.mark.slow
def test_doctor_prints_an_event_as_text_and_refuses_an_unknown_one(cli, tmp_path):
    perf = ScriptedPerf(tmp_path, unknown=["typo"], unsupported=["*"])
    assert "[bold]x" in cli("doctor", "--event", "[bold]x", env=perf.env).stdout
    done = cli("doctor", "--event", "typo", env=perf.env)
    assert done.returncode == 2
    assert "'typo'" in done.stderr


@pytest.mark.slow
def test_doctor_names_the_watchdog_and_the_user_only_limit(scripted, tmp_path):
    scripted(counters=4, suffix="outside")
    found = diagnose(root=make_root(tmp_path, "zen4", {"proc/sys/kernel/nmi_watchdog": 1}))
    fixes = {entry["kind"]: entry["fix"] for entry in found["obstacles"]}
    assert fixes["nmi-watchdog"] == "sudo sysctl kernel.nmi_watchdog=0"
    assert fixes["user-only"] == "sudo sysctl kernel.perf_event_paranoid=1"
    assert found["metrics"]["dtlb_misses"]["pass"] == found["perf"]["passes"] == 2


@pytest.mark.slow
def test_record_gathers_hardware_events_over_several_passes(cli, tmp_path):
    perf, out = ScriptedPerf(tmp_path, counters=4), tmp_path / "out"
    raw = "cpu/event=0xd1,umask=0x20/"
    done = cli("record", *SMALL_RUN, "--repeat", 2, "--event", raw, "--out", out, env=perf.env)
    assert done.returncode == 0, done.stderr
    recording = dsuprof.open_recording(out)
    (host,) = recording.hosts.values()
    assert host["perf_passes"] > 1
    assert {"cycles", "dtlb_misses", raw} <= host["events"].keys()
    measured = recording.frame.query("source == 'perf'")
    for metric, events in host["events"].items():
        if metric != "cpu_seconds" and not metric.startswith("tx_"):
            expected = sum(map(count_for, events.split(" + ")))
            assert measured[measured["metric"] == metric]["value"].tolist() == [expected] * 2, metric


@pytest.mark.slow
def test_record_without_perf_says_so_once_and_carries_on(cli, tmp_path):
    out = tmp_path / "out"
    done = cli(
        "record", *SMALL_RUN, "--repeat", 3, "--out", out, env={"PATH": str(tmp_path), "DSUPROF_PERF": ""}
    )
    assert done.returncode == 0, done.stderr
    assert (done.stdout + done.stderr).count("perf is not installed") == 1
    assert "not on PATH. Fix: " in done.stderr
    recording = dsuprof.open_recording(out)
    assert set(recording.frame["source"]) - {"probed"} == {"clock", "counted", "simulated"}
    reasons = {entry["metric"]: entry["reason"] for entry in recording.missing if entry["source"] == "perf"}
    assert "not installed" in reasons["page_faults"]


@pytest.mark.slow
@pytest.mark.parametrize(("edx", "advised"), [(0, True), (1 << 11, False)])
def test_doctor_advises_tsx_on_only_where_it_can_help(tmp_path, monkeypatch, edx, advised):
    monkeypatch.setenv("DSUPROF_PERF", "/absent")
    monkeypatch.setattr(diagnosis, "rtm_unavailable_reason", lambda: rtm_obstacle(0, edx))
    fixes = {entry["kind"]: entry["fix"] for entry in diagnose(root=make_root(tmp_path))["obstacles"]}
    assert ("tsx=on" in fixes["no-rtm"]) == advised


@pytest.mark.slow
def test_doctor_gives_the_switch_for_the_fourth_counter(tmp_path, monkeypatch):
    monkeypatch.setenv("DSUPROF_PERF", "/absent")
    found = diagnose(root=make_root(tmp_path, files=FORCE_ABORT))
    fixes = {entry["kind"]: entry["fix"] for entry in found["obstacles"]}
    assert fixes["tsx-force-abort"].endswith("/cpu/allow_tsx_force_abort")


def test_a_missing_argument_is_a_usage_error(cli):
    """Older versions of typer let it through with a newer click."""
    done = cli("graph")
    assert done.returncode == 2
    assert "Missing argument" in done.stderr
