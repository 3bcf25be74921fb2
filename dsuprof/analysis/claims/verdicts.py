"""From measured observations to a verdict: the few rules that all eleven claims share."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import NamedTuple

from dsuprof.statistics import outcomes

# One graph is an anecdote: the paper's claims are about graphs in general.
MIN_GRAPHS = 2


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "does not hold"
    INCONCLUSIVE = "inconclusive"
    NOT_MEASURABLE = "not measurable here"


class Doubt(StrEnum):
    """Why a rule is inconclusive. The verdict does not depend on it."""

    TOO_NOISY = outcomes.TOO_NOISY
    SAME = outcomes.SAME
    DISAGREE = "the graphs disagree"
    AT_THE_LIMIT = f"within {outcomes.ALIKE:.0%} of the rule's limit"
    UNDEFINED = "the variants' misses hardly differ"
    ONE_GRAPH = "one graph only"


class Stance(StrEnum):
    SUPPORTS = "supports"
    CONTRADICTS = "contradicts"
    UNDECIDED = "undecided"


class Observation(NamedTuple):
    """One number on one graph. An exact count has low == high; too weak a measurement has NaN for both."""

    workload: str
    graph: str
    threads: int
    label: str
    value: float
    low: float
    high: float
    source: str


@dataclass(frozen=True)
class Band:
    """The values that agree with a statement."""

    low: float = -math.inf
    high: float = math.inf

    def stance(self, observation: Observation) -> Stance:
        if self.low <= observation.low and observation.high <= self.high:
            return Stance.SUPPORTS
        if observation.high < self.low or observation.low > self.high:
            return Stance.CONTRADICTS
        return Stance.UNDECIDED

    def describe(self, number_format: str) -> str:
        low, high = number_format.format(self.low), number_format.format(self.high)
        if math.isinf(self.low):
            return f"below {high}"
        return f"above {low}" if math.isinf(self.high) else f"between {low} and {high}"


class Quantifier(Enum):
    EVERY = "in every observation"
    MOST = "in most observations"
    SOME = "in at least one observation"

    def verdict(self, stances: Sequence[Stance]) -> Verdict:
        total = len(stances)
        support, against = stances.count(Stance.SUPPORTS), stances.count(Stance.CONTRADICTS)
        holds, fails = {
            Quantifier.EVERY: (support == total, against > 0),
            Quantifier.MOST: (2 * support > total and 5 * against <= total, 3 * against >= total),
            Quantifier.SOME: (support > 0, against == total),
        }[self]
        return Verdict.HOLDS if holds else Verdict.FAILS if fails else Verdict.INCONCLUSIVE


def judge(observations: Sequence[Observation], band: Band, quantifier: Quantifier) -> Verdict:
    if not observations:
        return Verdict.NOT_MEASURABLE
    if len({each.graph for each in observations}) < MIN_GRAPHS:
        return Verdict.INCONCLUSIVE
    return quantifier.verdict([band.stance(each) for each in observations])


def why_undecided(observation: Observation) -> Doubt:
    if math.isnan(observation.value):  # only a correlation can be
        return Doubt.UNDEFINED
    if outcomes.outcomes(observation.low, observation.high) == outcomes.SAME:
        return Doubt.SAME
    is_tight = outcomes.half_widths(observation.low, observation.high) <= outcomes.ALIKE
    return Doubt.AT_THE_LIMIT if is_tight else Doubt.TOO_NOISY


def doubt(observations: Sequence[Observation], band: Band, quantifier: Quantifier) -> Doubt | None:
    """Noise is to blame if there would be a verdict, were every noisy observation just what it seems."""
    if judge(observations, band, quantifier) != Verdict.INCONCLUSIVE:
        return None
    if len({each.graph for each in observations}) < MIN_GRAPHS:
        return Doubt.ONE_GRAPH
    undecided = [each for each in observations if band.stance(each) == Stance.UNDECIDED]
    noisy = [each for each in undecided if why_undecided(each) == Doubt.TOO_NOISY]
    exact = [
        each._replace(low=each.value, high=each.value) if each in noisy else each for each in observations
    ]
    if judge(exact, band, quantifier) != Verdict.INCONCLUSIVE:
        return Doubt.TOO_NOISY
    if {Stance.SUPPORTS, Stance.CONTRADICTS} <= {band.stance(each) for each in observations}:
        return Doubt.DISAGREE
    return Counter(map(why_undecided, undecided)).most_common(1)[0][0]


def combine(parts: Iterable[Verdict]) -> Verdict:
    """A claim is the conjunction of its parts, so its weakest part decides."""
    weakest_first = (Verdict.FAILS, Verdict.NOT_MEASURABLE, Verdict.INCONCLUSIVE, Verdict.HOLDS)
    return min(parts, key=weakest_first.index)
