import csv
import json
import shutil
import subprocess
import sys

import pandas as pd
import pyperf
import pytest

from dsuprof.errors import InputError
from dsuprof.export import export_recording
from dsuprof.recording.store.reader import COLUMNS, load, open_recording
from tests.recording.helpers import FIXTURE, finished_lines


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "run")


def test_the_version_1_recording_opens():
    """Never regenerate this fixture: it stands for the recordings that users already have."""
    recording = open_recording(FIXTURE)
    frame = recording.frame
    assert list(frame) == COLUMNS
    assert set(frame["source"]) == {"clock", "perf", "counted", "simulated"}
    assert set(frame["machine"]) == {"", "host", "xeon-gold-6150"}
    assert (frame["metric"] == "seconds").sum() == 15
    assert set(frame.query("metric == 'ops'")["value"]) == {50_000}
    assert (recording.partial, recording.failures, list(recording.hosts)) == (False, [], ["example"])
    assert any(gap["variant"] == "htm-rank-splitting-packed" for gap in recording.missing)


def test_a_cut_at_any_byte_keeps_every_finished_line(copy):
    first, second, *_ = finished_lines(copy)
    for cut in range(0, len(second), 7):
        (copy / "samples.jsonl").write_bytes(first + b"\n" + second[:cut])
        recording = open_recording(copy)
        assert recording.partial and (recording.frame["metric"] == "seconds").sum() == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda line: b"\0" * len(line),
        lambda line: b"[1]",
        lambda line: line.replace(b'"sample":0', b'"sample":"0"'),
        lambda line: line.replace(b'"ops":50000', b'"ops":NaN'),
        lambda line: line.replace(b'"clock"', b'"guess"'),
    ],
)
def test_a_damaged_line_is_skipped_and_named(copy, damage):
    lines = finished_lines(copy)
    lines[1] = damage(lines[1])
    (copy / "samples.jsonl").write_bytes(b"\n".join(lines))
    recording = open_recording(copy)
    assert (recording.partial, recording.damaged_lines) == (True, [2])
    assert (recording.frame["metric"] == "seconds").sum() == 14


def test_a_recording_with_no_samples_has_the_same_columns(copy):
    (copy / "samples.jsonl").write_bytes(b"")
    assert load(copy).empty and load(copy).dtypes.equals(load(FIXTURE).dtypes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format_version": 4}', "format version 4, newer than this dsuprof reads"),
        ('{"format_version": 1}', "is damaged: 'command'"),
        ("[]", "not a recording"),
        ('{"format_ver', "is damaged"),
    ],
)
def test_a_manifest_that_cannot_be_used_is_refused(copy, text, cause):
    (copy / "manifest.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load(copy)


def test_exports_hold_the_loaded_table(tmp_path):
    recording = open_recording(FIXTURE)
    for name in ("a.csv", "a.parquet", "a.json"):
        export_recording(recording, None, tmp_path / name)
    from_csv = pd.read_csv(tmp_path / "a.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(from_csv, recording.frame, rtol=1e-12, atol=0)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "a.parquet"), recording.frame)
    suite = pyperf.BenchmarkSuite.load(str(tmp_path / "a.json"))
    assert [benchmark.get_nvalue() for benchmark in suite] == [5, 5, 5]
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1"])
def test_csv_gives_a_spreadsheet_no_formula(copy, name):
    lines = [json.loads(line) | {"graph": name, "host": 'a;"b",\n=c'} for line in finished_lines(copy)]
    (copy / "samples.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    export_recording(open_recording(copy), "csv", copy / "out.csv")
    with open(copy / "out.csv", newline="") as file:
        cells = {(row["graph"], row["host"]) for row in csv.DictReader(file)}
    assert cells == {(f"'{name}", 'a;"b",\n=c')}


@pytest.mark.parametrize(
    ("format", "out", "cause"),
    [
        ("xlsx", "a.xlsx", "unknown format"),
        ("parquet", None, "needs a file"),
        ("csv", ".", "is a folder"),
        ("csv", "samples.jsonl", "would overwrite"),
        ("csv", "manifest.json/a.csv", "cannot write"),
    ],
)
def test_a_bad_export_is_refused(copy, format, out, cause):
    with pytest.raises(InputError, match=cause):
        export_recording(open_recording(copy), format, out and copy / out)
    assert finished_lines(copy) == finished_lines(FIXTURE)


def test_the_export_command_needs_neither_numba_nor_dask():
    command = [sys.executable, "-X", "importtime", "-m", "dsuprof", "export", FIXTURE]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert len(result.stdout.splitlines()) == 1 + len(load(FIXTURE))
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "pandas" in imported and not imported & {"numba", "dask", "distributed"}
