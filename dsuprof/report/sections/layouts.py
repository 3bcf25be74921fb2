"""Packed against split and wide."""

import textwrap
from typing import Any

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.cells import CASE
from dsuprof.analysis.effects import mean_ratios
from dsuprof.analysis.layouts import layout_pairs
from dsuprof.analysis.ratios import pair_ratios
from dsuprof.recording.store.format import PROBED
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn, text_column
from dsuprof.report.plots import ratio_panel
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    case_name,
    count,
    elide,
    metric_label,
    sentence,
    times,
    times_with_interval,
    unless_usual,
    verdict,
)

LAYOUTS = ["level", "reference"]
GRAPHS_PER_PANEL = 16
EXPLANATION = (
    "Packed keeps a parent or a priority in one 32-bit word, split keeps two arrays, and wide keeps both in "
    "one 64-bit word. Only variants that differ in nothing else are compared."
)


def _short(label: str) -> str:
    """Two narrow lines that keep the end of the label, where a stand-in says that it is one."""
    lines = textwrap.wrap(elide(label, 36).replace(",", ", "), 24, break_on_hyphens=False)
    return "\n".join(lines).replace(", ", ",")


def _panel(ratios: pd.DataFrame) -> Markup:
    row = blocks.first(ratios)
    title = f"{row.level} over {row.reference}{unless_usual(row.workload)}, {count(row.threads, 'thread')}"
    return ratio_panel(title, [_short(graph) for graph in ratios["graph"]], ratios, row.measure, row.source)


def _by_case(view: HostView, pairs: pd.DataFrame, metric: str, source: str) -> pd.DataFrame:
    ratios = mean_ratios(view.seconds if metric == "seconds" else view.miss_rows, pairs, [*CASE, *LAYOUTS])
    measure = metric_label("time" if metric == "seconds" else metric, source, per=" ratio")
    return view.cells[CASE].drop_duplicates().merge(ratios).assign(measure=measure, source=source)


def _time_finding(overall: Any, cases: pd.DataFrame) -> Markup:
    """An average would hide that the graphs differ, so then the two extremes are given."""

    def ratio(row: Any) -> str:
        return times_with_interval(row.ratio, row.low, row.high)

    least, most = (blocks.first(cases.sort_values("ratio", ascending=way)) for way in (True, False))
    if cases["outcome"].nunique() > 1:
        text = "The {} layout takes {} the time of {} on {}, and {} on {}."
        return sentence(
            text,
            overall.level,
            ratio(least),
            overall.reference,
            case_name(least),
            ratio(most),
            case_name(most),
        )
    tie = f", which is {overall.outcome}" * overall.tie
    return sentence(
        "The {} layout takes {} the time of {}{}.", overall.level, ratio(overall), overall.reference, tie
    )


def _findings(view: HostView, pairs: pd.DataFrame, by_case: pd.DataFrame) -> list[Markup]:
    misses = None
    if view.miss_metric and len(view.miss_rows):
        misses = mean_ratios(view.reliable(view.miss_rows), pairs, LAYOUTS).set_index(LAYOUTS)["ratio"]
    findings = []
    for row in mean_ratios(view.reliable(view.seconds), pairs, LAYOUTS).itertuples():
        own = by_case[(by_case["level"] == row.level) & (by_case["reference"] == row.reference)]
        text = _time_finding(row, view.reliable(own))
        if view.miss_metric and misses is not None and (row.level, row.reference) in misses.index:
            where = "Where the forest misses the cache, it" if view.miss_metric[1] == PROBED else "It"
            label = metric_label(*view.miss_metric, per="")
            text += f" {where} has {times(misses[row.level, row.reference])} the {label}."
        findings.append(text)
    return findings


def _table(view: HostView, pairs: pd.DataFrame, limits: PageLimits) -> Markup:
    ratios = view.cells[CASE].drop_duplicates().merge(pair_ratios(view.seconds, pairs))
    columns = [
        *CASE_COLUMNS,
        VARIANT,
        text_column("Against", "reference"),
        TableColumn("Time ratio (clock)", lambda row: times_with_interval(row.ratio, row.low, row.high)),
        TableColumn("Verdict", verdict, "text"),
    ]
    if view.miss_metric and len(view.miss_rows):
        keys = [*CASE, "variant", "baseline"]
        misses = pair_ratios(view.miss_rows, pairs)
        ratios = ratios.merge(
            misses[[*keys, "ratio", "low", "high"]], how="left", on=keys, suffixes=("", "_misses")
        )
        columns.append(
            TableColumn(
                metric_label(*view.miss_metric, per=" ratio"),
                lambda row: times_with_interval(row.ratio_misses, row.low_misses, row.high_misses),
                "number simulated" if view.miss_metric[1] == "simulated" else "number",
            )
        )
    return blocks.folded("Every pair as a table", blocks.table(ratios, columns, limits))


def build(view: HostView, limits: PageLimits) -> Part:
    pairs = layout_pairs(view.cells["variant"].unique())
    by_case = _by_case(view, pairs, "seconds", "clock")
    if by_case.empty:
        return Part(empty_because="No two timed variants differ in layout alone.")
    drawn = by_case
    if view.miss_metric and len(view.miss_rows):
        drawn = pd.concat([by_case, _by_case(view, pairs, *view.miss_metric)])
    panels = [
        measure.iloc[start : start + GRAPHS_PER_PANEL]
        for setting in blocks.groups(drawn, ["workload", "threads", *LAYOUTS])
        for measure in blocks.groups(setting, ["measure"])
        for start in range(0, len(measure), GRAPHS_PER_PANEL)
    ]
    shown = [blocks.gallery(panels, _panel, limits), _table(view, pairs, limits)]
    return Part(_findings(view, pairs, by_case), shown, [EXPLANATION])
