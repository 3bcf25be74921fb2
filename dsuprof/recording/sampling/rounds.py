"""The rounds of one case so far: how tight its ratios are, and whether that is enough."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dsuprof.recording.store.format import Entry
from dsuprof.statistics.intervals import Floats, median_interval, row_intervals
from dsuprof.statistics.outcomes import ALL_PAIRS_UP_TO, half_widths

# In fewer rounds, samples that are alike because they are neighbours cannot be told from precise ones.
FEWEST_ROUNDS, MOST_ROUNDS = 20, 2000
# Further rounds cannot cure what is wrong with so short a sample.
_MOST_ROUNDS_IF_TOO_SHORT = 40
# An interval can be narrow by chance. It must have been narrow enough this far back, and still be.
_CONFIRMING_SHARE = 0.75
_HALF_WIDTH_PER_QUARTILE_RANGE = 2.0


class Rounds:
    """Only the widths of intervals are looked at. To stop on what they say would spoil their coverage."""

    def __init__(self) -> None:
        self.count = 0
        self.seconds: dict[Entry, dict[int, float]] = {}

    def add(self, entry: Entry, number: int, seconds: float) -> None:
        self.seconds.setdefault(entry, {})[number] = seconds
        self.count = max(self.count, number + 1)

    def widths(self, entries: Sequence[Entry], rounds: int | None = None) -> Floats:
        """The half-width of each ratio in the first `rounds`, or of the time itself if there is no other."""
        numbers = range(rounds or self.count)
        times = np.array([[self.seconds[entry].get(each, np.nan) for each in numbers] for entry in entries])
        with np.errstate(all="ignore"):
            if len(times) == 1:
                ratios = times
            elif len(times) <= ALL_PAIRS_UP_TO:
                ratios = np.array([one / other for one, other in itertools.combinations(times, 2)])
            else:
                ratios = times[1:] / times[:-1]
        if np.isfinite(ratios).all():
            _, low, high = row_intervals(ratios)
        else:
            _, low, high, _ = np.array([median_interval(row) for row in ratios]).T
        # A few close samples near the median make an interval narrow by chance, but not the quartiles.
        lower, upper = np.nanquantile(np.log(ratios), (0.25, 0.75), axis=1)
        usual = np.expm1(_HALF_WIDTH_PER_QUARTILE_RANGE * (upper - lower) / math.sqrt(ratios.shape[1]))
        return np.nan_to_num(np.maximum(half_widths(low, high), usual), nan=math.inf, posinf=math.inf)

    def enough(self, entries: Sequence[Entry], precision: float, too_short: bool = False) -> bool:
        if not entries:
            return True
        if self.count >= (_MOST_ROUNDS_IF_TOO_SHORT if too_short else MOST_ROUNDS):
            return True
        looks = (self.count, math.ceil(_CONFIRMING_SHARE * self.count))
        return self.count >= FEWEST_ROUNDS and all(self.widths(entries, n).max() <= precision for n in looks)
