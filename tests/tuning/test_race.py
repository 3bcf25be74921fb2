"""The race against a scripted machine, whose clock moves only when something runs."""

import functools

import pytest

from dsukernels.variants import AUTO
from dsuprof.errors import RunError
from dsuprof.recording.store.format import Entry
from dsuprof.recording.worker.failures import Crashed, TooSlow, WrongAnswer
from dsuprof.statistics.outcomes import is_tie
from dsuprof.tuning.race import run_race
from tests.recording.scripted_worker import BEYOND, ON_THE_KNEE, ScriptedWorker


@pytest.fixture(params=[ON_THE_KNEE, BEYOND], ids=["whole", "sliced"])
def scripted(request, monkeypatch):
    class Machine(ScriptedWorker):
        stage = ""

        def race(self, budget, baseline=None):
            engine, candidates = self.engine(budget, request.param), [Entry(name, 1) for name in self.seconds]
            engine.may_give_up = dict.fromkeys(list(self.seconds)[1:], len(candidates))
            engine.may_give_up.pop(baseline, None)
            self.dropped = engine.dropped
            result = run_race(
                engine,
                candidates,
                lambda text: setattr(self, "stage", text),
                baseline=baseline and Entry(baseline, 1),
            )
            if result.confirmed and len(result.finalists) > 1:
                assert (self.timed()[-1].slicing.slices > 1) == (request.param == BEYOND)
            return result

    return functools.partial(Machine, monkeypatch)


def field(scale=0.05, **special):
    return {f"v{place}": scale * (1.2 + 0.04 * (place * 7 % 40)) for place in range(40)} | {
        name: scale * factor for name, factor in special.items()
    }


def winner(result):
    return result.finalists[0].candidate.variant


def ties(result):
    return {finalist.candidate.variant for finalist in result.finalists[1:] if is_tie(finalist.ratio)}


@pytest.mark.parametrize("seed", range(5))
def test_the_planted_best_wins_through_drift_and_bursts(scripted, seed):
    def disturbed(machine, name):
        return (1 + machine.now / 40) * (3 if machine.random.random() < 0.05 else 1)

    result = scripted(field(v31=1.0), slowdown=disturbed, seed=seed).race(90)
    assert (winner(result), result.confirmed, result.tried) == ("v31", True, 40)


@pytest.mark.parametrize("scale", [0.001, 0.05, 0.4])
@pytest.mark.parametrize("budget", [3, 10, 60])
def test_the_budget_holds_with_compilation_counted(scripted, budget, scale):
    machine = scripted(field(scale))
    result = machine.race(budget)
    assert machine.now <= budget
    assert result.tried == len(machine.runs)
    if budget >= 10:
        assert result.tried > 1


@pytest.mark.parametrize(("factor", "budget"), [(2, 60), (30, 60), (30, 6)])
def test_a_baseline_is_never_dropped_and_never_costs_the_confirmation(scripted, factor, budget):
    machine = scripted(field(v0=1.0, v1=factor))
    result = machine.race(budget, baseline="v1")
    assert (winner(result), result.baseline.candidate.variant) == ("v0", "v1") and machine.now <= budget
    assert result.baseline.ratio.value == pytest.approx(factor, rel=0.1)
    assert result.over_baseline[Entry("v0", 1)].value == pytest.approx(1 / factor, rel=0.1)
    assert set(result.over_baseline) == {finalist.candidate for finalist in result.finalists}
    if budget == 60:
        assert result.confirmed and result.baseline.ratio.low > 0.8 * factor


def test_clear_losers_get_few_runs_and_the_winner_many(scripted):
    machine = scripted(field(v5=1.0))
    machine.race(60)
    losers = [name for name, seconds in machine.seconds.items() if seconds > 1.6 * 0.05]
    assert max(machine.runs[name] for name in losers) <= 3
    assert machine.runs["v5"] > 20


def test_auto_keeps_the_title_unless_something_beats_it(scripted):
    for seed in range(10):
        assert (
            winner(scripted({AUTO.name: 0.05, "equal": 0.05, "a hair faster": 0.0498}, seed=seed).race(20))
            == AUTO.name
        )
    assert winner(scripted({AUTO.name: 0.05, "faster": 0.047}).race(20)) == "faster"


def test_equals_are_named_as_ties_and_auto_is_always_shown(scripted):
    result = scripted({AUTO.name: 0.1} | field(v3=1.0, v9=1.0)).race(60)
    assert {winner(result)} | ties(result) == {"v3", "v9"}
    (first,) = [finalist for finalist in result.finalists if finalist.candidate.variant == AUTO.name]
    assert first.ratio.value == pytest.approx(2, rel=0.05)


def test_fresh_samples_overturn_a_leader_by_chance(scripted):
    def lead_fades(machine, name):
        return 0.5 if name == "fading" and not machine.stage.startswith("confirming") else 1

    result = scripted({"steady": 0.05, "fading": 0.07}, slowdown=lead_fades).race(30)
    assert (winner(result), result.overturned.variant) == ("steady", "fading")
    assert result.finalists[1].seconds.value == pytest.approx(0.07, rel=0.05)


def test_an_endless_candidate_is_stopped_and_is_no_failure(scripted):
    machine = scripted({"a": 0.05, "quadratic": 1e6, "b": 0.03})
    assert winner(machine.race(20)) == "b"
    assert machine.now <= 20
    assert isinstance(machine.dropped["quadratic", 1], TooSlow)


@pytest.mark.parametrize("stage", ["screening", "racing", "confirming"])
@pytest.mark.parametrize("place", [0, 1])
def test_a_wrong_answer_at_any_stage_never_wins(scripted, stage, place):
    def goes_wrong(machine, name):
        if name == "wrong" and machine.stage.startswith(stage):
            raise WrongAnswer("wrong answer", Entry(name, 1))
        return 1

    entries = [("a", 0.05), ("b", 0.06)]
    entries.insert(place, ("wrong", 0.04))
    machine = scripted(dict(entries), slowdown=goes_wrong)
    assert winner(machine.race(30)) == "a"
    assert {entry: str(why) for entry, why in machine.dropped.items()} == {("wrong", 1): "wrong answer"}


def test_no_finisher_is_an_error(scripted):
    def crash(machine, name):
        raise Crashed("the worker crashed")

    with pytest.raises(RunError, match="no candidate finished: the worker crashed"):
        scripted({"a": 0.1, "b": 0.1}, slowdown=crash).race(30)


def test_a_budget_too_small_gives_one_unconfirmed_run(scripted):
    machine = scripted(field())
    result = machine.race(0.1)
    assert (winner(result), result.confirmed, machine.runs.total()) == ("v0", False, 1)
