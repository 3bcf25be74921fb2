"""The first screen's "why": one sentence, and the winner's counts beside its rival's."""

from typing import NamedTuple

from dsukernels.variants import AXES
from dsuprof.analysis.causes.contrast import NEXT_TO_NONE, Cause, Contrast, contrasts
from dsuprof.analysis.effects import axis_values
from dsuprof.analysis.metrics import IN_FLIGHT, MEMORY, MISPREDICTIONS, PROBED_MISSES, WORK
from dsuprof.analysis.misses import FEW_MISSES, LAST_LEVEL, REACHES_MEMORY
from dsuprof.analysis.recommendation import Recommendation
from dsuprof.report.view import HostView
from dsuprof.report.wording import NOTHING, Words, code, listing, metric_name, number, sentence

_CHANGES = {
    MEMORY: "waits {} ns {} for memory",
    MISPREDICTIONS: "loses {} ns {} to mispredicted branches",
    WORK: "does {} ns {} work",
}
_MORE_IN_FLIGHT, _WORTH_NAMING = 1.5, 0.2


class Row(NamedTuple):
    name: str
    source: str
    winner: str
    rival: str
    is_simulated: bool = False


class Why(NamedTuple):
    reason: Words
    rows: tuple[Row, ...] = ()
    caption: Words = NOTHING


def _differences(pair: Contrast) -> Words:
    ours, theirs = axis_values(pair.winner), axis_values(pair.rival)
    if not ours or not theirs:
        return NOTHING
    changes = []
    for axis, value in ours.items():
        if value == theirs[axis] or "implicit" in (value, theirs[axis]):
            continue
        if axis in AXES:
            changes.append(f"{value} rather than {theirs[axis]}")
        else:
            changes.append(axis if value == "on" else f"no {axis}")
    return sentence(" It uses {}.", listing(changes, most=len(ours)))


def _amount(ns: float) -> str:
    return f"{abs(ns):.1f}" if abs(ns) >= 1 else f"{abs(ns):.2f}"


def _fewer_misses(pair: Contrast) -> str:
    """What lets the winner wait less for memory, where the probe shows it."""
    fewer = pair.savings[PROBED_MISSES]
    ours, theirs = pair.replayed.get(IN_FLIGHT, (0, 0))
    if theirs and ours > _MORE_IN_FLIGHT * theirs:
        return f", because it has {ours:.0f} misses in flight at once, against {theirs:.0f}"
    if fewer.value >= FEW_MISSES and fewer.low > 0:
        return f", because it has {fewer.value:.2f} fewer misses"
    return ""


def _by_parts(pair: Contrast) -> Words:
    """The part that saves most, with its interval, and then the others that matter beside it."""
    most, *others = pair.parts_by_saving
    value, low, high, _ = pair.savings[most]
    digits = 1 if value >= 1 else 2
    interval = f"{low:z.{digits}f} to {high:z.{digits}f}" if low <= high else "from one replay"
    text = sentence(
        "It **{}** in each operation ({})", _CHANGES[most].format(_amount(value), "less"), interval
    )
    if most == MEMORY:
        text += _fewer_misses(pair)
    text += ", though the replays are too noisy to be sure." if low <= 0 else "."
    savings = {part: pair.savings[part] for part in others}
    further = [
        _CHANGES[part].format(_amount(saving.value), "less" if saving.value > 0 else "more")
        for part, saving in savings.items()
        if abs(saving.value) >= _WORTH_NAMING * value and not saving.low <= 0 <= saving.high
    ]
    return text + sentence(" It {}.", listing(further)) if further else text


def _reason(pair: Contrast) -> Words:
    fewer = listing(metric_name(metric.name) for metric in pair.fewer)
    match pair.cause:
        case Cause.REPLAYED:
            return _by_parts(pair)
        case Cause.UNRECORDED:
            text = "No count was recorded for both it and {} on one graph.{}"
            return sentence(text, code(pair.rival), _differences(pair))
        case Cause.HIDES_MISSES:
            also = sentence("and has fewer {}", fewer) if pair.fewer else "rather than having fewer"
            return sentence("It **hides its cache misses** by fetching ahead, {}.", also)
        case Cause.LOST_PREFETCHES:
            return sentence(
                "It **fetches ahead**, but at least {} of its misses were not hidden in the probed run: "
                "this processor drops prefetches at times.",
                f"{pair.lost_share:.0%}",
            )
        case Cause.NO_TRANSACTIONS:
            return sentence("It **runs no transactions**, where its rival pays for one in every operation.")
        case Cause.FEWER:
            return sentence("It has **fewer {}**.", fewer)
    return sentence("**No count shows why.**{}", _differences(pair))


def _rows(pair: Contrast) -> tuple[Row, ...]:
    def written(value: float) -> str:
        return f"under {NEXT_TO_NONE:g}" if 0 < value < NEXT_TO_NONE else number(value)

    rows = [Row("time, ns", "clock", number(pair.ns[0]), number(pair.ns[1]))]
    shown = pair.counts
    if pair.cause == Cause.REPLAYED:
        misses = {metric: both for metric, both in pair.counts.items() if metric == pair.misses}
        shown = (
            {metric: both for metric, both in pair.replayed.items() if metric != IN_FLIGHT}
            | misses
            | pair.replayed
        )
    for metric, (ours, theirs) in shown.items():
        is_simulated = bool(metric.machine)
        rows.append(
            Row(metric_name(metric.name), metric.source, written(ours), written(theirs), is_simulated)
        )
        if metric in LAST_LEVEL and shown is pair.counts and min(ours, theirs) >= REACHES_MEMORY:
            per_miss = number(pair.ns[0] / ours), number(pair.ns[1] / theirs)
            rows.append(Row("ns a miss", f"clock ÷ {metric.source}", *per_miss, is_simulated))
    return tuple(rows)


def why(view: HostView, found: Recommendation) -> Why:
    pairs = contrasts(view.results, found)
    if not pairs:
        return Why(sentence("There is no difference to explain."))
    pair = pairs[0]
    if pair.cause == Cause.UNRECORDED:
        return Why(_reason(pair))
    kind = "trace" if pair.graph in view.traces else "graph"
    caption = sentence("The rival is {}. The {} is {}", code(pair.rival), kind, pair.graph)
    if not all(each.counts or each.replayed for each in pairs):
        caption += ", where the winner gains most of those with counts"
    elif len(pairs) > 1:
        caption += ", where the winner gains most"
    if pair.cause == Cause.REPLAYED:
        caption += ". The parts are from runs of their own, and add up to about the time"
    caption += "." if pair.misses else ". Misses were not recorded for both."
    return Why(_reason(pair), _rows(pair), caption)
