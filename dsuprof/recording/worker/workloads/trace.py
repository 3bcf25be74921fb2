"""A program's operations, checked against SciPy's components and against a plain replay."""

import itertools

import numpy as np

from dsukernels.native.compiling import cached_kernel, step
from dsukernels.workloads import Outcome
from dsukernels.workloads.prepared import Calls
from dsukernels.workloads.trace import Op
from dsuprof.graphs.oracle import component_labels
from dsuprof.recording.worker.failures import WrongAnswer
from dsuprof.recording.worker.workloads.loaded import LoadedRows
from dsuprof.recording.worker.workloads.partition import check_partition, root_of
from dsuprof.traces.trace import OPERATIONS, Trace, open_saved_trace

# The columns of the replay's forest. NAME is what a find last gave for the set, or -1.
_PARENT, _SIZE, _NAME = range(3)


@step
def _element(operands: np.ndarray, results: np.ndarray, row: int, side: int) -> int:
    operand = operands[row, side]
    return operand if operand >= 0 else results[row + operand]


@cached_kernel
def _list_unions(operands: np.ndarray, kinds: np.ndarray, elements: np.ndarray, unions: np.ndarray) -> None:
    """The result of a find is in the set of that find's operand, which therefore stands in for it."""
    listed = 0
    for row in range(len(kinds)):
        elements[row] = _element(operands, elements, row, 0)
        if kinds[row] == Op.UNION:
            unions[listed, 0], unions[listed, 1] = elements[row], _element(operands, elements, row, 1)
            listed += 1


@step
def _join(forest: np.ndarray, one: int, other: int) -> None:
    if one != other:
        small, large = (one, other) if forest[_SIZE, one] < forest[_SIZE, other] else (other, one)
        forest[_PARENT, small], forest[_NAME, large] = large, -1
        forest[_SIZE, large] += forest[_SIZE, small]


@cached_kernel
def _first_wrong(
    rows: tuple[np.ndarray, np.ndarray, np.ndarray],
    start: int,
    stop: int,
    alone: bool,
    forest: np.ndarray,
    labels: np.ndarray,
    final_sizes: np.ndarray,
) -> int:
    """Replays one thread. Others can only have joined more, and no more than is joined at the end."""
    operands, kinds, answers = rows
    parent = forest[_PARENT]
    for row in range(start, stop):
        u, v, answer = _element(operands, answers, row, 0), _element(operands, answers, row, 1), answers[row]
        own, other = root_of(parent, u), root_of(parent, v)
        if kinds[row] == Op.UNION:
            _join(forest, own, other)
            continue
        if kinds[row] == Op.SAME_SET:
            may_be_joined = own == other if alone else labels[u] == labels[v]
            is_right = may_be_joined if answer else own != other
        elif kinds[row] == Op.SIZE:
            is_right = (
                forest[_SIZE, own] <= answer <= (forest[_SIZE, own] if alone else final_sizes[labels[u]])
            )
        elif not 0 <= answer < len(parent):
            is_right = False
        elif alone:
            name = forest[_NAME, own]
            is_right = root_of(parent, answer) == own and (name < 0 or name == answer)
            forest[_NAME, own] = answer
        else:
            is_right = labels[answer] == labels[u]
            _join(forest, own, root_of(parent, answer))
        if not is_right:
            return row
    return -1


class TraceCheck:
    """The partition, and each answer as far as no interleaving could change it."""

    def __init__(self, workload: Calls) -> None:
        self._workload = workload
        unions = np.empty((np.count_nonzero(workload.kinds == Op.UNION), 2), np.int32)
        _list_unions(*workload.rows, np.empty(len(workload.kinds), np.int32), unions)
        self._labels = component_labels(workload.n, unions)
        self._final_sizes = np.bincount(self._labels, minlength=workload.n)
        self.joined = workload.n - int(np.count_nonzero(self._final_sizes))

    def __call__(self, outcome: Outcome, threads: int, reorders: bool) -> None:
        n, (operands, kinds), answers = self._workload.n, self._workload.rows, np.asarray(outcome.answers)
        forest = np.empty((3, n), np.int32)
        for start, stop in itertools.pairwise(self._workload.starts(threads)):
            forest[_PARENT], forest[_SIZE], forest[_NAME] = np.arange(n, dtype=np.int32), 1, -1
            replay = start, stop, threads == 1, forest, self._labels, self._final_sizes
            if (row := _first_wrong((operands, kinds, answers), *replay)) >= 0:
                given = [each if each >= 0 else answers[row + each] for each in operands[row]]
                shown = ", ".join(map(str, given[: 2 if kinds[row] == Op.SAME_SET else 1]))
                raise WrongAnswer(
                    f"operation {row}, {OPERATIONS[kinds[row]]}({shown}), answered {answers[row]}"
                )
        check_partition(outcome.labels, self._labels)


class LoadedTrace(LoadedRows):
    open_saved = staticmethod(open_saved_trace)

    def _prepare(self, trace: Trace) -> None:
        self.workload = workload = Calls(
            trace.n, trace.operands, trace.kinds, trace.starts, self.settings.seed
        )
        self.check = check = TraceCheck(workload)
        self.joined = check.joined

    @staticmethod
    def smallest() -> Calls:
        return Calls(2, np.array([[0, 1]]), np.array([Op.UNION]), [0, 1], seed=0)
