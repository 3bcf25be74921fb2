"""Which array the misses fall on, and the rate at which memory delivered them."""

from functools import partial

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.causes.counts import line_bytes
from dsuprof.analysis.causes.variation import ARRAYS, REACHES_MEMORY, WIDE_RANGE, misses_by_array
from dsuprof.analysis.cells import CASE, CELL, per_op
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, number_column
from dsuprof.report.figures import INK, PALETTE, figure_html
from dsuprof.report.plots import SLOWER
from dsuprof.report.sections.causes.panels import bar_axes, bars, key, spread, stack
from dsuprof.report.view import HostView
from dsuprof.report.wording import case_name, code, metric_label, number, percent, sentence

COLOURS = dict(zip(ARRAYS, (PALETTE[0], PALETTE[1], SLOWER, PALETTE[2]), strict=True))
NOTE = (
    "At one thread, on the graphs whose forest misses the cache. Only the split layout has an array of "
    "priorities. The edges are read in order, so the hardware fetches them ahead. The time per miss is the "
    "whole time over the last-level misses, and the bandwidth is those lines read per second."
)


def _array_cases(view: HostView) -> list[tuple[pd.DataFrame, str]]:
    """Each graph at the deepest level that its forest misses, the one that misses most first."""
    cases: dict[tuple[str, str], tuple[pd.DataFrame, str]] = {}
    for metric in ("llc_misses", "l2_misses"):
        table = view.cells.loc[view.cells["threads"] == 1, CELL].merge(misses_by_array(view.frame, metric))
        table["total"] = table[list(ARRAYS)].sum(axis="columns")
        for rows in blocks.groups(table.sort_values("total", ascending=False), CASE):
            if (rows["total"] - rows["edges"]).max() >= WIDE_RANGE:
                row = blocks.first(rows)
                cases.setdefault((row.workload, row.graph), (rows.sort_values("total"), metric))
    return list(cases.values())


def _array_panel(rows: pd.DataFrame, metric: str) -> Markup:
    title, shown = f"Misses by array: {case_name(blocks.first(rows))}", spread(rows)
    axes = bar_axes(title, "simulated", list(shown["variant"]), [number(total) for total in shown["total"]])
    key(axes, stack(axes, shown[list(ARRAYS)], COLOURS))
    axes.set(xlim=(0, 1.03 * shown["total"].max()), xlabel=metric_label(metric, "simulated"))
    return figure_html(axes.figure, title, _left_out(rows, shown))


def _left_out(rows: pd.DataFrame, shown: pd.DataFrame) -> str:
    return f"{len(shown)} of {len(rows)} variants are drawn." if len(shown) < len(rows) else ""


def _priorities(rows: pd.DataFrame, metric: str) -> Markup:
    worst = blocks.first(rows.sort_values("priorities", ascending=False))
    return sentence(
        "The array of priorities takes up to {} {}, {} of all: {} on {}.",
        number(worst.priorities),
        metric_label(metric, "simulated"),
        percent(worst.priorities / worst.total),
        code(worst.variant),
        worst.graph,
    )


def _rates(view: HostView) -> pd.DataFrame:
    """The one-thread cells of the graphs that reach memory, with ns_per_miss and gigabytes a second."""
    source = view.miss_metric[1] if view.miss_metric else "simulated"
    misses = per_op(view.frame, "llc_misses", source, "host")[[*CELL, "value"]]
    table = view.reliable_cells[[*CELL, "ns_per_op"]].merge(misses[misses["value"] > 0])
    table = table[table["threads"] == 1]
    table = table[table.groupby(CASE)["value"].transform("median") >= REACHES_MEMORY]
    ns_per_miss = table["ns_per_op"] / table["value"]
    return table.assign(source=source, ns_per_miss=ns_per_miss, gigabytes=line_bytes(view.host) / ns_per_miss)


def _rate_panel(view: HostView, rows: pd.DataFrame) -> Markup:
    row, shown = blocks.first(rows), spread(rows.sort_values("ns_per_miss"))
    title = f"Time per miss, and bandwidth: {case_name(row)}"
    notes = [f"{number(each.ns_per_miss)} ns · {number(each.gigabytes)} GB/s" for each in shown.itertuples()]
    axes = bar_axes(title, row.source, list(shown["variant"]), notes)
    bars(axes, 0, shown["ns_per_miss"], "", facecolor=PALETTE[5], linewidth=0)
    latency, gigabytes = view.memory["memory_ns"], view.memory["bytes_per_second"] / 1e9
    streaming = line_bytes(view.host) / gigabytes
    limits = (
        (streaming, "--", f"streaming: {number(streaming)} ns · {number(gigabytes)} GB/s (clock)"),
        (latency, ":", f"latency: {latency:.0f} ns (clock)"),
    )
    key(
        axes, [axes.axvline(ns, color=INK, linestyle=style, lw=1.1, label=text) for ns, style, text in limits]
    )
    axes.set_xlim(0, 1.05 * max(latency, shown["ns_per_miss"].max()))
    axes.set_xlabel(f"ns (clock) per LLC miss ({row.source})")
    return figure_html(axes.figure, title, _left_out(rows, shown))


def _rate_finding(view: HostView, rates: pd.DataFrame) -> Markup:
    best = blocks.first(rates.sort_values("ns_per_miss"))
    return sentence(
        "The most that one thread draws from memory is {} GB/s, by {} on {} ({} misses), and the median is "
        "{}. A plain read in order reached {} GB/s (clock).",
        number(best.gigabytes),
        code(best.variant),
        best.graph,
        best.source,
        number(rates["gigabytes"].median()),
        number(view.memory["bytes_per_second"] / 1e9),
    )


def build(view: HostView, limits: PageLimits) -> Part:
    """Nothing, unless some forest misses the cache."""
    part, cases = Part(), _array_cases(view)
    panels = [(blocks.first(rows).graph, partial(_array_panel, rows, metric)) for rows, metric in cases]
    part.findings += [_priorities(rows, metric) for rows, metric in cases if rows["priorities"].max() > 0][:1]
    rates, tables = _rates(view), []
    if view.memory and len(rates):
        part.findings.append(_rate_finding(view, rates))
        panels += [
            (blocks.first(rows).graph, partial(_rate_panel, view, rows))
            for rows in blocks.groups(rates, CASE)
        ]
        source = rates["source"].iloc[0]
        columns = [
            *CASE_COLUMNS,
            VARIANT,
            number_column(metric_label("llc_misses", source), "value", number, source),
            number_column("ns (clock) per miss", "ns_per_miss", number, source),
            number_column("GB/s", "gigabytes", number, source),
        ]
        tables.append(blocks.folded("Time per miss as a table", blocks.table(rates, columns, limits)))
    if panels:
        graphs = [graph for graph, _ in panels]
        panels.sort(key=lambda panel: graphs.index(panel[0]))
        gallery = blocks.gallery(panels, lambda panel: panel[1](), limits, in_view=2)
        part.blocks += [
            blocks.heading("Where the misses fall, and how fast"),
            blocks.note(NOTE),
            gallery,
            *tables,
        ]
    return part
