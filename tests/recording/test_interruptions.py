"""Whatever stops a sweep, nothing finished is lost and resuming gives exactly the plan."""

import itertools
import math
import resource
import signal
import subprocess

import psutil
import pytest

from dsuprof.errors import InputError
from dsuprof.recording.store.reader import open_recording
from dsuprof.report.page import write_report
from tests.recording.helpers import (
    CAS,
    GRAPH,
    PLAIN,
    Brake,
    descendants,
    fault_environment,
    finished_lines,
    is_alive,
    run_keys,
    running,
    sweep,
    wait_until,
)

REPEAT = 10
PLANNED = sorted(
    (variant, *run)
    for variant in (CAS, PLAIN)
    for run in [
        ("counted", 0),
        *itertools.product(["timed"], range(REPEAT)),
        *itertools.product(["replayed"], range(5)),
    ]
)


pytestmark = pytest.mark.slow


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def brake(out):
    return Brake(out)


def recording_into(out, environment):
    return running(
        *("dsuprof", "record", "--graph", GRAPH, "--variant", CAS, "--variant", PLAIN, "--threads", 2),
        *("--repeat", REPEAT, "--no-simulate", "--time-limit", 600, "--out", out, "--resume"),
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )


def wait_for(brake, command):
    wait_until(lambda: brake.is_holding() or command.poll() is not None)
    assert command.poll() is None, command.stderr.read()


def assert_resumes_to_the_plan(out):
    before = finished_lines(out)
    recording = sweep(out, resume=True)
    assert finished_lines(out)[: len(before)] == before
    assert sorted((key[3], *key[5:]) for key in run_keys(out)) == PLANNED
    assert (recording.partial, recording.failures, recording.damaged_lines) == (False, [], [])
    return recording


def test_the_command_is_stopped_again_and_again(out, brake):
    kept = []
    for stop, lines in ((signal.SIGKILL, 0), (signal.SIGINT, 1), (signal.SIGKILL, 8), (signal.SIGTERM, 15)):
        brake.set(lines)
        with recording_into(out, brake.environment) as command:
            wait_for(brake, command)
            children = descendants(command.pid)
            command.send_signal(stop)
            _, errors = command.communicate()
        assert children
        wait_until(lambda children=children: not any(map(is_alive, children)))
        assert "Traceback" not in errors
        if stop == signal.SIGINT:
            assert command.returncode == 130 and f"dsuprof record --resume --out {out}" in errors
        assert finished_lines(out)[: len(kept)] == kept
        kept = finished_lines(out)
        recording = open_recording(out)
        assert recording.partial and len(recording.runs) == len(kept) == lines
        assert (recording.frame["metric"] == "seconds").sum() == sum(b'"timed"' in line for line in kept)
    assert "partial" in write_report([recording], out / "report.html").read_text().lower()
    assert_resumes_to_the_plan(out)


def test_a_hung_kernel_and_its_perf_die_with_the_command(out, require_tool):
    require_tool("perf")
    with recording_into(out, fault_environment({"*": "hang"})) as command:
        wait_until((out / "manifest.json").exists)
        (worker,) = descendants(command.pid, "recording.worker")
        with pytest.raises(InputError, match="another dsuprof record is writing"):
            sweep(out, resume=True)
        wait_until(lambda: worker.num_threads() > 2 and worker.cpu_percent(0.5) == 0)
        children = descendants(command.pid)
    wait_until(lambda: not any(map(is_alive, children)))


def test_the_worker_is_killed(out, brake):
    brake.set(5)
    with recording_into(out, brake.environment) as command:
        wait_for(brake, command)
        (worker,) = [p for p in psutil.Process(command.pid).children() if "worker" in " ".join(p.cmdline())]
        children = descendants(worker.pid)
        worker.kill()
        brake.release()
        assert command.wait() == 1
    assert not any(map(is_alive, children))
    (failure,) = open_recording(out).failures
    assert "SIGKILL" in failure["reason"]
    assert_resumes_to_the_plan(out)


def test_perf_is_killed(out, brake, require_tool):
    require_tool("perf")
    brake.set(1)
    with recording_into(out, brake.environment) as command:
        for following in (5, 13, math.inf):  # each is followed by a timed run
            wait_for(brake, command)
            perfs = descendants(command.pid, "perf stat")
            assert perfs
            for perf in perfs:
                perf.kill()
            brake.set(following)
        wait_until(lambda: len(finished_lines(out)) == len(PLANNED) or command.poll() is not None)
    metrics = assert_resumes_to_the_plan(out).frame["metric"]
    assert (metrics == "page_faults").sum() == 2 * REPEAT


def test_the_disk_fills_in_the_middle_of_a_line(out, brake):
    brake.set(2)
    with recording_into(out, brake.environment) as command:
        wait_for(brake, command)
        room = (out / "samples.jsonl").stat().st_size + 1500
        resource.prlimit(command.pid, resource.RLIMIT_FSIZE, (room, room))
        brake.release()
        _, errors = command.communicate()
    assert command.returncode == 1 and "Traceback" not in errors
    assert "cannot write to" in errors and "--resume" in errors
    assert (out / "samples.jsonl").stat().st_size == room
    recording = open_recording(out)
    assert recording.partial and len(recording.frame)
    assert_resumes_to_the_plan(out)
