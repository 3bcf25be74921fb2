"""The section on memory traffic: time against misses, both against size, and the latency of single loads."""

import numpy as np
import pandas as pd
import seaborn as sns
from markupsafe import Markup

from dsuprof.analysis.causes.across_graphs import TrafficLine, traffic_line
from dsuprof.analysis.causes.traffic import hides_misses
from dsuprof.analysis.cells import CELL, FEW_MISSES, per_op
from dsuprof.analysis.layouts import size_sweeps
from dsuprof.recording.store.format import FOREST_MISSES, MEMORY_GROWTH, PROBED
from dsuprof.report import blocks
from dsuprof.report.blocks import PageLimits, Part
from dsuprof.report.figures import HALF_WIDTH, INK, MUTED, PALETTE, figure_html, new_panel, panel_grid
from dsuprof.report.plots import from_zero, legend_below
from dsuprof.report.sections.causes import among_variants, memory, sizes
from dsuprof.report.sections.causes.panels import KIND_STYLES, kind_of
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    count,
    decimals,
    elide,
    metric_label,
    number,
    sentence,
    setting_name,
    with_interval,
)

PROBED_NOTE = (
    "A sample of the reads of parents and priorities was timed. One that took over {threshold_ns:.0f} ns, or "
    "60% of the quickest from memory, counts as a miss."
)
LONGEST_LATENCY_NS = 300


def _main_setting(view: HostView) -> pd.DataFrame:
    """The rows of cc at the fewest threads, and of the longest sweep of sizes if there is one."""
    timed = view.whole_frame[view.whole_frame["metric"] == "seconds"]
    row = blocks.first(timed.sort_values(["workload", "threads"], ascending=[False, True]))
    frame = view.whole_frame[
        (view.whole_frame["workload"] == row.workload) & (view.whole_frame["threads"] == row.threads)
    ]
    sweep = max(size_sweeps(view.graphs).values(), key=len, default=None)
    if sweep is None:
        return frame
    frame = frame[frame["graph"].isin(sweep)]
    # A variant that ran on only one of the graphs would weigh on that end of the line alone.
    return frame[frame.groupby("variant")["graph"].transform("nunique") > 1]


def _line_finding(line: TrafficLine) -> Markup:
    graphs, misses = (
        count(line.points["graph"].nunique(), "graph"),
        metric_label(line.metric, line.source, ""),
    )
    if line.slope.low <= 0:
        return sentence(
            "Across {}, time shows no clear rise with {} (R² {}).", graphs, misses, decimals(line.r2)
        )
    text = "Across {}, an operation takes {} ns, plus <b>{} ns for each</b> of its {}. R² is {}."
    slope = with_interval(*line.slope[:3])
    return sentence(text, graphs, number(line.intercept), slope, misses, decimals(line.r2))


def _line_panel(line: TrafficLine) -> Markup:
    title = f"Time against misses: {setting_name(blocks.first(line.points))}"
    axes = new_panel(title, source=line.source, width=HALF_WIDTH)
    points = line.points.assign(kind=line.points["variant"].map(kind_of))
    for kind, (colour, marker) in KIND_STYLES.items():
        if len(some := points[points["kind"] == kind]):
            fill = "white" if line.source == "simulated" else colour
            style = {"marker": marker, "s": 34 if len(points) < 60 else 11, "linewidth": 1, "zorder": 3}
            sns.scatterplot(
                some,
                x="misses",
                y="ns_per_op",
                label=kind,
                facecolor=fill,
                edgecolor=colour,
                legend=False,
                ax=axes,
                **style,
            )
    ends = points.loc[~points["hides_misses"], "misses"].agg(["min", "max"]).to_numpy()
    axes.plot(ends, line.intercept + line.slope.value * ends, color=MUTED, linewidth=1.2)
    fit = f"{number(line.intercept)} ns + {number(line.slope.value)} ns per miss\nR² {decimals(line.r2)}"
    axes.text(0.02, 0.97, fit, transform=axes.transAxes, va="top", fontweight="bold", fontsize=9)
    from_zero(axes)
    axes.set(xlabel=metric_label(line.metric, line.source), ylabel="ns/op (clock)")
    legend_below(axes, columns=4)
    hiding = " Those that fetch ahead wait for several misses at once, and are not fitted."
    caption = "Each point is one variant on one graph." + hiding * bool(points["hides_misses"].any())
    return figure_html(axes.figure, f"{title}. {fit}", caption)


def _latency_panel(view: HostView, frame: pd.DataFrame) -> list[Markup]:
    """The cells that miss least and most, of those that wait for their loads if there are any."""
    runs = view.runs.reindex(columns=[*CELL, "latencies"]).dropna().astype({"threads": "int64"})
    cells = per_op(frame, FOREST_MISSES, PROBED).merge(runs).sort_values("value")
    if cells.empty:
        return []
    waiting = cells[~cells["variant"].map(hides_misses).astype(bool)]
    shown = (waiting if len(waiting) else cells).iloc[[0, -1]].drop_duplicates(CELL)
    threshold, width = view.host["probe"]["threshold_ns"], view.host["probe"]["bin_ns"]
    axes = new_panel("How long single loads took", width=HALF_WIDTH)
    for cell, colour in zip(shown.itertuples(), (PALETTE[2], PALETTE[3]), strict=False):
        ns = np.minimum(width * np.arange(len(cell.latencies)), LONGEST_LATENCY_NS)
        label = f"{cell.variant} on {elide(cell.graph, 36)}"
        bins = {"binwidth": width, "binrange": (-width / 2, LONGEST_LATENCY_NS + width / 2)}
        sns.histplot(
            x=ns,
            weights=cell.latencies,
            stat="percent",
            element="step",
            color=colour,
            alpha=0.45,
            label=label,
            ax=axes,
            **bins,
        )
    axes.axvline(threshold, color=INK, linestyle=":", linewidth=1.1)
    for words, side in (("hits\xa0\xa0", "right"), ("\xa0\xa0misses", "left")):
        axes.text(threshold, 0.98, words, transform=axes.get_xaxis_transform(), ha=side, va="top")
    axes.set(
        xlabel=f"ns for one load (probed); {LONGEST_LATENCY_NS} includes all longer",
        ylabel="% of the timed loads",
    )
    legend_below(axes)
    caption = PROBED_NOTE.format_map(view.host["probe"])
    return [figure_html(axes.figure, "The latency of loads in the cells that miss least and most", caption)]


def build(view: HostView, limits: PageLimits) -> Part:
    if view.cells.empty or not (view.miss_metric or (view.frame["metric"] == MEMORY_GROWTH).any()):
        return Part(empty_because="No timed cell has misses, from perf, the probe or the model.")
    frame, part = _main_setting(view), Part()
    among, arrays = among_variants.build(view, limits), memory.build(view, limits)
    panels, further = _latency_panel(view, frame), []
    if line := traffic_line(frame):
        findings, by_size = sizes.build(view, line, limits)
        part.findings += [_line_finding(line), *findings]
        panels, further = [_line_panel(line), *by_size[:2], *panels], by_size[2:]
    elif (probed := per_op(frame, FOREST_MISSES, PROBED)["value"]).max() < FEW_MISSES:
        text = "The forests stay in the cache, with at most {} misses an operation (probed)."
        part.findings.append(sentence(text, decimals(probed.max())))
    if line and among.blocks:
        shown = Markup("").join(sentence('<p class="finding">{}</p>', each) for each in among.findings)
        arrays.blocks.append(
            blocks.folded("Among the variants of one graph", shown + Markup("").join(among.blocks))
        )
    else:
        part.findings += among.findings
        part.blocks += among.blocks
    part.blocks += [panel_grid(panels)] if panels and limits.panels else []
    part.blocks += [blocks.folded("The other variants against size", panel_grid(further))] if further else []
    return Part(part.findings + arrays.findings, part.blocks + arrays.blocks)
