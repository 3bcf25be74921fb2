"""The mean of estimates from several cases. Every mean over graphs or over pairs is taken here."""

from collections.abc import Sequence

import numpy as np

from dsuprof.statistics.intervals import NO_ESTIMATE, Estimate

# With fewer, an interval rests on assuming normal noise, and the rounds lie too close to have met any drift.
ROUNDS_FOR_ERRORS_TO_CANCEL = 6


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
