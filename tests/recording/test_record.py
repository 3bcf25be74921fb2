import json
import shlex
import sys

import pandas as pd
import pytest

import dsuprof
from dsukernels.availability import rtm_unavailable_reason
from dsuprof.errors import InputError
from dsuprof.recording.standalone import open_engine
from dsuprof.recording.store.format import Entry
from dsuprof.recording.worker.messages import Settings
from tests.recording.helpers import CAS, GRAPH, HTM, PLAIN, SEQ, fault_environment, python_path_with, sweep

EDGES = "".join(f"x,{i},{(i * i + 1) % 300}\n" for i in range(300))


@pytest.fixture(scope="module")
def recorded(cli, tmp_path_factory):
    """One real command with most options, a piped graph, and Dask made unimportable."""
    folder = tmp_path_factory.mktemp("record")
    for name in ("dask", "distributed"):
        (folder / f"{name}.py").write_text("raise SystemExit('Dask was imported')")
    arguments = [
        *("--graph", GRAPH, "--graph", "-", "--variant", SEQ, "--variant", CAS, "--variant", HTM),
        *("--workload", "cc", "--workload", "boruvka", "--threads", "1,2", "--repeat", "3"),
        *("--simulate-threads", "36", "--machine", "xeon-gold-6150", "--format", "csv", "--columns", "2,3"),
    ]
    result = cli("record", *arguments, input=EDGES, cwd=folder, env=python_path_with(folder))
    assert result.returncode == 0, result.stderr
    (out,) = (folder / "reports").iterdir()
    return result, dsuprof.open_recording(out), arguments


@pytest.mark.slow
def test_the_recording_holds_exactly_the_planned_samples(recorded):
    _, recording, _ = recorded
    frame = recording.frame
    seconds = frame[(frame["metric"] == "seconds") & (frame["variant"] != HTM)]
    cells = seconds.groupby(["workload", "graph", "variant", "threads"])["sample"].apply(sorted).to_dict()
    assert cells == {
        (workload, graph, *cell): [0, 1, 2]
        for workload in ("cc", "boruvka")
        for graph in (GRAPH, "stdin")
        for cell in ((SEQ, 1), (CAS, 1), (CAS, 2))
    }
    assert set(seconds["source"]) == {"clock"} and (seconds["value"] > 0).all()
    assert not frame.duplicated([column for column in frame if column != "value"]).any()
    assert set(frame.query("metric == 'ops' and workload == 'cc' and graph == 'stdin'")["value"]) == {300}
    assert set(frame.query("metric == 'loads'")["source"]) == {"counted", "simulated"}
    assert (recording.partial, recording.failures) == (False, [])
    assert CAS in (recording.path / "report.html").read_text()


@pytest.mark.slow
def test_virtual_threads_never_carry_a_time(recorded):
    frame = recorded[1].frame
    virtual = frame[frame["threads"] == 36]
    assert set(zip(virtual["source"], virtual["machine"], strict=True)) == {("simulated", "xeon-gold-6150")}
    assert "seconds" not in set(virtual["metric"])
    assert set(virtual.query("metric == 'tx_aborts'")["variant"]) == {HTM}


@pytest.mark.slow
def test_the_manifest_says_how_and_where_it_was_measured(recorded):
    _, recording, arguments = recorded
    assert shlex.split(recording.command) == ["dsuprof", "record", *arguments]
    assert recording.graphs[GRAPH]["fingerprint"] == dsuprof.read_graph(GRAPH).fingerprint
    assert recording.graphs["stdin"]["seeded_weights"]
    assert set(recording.machines) == {"host", "xeon-gold-6150"}
    (host,) = recording.hosts.values()
    assert len(host["cpus_by_threads"]["2"]) == 2
    text = json.dumps(recording.manifest)
    assert str(recording.path.parents[1]) not in text and sys.prefix not in text


@pytest.mark.slow
def test_what_was_not_measured_has_a_reason_and_no_row(recorded):
    _, recording, _ = recorded
    frame = recording.frame
    for gap in recording.missing:
        rows = frame[(frame["metric"] == gap["metric"]) & (frame["source"] == gap["source"])]
        assert gap["reason"]
        assert not (rows["variant"] == gap["variant"]).any() if gap["variant"] else rows.empty
    untimed = {gap["variant"]: gap["reason"] for gap in recording.missing if gap["source"] == "clock"}
    assert untimed == ({HTM: rtm_unavailable_reason()} if rtm_unavailable_reason() else {})


@pytest.mark.slow
def test_every_variant_is_probed_or_has_a_reason(recorded):
    recording = recorded[1]
    (host,) = recording.hosts.values()
    misses = recording.frame.query("source == 'probed' and graph == @GRAPH")
    if host["probe"]["obstacle"]:
        assert misses.empty and any(gap["source"] == "probed" for gap in recording.missing)
        return
    table = misses.pivot_table("value", ["workload", "variant", "threads"], "metric")
    assert set(table.index) == {
        (w, *entry) for w in ("cc", "boruvka") for entry in ((SEQ, 1), (CAS, 1), (CAS, 2))
    }
    assert list(table["forest_misses"]) == list(table["forest_misses_parents"])
    assert (table["forest_misses_error"] > 0).all()


@pytest.mark.slow
def test_perf_counts_every_timed_sample(recorded, require_tool):
    require_tool("perf")
    metrics = recorded[1].frame["metric"]
    assert (metrics == "page_faults").sum() == (metrics == "seconds").sum()


@pytest.mark.slow
def test_the_terminal_gets_the_duration_first_and_then_a_summary(recorded):
    result = recorded[0]
    assert result.stderr.startswith("Expected duration: about")
    assert "seq variants run on one thread only" in result.stderr
    assert "left: " in result.stderr
    for words in ("ns/op", "(clock)", "misses/op", "(simulated)", "(counted)", "too small to time reliably"):
        assert words in result.stdout


@pytest.mark.slow
def test_a_dry_run_shows_the_size_and_writes_nothing(cli, tmp_path):
    result = cli("record", "--dry-run", "--variant", CAS, "--threads", "1", "--repeat", "4", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "for 2 cells: 8 timed samples, 2 counted runs, 8 replayed runs and 2 simulations" in result.stdout
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"variants": SEQ, "threads": 2}, "nothing is left to run: seq variants"),
        ({"graphs": "random:n=2G,m=9000G"}, "needs about .* GiB of memory"),
        ({"graphs": "no-such-file.txt"}, "no-such-file.txt"),
        ({"graphs": "random:n=5,m=0"}, "has no edges"),
        ({"resume": True, "graphs": None}, "not a recording"),
        ({"each_host": True}, "needs --cluster"),
    ],
)
def test_a_plan_that_cannot_run_is_refused_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        sweep(tmp_path / "out", **{"graphs": GRAPH} | options)
    assert not (tmp_path / "out").exists()


def test_an_unknown_event_is_refused(tmp_path, require_tool):
    require_tool("perf")
    with pytest.raises(InputError, match="no-such-event"):
        sweep(tmp_path, graphs=GRAPH, events="no-such-event")


@pytest.mark.slow
def test_the_python_function_returns_what_load_reads(tmp_path, capfd):
    recording = dsuprof.record(
        graphs=GRAPH, variants=PLAIN, threads=1, repeat=2, simulate=False, out=tmp_path, progress=False
    )
    pd.testing.assert_frame_equal(recording.frame, dsuprof.load(tmp_path))
    assert (recording.frame["metric"] == "seconds").sum() == 2
    assert (tmp_path / "report.html").exists()
    assert "Expected duration" not in capfd.readouterr().err


@pytest.mark.slow
def test_an_engine_times_runs_and_outlives_a_crash(monkeypatch):
    for name, value in fault_environment({CAS: "segfault"}).items():
        monkeypatch.setenv(name, value)
    sound, crashing = Entry(PLAIN, 2), Entry(CAS, 1)
    with open_engine(GRAPH, "cc", Settings(whole_runs=True)) as engine:
        times = engine.times([sound, crashing])
    assert times.keys() == {sound} and times[sound] > 0 and engine.ops == 3000
    assert "crashed" in str(engine.dropped[crashing])


@pytest.mark.slow
def test_what_the_model_leaves_out_has_its_reason_in_the_manifest(tmp_path):
    recording = sweep(tmp_path, graphs=GRAPH, variants="auto", threads=1, simulate_only=True)
    left_out = {entry["metric"] for entry in recording.missing if entry["source"] == "simulated"}
    assert left_out >= {"l1d_misses", "cas_failures"}
    assert "llc_misses" in set(recording.frame["metric"]) and not left_out & set(recording.frame["metric"])
