"""A recording in format version 2 opens whole, and every reader works on it."""

import io
import json
import shutil

import pandas as pd
import pyperf
import pytest

import dsuprof

GRAPH = "random:n=20k,m=50k"
CAS, SEQ = "cas-rank-splitting-packed", "seq-rank-splitting-packed"
CELL = ["host", "workload", "graph", "variant", "threads"]
COLUMNS = [*CELL, "sample", "metric", "value", "source", "machine"]
OUTCOMES = {"slower", "faster", "the same within 3%", "too noisy to say"}


def rows_of(frame):
    return sorted(frame[COLUMNS].itertuples(index=False, name=None))


def lines_of(folder):
    return [json.loads(line) for line in (folder / "samples.jsonl").read_text().splitlines()]


@pytest.fixture
def changed(version_2, tmp_path):
    """A copy with no failure, in which some variants are far slower and the manifest has other values."""

    def make(name, slower=(), **values):
        folder = shutil.copytree(version_2, tmp_path / name)
        manifest = json.loads((folder / "manifest.json").read_text())
        (folder / "manifest.json").write_text(json.dumps(manifest | {"failures": []} | values))
        runs = lines_of(folder)
        for run in runs:
            if run["build"] == "timed" and run["variant"] in slower:
                run["values"]["clock"]["seconds"] *= 1000
        (folder / "samples.jsonl").write_text("".join(json.dumps(run) + "\n" for run in runs))
        return folder

    return make


def test_load_gives_every_value_in_the_file(version_2):
    written = [
        (*(run[key] for key in COLUMNS[:6]), metric, value, source, run.get("machine", ""))
        for run in lines_of(version_2)
        for source, metrics in run["values"].items()
        for metric, value in metrics.items()
    ]
    assert len(written) == 337
    assert rows_of(dsuprof.load(version_2)) == sorted(written)


def test_open_recording_gives_the_manifest(version_2):
    manifest = json.loads((version_2 / "manifest.json").read_text())
    recording = dsuprof.open_recording(version_2)
    assert manifest["format_version"] == 2
    assert (recording.command, recording.partial, recording.damaged_lines) == (manifest["command"], False, [])
    assert recording.manifest.keys() >= manifest.keys()
    assert recording.manifest["plan"].items() >= manifest["plan"].items()
    for name, facts in manifest["contenders"].items():
        assert recording.manifest["contenders"][name].items() >= facts.items()
    for part in ("hosts", "graphs", "machines"):
        for name, facts in manifest[part].items():
            assert getattr(recording, part)[name].items() >= facts.items()
    for part in ("missing", "experiments", "failures"):
        for found, written in zip(getattr(recording, part), manifest[part], strict=True):
            assert found.items() >= written.items()
    (failure,) = recording.failures
    assert failure.keys() >= {*CELL, "reason", "wrong_answer"}
    assert (failure["variant"], failure["wrong_answer"]) == ("Wrong", True)
    assert recording.caveats()


def test_runs_has_a_row_for_each_line(version_2):
    runs, lines = dsuprof.open_recording(version_2).runs, lines_of(version_2)
    keys = [*CELL, "build", "sample", "began", "took"]
    assert set(runs.columns) >= {*keys, "machine", "method", "verified", "thread_seconds", "phases"}
    assert len(lines) == 36
    for row, line in zip(runs.to_dict("records"), lines, strict=True):
        assert [row[key] for key in keys] == [line[key] for key in keys]
        assert row["verified"]
        assert row["method"] == "whole" or line["build"] != "timed"
        if "thread_seconds" in line:
            assert list(row["thread_seconds"]) == pytest.approx(line["thread_seconds"])
        if "phases" in line:
            assert {metric: list(parts) for metric, parts in row["phases"].items()} == line["phases"]


def test_a_newer_version_is_refused(changed):
    with pytest.raises(dsuprof.InputError):
        dsuprof.open_recording(changed("newer", format_version=1000))


def test_ratio_table(version_2):
    table = dsuprof.ratio_table(dsuprof.load(version_2), "halving", CAS)
    assert (table["threads"].tolist(), table["n"].tolist()) == ([1, 2], [5, 5])
    assert {"drift_low", "drift_high"} <= set(table.columns)
    assert set(table["outcome"]) <= OUTCOMES


def test_report(command, version_2):
    command("report", version_2)
    page = (version_2 / "report.html").read_text()
    for name in (CAS, "halving", "BySize", "Wrong"):
        assert name in page


def test_export_as_tables(command, version_2, tmp_path):
    rows = rows_of(dsuprof.load(version_2))
    text = io.StringIO(command("export", version_2).stdout)
    assert rows_of(pd.read_csv(text, keep_default_na=False, converters={"value": float})) == rows
    command("export", version_2, "--out", "table.parquet")
    assert rows_of(pd.read_parquet(tmp_path / "table.parquet")) == rows


def test_export_for_pyperf(command, version_2, tmp_path):
    command("export", version_2, "--format", "pyperf", "--out", "suite.json")
    suite = pyperf.BenchmarkSuite.load(str(tmp_path / "suite.json"))
    benchmark = suite.get_benchmark(f"cc/{GRAPH}/halving/threads=1")
    assert (len(suite), benchmark.get_nvalue()) == (6, 5)
    assert benchmark.get_values()[0] == pytest.approx(0.001640527)


def test_compare_json(json_of, version_2):
    cells = json_of("compare", version_2, version_2)["cells"]
    assert len(cells) == 6
    for cell in cells:
        assert (cell["ratio"], cell["verdict"]) == (pytest.approx(1), "tie")
        assert cell["outcome"] in OUTCOMES
        assert cell["basis"] == ("yardstick" if cell["variant"] in (CAS, SEQ) else "ratio to variants")


def test_it_compares_with_version_1(json_of, version_1, version_2):
    cells = json_of("compare", version_1, version_2)["cells"]
    assert {(cell["variant"], cell["threads"], cell["basis"]) for cell in cells} == {
        (CAS, 1, "time"),
        (CAS, 2, "time"),
        (SEQ, 1, "time"),
    }


def test_the_gate_judges_a_contender_by_its_ratio_to_the_variants(command, changed):
    old, gate = changed("old"), ("--fail-above", "5%")
    command("compare", old, changed("drifted", slower=(CAS, SEQ, "halving", "BySize")), *gate, code=0)
    done = command("compare", old, changed("regressed", slower=["halving"]), *gate, "--json", code=1)
    slower = [cell for cell in json.loads(done.stdout)["cells"] if cell["outcome"] == "slower"]
    assert [(cell["variant"], cell["ratio"]) for cell in slower] == [("halving", pytest.approx(1000))] * 2


def test_a_failed_cell_or_an_unfinished_recording_fails_the_gate(command, changed, version_2):
    old = changed("old")
    for new in (version_2, changed("unfinished", finished_runs=None)):
        command("compare", old, new, code=0)
        command("compare", old, new, "--fail-above", "5%", code=1)
