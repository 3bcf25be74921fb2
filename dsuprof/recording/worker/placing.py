"""The CPUs that a run's threads are pinned to, and the NUMA nodes that its pages lie on."""

import concurrent.futures
import contextlib
import functools
from collections.abc import Iterator

from dsukernels.native import numa
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.workloads import Workload
from dsuprof.host.nodes import LOCAL, forest_nodes, nearest_nodes, usable_nodes
from dsuprof.host.topology import place_threads
from dsuprof.recording.worker.messages import Settings


@functools.cache
def pages_obstacle() -> str | None:
    """Why pages cannot be placed, on a machine where it matters. A container may forbid the calls."""
    if len(nodes := usable_nodes()) < 2:
        return None
    with concurrent.futures.ThreadPoolExecutor(1) as other_thread:  # this one keeps its policy
        error = other_thread.submit(numa.allocate_on, nodes).exception()
    return str(error) if error else None


class Placement:
    def __init__(self, threads: int, placement: str, pages: str) -> None:
        self.cpus = place_threads(threads, placement)
        self._nodes = [] if pages_obstacle() else forest_nodes(pages, self.cpus)
        self._row_nodes = nearest_nodes(self.cpus) if self._nodes and pages == LOCAL else []

    @functools.cached_property
    def pool(self) -> ThreadPool:
        with self.new_pages():  # a contender allocates on these threads
            return ThreadPool(self.cpus)

    @contextlib.contextmanager
    def new_pages(self) -> Iterator[None]:
        """Meanwhile, the pages that the caller touches first go where a forest's should."""
        if not self._nodes:
            yield
            return
        numa.allocate_on(self._nodes)
        try:
            yield
        finally:
            numa.allocate_on([])

    def move_rows(self, workload: Workload) -> None:
        """Runs on other numbers of threads read the same rows, and may have moved them."""
        if self._row_nodes:
            for rows in workload.rows:
                numa.move_blocks(rows, workload.starts(len(self.cpus)), self._row_nodes)


_placement = functools.cache(Placement)


def placement_for(threads: int, settings: Settings) -> Placement:
    return _placement(threads, settings.placement, settings.pages)
