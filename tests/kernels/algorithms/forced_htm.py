"""Run a counted htm kernel without asking whether the processor has RTM. It is meant for valgrind.

python -m tests.kernels.algorithms.forced_htm compile|run VARIANT OPERATIONS.npz THREADS
"""

import json
import sys

import numpy as np

from dsukernels.build import Instrumentation, Mix
from dsukernels.forest.storage import Storage
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import parse_variant
from dsukernels.workloads.executors import PoolExecutor
from dsukernels.workloads.runs import ComponentsRun


def main(action, name, path, threads):
    given = np.load(path)
    with ThreadPool([None] * int(threads)) as pool:
        storage, executor = (
            Storage(parse_variant(name), int(given["n"])),
            PoolExecutor(pool, Instrumentation.COUNTED),
        )
        run = ComponentsRun(storage, executor, given["edges"], given["is_query"], Mix.BOTH)
        if action == "run":
            run.execute()
        outcome = run.outcome()
    found = {"labels": outcome.labels.tolist(), "answers": outcome.answers.tolist(), "counts": run.counts()}
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
