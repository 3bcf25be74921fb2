"""Ask Linux where the pages of a worker's runs lie. `numa_pages` runs this on a guest with two nodes."""

import ctypes
import mmap
import sys
import tempfile
from collections.abc import Iterator
from importlib import resources
from typing import NamedTuple

import numpy as np

from dsukernels.native.pages import address
from dsukernels.native.thread_pool import ThreadPool
from dsuprof.host.description import describe_host
from dsuprof.recording.contenders.specs import locate
from dsuprof.recording.store.format import Entry
from dsuprof.recording.worker.contender_run import ContenderRun
from dsuprof.recording.worker.guard import Guard
from dsuprof.recording.worker.messages import Load, Settings
from dsuprof.recording.worker.placing import pages_obstacle
from dsuprof.recording.worker.server import Worker

VERTICES, ROWS = 9 << 20, 1 << 21
VARIANT, CONTENDER = "cas-rank-splitting-packed", "halving"
MOVE_PAGES, TOLERANCE, CALLERS_CPU = 279, 0.15, 3


class Case(NamedTuple):
    """CPUs 0 and 1 are on node 0. The last two are the shares of pages that belong on node 1."""

    pages: str
    placement: str
    threads: int
    forest: float
    quarters_of_rows: tuple[float, ...]
    name: str = VARIANT
    workload: str = "cc"


# The caller stays on node 1, where pages would go if nothing placed them.
CASES = (
    Case("local", "compact", 1, 0, (0, 0, 0, 0)),
    Case("local", "compact", 4, 0.5, (0, 0, 1, 1)),
    Case("local", "compact", 2, 0, (0, 0, 0, 0)),
    Case("local", "compact", 4, 0.5, (0, 0, 1, 1), CONTENDER),
    Case("local", "compact", 1, 0, (0, 0, 0, 0), CONTENDER),
    Case("local", "spread", 2, 0.5, (0, 0, 1, 1)),
    Case("local", "spread", 4, 0.5, (0, 1, 0, 1)),
    Case("local", "compact", 4, 0.5, (0, 0, 1, 1), workload="boruvka"),
    Case("interleave", "compact", 1, 0.5, (0.5, 0.5, 0.5, 0.5)),
    Case("first", "compact", 4, 0, (0, 0, 0, 0)),
    Case("system", "compact", 1, 1, (1, 1, 1, 1)),
)


def share_on_second_node(start: int, size: int) -> float:
    pages = np.arange(start, start + size, mmap.PAGESIZE, dtype=np.int64)
    nodes = np.full(len(pages), -1, np.int32)
    arguments = (MOVE_PAGES, 0, len(pages), address(pages), 0, address(nodes), 0)
    if ctypes.CDLL(None).syscall(*map(ctypes.c_long, arguments)) or (nodes < 0).any():
        sys.exit("move_pages could not say where the pages lie")
    return float(np.mean(nodes == 1))


def shares(worker: Worker, case: Case) -> Iterator[float]:
    """Of the forest, and then of each quarter of the rows, after a run that gave the right answer."""
    contenders = locate([str(resources.files("dsuprof.recording.contenders.examples") / f"{CONTENDER}.c")])
    settings = Settings(placement=case.placement, pages=case.pages, time_limit=600)
    spec = f"random:n={VERTICES},m={ROWS}"
    worker.answer(Load(case.workload, VERTICES, ROWS, spec, None, settings, tuple(contenders.values())))
    code = worker.implementation(Entry(case.name, case.threads))
    code.execute(run := code.start())
    # The contender's sets are its array of parents.
    forest = run.task.sets if isinstance(run, ContenderRun) else address(run.forest_arrays()[0])
    yield share_on_second_node(forest, 4 * VERTICES)
    for quarter in np.split(code.loaded.workload.edges, 4):
        yield share_on_second_node(address(quarter), quarter.nbytes)
    code.finish(run, verify=True)


def main() -> int:
    with tempfile.TemporaryFile() as activity:
        worker = Worker(Guard(activity.fileno()))
        if "--compile-only" in sys.argv:
            for case in {(each.name, each.workload): each for each in CASES}.values():
                list(shares(worker, case._replace(threads=1)))
            return 0
        print(f"{describe_host()['numa_nodes']} nodes; obstacle: {pages_obstacle()}")
        with ThreadPool([CALLERS_CPU]) as caller:
            return caller.run(lambda _: check_all(worker))[0]


def check_all(worker: Worker) -> int:
    failures = 0
    for case in CASES:
        found, expected = list(shares(worker, case)), [case.forest, *case.quarters_of_rows]
        failures += (failed := not np.allclose(found, expected, atol=TOLERANCE))
        what = f"{case.name}, {case.workload}, --pages {case.pages}, {case.threads} {case.placement}"
        print(
            f"{'FAILED' if failed else 'passed'}: {what}: on node 1 are {found[0]:.0%} of the forest and "
            f"{', '.join(f'{share:.0%}' for share in found[1:])} of the quarters of the rows",
            flush=True,
        )
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
