"""A recording with probed misses opens whole, and every reader works on it.

Release 7cf0d27 wrote the folder `probed`. Never make it again with a later one.
"""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pyperf
import pytest

import dsuprof

GRAPH = "random:n=4M,m=4M"
PACKED, SPLIT = "plain-random-splitting-packed", "plain-random-splitting-split"
AUTO = "plain-rem-splitting-implicit+batch"
CELLS = {(variant, threads) for variant in (PACKED, SPLIT, AUTO) for threads in (1, 2)}
CELL = ["host", "workload", "graph", "variant", "threads"]
COLUMNS = [*CELL, "sample", "metric", "value", "source", "machine"]
# The total, its error, and the parts for parents, priorities and prefetches.
PROBED_AT_ONE_THREAD = {
    PACKED: [6632005, 59214, 6632005, 0],
    SPLIT: [12449992, 66480, 8749379, 3700613],
    AUTO: [6668033, 172219, 6668033, 0, 6240938],
}
PROBED_METRICS = [
    f"forest_misses{suffix}" for suffix in ("", "_error", "_parents", "_priorities", "_prefetched")
]


def rows_of(frame):
    return sorted(frame[COLUMNS].itertuples(index=False, name=None))


def manifest_of(folder):
    return json.loads((folder / "manifest.json").read_text())


def lines_of(folder):
    return [json.loads(line) for line in (folder / "samples.jsonl").read_text().splitlines()]


def rewrite(folder, lines, **manifest_values):
    (folder / "samples.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    (folder / "manifest.json").write_text(json.dumps(manifest_of(folder) | manifest_values))


def cells_of(comparison):
    return {(cell["variant"], cell["threads"]) for cell in comparison["cells"]}


@pytest.fixture
def probed(tmp_path):
    """A copy, because `report` and `--resume` write into the folder."""
    return shutil.copytree(Path(__file__).parent / "probed", tmp_path / "probed")


@pytest.fixture
def without_one_cell(probed, tmp_path):
    """Finished and free of failures, so that only the missing cell can fail a gate."""
    folder = shutil.copytree(probed, tmp_path / "without-one-cell")
    kept = [line for line in lines_of(folder) if (line["variant"], line["threads"]) != (SPLIT, 2)]
    rewrite(folder, kept, finished_runs=len(kept))
    return folder


@pytest.fixture
def interrupted(probed):
    """It lacks one timed run."""
    lost = {"variant": PACKED, "threads": 1, "build": "timed", "sample": 4}
    kept = [line for line in lines_of(probed) if not line.items() >= lost.items()]
    rewrite(probed, kept, finished_runs=None)
    return probed


def test_load_gives_every_value_in_the_file(probed):
    written = [
        (*(run[key] for key in COLUMNS[:6]), metric, value, source, run.get("machine", ""))
        for run in lines_of(probed)
        for source, metrics in (run["values"] | {"probed": run.get("probed", {})}).items()
        for metric, value in metrics.items()
    ]
    frame = dsuprof.load(probed)
    assert len(written) == 479
    assert rows_of(frame) == sorted(written)
    assert set(frame["source"]) == {"clock", "counted", "perf", "probed", "simulated"}


@pytest.mark.parametrize("variant", PROBED_AT_ONE_THREAD)
def test_forest_misses_and_their_parts(probed, variant):
    rows = dsuprof.load(probed).query("source == 'probed' and variant == @variant and threads == 1")
    expected = dict(zip(PROBED_METRICS, PROBED_AT_ONE_THREAD[variant], strict=False))
    assert rows.set_index("metric")["value"].to_dict() == expected


def test_open_recording_gives_the_manifest(probed):
    manifest, recording = manifest_of(probed), dsuprof.open_recording(probed)
    assert (recording.command, recording.partial) == (manifest["command"], False)
    assert (recording.damaged_lines, recording.failures) == ([], [])
    assert recording.manifest.keys() >= manifest.keys()
    assert recording.manifest["plan"].items() >= manifest["plan"].items()
    for part in ("hosts", "graphs", "machines"):
        for name, facts in manifest[part].items():
            assert getattr(recording, part)[name].items() >= facts.items()
    for part in ("missing", "experiments"):
        for found, written in zip(getattr(recording, part), manifest[part], strict=True):
            assert found.items() >= written.items()


def test_the_host_has_its_probe_and_its_memory(probed):
    host = dsuprof.open_recording(probed).hosts["example"]
    probe = {"cached_ns": 5.1, "memory_ns": 126.2, "threshold_ns": 75.7, "obstacle": None, "bin_ns": 10}
    memory = {"memory_ns": 179.17, "cache_bytes": 5238591, "knee": [4194304, 6291456]}
    assert host["probe"].items() >= probe.items()
    assert host["memory"].items() >= memory.items()


def test_runs_has_a_row_for_each_line(probed):
    runs, lines = dsuprof.open_recording(probed).runs, lines_of(probed)
    keys = [*CELL, "build", "sample", "began", "took"]
    assert len(lines) == 42
    for row, line in zip(runs.to_dict("records"), lines, strict=True):
        assert [row[key] for key in keys] == [line[key] for key in keys]
        if line["build"] == "timed":
            assert (row["method"], row["barrier"]) == (line["method"], line["barrier"])
            assert row["verified"]
        if line["build"] == "counted":
            assert list(row["latencies"]) == line["latencies"]


def test_ratio_table_of_probed_misses(probed):
    table = dsuprof.ratio_table(dsuprof.load(probed), SPLIT, PACKED, "forest_misses")
    assert (table["threads"].tolist(), set(table["source"])) == ([1, 2], {"probed"})
    assert table["ratio"].tolist() == pytest.approx([12449992 / 6632005, 12562355 / 9156605])


def test_ratio_table_of_times_has_the_columns_for_load(probed):
    table = dsuprof.ratio_table(dsuprof.load(probed), SPLIT, AUTO)
    assert (table["threads"].tolist(), table["n"].tolist()) == ([1, 2], [5, 5])
    assert (table["ratio"] > 2).all()
    assert {"quiet_ratio", "busy_ratio"} <= set(table.columns)


def test_explain_gives_each_timed_cell(probed):
    seconds = dsuprof.load(probed).query("metric == 'seconds'").groupby(CELL, observed=True)["value"]
    measured = dsuprof.explain(probed).set_index(CELL)["measured_ns"].to_dict()
    assert len(measured) == 6
    assert measured == pytest.approx((seconds.median() * 1e9 / 4_000_000).to_dict())


@pytest.mark.slow
def test_report(command, probed):
    command("report", probed)
    page = (probed / "report.html").read_text()
    for name in (PACKED, SPLIT, AUTO, GRAPH):
        assert name in page


def test_export_as_tables(command, probed, tmp_path):
    rows = rows_of(dsuprof.load(probed))
    text = io.StringIO(command("export", probed).stdout)
    assert rows_of(pd.read_csv(text, keep_default_na=False, converters={"value": float})) == rows
    command("export", probed, "--out", "table.parquet")
    assert rows_of(pd.read_parquet(tmp_path / "table.parquet")) == rows


def test_export_for_pyperf(command, probed, tmp_path):
    command("export", probed, "--format", "pyperf", "--out", "suite.json")
    suite = pyperf.BenchmarkSuite.load(str(tmp_path / "suite.json"))
    benchmark = suite.get_benchmark(f"cc/{GRAPH}/{PACKED}/threads=1")
    assert (len(suite), benchmark.get_nvalue()) == (6, 5)
    assert benchmark.get_values()[0] == pytest.approx(0.220215148)


def test_compare_json(json_of, probed):
    found = json_of("compare", probed, probed, "--fail-missing")
    assert cells_of(found) == CELLS
    for cell in found["cells"]:
        assert (cell["ratio"], cell["verdict"]) == (pytest.approx(1), "tie")


@pytest.mark.parametrize("gate", [(), ("--fail-above", "5%")], ids=["alone", "with a threshold"])
def test_only_fail_missing_fails_on_a_cell_that_is_gone(command, probed, without_one_cell, gate):
    command("compare", probed, without_one_cell, *gate, code=0)
    done = command("compare", probed, without_one_cell, *gate, "--fail-missing", "--json", code=1)
    assert cells_of(json.loads(done.stdout)) == CELLS - {(SPLIT, 2)}


def test_fail_missing_allows_a_new_cell(json_of, probed, without_one_cell):
    assert cells_of(json_of("compare", without_one_cell, probed, "--fail-missing")) == CELLS - {(SPLIT, 2)}


def test_compare_exits_with_2_if_no_cell_is_shared(command, probed, version_1):
    assert command("compare", version_1, probed, "--fail-missing", code=2).stderr


def test_resuming_with_other_kernels_is_refused_and_loses_nothing(command, interrupted):
    lines = lines_of(interrupted)
    rewrite(interrupted, lines, versions={"dsuprof": dsuprof.__version__, "kernels": "0" * 16})
    manifest = manifest_of(interrupted)
    assert command("record", "--resume", "--out", interrupted, code=2).stderr
    assert (lines_of(interrupted), manifest_of(interrupted)) == (lines, manifest)


@pytest.mark.slow
def test_resuming_makes_only_the_missing_run(interrupted, monkeypatch, tmp_path):
    # Only the same host and kernels may resume, so the recording borrows those of a new one.
    monkeypatch.setenv("DSUPROF_HOST_NAME", "example")
    tiny = {"graphs": ["random:n=2k,m=5k"], "variants": [PACKED], "threads": [1], "repeat": 1}
    here = dsuprof.record(**tiny, simulate=False, out=tmp_path / "here").manifest
    before = lines_of(interrupted)
    rewrite(interrupted, before, versions=here["versions"], hosts=here["hosts"])
    assert dsuprof.open_recording(interrupted).partial

    resumed = dsuprof.record(resume=True, out=interrupted)
    *kept, added = lines_of(interrupted)
    assert kept == before
    assert added.items() >= {"variant": PACKED, "threads": 1, "build": "timed", "sample": 4}.items()
    assert (resumed.partial, resumed.failures) == (False, [])
