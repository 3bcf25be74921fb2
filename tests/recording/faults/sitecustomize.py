"""On PYTHONPATH, this makes a worker's kernels misbehave as FAULTS says: {"variant": "fault"}."""

import ctypes
import json
import os
import signal
import sys
import time


def misbehave(run, fault):
    if fault == "segfault":
        ctypes.string_at(0)
    elif fault == "hang":
        ctypes.PyDLL(None).sleep(600)  # holds the GIL, so no Python code can step in
    elif fault == "allocation":
        raise MemoryError("cannot allocate 9 TiB")
    elif fault == "oom-killer":
        os.kill(os.getpid(), signal.SIGKILL)
    elif fault == "slow":
        time.sleep(0.03)
    elif fault == "never-the-same-set":
        run.outcome().answers[:] = False
    elif fault == "wrong-later":
        misbehave.calls = getattr(misbehave, "calls", 0) + 1
        if misbehave.calls > 2:
            outcome = run.outcome()
            outcome.labels[-1] += 1
            run.outcome = lambda: outcome


def install(faults):
    from dsukernels.workloads import Workload

    start = Workload.start

    def faulty_start(self, variant, pool, **options):
        run = start(self, variant, pool, **options)
        execute, fault = run.execute, faults.get(variant.name, faults.get("*", ""))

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

    Workload.start = faulty_start


if "dsuprof.recording.worker" in sys.orig_argv and "FAULTS" in os.environ:
    install(json.loads(os.environ["FAULTS"]))
