import dataclasses

import numpy as np
import pytest

from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import parse_variant
from dsukernels.workloads import prepare
from dsuprof.graphs.loading import read_graph
from dsuprof.recording.worker.failures import WrongAnswer
from dsuprof.recording.worker.workloads.boruvka import ForestCheck
from dsuprof.recording.worker.workloads.cc import ComponentsCheck
from tests.recording.helpers import PLAIN

CHECKS = {"cc": ComponentsCheck, "boruvka": ForestCheck}
VARIANT = parse_variant(PLAIN)

GRAPH = "random:n=2k,m=5k"


def run_once(name, variant=VARIANT, threads=1, weights=None):
    graph = read_graph(GRAPH)
    workload = prepare(name, graph.n, graph.edges, weights, seed=0)
    with ThreadPool([None] * threads) as pool:
        run = workload.start(variant, pool)
        run.execute()
    check, outcome = CHECKS[name](workload), run.outcome()
    check(outcome, threads, variant.batch)
    return (
        workload,
        outcome,
        lambda **changes: check(dataclasses.replace(outcome, **changes), threads, variant.batch),
    )


@pytest.mark.parametrize("name", ["cc", "boruvka"])
def test_a_wrong_partition_is_caught(name):
    _, outcome, check = run_once(name)
    with pytest.raises(WrongAnswer, match="partition differs"):
        check(labels=np.zeros_like(outcome.labels))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("answer", [True, False])
def test_a_same_set_that_always_gives_one_answer_is_caught(threads, answer):
    _, outcome, check = run_once("cc", threads=threads)
    with pytest.raises(WrongAnswer, match="SameSet"):
        check(answers=np.full_like(outcome.answers, answer))


def test_one_thread_may_not_answer_from_the_final_partition():
    workload, outcome, check = run_once("cc")
    u, v = workload.edges.T
    with pytest.raises(WrongAnswer, match="answered True"):
        check(answers=outcome.labels[u] == outcome.labels[v])


def test_a_forest_of_the_wrong_size_or_weight_is_caught():
    workload, outcome, check = run_once("boruvka")
    with pytest.raises(WrongAnswer, match="edges, and SciPy's has"):
        check(forest=outcome.forest[1:])
    outside = np.setdiff1d(np.arange(len(workload.edges)), outcome.forest)[0]
    with pytest.raises(WrongAnswer, match="weights differ"):
        check(forest=np.append(outcome.forest[1:], outside))


def test_a_cycle_of_the_right_size_and_weight_is_caught():
    _, outcome, check = run_once("boruvka", weights=np.zeros(5000))
    with pytest.raises(WrongAnswer, match="cycle"):
        check(forest=np.arange(len(outcome.forest)))
