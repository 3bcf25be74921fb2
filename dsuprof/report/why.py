"""The headline's "why": the winner against its rival, in numbers."""

from typing import Any

from markupsafe import Markup

from dsukernels.variants import AXES, VariantError, parse_variant
from dsuprof.analysis.causes.contrast import Contrast, contrast
from dsuprof.analysis.causes.traffic import MIN_SPREAD, hides_misses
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


def _change(ours: Any, theirs: Any, metric: str) -> int:
    """-1 where the winner has fewer, 1 where it has more, and 0 for about the same."""
    own, other = getattr(ours, metric), getattr(theirs, metric)
    if abs(own - other) <= max(MIN_SPREAD * other, NEXT_TO_NONE):
        return 0
    return -1 if own < other else 1


def _compared(ours: Any, theirs: Any, metric: str) -> str:
    own, other = getattr(ours, metric), getattr(theirs, metric)
    if max(own, other) < NEXT_TO_NONE:
        return f"next to no {NAMES[metric]}" if own or other else f"no {NAMES[metric]}"
    words = ("fewer", "the same", "more")[_change(ours, theirs, metric) + 1]
    values = " against ".join(dict.fromkeys((number(own), number(other))))
    return f"{words} {NAMES[metric]} ({values})"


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


def _lead(pair: Contrast, metrics: list[str]) -> str:
    ours, theirs = first(pair.ours), first(pair.theirs)
    fewer = [metric for metric in metrics if _change(ours, theirs, metric) < 0]
    level = metrics[0] if metrics[0] in LEVELS else None
    waits = level is None or getattr(theirs, level) >= REACHES_MEMORY
    if hides_misses(pair.winner) and not hides_misses(pair.rival) and waits:
        if level in fewer:
            return "It <b>hides its misses</b> by fetching ahead, and also has fewer."
        return "It <b>hides its misses</b> rather than removing them, by fetching ahead."
    if not fewer:
        return "<b>No count shows why.</b>"
    return f"It has <b>fewer {listing(NAMES[metric] for metric in fewer)}</b>."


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


def _numbers(pair: Contrast, metrics: list[str]) -> Markup:
    ours, theirs = first(pair.ours), first(pair.theirs)
    by_source: dict[str, list[str]] = {}
    for metric in metrics:
        by_source.setdefault(pair.sources[metric], []).append(_compared(ours, theirs, metric))
    text = sentence(
        "Against {} on {}{}, an operation has {}.",
        code(pair.rival),
        ours.graph,
        ", where it gains most" if len(pair.ours) > 1 else "",
        Markup("; ").join(
            sentence("{}, {}", listing(parts), _by(source)) for source, parts in by_source.items()
        ),
    )
    if metrics[0] in LEVELS[:2] and min(getattr(row, metrics[0]) for row in (ours, theirs)) >= REACHES_MEMORY:
        each = (number(row.ns_per_op / getattr(row, metrics[0])) for row in (ours, theirs))
        text += sentence(" That is {} ns per miss against {}.", *each)
    return text


def _by(source: str) -> str:
    return "by perf" if source == "perf" else f"as {source}"


def why(view: HostView, found: Recommendation) -> Markup:
    pair = contrast(view.frame, view.cells, found)
    if pair is None:
        return sentence("There is no difference to explain.")
    metrics = _metrics(pair)
    if not metrics:
        text = "Nothing but time was recorded for both it and {}.{}"
        return sentence(text, code(pair.rival), _differences(pair))
    text = sentence("{} {}", Markup(_lead(pair, metrics)), _numbers(pair, metrics))
    if metrics[0] not in LEVELS:
        text += " Its misses were not recorded."
    return text if "instructions" in metrics else text + _differences(pair)
