"""The mean of estimates from several cases. Every mean over graphs or over pairs is taken here."""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np
from scipy import special

from dsuprof.statistics.intervals import LEVEL, NO_ESTIMATE, Estimate

# With fewer, an interval rests on assuming normal noise, and the rounds lie too close to have met any drift.
ROUNDS_FOR_ERRORS_TO_CANCEL = 6
# As many as a recording has spells: its first rounds, and four tours.
SPELLS = 5


def pooled(cases: Sequence[Sequence[Estimate]], geometric: bool = True) -> Estimate:
    """Each case weighs the same, and `n` is the fewest rounds of any estimate.

    The interval covers the noise in these cases, and not how others would differ. The estimates of one case
    share their rounds, so their errors are averaged. Errors cancel only between cases with enough rounds.
    """
    if not cases:
        return NO_ESTIMATE
    rounds = np.array([min(each.n for each in case) for case in cases])
    cancel = rounds >= ROUNDS_FOR_ERRORS_TO_CANCEL
    with np.errstate(all="ignore"):
        scaled = [np.log(case) if geometric else np.array(case) for case in cases]
        values, lows, highs, _ = np.array([case.mean(axis=0) for case in scaled]).T

        def reach(errors: np.ndarray) -> float:
            return np.hypot(np.linalg.norm(errors[cancel]), errors[~cancel].sum()) / len(cases)

        found = values.mean() + np.array([0, -reach(values - lows), reach(highs - values)])
        value, low, high = (np.exp(found) if geometric else np.maximum(found, 0)).tolist()
    return Estimate(value, low, high, int(rounds.min()))


def pooled_by_spell(cases: Sequence[Sequence[Sequence[float]]], geometric: bool = True) -> Estimate:
    """The mean of each case's series of rounds, with an interval that allows for the machine's drift.

    A state of the machine moves all cases at once, so its effect does not cancel between them. The mean is
    therefore taken in each spell of the recording, and the interval is Student's over those `n` means.
    """
    spells = min(SPELLS, *(len(series) for case in cases for series in case))

    def medians(series: Sequence[float]) -> list[float]:
        return [
            median(series[len(series) * k // spells : len(series) * (k + 1) // spells]) for k in range(spells)
        ]

    with np.errstate(all="ignore"):
        tables = [np.array([*map(medians, case)]) for case in cases]
        means = np.mean([(np.log(table) if geometric else table).mean(axis=0) for table in tables], axis=0)
        error = means.std(ddof=1) / math.sqrt(spells) if spells > 1 else math.nan
        found = means.mean() + special.stdtrit(spells - 1, (1 + LEVEL) / 2) * np.array([-error, error])
        value, low, high = (np.exp if geometric else np.asarray)([means.mean(), *found]).tolist()
    return Estimate(value, low, high, spells)
