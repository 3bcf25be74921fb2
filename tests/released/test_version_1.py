"""A recording in format version 1 opens whole, and every reader works on it."""

import io
import json

import pandas as pd
import pyperf
import pytest

import dsuprof

GRAPH = "random:n=20k,m=50k"
CAS, SEQ = "cas-rank-splitting-packed", "seq-rank-splitting-packed"
COLUMNS = [
    "host",
    "workload",
    "graph",
    "variant",
    "threads",
    "sample",
    "metric",
    "value",
    "source",
    "machine",
]


def rows_of(frame):
    return sorted(frame[COLUMNS].itertuples(index=False, name=None))


def test_load_gives_every_value_in_the_file(version_1):
    runs = [json.loads(line) for line in (version_1 / "samples.jsonl").read_text().splitlines()]
    written = [
        (*(run[key] for key in COLUMNS[:6]), metric, value, source, run.get("machine", ""))
        for run in runs
        for source, metrics in run["values"].items()
        for metric, value in metrics.items()
    ]
    frame = dsuprof.load(version_1)
    assert len(written) == 252
    assert rows_of(frame) == sorted(written)
    assert frame.dtypes[["threads", "sample", "value"]].tolist() == ["int64", "int64", "float64"]


def test_open_recording_gives_the_manifest(version_1):
    manifest = json.loads((version_1 / "manifest.json").read_text())
    recording = dsuprof.open_recording(version_1)
    assert (recording.path, recording.command, recording.suite) == (version_1, manifest["command"], None)
    assert not recording.partial
    assert recording.failures == recording.damaged_lines == recording.caveats() == []
    assert len(recording.frame) == 252
    assert recording.manifest.keys() >= manifest.keys()
    for part in ("hosts", "graphs", "machines"):
        for name, facts in manifest[part].items():
            assert getattr(recording, part)[name].items() >= facts.items()
    for part in ("missing", "experiments"):
        for found, written in zip(getattr(recording, part), manifest[part], strict=True):
            assert found.items() >= written.items()


def test_its_graph_spec_still_makes_the_same_graph(version_1):
    # Otherwise `compare` would warn about every old recording, and `--resume` refuse it.
    recorded = dsuprof.open_recording(version_1).graphs[GRAPH]
    assert dsuprof.read_graph(GRAPH).fingerprint == recorded["fingerprint"]


def test_ratio_table(version_1):
    (row,) = dsuprof.ratio_table(dsuprof.load(version_1), CAS, SEQ).to_dict("records")
    cell = {"host": "example", "workload": "cc", "graph": GRAPH, "threads": 1, "n": 5, "source": "clock"}
    assert row.items() >= cell.items()
    # The estimator may improve, so only the direction is held.
    assert row["low"] < row["ratio"] < row["high"]
    assert 1 < row["ratio"] < 1.4
    assert row["tie"] in (True, False)


def test_report(command, version_1):
    assert "report.html" in command("report", version_1).stdout
    assert CAS in (version_1 / "report.html").read_text()


@pytest.mark.slow
def test_write_report(version_1, tmp_path):
    out = tmp_path / "page.html"
    assert dsuprof.write_report([str(version_1)], str(out)) == out
    assert CAS in out.read_text()


def test_export_as_tables(command, version_1, tmp_path):
    rows = rows_of(dsuprof.load(version_1))
    text = io.StringIO(command("export", version_1).stdout)
    assert rows_of(pd.read_csv(text, keep_default_na=False, converters={"value": float})) == rows
    command("export", version_1, "--out", "table.parquet")
    assert rows_of(pd.read_parquet(tmp_path / "table.parquet")) == rows


def test_export_for_pyperf(command, version_1, tmp_path):
    command("export", version_1, "--format", "pyperf", "--out", "suite.json")
    suite = pyperf.BenchmarkSuite.load(str(tmp_path / "suite.json"))
    benchmark = suite.get_benchmark(f"cc/{GRAPH}/{CAS}/threads=1")
    assert (len(suite), benchmark.get_nvalue()) == (3, 5)
    assert benchmark.get_values()[0] == pytest.approx(0.000941885)
    assert benchmark.get_runs()[0].get_metadata().keys() >= {
        *("workload", "graph", "variant", "threads", "counted_ops"),
        *("perf_stat_cpu_seconds", "perf_stat_events", "perf_stat_missing"),
    }
