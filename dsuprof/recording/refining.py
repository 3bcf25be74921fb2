"""Spend what is left of the budget on further rounds, where they narrow the intervals most."""

import numpy as np

from dsuprof.recording.recorder import Recorder
from dsuprof.recording.store.format import Cell, Entry, Group

# Short visits spread a case's rounds over the whole recording, so that its intervals see the drift.
_VISIT_SECONDS = 1.0
# Where the worker cannot hold every graph, coming back to one costs its preparation again.
_VISITS_PER_PREPARATION = 5


def refine(recorder: Recorder, precision: float) -> None:
    unranked = recorder.queue.plan.unranked
    groups = {group for group in recorder.queue.owned(recorder.host) if group.graph not in unranked}
    cases = [_Case(recorder, group, threads) for group, threads in recorder.cases if group in groups]
    urgency = {case: case.urgency(precision) for case in cases}
    while affordable := [case for case in cases if urgency[case] and case.is_affordable()]:
        case = max(affordable, key=urgency.__getitem__)
        recorder.meter.finishing_within(recorder.budget.left)
        case.visit()
        urgency[case] = case.urgency(precision)


class _Case:
    def __init__(self, recorder: Recorder, group: Group, threads: int) -> None:
        self._recorder, self._group, self._budget = recorder, group, recorder.budget
        self._engine, self._rounds = recorder.engines[group], recorder.cases[group, threads]
        self._spending = self._engine.spending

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

    def is_affordable(self) -> bool:
        due = self._spending.due(self._entries())
        return bool(due) and self._spending.cost(due) < self._budget.left

    def visit(self) -> None:
        self._recorder.begin(self._group)
        began, end = self._budget.spent, None
        # Doubling at most, so that very short runs are looked at before they pile up.
        for _ in range(self._rounds.count):
            due = self._spending.due(self._entries())
            expected = self._spending.cost(due)
            self._recorder.run_round(self._group, due, self._rounds.count)
            now = self._budget.spent
            end = end or began + max(_VISIT_SECONDS, _VISITS_PER_PREPARATION * (now - began - 2 * expected))
            if now > end or not self.is_affordable():
                return
