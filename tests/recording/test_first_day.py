"""What happens in a pipeline, in a script, and on a system without Linux's calls."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import dsuprof
from dsuprof.recording import launch, progress
from dsuprof.recording.plan.options import Options
from tests.recording.helpers import FIXTURE, GRAPH, PLAIN, python_path_with

SMALL = ("record", "--graph", GRAPH, "--variant", PLAIN, "--threads", "1", "--repeat", "2", "--no-simulate")


@pytest.mark.slow
def test_a_reader_that_leaves_costs_neither_the_samples_nor_the_report(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "dsuprof", *SMALL, "--out", tmp_path], stdout=writer, stderr=writer
    )
    os.close(writer)
    assert done.returncode == 0
    assert not dsuprof.open_recording(tmp_path).partial and (tmp_path / "report.html").exists()


def test_commands_in_the_same_second_get_their_own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(launch.time, "strftime", lambda form: "now")
    with ThreadPoolExecutor(8) as pool:
        folders = list(pool.map(launch._new_folder, [Options()] * 64))
    assert len(set(folders)) == 64 and all(folder.is_dir() for folder in folders)


@pytest.mark.slow
def test_python_has_a_dry_run_and_warns_of_the_machine_once(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DSUPROF_PERF", "no-such-perf")
    monkeypatch.setattr(progress, "_said_in_this_process", set())
    for _ in range(2):
        assert "4 timed samples" in dsuprof.record(
            graphs=GRAPH, variants=PLAIN, threads=1, repeat=4, dry_run=True
        )
    assert capfd.readouterr().err.count("No perf counters") == 1
    assert list(tmp_path.iterdir()) == []


def without(folder, *calls):
    lines = ["import os, signal, socket, sys", *(f"del {call}" for call in calls if "." in call)]
    lines += [f"sys.modules[{module!r}] = None" for module in calls if "." not in module]
    (folder / "sitecustomize.py").write_text("\n".join(lines))
    return python_path_with(folder)


@pytest.mark.slow
def test_without_affinity_calls_threads_run_unpinned_and_it_says_so(cli, tmp_path):
    done = cli(
        *SMALL,
        "--out",
        tmp_path / "run",
        env=without(tmp_path, "os.sched_setaffinity", "os.sched_getaffinity"),
    )
    assert done.returncode == 0 and "unpinned" in done.stderr, done.stderr
    (host,) = dsuprof.open_recording(tmp_path / "run").hosts.values()
    assert (host["pinned"], host["cpus_by_threads"]) == (False, {"1": None})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "code"), [((*SMALL, "--out", "run"), 2), (("report", FIXTURE, "--out", "page.html"), 0)]
)
def test_without_unix_calls_record_refuses_in_one_line_and_report_works(cli, tmp_path, command, code):
    env = without(
        tmp_path, "socket.send_fds", "os.killpg", "os.pread", "signal.setitimer", "fcntl", "resource"
    )
    done = cli(*command, env=env, cwd=tmp_path)
    assert done.returncode == code, done.stderr
    assert done.stderr.count("\n") == done.stderr.count("WSL") == (code == 2)
    assert (tmp_path / "page.html").exists() == (code == 0) and not (tmp_path / "run").exists()
