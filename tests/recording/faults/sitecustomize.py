"""On PYTHONPATH, this makes a worker's kernels misbehave as FAULTS says: {"variant": "fault"}."""

import ctypes
import json
import os
import signal
import sys
import time
from pathlib import Path


def wait_at_the_brake(brake):
    """See `Brake` in tests/recording/helpers.py."""
    own = os.environ.get("DSUPROF_HOST_NAME")
    while setting := json.loads(brake.read_text()):
        samples = Path(setting["samples"])
        lines = samples.read_text().split("\n")[:-1] if samples.exists() else []
        if sum(own in (None, json.loads(line)["host"]) for line in lines) < setting["lines"]:
            return
        brake.with_suffix(f".held-{setting['number']}").touch()
        time.sleep(0.01)


def misbehave(run, fault):
    if fault == "segfault":
        ctypes.string_at(0)
    elif fault == "hang":
        ctypes.PyDLL(None).sleep(600)  # holds the GIL, so no Python code can step in
    elif fault == "allocation":
        raise MemoryError("cannot allocate 9 TiB")
    elif fault == "oom-killer":
        os.kill(os.getpid(), signal.SIGKILL)
    elif fault == "brake":
        wait_at_the_brake(Path(os.environ["BRAKE"]))
    elif fault == "never-the-same-set":
        run.outcome().answers[:] = False
    elif fault == "wrong-later":
        misbehave.calls = getattr(misbehave, "calls", 0) + 1
        if misbehave.calls > 2:
            outcome = run.outcome()
            outcome.labels[-1] += 1
            run.outcome = lambda: outcome


def install(faults):
    from dsuprof.recording.worker.implementations import VariantImplementation

    start = VariantImplementation.start

    def faulty_start(self, *arguments, **options):
        run = start(self, *arguments, **options)
        execute, fault = run.execute, faults.get(self.variant.name, faults.get("*", ""))

        def faulty_execute():
            seconds = execute()
            misbehave(run, fault)
            return seconds

        def faulty_part(part, parts, execute_part=run.execute_part):
            seconds = execute_part(part, parts)
            if part == parts - 1:
                misbehave(run, fault.removesuffix(" in slices"))
            return seconds

        run.execute, run.execute_part = faulty_execute, faulty_part
        return run

    VariantImplementation.start = faulty_start


if "dsuprof.recording.worker" in sys.orig_argv and "FAULTS" in os.environ:
    install(json.loads(os.environ["FAULTS"]))
