"""What the verifiers share. None of it shares code with the kernels."""

import numpy as np

from dsukernels.native.compiling import step
from dsukernels.workloads import Outcome
from dsuprof.recording.worker.failures import WrongAnswer


@step
def root_of(parent: np.ndarray, u: int) -> int:
    while parent[u] != u:
        parent[u] = parent[parent[u]]
        u = parent[u]
    return u


def check_partition(labels: np.ndarray, expected: np.ndarray) -> None:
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
