import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

from dsuprof.recording.launch import Launch, run_plan
from dsuprof.recording.plan.options import make_options
from dsuprof.recording.progress import ProgressMeter
from dsuprof.recording.store.reader import open_recording

FIXTURE = Path(__file__).parents[1] / "released" / "version-1"
GRAPH = "random:n=2k,m=3k"
PLAIN, CAS, SEQ = "plain-rem-splitting-implicit", "cas-rank-splitting-packed", "seq-rank-splitting-packed"
HTM = "htm-rank-splitting-packed"


def sweep(out, *, resume=False, time_limit=None, cluster=None, each_host=False, **options):
    """`record` without the report, which takes longer than these sweeps."""
    launch = Launch(out, resume, cluster, each_host, time_limit)
    return open_recording(run_plan(make_options(**options), launch, ProgressMeter(quiet=True)))


def python_path_with(folder):
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}


def fault_environment(faults):
    return python_path_with(Path(__file__).parent / "faults") | {"FAULTS": json.dumps(faults)}


class Brake:
    """Holds a worker inside a run, so that a test steps in at the same point however fast the machine is."""

    def __init__(self, out):
        self._file, self._samples, self._number = out.with_suffix(".brake"), out / "samples.jsonl", 0
        self.environment = fault_environment({"*": "brake"}) | {"BRAKE": str(self._file)}
        self.release()

    def set(self, lines):
        """It holds once the worker's host has this many lines in the recording."""
        self._number += 1
        self._write({"samples": str(self._samples), "lines": lines, "number": self._number})

    def release(self):
        self._write(None)

    def is_holding(self):
        return self._file.with_suffix(f".held-{self._number}").exists()

    def _write(self, setting):
        draft = self._file.with_suffix(".draft")
        draft.write_text(json.dumps(setting))
        draft.replace(self._file)


def finished_lines(folder):
    path = folder / "samples.jsonl"
    return path.read_bytes().split(b"\n")[:-1] if path.exists() else []


def run_keys(folder):
    keys = ("host", "workload", "graph", "variant", "threads", "build", "sample")
    return [tuple(json.loads(line)[key] for key in keys) for line in finished_lines(folder)]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def descendants(pid, word=""):
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if word in " ".join(child.cmdline()):
                found.append(child)
    return found


@contextlib.contextmanager
def running(*arguments, env=None, **options):
    """A Python command in the background, killed on the way out."""
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, env=os.environ | (env or {}), text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()
