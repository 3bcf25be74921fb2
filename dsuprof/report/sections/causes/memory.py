"""What each variant keeps in memory, and which array its misses fall on."""

import math
from typing import Any

import pandas as pd

from dsukernels.variants import parse_variant
from dsuprof.analysis.causes.counts import line_bytes
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.metrics import PROBED_MISSES, Metric, simulated
from dsuprof.analysis.misses import REACHES_MEMORY, most_direct
from dsuprof.recording.store.contenders import reads_as_variant
from dsuprof.recording.store.format import MEMORY_GROWTH
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn, number_column
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    ABSENT,
    Words,
    code,
    decimals,
    estimate_text,
    metric_label,
    number,
    sentence,
    size_in_bytes,
)

GROWTH = Metric(MEMORY_GROWTH, "counted")
BY_ARRAY = (PROBED_MISSES, simulated("llc_misses"))
"""The misses that are known for each array. perf's are not."""
PARTS = {
    "parents": "On parents",
    "priorities": "On priorities",
    "prefetched": "Fetched ahead",
    "lost": "Of those, not hidden",
}
NOTE = "Only the split layout has an array of priorities. GB/s is the missed lines over the time."
THREADS_NOTE = "On several threads, a line that comes from another core's cache can count as a miss too."
GROWTH_NOTE = (
    "A contender's bytes are what its process grew by in its first run, with anything that it compiled."
)


def _bytes_text(row: Any) -> str:
    if reads_as_variant(row.variant):
        return f"{parse_variant(row.variant).bytes_per_vertex:.3g}"
    if math.isnan(row.growth):
        return ABSENT
    return f"{number(row.growth / row.vertices)} ({size_in_bytes(row.growth)} in all)" if row.growth else "0"


def _misses_text(row: Any) -> str:
    return estimate_text(row.value, row.low, row.high)


def _rate_finding(view: HostView, table: pd.DataFrame, source: str) -> list[Words]:
    rates = table[(table["threads"] == 1) & (table["value"] >= REACHES_MEMORY)]
    if rates.empty or not view.memory:
        return []
    best = blocks.first(rates.sort_values("gigabytes", ascending=False))
    text = "One thread draws at most {} GB/s from memory, with {} ({} misses). "
    text += "A plain read in order reached {} GB/s (clock)."
    streaming = number(view.memory["bytes_per_second"] / 1e9)
    return [sentence(text, number(best.gigabytes), code(best.variant), source, streaming)]


def build(view: HostView, limits: PageLimits) -> Part:
    results, cells = view.results, view.cells
    metric = most_direct(BY_ARRAY, lambda each: results.of(each, cells)) or PROBED_MISSES
    table = cells.assign(
        **{end: results.of(metric, cells, end) for end in ("value", "low", "high")},
        growth=results.of(GROWTH, cells),
        vertices=cells["graph"].map(lambda label: view.graphs.get(label, {}).get("vertices")),
    )
    table["gigabytes"] = line_bytes(view.host) * table["value"] / table["ns_per_op"]
    table["most"] = -table.groupby(["workload", "graph"])["value"].transform("max")
    table = table.sort_values(["most", *CASE, "ns_per_op"])
    columns = [VARIANT, *CASE_COLUMNS, TableColumn("Bytes a vertex", _bytes_text)]
    notes = [NOTE]
    if table["value"].notna().any():
        columns.append(TableColumn(metric_label(metric), _misses_text, blocks.kind_of(metric.source)))
        for part, heading in PARTS.items():
            own = metric._replace(name=f"{metric.name}_{part}")
            columns += blocks.metric_column(results, own, cells, decimals, heading)
        columns.append(number_column("GB/s", "gigabytes", decimals, metric.source))
        if metric == PROBED_MISSES and table["threads"].max() > 1:
            notes.append(THREADS_NOTE)
    if table["growth"].notna().any():
        notes.append(GROWTH_NOTE)
    findings = _rate_finding(view, table, metric.source)
    return Part(findings, [blocks.table(table, columns, limits)], [" ".join(notes)])
