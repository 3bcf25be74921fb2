"""One prepared workload in the worker, with the reference answers that its runs are checked against."""

import copy
import functools

from dsukernels.native.pages import allocate
from dsukernels.workloads import Workload, prepare
from dsuprof.graphs.graph import Graph
from dsuprof.recording.contenders.read_only import protected
from dsuprof.recording.plan.costs import default_time_limit
from dsuprof.recording.sampling.slices import slice_footprints
from dsuprof.recording.store.format import SHUFFLED
from dsuprof.recording.worker.contender_checks import CallsCheck
from dsuprof.recording.worker.messages import Settings
from dsuprof.recording.worker.verify import CHECKS

_ROWS_BEYOND_LEARNING = 1 << 20


class LoadedWorkload:
    def __init__(self, name: str, graph: Graph, settings: Settings) -> None:
        self.settings, self.fingerprint = settings, graph.fingerprint
        self.workload = workload = prepare(
            name,
            graph.n,
            graph.edges,
            graph.weights,
            seed=settings.seed,
            query_share=settings.query_share,
            shuffled=settings.order == SHUFFLED,
        )
        self.time_limit = settings.time_limit or default_time_limit(name, graph.n, len(graph.edges))
        self.check = CHECKS[name](workload)
        self.slice_footprints = slice_footprints(graph.n, workload.edges) if name == "cc" else []
        self._copies = [workload]
        self._orders: list[Workload] = []

    @functools.cached_property
    def check_calls(self) -> CallsCheck:
        """Made before any contender sees the rows, which are read-only from then on."""
        workload = self.workload
        self._orders.clear()
        workload.edges, workload.is_query = protected(workload.edges), protected(workload.is_query)
        return CallsCheck(workload)

    def in_another_order(self) -> Workload:
        """A branch predictor can learn some thousands of rows by heart, but not this many orders of them."""
        if len(self._orders) * len(self.workload.edges) < _ROWS_BEYOND_LEARNING:
            self._orders.append(self.workload.reordered(len(self._orders)))
        else:
            self._orders.append(self._orders.pop(0))
        return self._orders[-1]

    def with_own_rows(self, number: int) -> Workload:
        """Runs that read different copies of the rows cannot find them cached by each other."""
        while len(self._copies) <= number:
            self._copies.append(copy.copy(self.workload))
            for name in ("edges", "is_query"):
                rows = getattr(self.workload, name)
                own = allocate(rows.size, rows.dtype).reshape(rows.shape)
                own[:] = rows
                setattr(self._copies[-1], name, own)
        return self._copies[number]
