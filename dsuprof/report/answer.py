"""The top of the page: which variant to use, by how much it wins, why, and whether to trust that."""

import math
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from dsuprof.analysis.recommendation import Recommendation
from dsuprof.recording.store.contenders import reads_as_variant
from dsuprof.report.blocks import first
from dsuprof.report.names import in_words
from dsuprof.report.trust import Trust, trust
from dsuprof.report.view import HostView
from dsuprof.report.why import Why, why
from dsuprof.report.wording import (
    code,
    count,
    listing,
    number,
    quiet_and_busy,
    sentence,
    times_with_interval,
    workload_name,
)

FEW_TIES = 4


@dataclass(frozen=True)
class Answer:
    verdict: str
    variant: str
    scope: Markup
    meaning: Markup
    margin: Markup
    cause: Why
    trust: Trust


def _margin(found: Recommendation) -> Markup:
    best, slower = first(found.ranking), found.ranking[~found.ranking["tie"]]
    text = sentence("An operation takes about <b>{} ns</b> by the clock.", number(best.ns_per_op))
    if slower.empty:
        return text + " No other variant is clearly slower." * (len(found.ranking) > 1)
    closest = first(slower.sort_values("ratio"))
    text = sentence(
        "{} The {}, {}, takes <b>{}</b> as long{}.",
        text,
        "runner-up" if closest.rank == 2 else "nearest clearly slower variant",
        code(closest.variant),
        times_with_interval(closest.ratio, closest.low, closest.high),
        "" if math.isnan(closest.quiet_ratio) else f": {quiet_and_busy(closest)}",
    )
    for row in slower[slower["variant"] != closest.variant].itertuples():
        if not reads_as_variant(row.variant):
            ratio = times_with_interval(row.ratio, row.low, row.high)
            text += sentence(" Your {} takes <b>{}</b> as long.", code(row.variant), ratio)
    return text


def _verdict(best: Any, found: Recommendation) -> str:
    if len(found.ranking) == 1:
        return "The only variant timed is"
    tied = found.ranking["tie"]
    if best.samples < 2 or tied.all() or (tied.sum() > FEW_TIES and tied.mean() > 0.5):
        return "No clear winner; the lowest median is"
    return "Use"


def answer(view: HostView) -> Answer | None:
    """For the host's first workload; None if it timed nothing."""
    if not view.recommendations:
        return None
    found = view.recommendations[0]
    best = first(found.ranking)
    scope = sentence(
        "for {} at {}, {} {}",
        workload_name(found.workload),
        count(found.threads, "thread"),
        "averaged over" if len(found.graphs) > 1 else "on",
        listing(found.graphs, 3),
    )
    return Answer(
        _verdict(best, found),
        best.variant,
        scope,
        in_words(best.variant),
        _margin(found),
        why(view, found),
        trust(view, found),
    )
