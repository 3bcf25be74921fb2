"""Spend what is left of the budget on further rounds, where they narrow the intervals most."""

import time

from dsuprof.recording.plan.schedule import one_round
from dsuprof.recording.runner import Runner
from dsuprof.recording.sampling.rounds import Rounds
from dsuprof.recording.store.format import TIMED, Cell, Group, RunKey

# Short stints spread a case's rounds over the whole recording, so that its intervals see the drift.
_STINT_SECONDS = 1.0
# Where the worker cannot hold every graph, coming back to one costs its preparation again.
_STINTS_PER_PREPARATION = 5


def refine(runner: Runner) -> None:
    if runner.backlog.plan.precision is None:
        return
    cases = _cases(runner, runner.backlog.plan.precision)
    urgency = {case: rounds.urgency() for case, rounds in cases.items() if not rounds.enough()}
    while affordable := [case for case in urgency if cases[case].next_cost() < runner.budget.left]:
        case = max(affordable, key=urgency.__getitem__)
        runner.meter.finishing_within(runner.budget.left)
        runner.begin(case[0])
        _stint(runner, cases[case])
        if cases[case].enough():
            del urgency[case]
        else:
            urgency[case] = cases[case].urgency()


def _cases(runner: Runner, precision: float) -> dict[tuple[Group, int], Rounds[Cell]]:
    groups = runner.backlog.owned(runner.host)
    cases: dict[tuple[Group, int], Rounds[Cell]] = {}
    for host, run in list(runner.store.done):
        if host == runner.host.name and run.build == TIMED and run.cell.group in groups:
            _add(runner, cases.setdefault((run.cell.group, run.cell.threads), Rounds(precision)), run)
    return cases


def _add(runner: Runner, rounds: Rounds[Cell], run: RunKey) -> None:
    if runner.is_out(run.cell):
        return rounds.drop(run.cell)
    line = runner.store.done[runner.host.name, run]
    seconds = line["values"]["clock"]["seconds"]
    # A first sample also paid for compiling and warming up.
    rounds.add(run.cell, run.sample, seconds, line.get("took", seconds) if run.sample else seconds)


def _stint(runner: Runner, rounds: Rounds[Cell]) -> None:
    began, end = time.monotonic(), None
    # Doubling at most, so that very short runs are looked at before they pile up.
    for _ in range(rounds.count):
        expected = rounds.next_cost()
        runs = one_round(sorted(rounds.next_entrants()), rounds.count, runner.backlog.plan)
        runner.make(runs)
        for run in runs:
            _add(runner, rounds, run)
        now = time.monotonic()
        end = end or began + max(_STINT_SECONDS, _STINTS_PER_PREPARATION * (now - began - 2 * expected))
        if now > end or not rounds.seconds or rounds.next_cost() > runner.budget.left:
            return
