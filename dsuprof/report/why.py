"""The first screen's "why": one sentence, and the winner's counts beside its rival's."""

from typing import Any, NamedTuple

from markupsafe import Markup

from dsukernels.variants import AXES, VariantError, parse_variant
from dsuprof.analysis.causes.contrast import Contrast, contrast
from dsuprof.analysis.causes.traffic import MIN_SPREAD, hides_misses, is_transactional
from dsuprof.analysis.cells import REACHES_MEMORY
from dsuprof.analysis.effects import axis_values
from dsuprof.analysis.recommendation import Recommendation
from dsuprof.recording.store.format import FOREST_MISSES
from dsuprof.report.blocks import first
from dsuprof.report.view import HostView
from dsuprof.report.wording import METRICS, code, listing, number, sentence

NAMES = METRICS | {
    "instructions": "instructions",
    "branch_misses": "mispredictions",
    "locked_operations": "locked operations",
    "loads": "loads",
}
LEVELS = (FOREST_MISSES, "llc_misses", "l2_misses")
NEXT_TO_NONE = 0.005
"""Per operation."""
MANY_LOST = 0.25


class Row(NamedTuple):
    name: str
    source: str
    winner: str
    rival: str


class Why(NamedTuple):
    reason: Markup
    rows: tuple[Row, ...] = ()
    caption: Markup = Markup()


def _has_fewer(ours: Any, theirs: Any, metric: str) -> bool:
    own, other = getattr(ours, metric), getattr(theirs, metric)
    return other - own > max(MIN_SPREAD * other, NEXT_TO_NONE)


def _metrics(pair: Contrast) -> list[str]:
    """One level of misses, the deepest that matters; loads only for want of instructions."""
    ours, theirs = first(pair.ours), first(pair.theirs)
    levels = [metric for metric in LEVELS if metric in pair.sources]
    if pair.sources.get("llc_misses") == "perf":
        levels.insert(0, "llc_misses")
    if "l2_misses" in levels and getattr(theirs, levels[0]) < REACHES_MEMORY <= max(
        ours.l2_misses, theirs.l2_misses
    ):
        levels = ["l2_misses"]
    work = "instructions" if "instructions" in pair.sources else "loads"
    others = (work, "branch_misses", "locked_operations")
    return levels[:1] + [metric for metric in others if metric in pair.sources]


def _reason(pair: Contrast, metrics: list[str]) -> Markup:
    ours, theirs = first(pair.ours), first(pair.theirs)
    fewer = [metric for metric in metrics if _has_fewer(ours, theirs, metric)]
    names = listing(NAMES[metric] for metric in fewer)
    level = metrics[0] if metrics[0] in LEVELS else None
    waits = level is None or getattr(theirs, level) >= REACHES_MEMORY
    if hides_misses(pair.winner) and not hides_misses(pair.rival) and waits:
        if ours.forest_misses_lost > max(MANY_LOST * ours.forest_misses, NEXT_TO_NONE):
            text = (
                "It <b>fetches ahead</b>, but at least {} of its misses were not hidden in the probed run: "
            )
            text += "this processor drops prefetches at times."
            return sentence(text, f"{ours.forest_misses_lost / ours.forest_misses:.0%}")
        also = sentence("and has fewer {}", names) if fewer else "rather than having fewer"
        return sentence("It <b>hides its cache misses</b> by fetching ahead, {}.", also)
    if is_transactional(pair.rival) and not is_transactional(pair.winner):
        return sentence("It <b>runs no transactions</b>, where its rival pays for one in every operation.")
    if not fewer:
        return sentence("<b>No count shows why.</b>{}", _differences(pair))
    return sentence("It has <b>fewer {}</b>.", names)


def _differences(pair: Contrast) -> Markup:
    try:
        ours, theirs = (axis_values(parse_variant(name).name) for name in (pair.winner, pair.rival))
    except VariantError:
        return Markup("")
    changes = (
        f"{value} rather than {theirs.get(axis)}" if axis in AXES else axis if value == "on" else f"no {axis}"
        for axis, value in ours.items()
        if value != theirs.get(axis) and "implicit" not in (value, theirs.get(axis))
    )
    return sentence(" It uses {}.", listing(changes, most=len(ours)))


def _rows(pair: Contrast, metrics: list[str]) -> tuple[Row, ...]:
    def written(value: float) -> str:
        return f"under {NEXT_TO_NONE:g}" if 0 < value < NEXT_TO_NONE else number(value)

    both = first(pair.ours), first(pair.theirs)
    rows = [Row("time, ns", "clock", *(number(each.ns_per_op) for each in both))]
    rows += [
        Row(NAMES[metric], pair.sources[metric], *(written(getattr(each, metric)) for each in both))
        for metric in metrics
    ]
    if metrics[0] in LEVELS[:2] and min(getattr(each, metrics[0]) for each in both) >= REACHES_MEMORY:
        per_miss = (number(each.ns_per_op / getattr(each, metrics[0])) for each in both)
        rows.insert(2, Row("ns a miss", f"clock ÷ {pair.sources[metrics[0]]}", *per_miss))
    return tuple(rows)


def why(view: HostView, found: Recommendation) -> Why:
    pair = contrast(view.frame, view.cells, found)
    if pair is None:
        return Why(sentence("There is no difference to explain."))
    metrics = _metrics(pair)
    if not metrics:
        text = "Nothing but time was recorded for both it and {}.{}"
        return Why(sentence(text, code(pair.rival), _differences(pair)))
    caption = sentence(
        "The rival is {}. The graph is {}{}.{}",
        code(pair.rival),
        first(pair.ours).graph,
        ", where the winner gains most" * (len(pair.ours) > 1),
        " Misses were not recorded." * (metrics[0] not in LEVELS),
    )
    return Why(_reason(pair, metrics), _rows(pair, metrics), caption)
