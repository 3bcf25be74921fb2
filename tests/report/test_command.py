import errno
import subprocess
import sys
from pathlib import Path

import pytest

from dsuprof.errors import InputError, RunError
from dsuprof.report.page import write_report
from tests.analysis.synthetic import synthetic_frame, synthetic_recording, write_recording
from tests.report.html_text import first_screen


@pytest.fixture
def folder(tmp_path):
    return write_recording(synthetic_frame(), tmp_path / "run")


@pytest.mark.slow
def test_report_writes_into_the_recording_without_importing_numba(folder):
    command = [sys.executable, "-X", "importtime", "-m", "dsuprof", "report", folder]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == str(folder / "report.html")
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "seaborn" in imported and not imported & {"numba", "llvmlite", "dask"}
    top = first_screen((folder / "report.html").read_text())
    assert "Use plain-rank-splitting-packed" in top and "Partial" not in top


@pytest.mark.slow
def test_several_recordings_go_to_one_file_with_the_torn_one_marked(cli, folder, tmp_path):
    torn = write_recording(synthetic_frame(host="beta"), tmp_path / "torn")
    samples = torn / "samples.jsonl"
    samples.write_bytes(samples.read_bytes()[:-30])
    done = cli("report", folder, torn, cwd=tmp_path)
    assert done.returncode == 0 and "partial" in done.stderr
    top = first_screen((tmp_path / "report.html").read_text())
    assert "Partial recording. torn" in top and "alpha" in top and "beta" in top
    assert not (folder / "report.html").exists()


@pytest.mark.slow
def test_a_folder_that_is_no_recording_is_bad_input(cli, tmp_path):
    done = cli("report", tmp_path)
    assert done.returncode == 2
    assert "not a recording" in done.stderr and "Traceback" not in done.stderr


def test_the_report_never_overwrites_the_samples(folder):
    before = (folder / "samples.jsonl").read_bytes()
    with pytest.raises(InputError, match="part of a recording"):
        write_report(folder, folder / "samples.jsonl")
    assert (folder / "samples.jsonl").read_bytes() == before


@pytest.mark.slow
def test_out_may_name_a_new_folder_but_not_an_impossible_one(folder, tmp_path):
    assert write_report(str(folder), tmp_path / "a" / "b.html").is_file()
    with pytest.raises(InputError, match="cannot write the report"):
        write_report(folder, tmp_path / "a" / "b.html" / "c.html")


@pytest.mark.slow
def test_a_full_disk_leaves_the_previous_report_whole(tmp_path, monkeypatch):
    def fill_up(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    out = tmp_path / "report.html"
    out.write_text("previous")
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(RunError, match="No space left"):
        write_report(synthetic_recording(), out)
    assert out.read_text() == "previous" and list(tmp_path.iterdir()) == [out]
