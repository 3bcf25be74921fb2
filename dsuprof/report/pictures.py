"""The first screen's two pictures: the ranking behind the answer, and memory traffic against time."""

from markupsafe import Markup

from dsuprof.analysis.breakdown import mean_shares
from dsuprof.analysis.causes.across_graphs import TrafficLine
from dsuprof.analysis.causes.traffic import traffic_points
from dsuprof.analysis.recommendation import Recommendation
from dsuprof.report.blocks import first
from dsuprof.report.figures import MUTED, figure_html, new_panel
from dsuprof.report.plots import (
    from_zero,
    label_rows,
    legend_below,
    ranking_panel,
    row_panel,
    scatter_variants,
    variant_bars,
)
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    Words,
    case_name,
    decimals,
    metric_label,
    number,
    sentence,
    unless_usual,
    with_interval,
)
from dsuprof.words import count

MOST_ROWS, MOST_NAMED = 7, 3
MISSES = {
    "forest_misses": "A miss is a read of the forest that had to go to main memory.",
    "llc_misses": "A miss is an access that had to go to main memory.",
}


def _line_finding(line: TrafficLine) -> Words:
    graphs = count(line.points["graph"].nunique(), "graph")
    if line.slope.low <= 0:
        return sentence("Across {}, time shows no clear rise with misses.", graphs)
    text = "Across {}, an operation takes {} ns, plus **{} ns for each miss**."
    return sentence(text, graphs, number(line.intercept), with_interval(*line.slope[:3]))


def _line_panel(view: HostView, line: TrafficLine) -> Markup:
    row, points = first(line.points), line.points
    title = f"Time against misses{unless_usual(row.workload)}, {count(row.threads, 'thread')}"
    axes = new_panel(title, source=line.metric.source, height=2.05)
    fastest = list(points.groupby("variant")["lag"].mean().sort_values().index)
    named = fastest if len(fastest) <= MOST_NAMED else fastest[: MOST_NAMED - 1]
    scatter_variants(axes, points, named, view.styles, line.metric.source)
    ends = points.loc[~points["hides_misses"], "misses"].agg(["min", "max"]).to_numpy()
    axes.plot(ends, line.intercept + line.slope.value * ends, color=MUTED, linewidth=1.2)
    fit = f"R² {decimals(line.r2)}"
    axes.text(0.02, 0.97, fit, transform=axes.transAxes, va="top", fontweight="bold", fontsize=9)
    from_zero(axes)
    axes.set(xlabel=metric_label(line.metric), ylabel="ns/op (clock)")
    legend_below(axes)
    caption = sentence("{} {}", _line_finding(line), MISSES.get(line.metric.name, ""))
    if points["hides_misses"].any():
        caption += " The line leaves out the variants that fetch ahead."
    return figure_html(axes.figure, f"{title}. {fit}", caption)


def _misses_panel(view: HostView, found: Recommendation) -> list[Markup]:
    """With no graphs to draw a line through, the misses of the ranked variants on one of them."""
    metric = view.results.miss_metric(found.cells, or_modelled=True)
    if metric is None:
        return []
    cells = found.cells[found.cells["variant"].isin(found.ranking["variant"].head(MOST_ROWS))]
    points = traffic_points(view.results, cells, metric)
    if points.empty:
        return []
    points = points[points["graph"] == points["graph"][points["misses"].idxmax()]]
    title = f"Misses and time: {case_name(first(points))}"
    axes = row_panel(title, len(points), metric.source)
    variant_bars(axes, points["variant"], points["misses"], view.styles, metric.source)
    notes = [f"{decimals(row.misses)} · {number(row.ns_per_op)} ns/op" for row in points.itertuples()]
    label_rows(axes, list(points["variant"]), notes)
    # A few stray misses must not fill the panel as if they were many.
    axes.set(xlim=(0, max(1, 1.04 * points["misses"].max())), xlabel=metric_label(metric))
    caption = MISSES.get(metric.name, "This is the deepest level of cache that the forest often misses.")
    return [figure_html(axes.figure, title, caption)]


def pictures(view: HostView) -> list[Markup]:
    if not view.recommendations:
        return []
    found = view.recommendations[0]
    graphs = f"mean of {len(found.graphs)} graphs" if len(found.graphs) > 1 else found.graphs[0]
    title = f"Ranking: {graphs}, {count(found.threads, 'thread')}"
    caption = "Shorter is faster. The black lines are 95% intervals."
    shares = mean_shares(view.results, found.cells, found.ranking)
    if shares.notna().any(axis=None):
        caption += " The colours show where the time goes (replayed)."
    ranking = ranking_panel(title, found.ranking, found.compared, shares, view.styles, MOST_ROWS, caption)
    line = view.traffic_line
    return [ranking, *([_line_panel(view, line)] if line else _misses_panel(view, found))]
