"""One number on one graph, with the rounds behind it; and the mean of such numbers over the graphs."""

import math
import zlib
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsuprof.recording.store.format import SIMULATED
from dsuprof.statistics.intervals import LEVEL, Estimate, Floats, row_intervals
from dsuprof.statistics.pooling import pooled, pooled_by_spell
from dsuprof.statistics.selection import paired_scores

RESAMPLES, SHARE_DROPPED = 40, 0.2


class Observation(NamedTuple):
    """A simulated number has low == high. Too weak a measurement has NaN for both."""

    workload: str
    graph: str
    threads: int
    label: str
    value: float
    low: float
    high: float
    source: str
    rounds: tuple[float, ...] = ()
    """Its value in each round, where it has rounds."""
    sides: tuple[list[list[float]], ...] = ()
    """For a ratio of the fastest of two sets: on each side, every variant's seconds in those rounds."""
    ordered_by: str = ""
    """The source of the misses by which its two variants were chosen, if they were."""

    n: int = 1
    """The rounds behind it."""
    pair: tuple[str, ...] = ()
    """For a ratio of two variants, their names."""

    @property
    def is_sound(self) -> bool:
        return not math.isnan(self.low)

    @property
    def is_modelled(self) -> bool:
        return SIMULATED in (self.source, self.ordered_by)

    @property
    def origin(self) -> str:
        return f"{self.source}, by {self.ordered_by} misses" if self.ordered_by else self.source

    def at_level(self, level: float) -> "Observation":
        return self._from(np.array([self.rounds]), level)[0]

    def resampled(self) -> list["Observation"]:
        """RESAMPLES times, each without some of its rounds. The observations of a case lose the same ones."""
        random = np.random.default_rng(zlib.crc32(ascii(self[:3]).encode()))
        order = np.argsort(random.random((RESAMPLES, len(self.rounds))), axis=1)
        kept = np.sort(order[:, math.ceil(SHARE_DROPPED * len(self.rounds)) :], axis=1)
        if not self.sides:
            return self._from(np.array(self.rounds)[kept])
        # With other rounds, another variant may have been the fastest.
        above, below = (
            np.array([_fastest(np.array(side)[:, rounds]) for rounds in kept]) for side in self.sides
        )
        return self._from(above / below)

    def _from(self, series: Floats, level: float = LEVEL) -> list["Observation"]:
        if not (self.is_sound and self.rounds):
            return [self] * len(series)
        # Whatever widened the interval that is shown, such as selection bias, widens these too.
        _, (own_low,), (own_high,) = row_intervals(np.array([self.rounds]))
        values, lows, highs = row_intervals(series, level)
        lows, highs = lows + self.low - own_low, highs + self.high - own_high
        return [
            self._replace(value=value, low=low, high=high, rounds=tuple(rounds), n=len(rounds))
            for value, low, high, rounds in zip(values, lows, highs, series.tolist(), strict=True)
        ]


def _fastest(seconds: Floats) -> Floats:
    """The row that is fastest round by round. Medians alone can lie in different states of the machine."""
    return seconds[paired_scores(np.log(seconds)).argmin()]


def joint_level(cases: int) -> float:
    """At which that many intervals all hold together as often as one does at LEVEL (Bonferroni)."""
    return 1 - (1 - LEVEL) / max(1, cases)


def mean_of(observations: Sequence[Observation], geometric: bool) -> Estimate:
    """Over the cases. Observations too weak for an interval count only if all are.

    The interval is that of any mean, or wider if the mean moved between the spells of the recording.
    """
    sound = [each for each in observations if each.is_sound] or observations
    cases = defaultdict(list)
    for each in sound:
        if not geometric or each.value > 0:
            cases[each[:3]].append(each)
    # Without rounds no drift can be seen, so their errors are not let cancel.
    has_rounds = all(each.rounds for each in sound)
    estimates = [
        [Estimate(each.value, each.low, each.high, each.n if has_rounds else 1) for each in case]
        for case in cases.values()
    ]
    mean = pooled(estimates, geometric)
    if not has_rounds or math.isnan(mean.low):
        return mean
    spells = pooled_by_spell([[each.rounds for each in case] for case in cases.values()], geometric)
    return mean._replace(low=max(0, min(mean.low, spells.low)), high=max(mean.high, spells.high))
