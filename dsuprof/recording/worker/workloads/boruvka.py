"""Borůvka's algorithm on a graph, checked against SciPy's spanning forest."""

import numpy as np

from dsukernels.workloads import Outcome
from dsukernels.workloads.prepared import Boruvka
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.oracle import component_labels, spanning_forest
from dsuprof.recording.store.format import SHUFFLED
from dsuprof.recording.worker.failures import WrongAnswer
from dsuprof.recording.worker.workloads.loaded import LoadedWorkload
from dsuprof.recording.worker.workloads.partition import check_partition


class ForestCheck:
    """The partition, and that the chosen edges span it with the least weight."""

    def __init__(self, workload: Boruvka) -> None:
        self._workload = workload
        forest = spanning_forest(workload.n, workload.edges, workload.weights)
        self._labels = component_labels(workload.n, workload.edges[forest])
        # All minimum forests have the same weights, so no rounding of a sum comes into it.
        self._weights = np.sort(workload.weights[forest])
        self._accepted: np.ndarray | None = None

    def __call__(self, outcome: Outcome, threads: int, reorders: bool) -> None:
        workload, forest = self._workload, np.asarray(outcome.forest)
        check_partition(outcome.labels, self._labels)
        if len(forest) != len(self._weights):
            raise WrongAnswer(f"the forest has {len(forest)} edges, and SciPy's has {len(self._weights)}")
        chosen = np.zeros(len(workload.edges), dtype=np.bool_)
        chosen[forest] = True
        if self._accepted is not None and np.array_equal(chosen, self._accepted):
            return
        weights = np.sort(workload.weights[forest])
        if not np.array_equal(weights, self._weights):
            raise WrongAnswer(
                f"the forest's weights differ from SciPy's: {weights.sum()} against {self._weights.sum()}"
            )
        if not np.array_equal(component_labels(workload.n, workload.edges[forest]), self._labels):
            raise WrongAnswer("the forest has a cycle")
        self._accepted = chosen


class LoadedBoruvka(LoadedWorkload):
    def _prepare(self, graph: Graph) -> None:
        shuffled = self.settings.order == SHUFFLED
        self.workload = workload = Boruvka(graph.n, graph.edges, graph.weights, self.settings.seed, shuffled)
        self.check = ForestCheck(workload)

    @staticmethod
    def smallest() -> Boruvka:
        return Boruvka(2, np.array([[0, 1]]), None, seed=0)
