"""What each variant keeps in memory, and which array its misses fall on."""

import math
from typing import Any

import pandas as pd
from markupsafe import Markup

from dsukernels.variants import parse_variant
from dsuprof.analysis.causes.counts import line_bytes, medians_per_op
from dsuprof.analysis.cells import CASE, CELL, REACHES_MEMORY, metric_rows, per_op
from dsuprof.recording.store.contenders import reads_as_variant
from dsuprof.recording.store.format import FOREST_MISSES, MEMORY_GROWTH, PROBED
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn, number_column
from dsuprof.report.view import HostView
from dsuprof.report.wording import ABSENT, code, decimals, metric_label, number, sentence, size_in_bytes

PARTS = {"parents": "On parents", "priorities": "On priorities", "prefetched": "Fetched ahead"}
NOTE = "Only the split layout has an array of priorities. GB/s is the missed lines over the time."
THREADS_NOTE = " On several threads, a line that comes from another core's cache can count as a miss too."
GROWTH_NOTE = (
    " A contender's bytes are what its process grew by in its first run, with anything that it compiled."
)


def _bytes_text(row: Any) -> str:
    if reads_as_variant(row.variant):
        return f"{parse_variant(row.variant).bytes_per_vertex:.3g}"
    if math.isnan(row.growth):
        return ABSENT
    return f"{number(row.growth / row.vertices)} ({size_in_bytes(row.growth)} in all)" if row.growth else "0"


def _misses_text(row: Any) -> str:
    return decimals(row.value) + (f" ({row.low:.2f} to {row.high:.2f})" if row.low < row.high else "")


def _rate_finding(view: HostView, table: pd.DataFrame, source: str) -> list[Markup]:
    rates = table[(table["threads"] == 1) & (table["value"] >= REACHES_MEMORY)]
    if rates.empty or not view.memory:
        return []
    best = blocks.first(rates.sort_values("gigabytes", ascending=False))
    text = "One thread draws at most {} GB/s from memory, with {} ({} misses). "
    text += "A plain read in order reached {} GB/s (clock)."
    streaming = number(view.memory["bytes_per_second"] / 1e9)
    return [sentence(text, number(best.gigabytes), code(best.variant), source, streaming)]


def build(view: HostView, limits: PageLimits) -> Part:
    probed = (view.frame["source"] == PROBED).any()
    metric, source = (FOREST_MISSES, PROBED) if probed else ("llc_misses", "simulated")
    parts = medians_per_op(view.frame, [f"{metric}_{part}" for part in PARTS], source).set_axis(
        list(PARTS), axis=1
    )
    growth = metric_rows(view.frame, MEMORY_GROWTH, "counted").groupby(CELL)["value"].median()
    table = view.cells[[*CELL, "ns_per_op"]].merge(per_op(view.frame, metric, source, "host"), how="left")
    table = table.join(parts, on=CELL).join(growth.rename("growth"), on=CELL)
    table["vertices"] = table["graph"].map(lambda label: view.graphs.get(label, {}).get("vertices"))
    table["gigabytes"] = line_bytes(view.host) * table["value"] / table["ns_per_op"]
    table["most"] = table.groupby(["workload", "graph"])["value"].transform("max")
    table = table.sort_values(["most", *CASE, "ns_per_op"], ascending=[False, *[True] * (len(CASE) + 1)])
    columns = [VARIANT, *CASE_COLUMNS, TableColumn("Bytes a vertex", _bytes_text)]
    if table["value"].notna().any():
        kind = "number" if probed else "number simulated"
        columns.append(TableColumn(metric_label(metric, source), _misses_text, kind))
        columns += [
            number_column(PARTS[part], part, decimals, source) for part in PARTS if table[part].notna().any()
        ]
        columns.append(number_column("GB/s", "gigabytes", decimals, source))
    note = NOTE + THREADS_NOTE * bool(probed and table["threads"].max() > 1) + GROWTH_NOTE * bool(len(growth))
    return Part(_rate_finding(view, table, source), [blocks.table(table, columns, limits)], [note])
