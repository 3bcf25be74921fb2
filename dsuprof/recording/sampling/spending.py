"""The account of time: what a command may take, where it went, and which entries are too slow for it."""

import math
import statistics
import time
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from dsuprof.recording.store.format import REPLAYED, RUNS, TIMED, WARM_UP, Entry
from dsuprof.statistics.outcomes import SHORTEST_RELIABLE_SECONDS

# An entry is slow from this many times the others' run, or their whole sample with its set-up and checks.
_SLOW_RUN, _SLOW_SAMPLE = 10, 4
_SHARE_FOR_THE_SLOW = 1 / 4
# One sample has no interval, and would leave even a hundredfold ratio "too noisy to say".
_FEWEST_SAMPLES = 2
# To give up on a variant costs a new worker, so a run this short is always waited for.
SHORTEST_WAIT_SECONDS = 2.0
_LATEST_SAMPLES, _COST_MARGIN = 8, 1.25


@dataclass(frozen=True)
class Budget:
    seconds: float = math.inf
    began: float = field(default_factory=time.monotonic)

    @property
    def spent(self) -> float:
        return time.monotonic() - self.began

    @property
    def left(self) -> float:
        return self.seconds - self.spent


class Spending:
    """On one workload."""

    def __init__(self) -> None:
        self.untimed = 0.0
        """What the counted and simulated runs took."""
        self.replays: dict[Entry, list[float]] = defaultdict(list)
        """What each replayed run took."""
        self.warm_ups: dict[Entry, float] = {}
        self._runs: dict[Entry, list[float]] = defaultdict(list)
        self._samples: dict[Entry, list[float]] = defaultdict(list)
        self._on_the_clock: dict[Entry, list[float]] = defaultdict(list)

    def add(self, entry: Entry, build: str, values: dict[str, dict[str, float]], took: float) -> None:
        if build == WARM_UP:
            self.warm_ups[entry] = values["clock"]["seconds"]  # `took` is mostly compiling
        elif build == TIMED:
            self._runs[entry].append(values["clock"]["seconds"])
            self._samples[entry].append(took)
            self._on_the_clock[entry].append(self._runs[entry][-1] * values.get("counted", {}).get(RUNS, 1))
        elif build == REPLAYED:
            self.replays[entry].append(took)
        else:
            self.untimed += took

    def too_short(self, entries: Iterable[Entry]) -> bool:
        """Whether their samples are typically too short to time reliably."""
        each = (self._on_the_clock[entry] or [self.warm_ups.get(entry, 0)] for entry in entries)
        return statistics.median([*map(statistics.median, each)] or [0]) < SHORTEST_RELIABLE_SECONDS

    def is_brief(self, entry: Entry) -> bool:
        """Whether one of its runs alone has been too short to time reliably."""
        return min(self._runs[entry], default=math.inf) < SHORTEST_RELIABLE_SECONDS

    def total(self, entries: Iterable[Entry]) -> float:
        return sum(sum(self._samples[entry]) for entry in entries)

    def cost(self, entries: Iterable[Entry]) -> float:
        """The wall-clock time to allow for one round of them."""
        latest = (
            self._samples[entry][-_LATEST_SAMPLES:] or [self.warm_ups.get(entry, 0)] for entry in entries
        )
        return _COST_MARGIN * sum(map(statistics.fmean, latest))

    def replay_cost(self, entries: Iterable[Entry]) -> float:
        """Likewise for one round of replays."""
        return _COST_MARGIN * self.least_cost(entries, REPLAYED)

    def least_cost(self, entries: Iterable[Entry], build: str = TIMED) -> float:
        """Of a round that has no compiling and no checks."""
        took = self.replays if build == REPLAYED else self._samples
        return sum(min(took[entry] or self._samples[entry] or [0]) for entry in entries)

    def slow(self, entries: Collection[Entry], fewest_samples: int = _FEWEST_SAMPLES) -> set[Entry]:
        """Judged by their first samples, so that later noise does not choose who runs."""
        known, slow = [entry for entry in entries if len(self._runs[entry]) >= fewest_samples], set()
        for times, factor in ((self._runs, _SLOW_RUN), (self._samples, _SLOW_SAMPLE)):
            best = {entry: min(times[entry][:3] or [self.warm_ups[entry]]) for entry in known}
            # The lower quartile is still a fast entry when most are slow.
            usual = sorted(best.values())[(len(best) - 1) // 4] if best else 0
            slow |= {entry for entry, seconds in best.items() if seconds > factor * usual}
        return slow

    def due(self, entries: Collection[Entry]) -> list[Entry]:
        """Those that run in the next round. The slow ones sit out while they are over their share."""
        slow = self.slow(entries)
        for_all = self.total(set(entries) - slow) * _SHARE_FOR_THE_SLOW / (1 - _SHARE_FOR_THE_SLOW)
        return [entry for entry in entries if entry not in slow or self.total([entry]) <= for_all / len(slow)]

    def longest_run(self, entry: Entry, budget: float, expected: float) -> float:
        """Beyond this, the entry is slow and its fewest samples would not fit in its share of `budget`."""
        if self._runs[entry]:
            return math.inf
        usual = min(
            [*self.warm_ups.values(), *(runs[0] for runs in self._runs.values() if runs)] or [expected]
        )
        return max(_SLOW_RUN * usual, _SHARE_FOR_THE_SLOW * budget / _FEWEST_SAMPLES, SHORTEST_WAIT_SECONDS)
