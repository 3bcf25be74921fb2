"""Time and misses of the layouts against the size of the graph, with the host's caches marked."""

from typing import NamedTuple

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.cells import per_op
from dsuprof.analysis.effects import axis_values
from dsuprof.analysis.layouts import MIN_SWEEP_SIZES, PACKED_BYTES_PER_VERTEX, size_sweeps
from dsuprof.report import blocks
from dsuprof.report.blocks import PageLimits
from dsuprof.report.figures import figure_html, new_panel, source_style
from dsuprof.report.plots import LAYOUT_STYLES, from_zero, legend_below
from dsuprof.report.size_axis import size_axis
from dsuprof.report.view import HostView
from dsuprof.report.wording import count, metric_label

EXPLANATION = (
    "The size is that of a packed forest, at 4 bytes a vertex. Dotted lines mark this host's nominal caches, "
    "and a grey band the knee, where loads were measured to turn from hits to misses. "
    "Split and wide take twice the bytes, so they outgrow each cache at half the size."
)


class _Curves(NamedTuple):
    title: str
    table: pd.DataFrame
    label: str
    source: str


def _panel(curves: _Curves, caches: dict[str, int], knee: list[int] | None) -> Markup:
    axes = new_panel(curves.title, source=curves.source)
    axes.set_xscale("log", base=2)
    table = curves.table.sort_values("bytes")
    lines = {
        layout: table[table["layout"] == layout] for layout in LAYOUT_STYLES if layout in set(table["layout"])
    }
    for layout, line in lines.items():
        colour, marker = LAYOUT_STYLES[layout]
        axes.plot(
            line["bytes"],
            line["value"],
            color=colour,
            marker=marker,
            label=layout,
            **source_style(curves.source),
        )
    from_zero(axes)
    for layout, line in lines.items():
        axes.fill_between(
            line["bytes"], line["low"], line["high"], color=LAYOUT_STYLES[layout][0], alpha=0.15, lw=0
        )
    marked = size_axis(axes, caches, knee)
    axes.set(xlabel="size of the packed forest", ylabel=curves.label)
    legend_below(axes, columns=4)
    alt = f"{curves.title}: {curves.label} against forest size. Caches marked: {', '.join(marked) or 'none'}"
    return figure_html(axes.figure, alt)


def _measures(view: HostView) -> list[tuple[pd.DataFrame, str, str]]:
    times = view.cells.drop(columns=["low", "high"])
    times = times.rename(columns={"ns_per_op": "value", "ns_low": "low", "ns_high": "high"})
    measures = [(times, "ns/op (clock)", "clock")]
    if view.miss_metric:
        best, source = view.miss_metric
        for metric in dict.fromkeys(("l2_misses", "llc_misses", best)):
            measures.append((per_op(view.frame, metric, source), metric_label(metric, source), source))
    return measures


def sweep_blocks(view: HostView, pairs: pd.DataFrame, limits: PageLimits) -> list[Markup]:
    """Nothing, unless some generator was run at several sizes."""
    sweeps = size_sweeps(view.graphs)
    names = sorted({*pairs["variant"], *pairs["baseline"]})
    layouts = {name: axis_values(name)["layout"] for name in names}
    families = {name: "-*".join(name.rsplit(f"-{layout}", 1)) for name, layout in layouts.items()}
    panels: dict[tuple[object, ...], list[_Curves]] = {}
    for table, label, source in _measures(view) if sweeps else ():
        for generator, vertices in sweeps.items():
            swept = table.assign(
                bytes=table["graph"].map(vertices) * PACKED_BYTES_PER_VERTEX,
                layout=table["variant"].map(layouts),
                family=table["variant"].map(families),
            ).dropna(subset=["bytes", "family"])
            for (workload, threads, family), curves in swept.groupby(["workload", "threads", "family"]):
                if curves["bytes"].nunique() >= MIN_SWEEP_SIZES:
                    title = f"{family} on {generator} graphs, {workload}, {count(threads, 'thread')}"
                    key = (generator, workload, threads, family)
                    panels.setdefault(key, []).append(_Curves(title, curves, label, source))
    if not panels:
        return []
    caches = view.host.get("caches") or {}
    items = [curves for family in panels.values() for curves in family]
    return [
        blocks.heading("Against size"),
        blocks.note(EXPLANATION),
        blocks.gallery(
            items, lambda curves: _panel(curves, caches, view.memory.get("knee")), limits, in_view=9
        ),
        blocks.heading("Graph by graph"),
    ]
