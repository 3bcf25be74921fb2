"""Check a kernel's outcome against references that share no code with it."""

import functools

import numpy as np

from dsukernels.native.compiling import cached_kernel, step
from dsukernels.native.intrinsics import prefetch
from dsukernels.workloads import Outcome, Workload
from dsuprof.graphs.oracle import component_labels, spanning_forest
from dsuprof.recording.worker.failures import WrongAnswer

_ROWS_AHEAD = 16


@step
def root_of(parent: np.ndarray, u: int) -> int:
    while parent[u] != u:
        parent[u] = parent[parent[u]]
        u = parent[u]
    return u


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


def _check_partition(labels: np.ndarray, expected: np.ndarray) -> None:
    if not np.array_equal(labels, expected):
        vertex = int(np.argmax(labels != expected))
        raise WrongAnswer(
            f"the partition differs from SciPy's: vertex {vertex} is in the set of {labels[vertex]}, "
            f"not of {expected[vertex]}"
        )


def check_answers(
    edges: np.ndarray, outcome: Outcome, must_be_true: np.ndarray, must_be_false: np.ndarray
) -> None:
    answers = np.asarray(outcome.answers)
    for wrong in (must_be_true & ~answers, must_be_false & answers):
        if wrong.any():
            index = int(np.argmax(wrong))
            u, v = edges[index]
            raise WrongAnswer(f"operation {index}, SameSet({u}, {v}), answered {bool(answers[index])}")


class ComponentsCheck:
    """The partition, and each SameSet answer that no interleaving could change."""

    def __init__(self, workload: Workload) -> None:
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
        _check_partition(outcome.labels, self._labels)
        must_be_true, must_be_false = self._self_queries, self._never_joined
        # Where one thread's operations overlap, as with +batch, their order settles nothing.
        if not reorders:
            must_be_true = np.unpackbits(self._joined_earlier(threads), count=len(self._edges)).view(np.bool_)
            if threads == 1:
                must_be_false = self._is_query & ~must_be_true
        check_answers(self._edges, outcome, must_be_true, must_be_false)

    def check_second_run(self, outcome: Outcome) -> None:
        """On a finished forest no union changes anything, so every answer is determined."""
        _check_partition(outcome.labels, self._labels)
        check_answers(self._edges, outcome, self._is_query & ~self._never_joined, self._never_joined)


class ForestCheck:
    """The partition, and that the chosen edges span it with the least weight."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        forest = spanning_forest(workload.n, workload.edges, workload.weights)
        self._labels = component_labels(workload.n, workload.edges[forest])
        # All minimum forests have the same weights, so no rounding of a sum comes into it.
        self._weights = np.sort(workload.weights[forest])
        self._accepted: np.ndarray | None = None

    def __call__(self, outcome: Outcome, threads: int, reorders: bool) -> None:
        workload, forest = self._workload, np.asarray(outcome.forest)
        _check_partition(outcome.labels, self._labels)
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


CHECKS: dict[str, type[ComponentsCheck | ForestCheck]] = {"cc": ComponentsCheck, "boruvka": ForestCheck}
