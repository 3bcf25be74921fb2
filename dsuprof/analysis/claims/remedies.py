"""What would settle a rule that is inconclusive."""

import math
from collections.abc import Sequence

from dsuprof.analysis.claims.observations import Observation
from dsuprof.analysis.claims.verdicts import Band, Doubt, Figure, Quantifier, Verdict
from dsuprof.statistics.intervals import Estimate

_MORE_ROUNDS = (2, 4, 8, 16, 32)
# Dropping a fifth of the rounds moves a figure and widens its interval, by about half its reach in all.
_ROOM_FOR_RESAMPLING = 1.5


def _narrowed(figure: Figure, times_the_rounds: int) -> Estimate:
    share = _ROOM_FOR_RESAMPLING / math.sqrt(times_the_rounds)
    low, high = (figure.value + share * (end - figure.value) for end in (figure.low, figure.high))
    return Estimate(figure.value, low, high, figure.n)


def remedy(observations: Sequence[Observation], band: Band, quantifier: Quantifier, doubt: Doubt) -> str:
    """It supposes that the figures stay where they are, and only their intervals shrink."""
    if doubt == Doubt.ONE_GRAPH:
        return "a second graph"
    figures = quantifier.figures(observations, band)
    for times in _MORE_ROUNDS:
        narrowed = [(_narrowed(plain, times), _narrowed(widened, times)) for plain, widened in figures]
        if quantifier.verdict(band, narrowed) != Verdict.INCONCLUSIVE:
            return f"about {times} times as many rounds"
    if any(math.isnan(plain.low) for plain, _ in figures):
        return "more rounds, of runs that are long enough to time"
    return "other graphs or another machine, since here it lies too near the rule's limit"
