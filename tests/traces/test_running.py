import dataclasses
import functools
import os

import numpy as np
import pytest

import dsuprof
from dsukernels.model.machines import PRESETS
from dsukernels.model.simulate import simulate
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.replay.run import execute_with_replays, subject_of
from dsukernels.variants import Sync, VariantError, all_variants, parse_variant
from dsuprof.recording.worker.failures import WrongAnswer
from dsuprof.recording.worker.messages import Settings
from dsuprof.recording.worker.workloads.loaded import load_workload
from dsuprof.traces.trace import OPERATIONS
from tests.kernels.reference import pairwise_cover
from tests.traces.helpers import random_trace, rows_of

BY_SIZE = parse_variant("lock-size-halving-packed")
QUICK = ["seq-size-compression-split", "seq-rem-splicing-implicit", "plain-rank-halving-packed+prefetch"]
IN_ORDER = [each for each in all_variants() if each.sync != Sync.HTM and not each.batch]
# As for cc: every pair of axis values, or with DSUPROF_ALL_VARIANTS=1, the whole space.
SLOW = [
    each.name
    for each in (IN_ORDER if os.environ.get("DSUPROF_ALL_VARIANTS") else pairwise_cover(IN_ORDER, already=[]))
]


@functools.cache
def loaded(sizes=True, threads=1, rows=3000):
    trace = random_trace(rows, rows // 6, threads, OPERATIONS if sizes else OPERATIONS[:3])
    return trace, load_workload("trace", trace, Settings())


def outcome_of(variant, work, threads=1, parts=1):
    with ThreadPool([None] * threads) as pool:
        run = work.workload.start(variant, pool)
        for part in range(parts):
            run.execute_part(part, parts)
    return run.outcome()


def assert_as_python_sets_say(trace, answers):
    sets = [{u} for u in range(trace.n)]
    for row, (operation, *operands) in enumerate(rows_of(trace)):
        own, *other = (sets[each if each >= 0 else answers[row + each]] for each in operands)
        if operation == "union":
            own |= other[0]
            for member in other[0]:
                sets[member] = own
        elif operation == "find":
            assert answers[row] in own
        else:
            assert answers[row] == (len(own) if operation == "size" else own is other[0])


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def test_variants_give_the_right_answers_whole_and_in_slices(name):
    variant = parse_variant(name)
    trace, work = loaded("-size-" in name)
    whole = outcome_of(variant, work)
    assert_as_python_sets_say(trace, whole.answers)
    work.check(whole, 1, False)
    np.testing.assert_array_equal(outcome_of(variant, work, parts=32).answers, whole.answers)
    if variant.concurrent:
        _, work = loaded("-size-" in name, threads=3)
        work.check(outcome_of(variant, work, threads=3), 3, False)


def test_the_result_of_a_find_is_this_variants_own_root():
    # By size the root is 1, and by Rem's algorithm it is 0.
    trace = dsuprof.read_trace([("union", 1, 2), ("union", 0, 1), ("find", 1), *[("find", "@last")] * 50])
    work = load_workload("trace", trace, Settings())
    for name, root in (("seq-size-compression-split", 1), ("seq-rem-splicing-implicit", 0)):
        with ThreadPool([None]) as pool:
            run = work.workload.start(parse_variant(name), pool, counted=True)
            run.execute()
        assert set(run.outcome().answers[2:]) == {root} and run.counts()["path_steps"] <= 2


@pytest.mark.parametrize(
    ("name", "why"), [("plain-rem-splitting-implicit+batch", "reorders"), (QUICK[1], "sizes")]
)
def test_no_operation_is_run_in_place_of_another(name, why):
    with pytest.raises(VariantError, match=why):
        outcome_of(parse_variant(name), loaded()[1])


@pytest.mark.parametrize("threads", [1, 3])
def test_replayed_and_simulated_runs_are_right(threads):
    _, work = loaded(threads=threads, rows=12_000)
    with ThreadPool([None] * threads) as pool:
        run = work.workload.start(BY_SIZE, pool)
        execute_with_replays(subject_of(run), 16, None)
    work.check(run.outcome(), threads, False)
    simulated, totals = simulate(work.workload, BY_SIZE, threads, next(iter(PRESETS.values())), seed=0)
    work.check(simulated.outcome(), threads, False)
    assert totals["l1d_misses"] > 0
    if threads == 1:
        np.testing.assert_array_equal(run.outcome().answers, simulated.outcome().answers)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("operation", "answer"),
    [("same_set", 0), ("same_set", 1), ("size", 1), ("size", 500), ("find", 0), ("find", 500)],
)
def test_a_wrong_answer_is_caught(threads, operation, answer):
    trace = random_trace(900, 500, threads)
    work = load_workload("trace", trace, Settings())
    outcome = outcome_of(BY_SIZE, work, threads)
    answers = np.where(trace.kinds == OPERATIONS.index(operation), np.int32(answer), outcome.answers)
    with pytest.raises(WrongAnswer, match="answered"):
        work.check(dataclasses.replace(outcome, answers=answers), threads, False)


def test_a_find_must_give_one_element_for_a_whole_set():
    trace = random_trace(operations=["union", "find"])
    work = load_workload("trace", trace, Settings())
    outcome = outcome_of(BY_SIZE, work)
    lazy = np.where(trace.operands[:, 0] >= 0, trace.operands[:, 0], outcome.answers)
    with pytest.raises(WrongAnswer, match="find"):
        work.check(dataclasses.replace(outcome, answers=lazy), 1, False)
    with pytest.raises(WrongAnswer, match="partition differs"):
        work.check(dataclasses.replace(outcome, labels=np.arange(trace.n)), 1, False)
    assert work.joined == trace.n - len(set(outcome.labels))
