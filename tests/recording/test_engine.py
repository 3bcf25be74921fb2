"""What the engine asks of a worker for one round, and how it recovers."""

import pytest

from dsuprof.recording.contenders.specs import ContenderSource
from dsuprof.recording.engine import LoadFailed
from dsuprof.recording.store.format import REPLAYED, WARM_UP, Entry
from dsuprof.recording.worker.failures import Crashed, TimeLimitPassed, WorkerLost, WrongAnswer
from dsuprof.recording.worker.messages import Load, MakeRuns
from tests.recording.scripted_worker import BEYOND, ON_THE_KNEE, ScriptedWorker

A, B, C = ENTRIES = [Entry(name, 1) for name in "abc"]


@pytest.fixture
def scripted(monkeypatch):
    return lambda **script: ScriptedWorker(monkeypatch, dict.fromkeys("abc", 0.1), **script)


def failing(error, name, when=lambda request: True):
    def slowdown(worker, running):
        if running == name and when(worker.requests[-1]):
            raise error
        return 1

    return slowdown


def enrol(engine, *names):
    engine.worker.enrol({name: ContenderSource(name, "library", "") for name in names})
    return engine


def batches(worker):
    return [sorted(entry.variant for entry in request.entries) for request in worker.timed()]


@pytest.mark.parametrize(
    ("graph", "contenders", "expected"),
    [(ON_THE_KNEE, "", [[A], [B], [C]]), (BEYOND, "a", [[B], [C], [A]]), (BEYOND, "", [])],
)
def test_entries_warm_up_once_and_alone_with_contenders_last(scripted, graph, contenders, expected):
    worker = scripted()
    engine = enrol(worker.engine(graph=graph), *contenders)
    for number in range(2):
        assert engine.times(ENTRIES, number).keys() == {A, B, C}
    asked = [each for each in worker.requests if isinstance(each, MakeRuns)]
    assert [each.entries for each in asked if each.build == WARM_UP] == expected
    assert len(worker.timed()) == (2 if graph == BEYOND else 6)
    assert sum(isinstance(each, Load) for each in worker.requests) == 1


@pytest.mark.parametrize("options", [{}, {"graph": BEYOND, "whole_runs": True}], ids=["knee", "asked"])
def test_whole_runs_come_one_at_a_time_in_a_new_seeded_order(scripted, options):
    def orders(seed):
        worker = scripted()
        engine = worker.engine(seed=seed, **options)
        found = [tuple(engine.times(ENTRIES, number)) for number in range(30)]
        assert {(len(each.entries), each.slicing.slices) for each in worker.timed()} == {(1, 1)}
        return found

    assert len(set(orders(0))) == 6
    assert orders(0) == orders(0) != orders(1)


def test_a_round_too_large_for_slices_is_whole_to_its_end(monkeypatch):
    worker = ScriptedWorker(monkeypatch, {f"v{place}": 0.1 for place in range(34)})
    worker.engine(graph=BEYOND).times([Entry(name, 1) for name in worker.seconds])
    assert [each.slicing.slices for each in worker.timed()] == [1] * 34


@pytest.mark.parametrize(
    ("every", "verified", "counted"), [(False, [0, 8], [0, 1, 2, 3, 4]), (True, [*range(10)], [*range(10)])]
)
def test_which_rounds_are_verified_and_counted(scripted, every, verified, counted):
    worker = scripted()
    engine = worker.engine(graph=BEYOND, check_every_round=every)
    for number in range(10):
        engine.times(ENTRIES, number)
    assert [number for number, each in enumerate(worker.timed()) if each.verify] == verified
    assert [number for number, each in enumerate(worker.timed()) if each.perf] == counted


def in_slices(request):
    return request.slicing.slices > 1


def test_a_named_culprit_drops_out_and_the_others_stay_in_slices(scripted):
    worker = scripted(slowdown=failing(WrongAnswer("wrong", B), "b", in_slices))
    engine = worker.engine(graph=BEYOND)
    assert engine.times(ENTRIES).keys() == engine.times(ENTRIES, 1).keys() == {A, C}
    assert engine.dropped.keys() == {B} and worker.restarts == 1
    assert batches(worker) == [["a", "b", "c"], ["a", "c"], ["a", "c"]]


def test_a_failure_that_is_nobodys_ends_the_slices_and_costs_no_entry(scripted):
    worker = scripted(slowdown=failing(Crashed("killed"), "b", in_slices))
    engine = worker.engine(graph=BEYOND)
    assert engine.times(ENTRIES).keys() == engine.times(ENTRIES, 1).keys() == {A, B, C}
    assert [len(batch) for batch in batches(worker)] == [3] + [1] * 6


def test_a_variant_that_fails_after_a_contender_ran_gets_a_new_process(scripted):
    def scribbled(worker, name):
        if name == "b" and worker.runs["a"] and not worker.restarts:
            raise WrongAnswer("wrong", B)
        return 1

    worker, warnings = scripted(slowdown=scribbled), []
    engine = enrol(worker.engine(), "a")
    engine.warn = warnings.append
    assert engine.times(ENTRIES).keys() == {A, B, C}
    assert len(warnings) == 1 and "in case a wrote outside" in warnings[0]


def test_a_lost_worker_is_tried_three_times(scripted):
    worker = scripted(slowdown=failing(WorkerLost("gone"), "b"))
    engine = worker.engine()
    assert engine.times(ENTRIES).keys() == {A, C}
    assert worker.runs["b"] == 3 and "3 Dask workers" in str(engine.dropped[B])


def test_a_contender_that_hung_is_not_tried_on_more_threads(scripted):
    worker = scripted(slowdown=failing(TimeLimitPassed("it hung", A), "a"))
    engine = enrol(worker.engine(), "a")
    assert engine.times([A]) == engine.times([Entry("a", 2)]) == {}
    assert worker.runs["a"] == 1 and "not tried" in str(engine.dropped["a", 2])


def test_a_graph_that_cannot_be_loaded_is_no_entrys_fault(scripted):
    def refuse(timeout):
        raise Crashed("killed")

    worker = scripted()
    worker.receive, engine = refuse, worker.engine()
    with pytest.raises(LoadFailed, match="could not be prepared: killed"):
        engine.times(ENTRIES)
    assert (len(worker.requests), engine.dropped) == (3, {})


def test_a_contender_whose_replay_fails_is_only_probed_from_then_on(monkeypatch):
    class Fragile(ScriptedWorker):
        def _run(self, entry, request):
            if request.build == REPLAYED and not request.unreplayable:
                raise Crashed("it crashed while it was replayed", entry)
            return super()._run(entry, request)

    worker, mine = Fragile(monkeypatch, {"mine": 1}), Entry("mine", 1)
    engine = worker.engine()
    engine.host = engine.host | {"replay": {"stretch": 256, "obstacle": None, "unlearnt": None}}
    engine.worker.contenders = {"mine": ContenderSource("mine", "source", "")}
    for number in range(2):
        assert [entry for entry, _ in engine.run_round([mine], number, REPLAYED)] == [mine]
    assert not engine.dropped and worker.restarts == 1 and "it crashed" in worker.requests[-1].unreplayable
