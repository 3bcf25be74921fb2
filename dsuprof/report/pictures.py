"""The first screen's two pictures: the ranking behind the answer, and memory traffic against time."""

import numpy as np
import seaborn as sns
from markupsafe import Markup

from dsuprof.analysis.causes.across_graphs import TrafficLine
from dsuprof.analysis.cells import CELL
from dsuprof.analysis.recommendation import Recommendation
from dsuprof.report.blocks import first
from dsuprof.report.figures import MUTED, figure_html, new_panel
from dsuprof.report.plots import LEADER, SLOWER, from_zero, label_rows, legend_below, ranking_panel, row_panel
from dsuprof.report.sections.causes.panels import KIND_STYLES, kind_of
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    case_name,
    count,
    decimals,
    metric_label,
    number,
    sentence,
    unless_usual,
    with_interval,
)

MOST_ROWS = 7
MISSES = {
    "forest_misses": "A miss is a read of the forest that had to go to main memory.",
    "llc_misses": "A miss is an access that had to go to main memory.",
}


def _line_finding(line: TrafficLine) -> Markup:
    graphs = count(line.points["graph"].nunique(), "graph")
    if line.slope.low <= 0:
        return sentence("Across {}, time shows no clear rise with misses.", graphs)
    text = "Across {}, an operation takes {} ns, plus <b>{} ns for each miss</b>."
    return sentence(text, graphs, number(line.intercept), with_interval(*line.slope[:3]))


def _line_panel(line: TrafficLine) -> Markup:
    row = first(line.points)
    title = f"Time against misses{unless_usual(row.workload)}, {count(row.threads, 'thread')}"
    axes = new_panel(title, source=line.source, height=2.4)
    points = line.points.assign(kind=line.points["variant"].map(kind_of))
    for kind, (colour, marker) in KIND_STYLES.items():
        if len(some := points[points["kind"] == kind]):
            fill = "white" if line.source == "simulated" else colour
            style = {"marker": marker, "s": 34 if len(points) < 60 else 11, "linewidth": 1, "zorder": 3}
            style |= {"facecolor": fill, "edgecolor": colour, "legend": False}
            sns.scatterplot(some, x="misses", y="ns_per_op", label=kind, ax=axes, **style)
    ends = points.loc[~points["hides_misses"], "misses"].agg(["min", "max"]).to_numpy()
    axes.plot(ends, line.intercept + line.slope.value * ends, color=MUTED, linewidth=1.2)
    fit = f"R² {decimals(line.r2)}"
    axes.text(0.02, 0.97, fit, transform=axes.transAxes, va="top", fontweight="bold", fontsize=9)
    from_zero(axes)
    axes.set(xlabel=metric_label(line.metric, line.source), ylabel="ns/op (clock)")
    legend_below(axes, columns=4)
    hiding = " The line leaves out the variants that fetch ahead." * bool(points["hides_misses"].any())
    caption = sentence("{} {}{}", _line_finding(line), MISSES.get(line.metric, ""), hiding)
    return figure_html(axes.figure, f"{title}. {fit}", caption)


def _misses_panel(view: HostView, found: Recommendation) -> list[Markup]:
    """With no graphs to draw a line through, the misses of the ranked variants on one of them."""
    points, metric, source = view.case_traffic
    ranked = view.cells_behind(found).merge(found.ranking[["variant"]].head(MOST_ROWS))
    points = ranked[CELL].merge(points)
    if points.empty:
        return []
    points = points[points["graph"] == points["graph"][points["misses"].idxmax()]]
    title = f"Misses and time: {case_name(first(points))}"
    axes = row_panel(title, len(points), source)
    colours = np.where(points["variant"] == first(found.ranking).variant, LEADER, SLOWER)
    look = {"color": "white", "edgecolor": colours} if source == "simulated" else {"color": colours}
    axes.barh(range(len(points)), points["misses"], height=0.36, **look)
    notes = [f"{decimals(row.misses)} · {number(row.ns_per_op)} ns/op" for row in points.itertuples()]
    label_rows(axes, list(points["variant"]), notes)
    # A few stray misses must not fill the panel as if they were many.
    axes.set(xlim=(0, max(1, 1.04 * points["misses"].max())), xlabel=metric_label(metric, source))
    caption = MISSES.get(metric, "This is the level of cache in which the variants differ most.")
    return [figure_html(axes.figure, title, caption)]


def pictures(view: HostView) -> list[Markup]:
    if not view.recommendations:
        return []
    found = view.recommendations[0]
    graphs = f"mean of {len(found.graphs)} graphs" if len(found.graphs) > 1 else found.graphs[0]
    ranking = ranking_panel(
        f"Ranking: {graphs}, {count(found.threads, 'thread')}",
        found.ranking,
        MOST_ROWS,
        "Shorter is faster. The black lines are 95% intervals.",
    )
    line = view.traffic_line
    return [ranking, *([_line_panel(line)] if line else _misses_panel(view, found))]
