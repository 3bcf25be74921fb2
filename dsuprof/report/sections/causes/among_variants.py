"""Misses against time among the variants of one case."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.causes.traffic import off_the_line, traffic_fits, traffic_points
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.metrics import Metric
from dsuprof.analysis.misses import FEW_MISSES
from dsuprof.analysis.results import TIMES, reliable
from dsuprof.report import blocks
from dsuprof.report.blocks import (
    CASE_COLUMNS,
    VARIANT,
    PageLimits,
    Part,
    TableColumn,
    number_column,
    text_column,
)
from dsuprof.report.figures import INK, MUTED, PANEL_HEIGHT, figure_html, new_panel
from dsuprof.report.plots import UNNAMED, draw_intervals, from_zero, legend_below, scatter_variants
from dsuprof.report.sections.causes.panels import spread
from dsuprof.report.styles import Styles
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    Words,
    case_name,
    code,
    decimals,
    listing,
    metric_label,
    number,
    sentence,
    times,
    with_interval,
)
from dsuprof.words import count

HIDING_NOTE = (
    "+prefetch and +batch hide misses rather than removing them: they ask for several lines at once. "
    "They are drawn, and left out of every fit."
)


def _panel(fit: Any, points: pd.DataFrame, metric: Metric, styles: Styles) -> Markup:
    axes = new_panel(case_name(fit), source=metric.source, height=PANEL_HEIGHT - 0.3)
    named = spread(points.sort_values("ns_per_op", ascending=False))
    scatter_variants(axes, points, list(named["variant"]), styles, metric.source)
    off = points[points["excess"].notna() & ~points["hides_misses"]]
    axes.scatter(off["misses"], off["ns_per_op"], 120, "none", edgecolor=INK, linewidth=0.7)
    draw_intervals(axes, named["misses"], named[TIMES], UNNAMED)
    from_zero(axes)
    if fit.follows:
        ends = points.loc[~points["hides_misses"], "misses"].agg(["min", "max"]).to_numpy()
        axes.plot(ends, fit.intercept + fit.slope * ends, color=MUTED, linewidth=1.2)
    axes.set(xlabel=metric_label(metric), ylabel="ns/op (clock)")
    axes.locator_params(nbins=5)
    legend_below(axes)
    slope = with_interval(fit.slope, fit.slope_low, fit.slope_high)
    caption = f"Each miss adds {slope} ns." if fit.follows else "Time shows no clear rise with misses."
    if len(off):
        caption += " The ringed points lie off the line."
    return figure_html(axes.figure, f"Time against {metric_label(metric)}, {case_name(fit)}", caption)


def _summary(fits: pd.DataFrame, misses: str) -> Words:
    fitted = fits[fits["reason"] == ""]
    rising = fitted[fitted["follows"]]
    if fitted.empty:
        return sentence(
            "Among the variants of one graph, time cannot be fitted to {}: {}.",
            misses,
            fits["reason"].iloc[0],
        )
    if rising.empty:
        return sentence("Among the variants of one graph, time shows no clear rise with {}.", misses)
    fit = blocks.first(rising)
    slope = with_interval(fit.slope, fit.slope_low, fit.slope_high)
    if len(rising) > 1:
        slope = f"{number(rising['slope'].min())} to {number(rising['slope'].max())}"
    return sentence(
        "Among the variants of one graph, time rises with {} in {} of {}, by {} ns per miss.",
        misses,
        len(rising),
        count(len(fitted), "fitted case"),
        slope,
    )


def _outliers(off: pd.DataFrame) -> list[Words]:
    findings = []
    for chosen, how in (
        (~off["hides_misses"] & (off["excess"] > 1), "Slower than their misses predict"),
        (~off["hides_misses"] & (off["excess"] < 1), "Faster than their misses predict"),
        (off["hides_misses"] & (off["excess"] < 1), "Below the line because they hide their misses"),
    ):
        excess = off[chosen].groupby("variant")["excess"].median()
        excess = excess.sort_values(key=lambda ratios: -np.abs(np.log(ratios)))
        if len(excess):
            names = (sentence("{} ({})", code(name), times(ratio)) for name, ratio in excess.items())
            findings.append(sentence("{}: {}.", how, listing(names)))
    return findings


def _tables(
    fits: pd.DataFrame, off: pd.DataFrame, label: str, source: str, limits: PageLimits
) -> list[Markup]:
    fit_columns = [
        *CASE_COLUMNS,
        number_column("Variants fitted", "points", str),
        number_column("Rank correlation ρ", "rho", decimals),
        TableColumn(
            f"ns per miss ({source})", lambda row: with_interval(row.slope, row.slope_low, row.slope_high)
        ),
        number_column("R²", "r2", decimals),
        text_column("No fit because", "reason"),
    ]
    off_columns = [
        *CASE_COLUMNS,
        VARIANT,
        number_column(label, "misses", number, source),
        number_column("ns/op (clock)", "ns_per_op", number),
        number_column("Over the line", "excess", times),
    ]
    tables = [blocks.folded("The fits as a table", blocks.table(fits, fit_columns, limits))]
    if len(off):
        tables.append(
            blocks.folded(f"{count(len(off), 'cell')} off the line", blocks.table(off, off_columns, limits))
        )
    return tables


def build(view: HostView, limits: PageLimits) -> Part:
    metric = view.results.miss_metric(view.cells, or_modelled=True)
    if metric is None:
        return Part()
    points = traffic_points(view.results, view.cells, metric)
    points = points[points.groupby(CASE)["misses"].transform("min") >= FEW_MISSES]
    if points.empty:
        return Part()
    fits = traffic_fits(points)
    off = off_the_line(points, fits)
    points = points.assign(excess=off["excess"])
    small = points.groupby(CASE)["small_graph"].any()
    sound_fits = reliable(fits.join(small, on=CASE, validate="1:1"))
    findings = [_summary(sound_fits, metric_label(metric, per=""))]
    findings += _outliers(off[off.index.isin(view.reliable_cells.index)])
    fitted = list(fits[fits["reason"] == ""].itertuples())
    notes = ["Here the graph and the thread count are fixed, and only the variant changes."]
    if len(fitted) < len(fits):
        notes.append("A case with no fit is not drawn; the table says why it has none.")
    if points["hides_misses"].any() and fitted:
        notes.append(HIDING_NOTE)
    cases = points.groupby(CASE)
    panels = blocks.gallery(
        fitted,
        lambda fit: _panel(
            fit, cases.get_group(tuple(getattr(fit, key) for key in CASE)), metric, view.styles
        ),
        PageLimits(limits.panels // 2, limits.rows),
    )
    tables = _tables(fits, off, metric_label(metric), metric.source, limits)
    return Part(findings, [panels, *tables], [" ".join(notes)])
