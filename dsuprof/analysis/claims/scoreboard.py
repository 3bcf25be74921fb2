"""Apply the rules to a recording."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from dsuprof.analysis.claims.evidence import Evidence
from dsuprof.analysis.claims.measures import AGAINST_PACKED, Measure
from dsuprof.analysis.claims.observations import Observation, mean_of
from dsuprof.analysis.claims.remedies import remedy
from dsuprof.analysis.claims.rules import CLAIMS, Claim, ClaimPart
from dsuprof.analysis.claims.verdicts import Doubt, Quantifier, Stance, Verdict, combine, judge
from dsuprof.recording.store.reader import Recording
from dsuprof.statistics.intervals import Estimate
from dsuprof.words import count


@dataclass(frozen=True)
class PartScore:
    part: ClaimPart
    observations: list[Observation]
    verdict: Verdict
    doubt: Doubt | None
    stances: Sequence[Stance]

    @property
    def size(self) -> Estimate:
        return mean_of(self.observations, geometric=self.part.measure.is_ratio)

    @property
    def evidence(self) -> str:
        if self.verdict == Verdict.NOT_MEASURABLE:
            return f"needs {self.part.needs}"
        return f"{describe_observations(self.observations, self.part.measure)}; {self.tally}"

    @property
    def tally(self) -> str:
        """Beside a mean, the graphs whose own figures fit the rule. Otherwise the stances that decide."""
        if self.part.quantifier != Quantifier.MEAN:
            return ", ".join(f"{self.stances.count(stance)} {stance}" for stance in Stance)
        graphs, band = defaultdict(list), self.part.band
        for each in self.observations:
            graphs[each.workload, each.graph].append(each)
        agree = sum(band.low <= mean_of(own, band.of_ratios).value <= band.high for own in graphs.values())
        return f"{agree} of {count(len(graphs), 'graph')} {'agrees' if agree == 1 else 'agree'}"

    @property
    def remedy(self) -> str:
        """What would settle it, if it is inconclusive."""
        return (
            remedy(self.observations, self.part.band, self.part.quantifier, self.doubt) if self.doubt else ""
        )


@dataclass(frozen=True)
class ClaimScore:
    claim: Claim
    parts: list[PartScore]
    context: list[tuple[Measure, list[Observation]]]

    @property
    def verdict(self) -> Verdict:
        return combine(
            each.verdict
            for each in self.parts
            if not (each.part.aside and each.verdict == Verdict.NOT_MEASURABLE)
        )

    @property
    def doubt(self) -> Doubt | None:
        """Why it is inconclusive. Noise comes last: it is the cause only if nothing else is."""
        doubts = [part.doubt for part in self.parts if part.doubt and self.verdict == Verdict.INCONCLUSIVE]
        return min(doubts, key=lambda each: each == Doubt.TOO_NOISY, default=None)

    @property
    def rests_on_model(self) -> bool:
        """Whether it would not hold without the simulated misses."""
        held = (each for part in self.parts if part.verdict == Verdict.HOLDS for each in part.observations)
        return self.verdict == Verdict.HOLDS and any(each.is_modelled for each in held)


def describe_observations(observations: Sequence[Observation], measure: Measure) -> str:
    """The range of the observations, with their thread counts and source."""
    threads = sorted({each.threads for each in observations})
    span = f"{threads[0]} to {threads[-1]} threads" if len(threads) > 1 else count(threads[0], "thread")
    sources = ", ".join(sorted({each.origin for each in observations}))
    low, high = (measure.number_format.format(end(each.value for each in observations)) for end in (min, max))
    return f"from {low} to {high}, on {span} ({sources})"


def score_claim(claim: Claim, evidence: Evidence) -> ClaimScore:
    parts = []
    for part in claim.parts:
        observations = part.measure.observations(evidence)
        parts.append(PartScore(part, observations, *judge(observations, part.band, part.quantifier)))
    context = [(measure, found) for measure in claim.context if (found := measure.observations(evidence))]
    return ClaimScore(claim, parts, context)


def score_claims(recording: Recording, host: str | None = None) -> list[ClaimScore]:
    """All eleven, on one host: by default the first by name."""
    return score_all(Evidence(recording, host or min(recording.hosts, default="")))


def score_all(evidence: Evidence) -> list[ClaimScore]:
    return [score_claim(claim, evidence) for claim in CLAIMS]


def layouts_that_fit(score: ClaimScore) -> list[str]:
    """Of the two readings of the paper's "separate fields", those that have more misses and take longer."""
    held = {each.part.measure for each in score.parts if each.verdict == Verdict.HOLDS}
    return [layout for layout, both in AGAINST_PACKED.items() if held >= set(both)]


def _claims(numbers: list[int]) -> str:
    return f"{'claim' if len(numbers) == 1 else 'claims'} {', '.join(map(str, numbers))}"


def headline(scores: Sequence[ClaimScore]) -> str:
    tally = Counter(score.verdict for score in scores)
    wording = {
        Verdict.HOLDS: ("is reproduced", "are reproduced"),
        Verdict.FAILS: ("is not reproduced here", "are not reproduced here"),
        Verdict.INCONCLUSIVE: ("is inconclusive", "are inconclusive"),
        Verdict.NOT_MEASURABLE: ("is not measurable here", "are not measurable here"),
    }
    *first, last = (
        f"{tally[verdict]} {one if tally[verdict] == 1 else several}"
        for verdict, (one, several) in wording.items()
        if tally[verdict]
    )
    text = f"Of the paper's {len(scores)} claims, {', '.join(first) + ' and ' if first else ''}{last}."
    for reason in Doubt:
        if numbers := [score.claim.number for score in scores if score.doubt == reason]:
            text += f" {_claims(numbers).capitalize()}: {reason}."
    if modelled := [score.claim.number for score in scores if score.rests_on_model]:
        text += f" Resting on simulated misses: {_claims(modelled)}."
    return text
