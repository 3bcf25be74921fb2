"""The part of a budget that a slow contender may use. A fast one is never held to it."""

import math
import statistics
from collections import defaultdict

from dsuprof.recording.store.format import TIMED, Cell, Group, Json, RunKey

_SHARE_FOR_ONE, _SHARE_FOR_ALL = 1 / 4, 1 / 2
# One sample has no interval, and would leave even a hundredfold ratio "too noisy to say".
_FEWEST_SAMPLES = 2
# Times the cheapest other cell: a whole sample, with set-up and checks, or the run alone.
_COSTLY_FROM, _SLOW_FROM = 4, 10
_SHORTEST_LIMIT, _USUAL_RUNS_PER_LIMIT = 0.5, 10


def allowance(budget: float, contenders: int, cells: int) -> float:
    """The seconds for each of one contender's `cells`."""
    return budget * min(_SHARE_FOR_ONE, _SHARE_FOR_ALL / contenders) / cells


def longest_run(allowed: float, usual_run: float) -> float:
    """A contender whose run would take longer is not timed at all."""
    return max(allowed / _FEWEST_SAMPLES, _USUAL_RUNS_PER_LIMIT * usual_run, _SHORTEST_LIMIT)


class Spending:
    """The wall-clock time of each cell's samples, set-up and checks included."""

    def __init__(self) -> None:
        self._costs: dict[tuple[Group, int], dict[str, list[float]]] = defaultdict(dict)
        self._best_runs: dict[Cell, float] = defaultdict(lambda: math.inf)
        self._trials: dict[Cell, float] = defaultdict(float)

    def note(self, run: RunKey, line: Json) -> None:
        if run.build == TIMED:
            seconds = line["values"]["clock"]["seconds"]
            self._best_runs[run.cell] = min(self._best_runs[run.cell], seconds)
            costs = self._costs[run.cell.group, run.cell.threads].setdefault(run.cell.variant, [])
            # A first sample also paid for compiling and warming up.
            costs.append(line.get("took", seconds) if run.sample else seconds)

    def note_trial(self, cell: Cell, seconds: float) -> None:
        self._trials[cell] += seconds

    def samples(self, cell: Cell) -> int:
        return len(self._costs[cell.group, cell.threads].get(cell.variant, ()))

    def is_spent(self, cell: Cell, allowed: float) -> bool:
        case = self._costs[cell.group, cell.threads]
        own = case.get(cell.variant, [])
        if len(own) < _FEWEST_SAMPLES or self._trials[cell] + sum(own) + own[-1] <= allowed:
            return False
        usual = {name: statistics.fmean(costs[1:] or costs) for name, costs in case.items()}
        others = [cell._replace(variant=name) for name in case if name != cell.variant]
        return not others or any(
            usual[cell.variant] > _COSTLY_FROM * usual[other.variant]
            or self._best_runs[cell] > _SLOW_FROM * self._best_runs[other]
            for other in others
        )
