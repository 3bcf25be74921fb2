"""Spend what is left of the budget on further rounds: some for every case, the rest where they help most."""

import math

import numpy as np

from dsuprof.recording.plan.schedule import REPLAY_ROUNDS
from dsuprof.recording.recorder import Recorder
from dsuprof.recording.store.format import REPLAYED, Cell, Entry, Group, can_replay

# Short visits let the cases take turns, so that the intervals of each see the drift.
_VISIT_SECONDS = 1.0
# Where the worker cannot hold every graph, coming back to one costs its preparation again.
_VISITS_PER_PREPARATION = 5
_MOST_TOURS, _SHARE_FOR_TOURS = REPLAY_ROUNDS - 1, 0.9
# Cases that are quick to replay get more of that in their visits, at an even pace.
_MOST_REPLAY_ROUNDS = 12


def refine(recorder: Recorder, precision: float) -> None:
    """A tour gives every case a timed round and a replayed one. The tours are spread over the time left.

    So a case whose first rounds agreed by chance is still seen in the machine's later states. The rounds
    that a suite promises are shared out among the tours, for the same reason.
    """
    groups, budget = recorder.queue.owned(recorder.host), recorder.budget
    cases = [_Case(recorder, group, threads) for group, threads in recorder.cases if group in groups]
    urgency = {case: case.urgency(precision) for case in cases}

    def narrow_until(left: float) -> None:
        while True:
            reserve = max(left, sum(case.cost_of_owed_rounds() for case in cases))
            if not (open_cases := [case for case in cases if urgency[case] and case.is_affordable(reserve)]):
                return
            case = max(open_cases, key=urgency.__getitem__)
            recorder.meter.finishing_within(budget.left)
            case.visit(reserve)
            urgency[case] = case.urgency(precision)

    took = 0.0
    for most in range(_MOST_TOURS, 0, -1):
        if not any(urgency.values()) and not any(case.lacks_replays() or case.owed() for case in cases):
            return
        cost = max(sum(case.tour_cost(most) for case in cases), took, 1e-9)
        tours = max(1, min(most, int(_SHARE_FOR_TOURS * budget.left / cost)))
        narrow_until(budget.left - max(budget.left / tours - cost, _VISIT_SECONDS))
        began = budget.spent
        for case in cases:
            case.tour(most)
        took = budget.spent - began
        urgency = {case: case.urgency(precision) for case in cases}
    narrow_until(0)


class _Case:
    def __init__(self, recorder: Recorder, group: Group, threads: int) -> None:
        self._recorder, self._group, self._budget = recorder, group, recorder.budget
        self._engine, self._rounds = recorder.engines[group], recorder.cases[group, threads]
        self._spending, self._key = self._engine.spending, (group, threads)

    def _entries(self) -> list[Entry]:
        refined = self._recorder.host.schedule.refined
        running = self._engine.running(sorted(self._rounds.seconds))
        return [entry for entry in running if Cell(*self._group, *entry) in refined]

    def urgency(self, precision: float) -> float:
        """How fast a further second narrows the intervals, or 0 if they are narrow enough."""
        entries = self._entries()
        # Nobody needs the ratio of a slow entry to a few per cent.
        regular = sorted(set(entries) - self._spending.slow(entries))
        if self._rounds.enough(regular, precision, self._spending.too_short(regular)):
            return 0
        widths = np.clip(self._rounds.widths(regular), 1e-9, 1)
        return float(widths.sum()) / max(self._spending.total(entries), 1e-9)

    def is_affordable(self, reserve: float = 0) -> bool:
        due = self._spending.due(self._entries())
        return bool(due) and self._spending.cost(due) < self._budget.left - max(reserve, 0)

    def visit(self, reserve: float) -> None:
        self._recorder.begin(self._group)
        began, end = self._budget.spent, None
        # Doubling at most, so that very short runs are looked at before they pile up.
        for _ in range(self._rounds.count):
            due = self._spending.due(self._entries())
            expected = self._spending.cost(due)
            self._recorder.run_round(self._group, due, self._rounds.count)
            now = self._budget.spent
            end = end or began + max(_VISIT_SECONDS, _VISITS_PER_PREPARATION * (now - began - 2 * expected))
            if now > end or not self.is_affordable(reserve):
                break
        if (
            self._recorder.replay_rounds[self._key]
            < _MOST_REPLAY_ROUNDS * self._budget.spent / self._budget.seconds
        ):
            self._replay(within=min(_VISIT_SECONDS, self._budget.left - reserve))

    def _to_replay(self) -> list[Entry]:
        has_enough = self._recorder.replay_rounds[self._key] >= _MOST_REPLAY_ROUNDS
        if has_enough or not can_replay(self._engine.host, self._group.workload):
            return []
        counted = self._recorder.host.schedule.counted_cells
        due = self._spending.due(self._entries())
        return [entry for entry in due if Cell(*self._group, *entry) in counted]

    def _replay(self, within: float) -> None:
        if (entries := self._to_replay()) and self._spending.replay_cost(entries) < within:
            self._recorder.begin(self._group)
            self._recorder.run_round(self._group, entries, self._recorder.replay_rounds[self._key], REPLAYED)

    def lacks_replays(self) -> bool:
        return bool(self._to_replay()) and self._recorder.replay_rounds[self._key] < REPLAY_ROUNDS

    def owed(self) -> dict[Entry, int]:
        """The rounds that entries lack of those that their suite promises."""
        fewest = self._recorder.host.schedule.fewest_rounds
        lacking = {
            entry: fewest.get(Cell(*self._group, *entry), 0) - len(self._rounds.seconds[entry])
            for entry in self._entries()
        }
        return {entry: rounds for entry, rounds in lacking.items() if rounds > 0}

    def cost_of_owed_rounds(self) -> float:
        return sum(rounds * self._spending.cost([entry]) for entry, rounds in self.owed().items())

    def _rounds_in_a_tour(self, tours_left: int) -> int:
        return math.ceil(max(self.owed().values(), default=1) / tours_left)

    def tour_cost(self, tours_left: int) -> float:
        timing = self._spending.least_cost(self._spending.due(self._entries()))
        replaying = self._spending.least_cost(self._to_replay(), REPLAYED)
        return timing * self._rounds_in_a_tour(tours_left) + replaying

    def tour(self, tours_left: int) -> None:
        self._recorder.meter.finishing_within(self._budget.left)
        for _ in range(self._rounds_in_a_tour(tours_left)):
            due = self._spending.due(self._entries()) if self.is_affordable() else []
            if entries := sorted({*due, *self.owed()}):
                self._recorder.begin(self._group)
                self._recorder.run_round(self._group, entries, self._rounds.count)
        self._replay(within=self._budget.left)
