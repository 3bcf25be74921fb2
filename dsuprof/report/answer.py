"""The answer in words, for the top of the page and the end of `record`: which variant, and by how much."""

import math
from dataclasses import dataclass

from dsuprof.analysis.recommendation import Recommendation, savings
from dsuprof.recording.store.contenders import reads_as_variant
from dsuprof.report.blocks import first
from dsuprof.report.names import in_words
from dsuprof.report.trust import Trust, trust
from dsuprof.report.view import HostView
from dsuprof.report.why import Why, why
from dsuprof.report.wording import (
    Words,
    code,
    joined,
    listing,
    number,
    quiet_and_busy,
    ratio_text,
    sentence,
    workload_name,
)
from dsuprof.words import count, saving_text, time_text

FEW_TIES = 4


@dataclass(frozen=True)
class Answer:
    verdict: str
    variant: str
    scope: Words
    meaning: Words
    margin: Words
    cause: Why
    trust: Trust


def _lead(found: Recommendation, baseline: str | None) -> list[Words]:
    slower = found.ranking[~found.ranking["tie"]]
    if slower.empty:
        return [sentence("No other variant is clearly slower.")] if len(found.ranking) > 1 else []
    closest, sentences = first(slower), []
    if closest.variant != baseline:
        load = "" if math.isnan(closest.quiet_ratio) else f": {quiet_and_busy(closest)}"
        place = "runner-up" if closest.rank == 2 else "nearest clearly slower variant"
        text = "The {}, {}, takes **{}** as long{}."
        sentences.append(sentence(text, place, code(closest.variant), ratio_text(closest), load))
    for row in slower.iloc[1:].itertuples():
        if not reads_as_variant(row.variant) and row.variant != baseline:
            sentences.append(sentence("Your {} takes **{}** as long.", code(row.variant), ratio_text(row)))
    return sentences


def _gain(found: Recommendation, baseline: str) -> Words:
    if found.gain.empty:
        return sentence("Your baseline, {}, was not timed there.", code(baseline))
    if baseline == found.winner:
        return sentence("It is your baseline.")
    gain = first(found.gain)
    text = sentence("Your baseline, {}, takes **{}** as long", code(baseline), ratio_text(gain))
    if gain.baseline_threads != found.threads:
        text += f" on {count(gain.baseline_threads, 'thread')}"
    if gain.graphs < len(found.graphs):
        text += f", on the {count(gain.graphs, 'graph')} that it ran on"
    return text + (f", which is {gain.outcome}." if gain.tie else ".")


def _saving(view: HostView, found: Recommendation) -> list[Words]:
    """For traces, each of which is one run of a program."""
    if found.graphs[0] not in view.traces:
        return []
    if not view.results.baseline:
        return [
            sentence("Name what your program has now with `--baseline`, to see the time that you would save.")
        ]
    sentences = []
    for row in savings(view.results, found).head(FEW_TIES).itertuples():
        program = row.graph if len(found.graphs) > 1 else "the program"
        saving = saving_text(row.saved, row.saved_low, row.saved_high)
        sentences.append(
            sentence(
                "In one run of {}, that saves about **{}** of the {} that your baseline takes.",
                program,
                saving,
                time_text(row.baseline_seconds),
            )
        )
    return sentences


def _margin(view: HostView, found: Recommendation) -> Words:
    baseline = view.results.baseline
    time = sentence(
        "An operation takes about **{} ns** by the clock.", number(first(found.ranking).ns_per_op)
    )
    gain = [_gain(found, baseline)] if baseline else []
    return joined([time, *gain, *_saving(view, found), *_lead(found, baseline)])


def _verdict(found: Recommendation) -> str:
    if len(found.ranking) == 1:
        return "The only variant timed is"
    tied = found.ranking["tie"]
    if first(found.ranking).samples < 2 or tied.all() or (tied.sum() > FEW_TIES and tied.mean() > 0.5):
        return "No clear winner; the lowest median is"
    return "Use"


def answer(view: HostView) -> Answer | None:
    """For the host's first workload; None if it timed nothing."""
    if not view.recommendations:
        return None
    found = view.recommendations[0]
    scope = sentence(
        "for {} at {}, {} {}",
        workload_name(found.workload),
        count(found.threads, "thread"),
        "averaged over" if len(found.graphs) > 1 else "on",
        listing(found.graphs, 3),
    )
    margin = _margin(view, found)
    return Answer(
        _verdict(found),
        found.winner,
        scope,
        in_words(found.winner),
        margin,
        why(view, found),
        trust(view, found),
    )
