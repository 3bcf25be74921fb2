"""Connected components on a graph, checked against SciPy's and against a replay of the rows."""

import functools
from collections.abc import Callable

import numpy as np

from dsukernels.native.compiling import cached_kernel
from dsukernels.native.intrinsics import prefetch
from dsukernels.variants import Variant
from dsukernels.workloads import Outcome
from dsukernels.workloads.prepared import Components
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.oracle import component_labels
from dsuprof.recording.store.format import SHUFFLED
from dsuprof.recording.worker.contender_run import ContenderRun
from dsuprof.recording.worker.workloads.cc_calls import CallsCheck
from dsuprof.recording.worker.workloads.loaded import LoadedRows
from dsuprof.recording.worker.workloads.partition import check_answers, check_partition, root_of

_ROWS_AHEAD = 16


@cached_kernel
def _replay(
    parent: np.ndarray, edges: np.ndarray, is_query: np.ndarray, block: int, joined: np.ndarray
) -> None:
    """Mark each query whose ends are joined by the earlier unions in its own block of the edges."""
    for start in range(0, len(edges), block):
        end = min(start + block, len(edges))
        for i in range(start, end):
            for side in range(2):
                prefetch(np.int64(parent.ctypes.data) + 4 * edges[min(i + _ROWS_AHEAD, end - 1), side])
            u, v = root_of(parent, edges[i, 0]), root_of(parent, edges[i, 1])
            if is_query[i]:
                joined[i] = u == v
            else:
                parent[max(u, v)] = min(u, v)
        for i in range(start, end if end < len(edges) else start):
            parent[edges[i, 0]] = edges[i, 0]
            parent[edges[i, 1]] = edges[i, 1]


class ComponentsCheck:
    """The partition, and each SameSet answer that no interleaving could change."""

    def __init__(self, workload: Components) -> None:
        n, edges, is_query = workload.n, workload.edges, workload.is_query
        self._edges, self._is_query = edges, is_query
        self._labels = component_labels(n, np.compress(~is_query, edges, axis=0))
        self._never_joined = is_query & (self._labels[edges[:, 0]] != self._labels[edges[:, 1]])
        self._self_queries = is_query & (edges[:, 0] == edges[:, 1])

        @functools.cache
        def joined_earlier(threads: int) -> np.ndarray:
            block = max(1, -(-len(edges) // threads))
            joined = np.zeros(len(edges), dtype=np.bool_)
            _replay(np.arange(n, dtype=np.int32), edges, is_query, block, joined)
            return np.packbits(joined)

        self._joined_earlier = joined_earlier

    def __call__(self, outcome: Outcome, threads: int, reorders: bool) -> None:
        check_partition(outcome.labels, self._labels)
        must_be_true, must_be_false = self._self_queries, self._never_joined
        # Where one thread's operations overlap, as with +batch, their order settles nothing.
        if not reorders:
            must_be_true = np.unpackbits(self._joined_earlier(threads), count=len(self._edges)).view(np.bool_)
            if threads == 1:
                must_be_false = self._is_query & ~must_be_true
        check_answers(self._edges, outcome, must_be_true, must_be_false)

    def check_second_run(self, outcome: Outcome) -> None:
        """On a finished forest no union changes anything, so every answer is determined."""
        check_partition(outcome.labels, self._labels)
        check_answers(self._edges, outcome, self._is_query & ~self._never_joined, self._never_joined)


class LoadedComponents(LoadedRows):
    workload: Components
    check: ComponentsCheck

    def _prepare(self, graph: Graph) -> None:
        settings = self.settings
        shuffled = settings.order == SHUFFLED
        self.workload = Components(graph.n, graph.edges, settings.seed, settings.query_share, shuffled)
        self.check = ComponentsCheck(self.workload)

    @staticmethod
    def smallest() -> Components:
        return Components(2, np.array([[0, 1]]), seed=0, query_share=0.5)

    def check_further(self, variant: Variant, run_again: Callable[[], Outcome]) -> None:
        # The order of a +batch run determines too few answers to tell a broken SameSet from a sound one.
        if variant.batch:
            self.check.check_second_run(run_again())

    def check_contender(self, run: ContenderRun, outcome: Outcome, thorough: bool) -> None:
        self._check_calls(run, outcome, thorough)

    @functools.cached_property
    def _check_calls(self) -> CallsCheck:
        return CallsCheck(self.workload)
