"""Apply the rules to a recording."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from dsuprof.analysis.claims.evidence import Evidence
from dsuprof.analysis.claims.measures import Measure
from dsuprof.analysis.claims.rules import CLAIMS, Claim, ClaimPart
from dsuprof.analysis.claims.verdicts import (
    MIN_GRAPHS,
    Doubt,
    Observation,
    Stance,
    Verdict,
    combine,
    doubt,
    judge,
    why_undecided,
)
from dsuprof.recording.store.reader import Recording


@dataclass(frozen=True)
class PartScore:
    part: ClaimPart
    observations: list[Observation]
    verdict: Verdict

    @property
    def doubt(self) -> Doubt | None:
        return doubt(self.observations, self.part.band, self.part.quantifier)

    def stance_of(self, observation: Observation) -> str:
        stance = self.part.band.stance(observation)
        return why_undecided(observation) if stance == Stance.UNDECIDED else stance

    @property
    def evidence(self) -> str:
        if not self.observations:
            return f"needs {self.part.needs}"
        stances = Counter(map(self.stance_of, self.observations))
        tally = f"{stances.pop(Stance.SUPPORTS, 0)} for, {stances.pop(Stance.CONTRADICTS, 0)} against"
        tally += "".join(f", {count} {reason}" for reason, count in stances.items())
        remarks = [describe_observations(self.observations, self.part.measure), tally]
        if weak := sum(math.isnan(each.low) and not math.isnan(each.value) for each in self.observations):
            remarks.append(f"{weak} measured too weakly to judge")
        if len({each.graph for each in self.observations}) < MIN_GRAPHS:
            remarks.append(f"a verdict needs {MIN_GRAPHS} graphs")
        return "; ".join(remarks)


@dataclass(frozen=True)
class ClaimScore:
    claim: Claim
    parts: list[PartScore]
    context: list[tuple[Measure, list[Observation]]]

    @property
    def verdict(self) -> Verdict:
        return combine(part.verdict for part in self.parts)

    @property
    def doubt(self) -> Doubt | None:
        """Why it is inconclusive. Noise comes last: it is the cause only if nothing else is."""
        doubts = [part.doubt for part in self.parts if part.doubt and self.verdict == Verdict.INCONCLUSIVE]
        return min(doubts, key=lambda each: each == Doubt.TOO_NOISY, default=None)

    @property
    def rests_on_model(self) -> bool:
        """Whether it would not hold, or not fail, without the simulated misses."""
        deciding = [part for part in self.parts if part.verdict == self.verdict]
        simulated = [any("simulated" in each.source for each in part.observations) for part in deciding]
        return {Verdict.HOLDS: any(simulated), Verdict.FAILS: all(simulated)}.get(self.verdict, False)


def describe_observations(observations: Sequence[Observation], measure: Measure) -> str:
    """The median and range of the observations, with their thread counts and source."""
    threads = sorted({each.threads for each in observations})
    span = f"{threads[0]} to {threads[-1]}" if len(threads) > 1 else str(threads[0])
    sources = ", ".join(sorted({each.source for each in observations}))
    scope = f"on {span} thread{'s' * (threads[-1] > 1)} ({sources})"
    values = [each.value for each in observations if not math.isnan(each.value)]
    if not values:
        return f"undefined {scope}"
    median, low, high = map(
        measure.number_format.format, (statistics.median(values), min(values), max(values))
    )
    return f"median {median}, from {low} to {high}, {scope}"


def score_claim(claim: Claim, evidence: Evidence) -> ClaimScore:
    parts = []
    for part in claim.parts:
        observations = part.measure.observations(evidence)
        parts.append(PartScore(part, observations, judge(observations, part.band, part.quantifier)))
    context = [(measure, found) for measure in claim.context if (found := measure.observations(evidence))]
    return ClaimScore(claim, parts, context)


def score_claims(recording: Recording, host: str | None = None) -> list[ClaimScore]:
    """All eleven, on one host: by default the first by name."""
    evidence = Evidence(recording, host or min(recording.hosts, default=""))
    return [score_claim(claim, evidence) for claim in CLAIMS]


def headline(scores: Sequence[ClaimScore]) -> str:
    count = Counter(score.verdict for score in scores)
    wording = {
        Verdict.HOLDS: ("holds", "hold"),
        Verdict.FAILS: ("does not hold", "do not hold"),
        Verdict.INCONCLUSIVE: ("is inconclusive", "are inconclusive"),
        Verdict.NOT_MEASURABLE: ("is not measurable here", "are not measurable here"),
    }
    *first, last = (
        f"{count[each]} {words[count[each] > 1]}" for each, words in wording.items() if count[each]
    )
    text = f"Of the paper's {len(scores)} claims, {', '.join(first) + ' and ' if first else ''}{last}."
    for reason in Doubt:
        if numbers := [str(score.claim.number) for score in scores if score.doubt == reason]:
            text += f" Claim{'s' * (len(numbers) > 1)} {', '.join(numbers)}: {reason}."
    if modelled := [str(score.claim.number) for score in scores if score.rests_on_model]:
        text += f" Resting on simulated misses: claim{'s' * (len(modelled) > 1)} {', '.join(modelled)}."
    return text
