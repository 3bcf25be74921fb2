"""From measured observations to a verdict: the few rules that all eleven claims share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import NamedTuple

from dsuprof.analysis.claims.observations import Observation, joint_level, mean_of
from dsuprof.statistics import outcomes
from dsuprof.statistics.intervals import Estimate

# One graph is an anecdote: the paper's claims are about graphs in general.
MIN_GRAPHS = 2
SHARE_THAT_MUST_AGREE = 0.95

Figure = Observation | Estimate


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "does not hold"
    INCONCLUSIVE = "inconclusive"
    NOT_MEASURABLE = "not measurable here"

    @property
    def words(self) -> str:
        """Other code on another machine cannot show that the paper was wrong."""
        return {Verdict.HOLDS: "reproduced", Verdict.FAILS: "not reproduced here"}.get(self, self.value)


class Doubt(StrEnum):
    """Why a rule is inconclusive."""

    TOO_NOISY = "the runs are too noisy"
    FRAGILE = "it depends on which rounds are kept"
    SAME = outcomes.SAME
    ONE_GRAPH = "one graph only"


class Stance(StrEnum):
    SUPPORTS = "for"
    CONTRADICTS = "against"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Band:
    """The values that agree with a statement."""

    low: float = -math.inf
    high: float = math.inf
    of_ratios: bool = True

    def stance(self, figure: Figure) -> Stance:
        low, high = figure.low, figure.high
        if self.low <= low and high <= self.high:
            return Stance.SUPPORTS
        if (high < self.low or low > self.high) and not (self.of_ratios and outcomes.ties(low, high)):
            return Stance.CONTRADICTS
        return Stance.UNDECIDED

    def describe(self, number_format: str) -> str:
        low, high = number_format.format(self.low), number_format.format(self.high)
        if math.isinf(self.low):
            return f"below {high}"
        return f"above {low}" if math.isinf(self.high) else f"between {low} and {high}"


def _with_widened(observations: Sequence[Observation]) -> list[tuple[Observation, Observation]]:
    return [(each, each.at_level(joint_level(len(observations)))) for each in observations]


class Quantifier(Enum):
    """What usually happens is judged on the mean. Counting the clear single cases has little power."""

    EVERY = "everywhere"
    MEAN = "in the mean"
    SOME = "somewhere"

    def figures(self, observations: Sequence[Observation], band: Band) -> Sequence[tuple[Figure, Figure]]:
        """What the rule is judged on, each with its plain and its widened interval."""
        if self == Quantifier.MEAN:
            mean = mean_of(observations, band.of_ratios)
            return [(mean, mean)]
        return _with_widened(observations)

    def stance(self, band: Band, plain: Figure, widened: Figure) -> Stance:
        """Where one case can decide the rule, its interval must allow for the number of cases."""
        decisive = {Quantifier.EVERY: Stance.CONTRADICTS, Quantifier.SOME: Stance.SUPPORTS}.get(self)
        found = band.stance(plain)
        return band.stance(widened) if found == decisive else found

    def verdict(self, band: Band, figures: Iterable[tuple[Figure, Figure]]) -> Verdict:
        stances = [self.stance(band, plain, widened) for plain, widened in figures]
        needed_for, needed_against = (any, all) if self == Quantifier.SOME else (all, any)
        if needed_for(each == Stance.SUPPORTS for each in stances):
            return Verdict.HOLDS
        if needed_against(each == Stance.CONTRADICTS for each in stances):
            return Verdict.FAILS
        return Verdict.INCONCLUSIVE


class Judgement(NamedTuple):
    verdict: Verdict
    doubt: Doubt | None = None
    stances: Sequence[Stance] = ()
    """Of each observation by itself."""


def judge(observations: Sequence[Observation], band: Band, quantifier: Quantifier) -> Judgement:
    if not observations:
        return Judgement(Verdict.NOT_MEASURABLE)

    def verdict_of(found: Sequence[Observation]) -> Verdict:
        return quantifier.verdict(band, quantifier.figures(found, band))

    verdict = verdict_of(observations)
    stances = [quantifier.stance(band, plain, widened) for plain, widened in _with_widened(observations)]
    if verdict != Verdict.HOLDS and any(each.is_modelled for each in observations):
        return Judgement(Verdict.NOT_MEASURABLE, None, stances)  # a model never refutes a measurement
    if len({each.graph for each in observations}) < MIN_GRAPHS:
        return Judgement(Verdict.INCONCLUSIVE, Doubt.ONE_GRAPH, stances)
    if verdict == Verdict.INCONCLUSIVE:
        mean = mean_of(observations, band.of_ratios)
        is_same = band.of_ratios and outcomes.outcome(mean) == outcomes.SAME
        return Judgement(verdict, Doubt.SAME if is_same else Doubt.TOO_NOISY, stances)
    if len({each.graph for each in observations if each.is_sound}) < MIN_GRAPHS:
        return Judgement(Verdict.INCONCLUSIVE, Doubt.ONE_GRAPH, stances)
    again = [verdict_of(kept) for kept in zip(*(each.resampled() for each in observations), strict=True)]
    if again.count(verdict) < SHARE_THAT_MUST_AGREE * len(again):
        return Judgement(Verdict.INCONCLUSIVE, Doubt.FRAGILE, stances)
    return Judgement(verdict, None, stances)


def combine(parts: Iterable[Verdict]) -> Verdict:
    """A claim is the conjunction of its parts, so its weakest part decides."""
    weakest_first = (Verdict.FAILS, Verdict.NOT_MEASURABLE, Verdict.INCONCLUSIVE, Verdict.HOLDS)
    return min(parts, key=weakest_first.index)
