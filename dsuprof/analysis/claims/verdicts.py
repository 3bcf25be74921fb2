"""From measured observations to a verdict: the few rules that all eleven claims share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import NamedTuple

from dsuprof.analysis.claims.observations import Observation, joint_level
from dsuprof.statistics import outcomes
from dsuprof.statistics.intervals import LEVEL

# One graph is an anecdote: the paper's claims are about graphs in general.
MIN_GRAPHS = 2
SHARE_THAT_MUST_AGREE = 0.95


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

    TOO_NOISY = "the single cases are too noisy"
    FRAGILE = "it depends on which rounds are kept"
    SAME = outcomes.SAME
    DISAGREE = "the cases disagree"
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

    def stance(self, observation: Observation) -> Stance:
        low, high = observation.low, observation.high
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


class Quantifier(Enum):
    EVERY = "everywhere"
    MOST = "in most cases"
    SOME = "somewhere"

    @property
    def decided_by_one(self) -> Stance | None:
        """The stance that a single case needs to decide the rule."""
        return {Quantifier.EVERY: Stance.CONTRADICTS, Quantifier.SOME: Stance.SUPPORTS}.get(self)

    def verdict(self, stances: Sequence[Stance]) -> Verdict:
        total = len(stances)
        support, against = stances.count(Stance.SUPPORTS), stances.count(Stance.CONTRADICTS)
        holds, fails = {
            Quantifier.EVERY: (support == total, against > 0),
            Quantifier.MOST: (2 * support > total, 2 * against > total),
            Quantifier.SOME: (support > 0, against == total),
        }[self]
        return Verdict.HOLDS if holds else Verdict.FAILS if fails else Verdict.INCONCLUSIVE


class Judgement(NamedTuple):
    verdict: Verdict
    doubt: Doubt | None = None
    stances: Sequence[Stance] = ()


def judge(observations: Sequence[Observation], band: Band, quantifier: Quantifier) -> Judgement:
    if not observations:
        return Judgement(Verdict.NOT_MEASURABLE)
    level = joint_level(len(observations))

    def stance(plain: Observation, widened: Observation) -> Stance:
        """Where one case can decide, its interval must allow for the number of cases."""
        found = band.stance(plain)
        return band.stance(widened) if found == quantifier.decided_by_one else found

    stances = [stance(each, each.at_level(level)) for each in observations]
    verdict = quantifier.verdict(stances)
    if verdict != Verdict.HOLDS and any(each.is_modelled for each in observations):
        return Judgement(Verdict.NOT_MEASURABLE, None, stances)  # a model never refutes a measurement
    if len({each.graph for each in observations}) < MIN_GRAPHS:
        return Judgement(Verdict.INCONCLUSIVE, Doubt.ONE_GRAPH, stances)
    if verdict == Verdict.INCONCLUSIVE:
        return Judgement(verdict, _doubt(observations, stances, band, quantifier), stances)
    resampled = (map(stance, each.resampled(LEVEL), each.resampled(level)) for each in observations)
    again = [quantifier.verdict(resample) for resample in zip(*resampled, strict=True)]
    if again.count(verdict) < SHARE_THAT_MUST_AGREE * len(again):
        return Judgement(Verdict.INCONCLUSIVE, Doubt.FRAGILE, stances)
    return Judgement(verdict, None, stances)


def _doubt(
    observations: Sequence[Observation], stances: list[Stance], band: Band, quantifier: Quantifier
) -> Doubt:
    """Noise is to blame if there would be a verdict, were every observation just what it seems."""
    exact = [band.stance(each._replace(low=each.value, high=each.value)) for each in observations]
    alike = [outcomes.outcomes(each.low, each.high) == outcomes.SAME for each in observations]
    if 2 * sum(alike) > len(alike):
        return Doubt.SAME
    if {Stance.SUPPORTS, Stance.CONTRADICTS} <= set(stances) and quantifier.verdict(exact) != Verdict.HOLDS:
        return Doubt.DISAGREE
    return Doubt.TOO_NOISY


def combine(parts: Iterable[Verdict]) -> Verdict:
    """A claim is the conjunction of its parts, so its weakest part decides."""
    weakest_first = (Verdict.FAILS, Verdict.NOT_MEASURABLE, Verdict.INCONCLUSIVE, Verdict.HOLDS)
    return min(parts, key=weakest_first.index)
