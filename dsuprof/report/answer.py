"""The top of the page: which variant to use, by how much it wins, why, and how sure that is."""

import math
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from dsuprof.analysis.recommendation import Recommendation
from dsuprof.report.blocks import first
from dsuprof.report.view import HostView
from dsuprof.report.why import why
from dsuprof.report.wording import (
    code,
    count,
    listing,
    quiet_and_busy,
    sentence,
    times,
    times_with_interval,
    with_interval,
    workload_name,
)

FEW_TIES = 4


@dataclass(frozen=True)
class Answer:
    verdict: str
    variant: str
    scope: Markup
    margin: Markup
    cause: Markup
    confidence: Markup


def _margin(found: Recommendation) -> Markup:
    best, slower = first(found.ranking), found.ranking[~found.ranking["tie"]]
    text = sentence("<b>{}</b> ns/op by the clock", with_interval(best.ns_per_op, best.ns_low, best.ns_high))
    if slower.empty:
        others = "No other variant was timed here" if len(found.ranking) == 1 else "None is clearly slower"
        return sentence("{}. {}.", text, others)
    closest = first(slower.sort_values("ratio"))
    text += sentence(
        ". The nearest clearly slower variant, {}, takes <b>{}</b> as long",
        code(closest.variant),
        times_with_interval(closest.ratio, closest.low, closest.high),
    )
    if not math.isnan(closest.quiet_ratio):
        text += f" ({quiet_and_busy(closest)})"
    return text + (f", and the slowest {times(slower['ratio'].max())}." if len(slower) > 1 else ".")


def _confidence(view: HostView, found: Recommendation) -> Markup:
    best, tied = first(found.ranking), found.ranking[found.ranking["tie"]].iloc[1:]
    if best.samples < 2:
        return sentence("<b>Not at all</b>: one round gives no interval. Raise <code>--repeat</code>.")
    rounds = f"95% intervals from {'at least ' * (len(found.graphs) > 1)}{count(best.samples, 'round')}"
    if len(tied):
        kinds = (
            sentence("{} it is <b>{}</b>", listing(map(code, rows["variant"]), 2), words)
            for words, rows in tied.groupby("outcome")
        )
        text = sentence("Against {} ({}).", Markup("; against ").join(kinds), rounds)
    elif len(found.ranking) > 1:
        others = count(len(found.ranking) - 1, "other")
        text = sentence("<b>Clearly ahead</b> of the {} ({}).", others, rounds)
    else:
        text = sentence("{}.", rounds)
    cells = view.cells[(view.cells["workload"] == found.workload) & (view.cells["threads"] == found.threads)]
    own = cells[cells["graph"].isin(found.graphs) & (cells["variant"] == best.variant)]
    if not own["tie"].all():
        text += sentence(" Another variant beats it on {}.", listing(own.loc[~own["tie"], "graph"], 3))
    if found.too_short:
        text += " The runs were too short to time reliably; use a larger graph."
    elif best.unstable:
        text += " Its own time is unstable."
    return text


def _verdict(best: Any, found: Recommendation) -> str:
    if len(found.ranking) == 1:
        return "The only variant timed"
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
        "for {} at {}, on {}{}",
        workload_name(found.workload),
        count(found.threads, "thread"),
        listing(found.graphs, 3),
        ", by the geometric mean" if len(found.graphs) > 1 else "",
    )
    return Answer(
        _verdict(best, found),
        best.variant,
        scope,
        _margin(found),
        why(view, found),
        _confidence(view, found),
    )
