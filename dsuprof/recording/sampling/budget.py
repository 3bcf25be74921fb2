"""The wall-clock time that a recording may take, over all the commands that work on it."""

import math
import time
from collections import Counter

from dsuprof.recording.plan.planning import Plan
from dsuprof.recording.store.format import TIMED, Json, RunKey

_SHARE_FOR_UNTIMED = 0.5
SKIPPED = "missing from some cells: the budget had no room; `record --resume` with a larger --budget adds it"


class Budget:
    def __init__(self, plan: Plan, done: dict[tuple[str, RunKey], Json], began: float, spent: float) -> None:
        """`spent` is what finished commands took. One that was killed leaves only the times of its runs."""
        self.seconds = plan.budget or math.inf
        self._firm = plan.firm_budget
        # Hosts work at the same time, so the busiest stands for the clock.
        earlier: Counter[str] = Counter()
        self._untimed: Counter[str] = Counter()
        for (host, run), line in done.items():
            earlier[host] += line.get("took", 0)
            self.note(host, run, line)
        self._start = began - max([spent, *earlier.values()])

    @property
    def spent(self) -> float:
        return time.monotonic() - self._start

    @property
    def left(self) -> float:
        return self.seconds - self.spent

    def note(self, host: str, run: RunKey, line: Json) -> None:
        if run.build != TIMED:
            self._untimed[host] += line.get("took", 0)

    def has_room_for_untimed(self, host: str) -> bool:
        return not self._firm or (self.left > 0 and self._untimed[host] < _SHARE_FOR_UNTIMED * self.seconds)
