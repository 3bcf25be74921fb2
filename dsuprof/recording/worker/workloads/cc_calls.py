"""The answers that a contender must get right, although it may reorder the rows within a call."""

import functools

import numpy as np

from dsukernels.native.compiling import cached_kernel
from dsukernels.workloads import Outcome
from dsukernels.workloads.prepared import Components
from dsuprof.recording.worker.contender_run import ContenderRun
from dsuprof.recording.worker.failures import WrongAnswer
from dsuprof.recording.worker.workloads.partition import check_answers, root_of

_QUIZ_ROWS = 1024


@cached_kernel
def _replay_calls(
    parent: np.ndarray, edges: np.ndarray, is_query: np.ndarray, cuts: np.ndarray, joined: np.ndarray
) -> None:
    """Mark each query whose ends are joined before its call (row 0 of `joined`), and after it (row 1)."""
    for call in range(len(cuts) - 1):
        for stage in range(3):
            for thread in range(cuts.shape[1]):
                for i in range(cuts[call, thread], cuts[call + 1, thread]):
                    if is_query[i] != (stage == 1):
                        u, v = root_of(parent, edges[i, 0]), root_of(parent, edges[i, 1])
                        if stage == 1:
                            parent[max(u, v)] = min(u, v)
                        else:
                            joined[stage // 2, i] = u == v


class CallsCheck:
    """All threads finish a call before any starts the next, so the order of calls settles answers."""

    def __init__(self, workload: Components) -> None:
        self._edges, self._is_query = edges, is_query = workload.edges, workload.is_query
        n = workload.n

        @functools.cache
        def settled(cuts: tuple[tuple[int, ...], ...]) -> np.ndarray:
            joined = np.zeros((2, len(edges)), np.bool_)
            _replay_calls(np.arange(n, dtype=np.int32), edges, is_query, np.array(cuts), joined)
            return np.packbits(joined, axis=1)

        self._settled = settled

    def __call__(self, run: ContenderRun, outcome: Outcome, thorough: bool) -> None:
        if len(run.cuts) <= 2 or not self._is_query.any():
            return
        edges = self._edges
        before, after = np.unpackbits(self._settled(tuple(run.cuts)), axis=1, count=len(edges)).view(np.bool_)
        check_answers(edges, outcome, before, self._is_query & ~after)
        # On a graph like a tree no query is settled as true, and a SameSet that always says no would pass.
        if thorough and not (before & (edges[:, 0] != edges[:, 1])).any():
            pairs = edges[np.flatnonzero(~self._is_query)[:_QUIZ_ROWS]]
            if len(pairs) and not (answers := run.ask(pairs)).all():
                u, v = pairs[np.argmin(answers)]
                raise WrongAnswer(f"after Union({u}, {v}), SameSet({u}, {v}) answered False")
