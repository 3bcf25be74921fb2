"""The hook and the export, against the real pyperf commands."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyperf
import pytest

from dsuprof.counters.pyperf_hook import PerfStatHook
from dsuprof.errors import InputError
from dsuprof.host.description import describe_host
from dsuprof.recording.store.pyperf_export import write_pyperf_suite
from dsuprof.recording.store.reader import COLUMNS, Recording
from tests.counters.scripted_perf import count_for

SHORT = ("--hook", "perf_stat", "--quiet", "--processes", 1, "--values", 3, "--warmups", 2, "--loops", 2)
IMPORTS = "from tests.counters.pages import fresh_pages, touch"


def run_pyperf(*arguments, env=None):
    env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])} | (env or {})
    command = [sys.executable, "-m", "pyperf", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def metadata_of(path):
    return pyperf.Benchmark.load(str(path)).get_runs()[-1].get_metadata()


def test_timeit_totals_cover_the_values_and_not_the_warm_ups(real_profiler, tmp_path):
    for pages in (1000, 4000):
        out = tmp_path / f"{pages}.json"
        run_pyperf("timeit", *SHORT, "-o", out, "-s", IMPORTS, f"touch(fresh_pages({pages}))")
        metadata = metadata_of(out)
        assert metadata["perf_stat_regions"] == 3
        assert metadata["perf_stat_page_faults"] == pytest.approx(3 * 2 * pages, rel=0.02)
        assert "page_faults=page-faults" in metadata["perf_stat_events"]
    compared = run_pyperf("compare_to", "--verbose", tmp_path / "1000.json", tmp_path / "4000.json")
    assert "[1000]" in compared.stdout
    assert "[4000]" in compared.stdout


@pytest.mark.slow
def test_command_totals_leave_out_the_launcher(real_profiler, tmp_path):
    out = tmp_path / "out.json"
    env = {"DSUPROF_EVENTS": "faults minor-faults"}
    run_pyperf("command", *SHORT, "--inherit-environ", "DSUPROF_EVENTS", "-o", out, "true", env=env)
    metadata = metadata_of(out)
    assert (metadata["perf_stat_scope"], metadata["perf_stat_regions"]) == ("command", 1)
    # Starting one Python takes more.
    assert 20 < metadata["perf_stat_faults"] < 800
    assert "perf_stat_page_faults" not in metadata


@pytest.mark.slow
def test_command_memory_is_what_it_is_without_the_hook(real_profiler, tmp_path):
    def peak(name, options, *command):
        out, once = tmp_path / f"{name}.json", ("--processes", 1, "--values", 1, "--warmups", 0, "--loops", 1)
        run_pyperf("command", *once, "--track-memory", *options, "-o", out, "--", *command)
        return pyperf.Benchmark.load(str(out)).get_values()[0]

    hook, hungry = ("--hook", "perf_stat"), (sys.executable, "-Sc", "b'x' * 60_000_000")
    assert peak("hooked", hook, *hungry) == pytest.approx(peak("plain", (), *hungry), rel=0.02)
    assert peak("tiny", hook, "/bin/true") > 0


@pytest.mark.slow
@pytest.mark.parametrize("benchmark", [("timeit", "pass"), ("command", "/bin/true")])
def test_hook_without_perf_keeps_the_times(tmp_path, benchmark):
    out = tmp_path / "out.json"
    done = run_pyperf(benchmark[0], *SHORT, "-o", out, benchmark[1], env={"PATH": str(tmp_path)})
    assert done.stderr.count("perf is not installed") == 1
    assert "Fix:" in metadata_of(out)["perf_stat_missing"]
    assert "perf_stat_page_faults" not in metadata_of(out)


def test_warm_up_totals_do_not_survive_a_perf_that_dies_later(scripted, monkeypatch):
    monkeypatch.setenv("DSUPROF_EVENTS", "branches cache-misses")
    perf, metadata = scripted(counters=1), {}

    def one_phase():
        hook = PerfStatHook()
        with hook:
            pass
        hook.teardown(metadata)

    one_phase()
    assert metadata["perf_stat_branches"] == count_for("branches")
    assert metadata["perf_stat_branches_running_share"] == 0.5
    perf.change(fault="die", at="disable")
    one_phase()
    assert "perf_stat_branches" not in metadata
    assert "signal 9" in metadata["perf_stat_missing"]


def recording_of(seconds, hosts=("box",), graph="road"):
    rows = []
    for host in hosts:
        for variant in ("first", "second"):
            cell = (host, "cc", graph, variant, 2)
            for sample in range(7):
                rows.append((*cell, sample, "seconds", seconds + sample / 1000, "clock", ""))
                rows.append((*cell, sample, "ops", 1000, "counted", ""))
                rows.append((*cell, sample, "llc_misses", 500 + sample, "perf", ""))
            rows.append((*cell, 0, "cas_failures", 3, "counted", ""))
            rows.append((*cell, 0, "llc_misses", 450, "simulated", "host"))
            rows.append((*cell[:4], 144, 0, "llc_misses", 900, "simulated", "xeon-gold-6150"))
    described = describe_host() | {"events": {"llc_misses": "cache-misses"}}
    missing = [{"host": hosts[0], "metric": "cycles", "source": "perf", "variant": None, "reason": "a\nb"}]
    frame = pd.DataFrame(rows, columns=COLUMNS)
    return Recording(Path("run"), frame, hosts=dict.fromkeys(hosts, described), missing=missing)


def test_export_keeps_times_and_counters_with_their_sources(tmp_path):
    write_pyperf_suite(recording_of(1.0), tmp_path / "suite.json")
    suite = pyperf.BenchmarkSuite.load(str(tmp_path / "suite.json"))
    assert suite.get_benchmark_names() == ["cc/road/first/threads=2", "cc/road/second/threads=2"]
    benchmark = suite.get_benchmarks()[0]
    assert benchmark.get_values() == tuple(1 + sample / 1000 for sample in range(7))
    assert [run.get_metadata()["perf_stat_llc_misses"] for run in benchmark.get_runs()] == [*range(500, 507)]
    expected = {
        "counted_ops": 1000,
        "counted_cas_failures": 3,
        "simulated_host_llc_misses": 450,
        "perf_stat_events": "llc_misses=cache-misses",
        "perf_stat_missing": "cycles: a b",
        "hostname": "box",
        "cpu_count": describe_host()["pyperf"]["cpu_count"],
    }
    assert expected.items() <= benchmark.get_metadata().items()


def test_pyperf_commands_accept_the_export(tmp_path):
    old, new = tmp_path / "old.json", tmp_path / "new.json.gz"
    write_pyperf_suite(recording_of(1.0), old)
    write_pyperf_suite(recording_of(2.0, hosts=("other",)), new)
    assert "Total number of values: 7" in run_pyperf("stats", old).stdout
    assert "#" in run_pyperf("hist", old).stdout
    assert run_pyperf("compare_to", old, new).stdout.count("2.00x slower") == 3


def test_export_keeps_hosts_apart_and_takes_any_graph_name(tmp_path):
    write_pyperf_suite(recording_of(1.0, hosts=("a", "b"), graph="two\nlines"), tmp_path / "suite.json")
    names = pyperf.BenchmarkSuite.load(str(tmp_path / "suite.json")).get_benchmark_names()
    assert names[::2] == ["a/cc/two lines/first/threads=2", "b/cc/two lines/first/threads=2"]


def test_export_without_times_is_refused(tmp_path):
    recording = recording_of(1.0)
    recording.frame = recording.frame.query("source == 'simulated'")
    with pytest.raises(InputError, match="no timed samples"):
        write_pyperf_suite(recording, tmp_path / "suite.json")
    assert not (tmp_path / "suite.json").exists()
