"""When, and why, a larger layout is slower than packed."""

import math
from typing import Any

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.layout_costs import Finding
from dsuprof.analysis.misses import FEW_MISSES
from dsuprof.recording.store.format import LAYOUTS
from dsuprof.report import blocks
from dsuprof.report.blocks import GRAPH, PageLimits, Part, TableColumn, number_column
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    ABSENT,
    Words,
    estimate_text,
    listing,
    ratio_text,
    sentence,
    size_in_bytes,
)
from dsuprof.statistics.outcomes import SLOWER

FINDINGS = {
    Finding.MISSES_COST: "Slower: its extra misses cost time",
    Finding.WAITS_LONGER: "Slower: it waits longer for caches or memory",
    Finding.MISPREDICTS_MORE: "Slower: it loses more to mispredictions",
    Finding.WORKS_MORE: "Slower: it does more work",
    Finding.SLOWER: "Slower, and no part is clearly the cause",
    Finding.MISSES_FREE: "Its extra misses are free",
    Finding.MISSES_UNCLEAR: "Its extra misses cost no clear time",
}
_OVERLAPPING = (Finding.MISSES_FREE, Finding.MISSES_UNCLEAR)
NOTE = (
    "Extra means for each operation, over the same variant in the other layout. Misses cost less the more of "
    "them are in flight at once."
)


def _in_flight(row: Any) -> str:
    if math.isnan(row.variant_in_flight + row.baseline_in_flight):
        return ABSENT
    return f"{row.variant_in_flight:.1f} against {row.baseline_in_flight:.1f}"


def _verdict(row: Any) -> str:
    return row.reason.capitalize() or FINDINGS.get(row.finding) or row.outcome.capitalize()


def _extra_column(heading: str, name: str, digits: int) -> TableColumn:
    def text(row: Any) -> str:
        value, low, high = (getattr(row, name + end) for end in ("", "_low", "_high"))
        return estimate_text(value, low, high, digits)

    return TableColumn(heading, text)


def _table(costs: pd.DataFrame, limits: PageLimits) -> Markup:
    row = blocks.first(costs)
    columns = [number_column("Packed forest", "bytes", size_in_bytes)]
    if costs["bytes"].duplicated().any() or costs["graph"].str.partition(":")[0].nunique() > 1:
        columns.append(GRAPH)
    columns.append(TableColumn(f"Time, {row.level} ÷ {row.reference} (clock)", ratio_text))
    if costs["forest_misses"].notna().any():
        columns.append(_extra_column("Extra misses (probed)", "forest_misses", 2))
    if costs["memory_ns"].notna().any():
        columns.append(_extra_column("Extra wait, ns (replayed)", "memory_ns", 1))
    if costs["variant_in_flight"].notna().any():
        columns.append(TableColumn("Misses in flight", _in_flight))
    return blocks.table(costs, [*columns, TableColumn("Verdict", _verdict, "text")], limits)


def _finding(costs: pd.DataFrame) -> Words:
    name, reference = blocks.first(costs).level.capitalize(), blocks.first(costs).reference
    sound = costs[costs["reason"] == ""]
    slower = sound[sound["outcome"] == SLOWER]
    text = sentence("{} is not clearly slower than {} at any size.", name, reference)
    if len(slower):
        worst = blocks.first(slower.sort_values("ratio", ascending=False))
        template = "{} takes up to **{}** as long as {}, where a packed forest takes {}."
        text = sentence(template, name, ratio_text(worst), reference, size_in_bytes(worst.bytes))
        if worst.forest_misses >= FEW_MISSES and not worst.forest_misses_low <= 0:
            text += f" There it has {worst.forest_misses:.2f} more misses an operation"
            costs_time = worst.finding == Finding.MISSES_COST
            text += f", and waits {worst.memory_ns:.1f} ns longer for memory." if costs_time else "."
    if len(free := sound[sound["finding"].isin(_OVERLAPPING)]):
        text += sentence(
            " At {}, its extra misses cost no clear time", listing(map(size_in_bytes, free["bytes"]))
        )
        overlap = (free["variant_in_flight"] > free["baseline_in_flight"]).all()
        text += ", because more of them are in flight at once." if overlap else "."
    return text


def by_size(view: HostView, limits: PageLimits) -> Part:
    """A finding and a table for each layout."""
    layouts = blocks.groups(view.layout_costs, ["level", "reference"])
    tables = [_table(costs, limits) for costs in layouts]
    return Part([*map(_finding, layouts)], [*tables, blocks.note(NOTE)] if tables else [])


def is_asked(view: HostView) -> bool:
    return view.manifest.get("options", {}).get("question") == LAYOUTS and len(view.cells) > 0


def opening(view: HostView, limits: PageLimits) -> Part | None:
    """For the top of the page, if the recording asked for it."""
    return by_size(view, limits) if is_asked(view) and len(view.layout_costs) else None
