"""Packed against split and wide."""

import textwrap
from typing import Any

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.cells import CASE, PAIR
from dsuprof.analysis.effects import matched_ratios
from dsuprof.analysis.metrics import TIME, Metric
from dsuprof.analysis.ratios import mean_ratios
from dsuprof.analysis.results import TOO_FEW_MISSES, meaningful
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn, text_column
from dsuprof.report.plots import ratio_panel
from dsuprof.report.sections.effects import scope_note
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    ABSENT,
    Words,
    case_name,
    elide,
    metric_label,
    ratio_text,
    sentence,
    setting_name,
    unless_usual,
    verdict,
)
from dsuprof.words import count

LAYOUTS = ["level", "reference"]
SETTING = ["workload", "threads"]
GRAPHS_PER_PANEL = 16
EXPLANATION = (
    "Packed keeps a parent or a priority in one 32-bit word, split keeps two arrays, and wide keeps both in "
    "one 64-bit word. Only variants that differ in nothing else are compared, and a figure for a graph is "
    f"the mean of those pairs. A ratio of misses is left out where either side has {TOO_FEW_MISSES}."
)


def _short(label: str) -> str:
    """Two narrow lines that keep the end of the label, where a stand-in says that it is one."""
    lines = textwrap.wrap(elide(label, 36).replace(",", ", "), 24, break_on_hyphens=False)
    return "\n".join(lines).replace(", ", ",")


def _panel(ratios: pd.DataFrame) -> Markup:
    row = blocks.first(ratios)
    title = f"{row.level} over {row.reference}{unless_usual(row.workload)}, {count(row.threads, 'thread')}"
    return ratio_panel(title, [_short(graph) for graph in ratios["graph"]], ratios, row.measure, row.source)


def _by_case(ratios: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    measure = "time ratio (clock)" if metric == TIME else metric_label(metric, per=" ratio")
    means = mean_ratios(ratios[ratios["reason"] != TOO_FEW_MISSES], [*CASE, *LAYOUTS])
    return means.assign(measure=measure, source=metric.source)


def _time_finding(times: pd.DataFrame) -> Words:
    """An average would hide that the graphs differ, so then the two extremes are given."""
    mean = blocks.first(mean_ratios(times, LAYOUTS))
    cases = mean_ratios(times, [*CASE, *LAYOUTS]).sort_values("ratio")
    if cases["outcome"].nunique() > 1:
        least, most = cases.iloc[0], cases.iloc[-1]
        both = "The {} layout takes {} the time of {} on {}, and {} on {}."
        first = ratio_text(least), mean.reference, case_name(least)
        return sentence(both, mean.level, *first, ratio_text(most), case_name(most))
    text = sentence("The {} layout takes {} the time of {}", mean.level, ratio_text(mean), mean.reference)
    if mean.tie:
        text += f", which is {mean.outcome}"
    elif not mean.clear:
        text += " on average, though no single pair is clear"
    return text + f" ({setting_name(blocks.first(times))})."


def _misses_finding(misses: pd.DataFrame, metric: Metric) -> str:
    if (misses := meaningful(misses)).empty:
        return ""
    mean, label = blocks.first(mean_ratios(misses, LAYOUTS)), metric_label(metric, per="")
    return f" On the {count(mean.graphs, 'graph')} where both miss, it has {ratio_text(mean)} the {label}."


def _findings(view: HostView) -> list[Words]:
    """For the setting that has the most pairs, which is also a row under Choices."""
    times = meaningful(matched_ratios(view.results, view.reliable_cells, TIME, ["layout"]))
    findings = []
    for own in blocks.groups(times, LAYOUTS):
        own = max(blocks.groups(own, SETTING), key=len)
        finding = _time_finding(own)
        if metric := view.results.misses:
            finding += _misses_finding(view.results.ratios(own[[*PAIR, *LAYOUTS]], metric), metric)
        findings.append(finding)
    if findings:
        findings[-1] += scope_note(view)
    return findings


def _table(view: HostView, times: pd.DataFrame, misses: pd.DataFrame, limits: PageLimits) -> Markup:
    columns = [
        *CASE_COLUMNS,
        VARIANT,
        text_column("Against", "reference"),
        TableColumn("Time ratio (clock)", ratio_text),
        TableColumn("Verdict", lambda row: row.reason or verdict(row), "text"),
    ]
    if metric := view.results.misses:

        def pair_of(row: Any) -> tuple:
            return tuple(getattr(row, key) for key in PAIR)

        texts = {pair_of(row): row.reason or ratio_text(row) for row in misses.itertuples()}
        heading, kind = metric_label(metric, per=" ratio"), blocks.kind_of(metric.source)
        columns.append(TableColumn(heading, lambda row: texts.get(pair_of(row), ABSENT), kind))
    return blocks.folded("Every pair as a table", blocks.table(times, columns, limits))


def build(view: HostView, limits: PageLimits) -> Part:
    times = matched_ratios(view.results, view.cells, TIME, ["layout"])
    if times.empty:
        return Part(empty_because="No two timed variants differ in layout alone.")
    drawn, misses = _by_case(times, TIME), times.head(0)
    if metric := view.results.misses:
        misses = matched_ratios(view.results, view.cells, metric, ["layout"])
        drawn = pd.concat([drawn, _by_case(misses, metric)])
    panels = [
        measure.iloc[start : start + GRAPHS_PER_PANEL]
        for setting in blocks.groups(drawn, [*SETTING, *LAYOUTS])
        for measure in blocks.groups(setting, ["measure"])
        for start in range(0, len(measure), GRAPHS_PER_PANEL)
    ]
    shown = [blocks.gallery(panels, _panel, limits), _table(view, times, misses, limits)]
    return Part(_findings(view), shown, [EXPLANATION])
