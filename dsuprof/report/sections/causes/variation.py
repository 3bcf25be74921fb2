"""Misses against time with the code held fixed: from graph to graph, and along a run."""

from collections import defaultdict
from functools import partial
from itertools import cycle

import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes

from dsuprof.analysis.causes.traffic import MIN_POINTS
from dsuprof.analysis.causes.variation import across_graphs, along_runs
from dsuprof.analysis.cells import CASE
from dsuprof.recording.store.format import PHASES
from dsuprof.report import blocks
from dsuprof.report.blocks import PageLimits, Part
from dsuprof.report.figures import MUTED, PALETTE, figure_html, source_style
from dsuprof.report.plots import from_zero
from dsuprof.report.sections.causes.panels import SHAPES, name_points, scatter_axes, spread
from dsuprof.report.view import HostView
from dsuprof.report.wording import case_name, count, metric_label, number, sentence, setting_name

_Colours = dict[str, str]

MOST_LINES = len(PALETTE)
NOTE = (
    "Each line is one variant, so the code is fixed. A slope holds all that changes with the misses: another "
    "graph, or a deeper forest, also brings other instructions and branches. It lies below the latency of "
    "memory as far as misses overlap. A variant whose misses hardly change is left out."
)


def _slopes(points: pd.DataFrame) -> str:
    """Their range, apart for the variants that hide misses."""
    ranges = []
    for hiding, rows in points.groupby("hides_misses"):
        ends = dict.fromkeys(number(slope) for slope in rows["slope"].agg(["min", "max"]))
        ranges.append(" to ".join(ends) + " ns per miss" + " with +prefetch or +batch" * bool(hiding))
    return ", and ".join(ranges)


def _lines(axes: Axes, points: pd.DataFrame, colours: _Colours, source: str, latency: float) -> pd.DataFrame:
    """Draws some of the variants, named at their most misses. Gives their points."""
    ends = points.sort_values("misses").groupby("variant").tail(1).sort_values("ns_per_op")
    ends = spread(ends, MOST_LINES)
    shown = points[points["variant"].isin(ends["variant"])]
    for name, line in shown.groupby("variant"):
        axes.plot(line["misses"], line["ns_per_op"], color=colours[name], lw=1, **source_style(source))
    from_zero(axes)
    if latency:
        axes.set_xlim(0, 1.06 * shown["misses"].max())
        top = min(axes.get_ylim()[1], latency * axes.get_xlim()[1])
        label = f"no overlap: {latency:.0f} ns a miss"
        axes.plot([0, top / latency], [0, top], color=MUTED, linestyle=":", linewidth=1.1)
        axes.text(top / latency, 1.02, label, transform=axes.get_xaxis_transform(), ha="center", fontsize=7.4)
    name_points(axes, ends, [colours[name] for name in ends["variant"]])
    return shown


def _mark(axes: Axes, points: pd.DataFrame, colours: _Colours, source: str, marker: str, size: int) -> None:
    edges = [colours[name] for name in points["variant"]]
    fill = "white" if source == "simulated" else edges
    axes.scatter(points["misses"], points["ns_per_op"], size, fill, marker=marker, edgecolor=edges, zorder=3)


def _caption(points: pd.DataFrame, shown: pd.DataFrame) -> str:
    drawn, variants = shown["variant"].nunique(), points["variant"].nunique()
    return f"Slopes: {_slopes(points)}." + f" {drawn} of {variants} variants are drawn." * (drawn < variants)


def _graphs_panel(view: HostView, colours: _Colours, points: pd.DataFrame) -> Markup:
    metric, source = view.miss_metric or ("", "")
    row = blocks.first(points)
    title = f"From graph to graph: {setting_name(row)}"
    axes = scatter_axes(title, source, metric_label(metric, source))
    waits = metric.startswith("llc") and row.threads == 1
    shown = _lines(axes, points, colours, source, view.memory.get("memory_ns", 0) * waits)
    marks = []
    for rows, marker in zip(
        blocks.groups(shown.sort_values("misses"), ["graph"]), cycle(SHAPES), strict=False
    ):
        _mark(axes, rows, colours, source, marker, 18)
        marks.append(f"{SHAPES[marker]}\xa0{rows['graph'].iloc[0]}")
    return figure_html(axes.figure, title, f"{_caption(points, shown)} {'; '.join(marks)}.")


def _run_panel(view: HostView, colours: _Colours, points: pd.DataFrame) -> Markup:
    title = f"Along a run: {case_name(blocks.first(points))}"
    axes = scatter_axes(title, "simulated", metric_label("llc_misses", "simulated"))
    shown = _lines(axes, points, colours, "simulated", 0)
    _mark(axes, shown[shown["phase"] > 1], colours, "simulated", "o", 9)
    _mark(axes, shown[shown["phase"] == 1], colours, "simulated", "s", 24)
    marks = f"Each point is one of {PHASES} equal parts of the run, in order from the square."
    return figure_html(axes.figure, title, f"{_caption(points, shown)} {marks}")


def _enough(points: pd.DataFrame, keys: list[str]) -> list[pd.DataFrame]:
    return [rows for rows in blocks.groups(points, keys) if len(rows) >= MIN_POINTS]


def _finding(panels: list[pd.DataFrame], where: str, misses: str) -> Markup:
    points = pd.concat(panels)
    threads = points["threads"].min()
    slopes = _slopes(points[points["threads"] == threads])
    return sentence(
        "{}, time against {} at {} has a slope of {}.", where, misses, count(threads, "thread"), slopes
    )


def build(view: HostView, limits: PageLimits) -> Part:
    """Nothing, unless some variant's misses vary widely."""
    points = view.reliable(view.points)
    # More threads divide the time but not the misses, so the fewest show the cost of a miss best.
    points = points[points["threads"] == points.groupby("workload")["threads"].transform("min")]
    graphs = _enough(across_graphs(points), ["workload", "threads"])
    runs = _enough(along_runs(view.runs, view.reliable_cells), CASE)
    part = Part()
    colours: _Colours = defaultdict(cycle(PALETTE).__next__)
    if graphs and view.miss_metric:
        part.findings.append(_finding(graphs, "From graph to graph", metric_label(*view.miss_metric, per="")))
    if runs:
        where = "Along a run, as the forest grows"
        part.findings.append(_finding(runs, where, metric_label("llc_misses", "simulated", per="")))
    if part.findings and view.memory:
        part.findings[0] += f" A lone load from memory takes {view.memory['memory_ns']:.0f} ns (clock)."
    panels = [partial(_graphs_panel, view, colours, rows) for rows in graphs]
    panels += [partial(_run_panel, view, colours, rows) for rows in runs]
    if panels:
        gallery = blocks.gallery(panels, lambda draw: draw(), limits, in_view=2)
        part.blocks += [blocks.heading("One variant, as its misses vary"), blocks.note(NOTE), gallery]
    return part
