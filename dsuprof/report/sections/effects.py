"""What each axis does to the time, with the others held equal."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from dsukernels.variants import AXES
from dsuprof.analysis.causes.traffic import MISS_HIDING_OPTIONS
from dsuprof.analysis.effects import CHANGE, axis_effects
from dsuprof.report import blocks
from dsuprof.report.blocks import THREADS, WORKLOAD, PageLimits, Part, TableColumn, number_column, text_column
from dsuprof.report.plots import ratio_panel
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    code,
    listing,
    metric_label,
    sentence,
    setting_name,
    times,
    times_with_interval,
    verdict,
)

KEYS = ["host", "workload", "threads"]
NAMED_EFFECTS = 3


def _change(row: Any) -> str:
    return row.axis if row.axis.startswith("+") else f"{row.level} vs {row.reference}"


def _panel(effects: pd.DataFrame) -> Markup:
    title = setting_name(blocks.first(effects))
    labels = [_change(row) for row in effects.itertuples()]
    return ratio_panel(title[0].upper() + title[1:], labels, effects, "time ratio (clock)")


def _findings(effects: pd.DataFrame) -> list[Markup]:
    setting = setting_name(blocks.first(effects))
    clear = effects[~effects["tie"]].sort_values("ratio", key=lambda ratios: -np.abs(np.log(ratios)))
    if clear.empty:
        return [sentence("No single choice makes a clear difference ({}).", setting)]
    largest = (
        sentence(
            "{} takes {} the time{}",
            code(row.axis if row.axis.startswith("+") else row.level),
            times(row.ratio),
            "" if row.axis.startswith("+") else sentence(" of {}", code(row.reference)),
        )
        for row in clear.head(NAMED_EFFECTS).itertuples()
    )
    findings = [sentence("With all else equal, {} ({}).", listing(largest), setting)]
    for words, rows in effects[effects["tie"]].groupby("outcome"):
        findings.append(
            sentence("{}: {}.", str(words).capitalize(), listing(map(_change, rows.itertuples()), 8))
        )
    return findings


def build(view: HostView, limits: PageLimits) -> Part:
    effects = axis_effects(view.reliable(view.seconds))
    if effects.empty:
        return Part(empty_because="No two timed variants differ in one choice alone.")
    order = {axis: position for position, axis in enumerate(AXES)}
    effects = effects.assign(order=effects["axis"].map(order)).sort_values(["order", "axis", "level"])
    effects = view.reliable_cells[KEYS].drop_duplicates().merge(effects)
    columns = [
        WORKLOAD,
        THREADS,
        text_column("Axis", "axis"),
        TableColumn("Change", _change, "text"),
        number_column("Pairs", "pairs", str),
        TableColumn("Time ratio (clock)", lambda row: times_with_interval(row.ratio, row.low, row.high)),
        TableColumn("Range over pairs", lambda row: f"{row.least:.2f} to {row.most:.2f}"),
        TableColumn("Verdict", verdict, "text"),
    ]
    if view.miss_metric and len(view.miss_rows):
        misses = axis_effects(view.reliable(view.miss_rows))
        misses = misses[[*KEYS, *CHANGE, "ratio"]].rename(columns={"ratio": "misses"})
        effects = effects.merge(misses, how="left")
        label = metric_label(*view.miss_metric, per=" ratio")
        columns.append(number_column(label, "misses", times, view.miss_metric[1]))
    settings = blocks.groups(effects, KEYS)
    advised = [(found.workload, found.threads) for found in view.recommendations[:1]]
    settings.sort(
        key=lambda setting: (setting["workload"].iloc[0], setting["threads"].iloc[0]) not in advised
    )
    findings = _findings(settings[0])
    if hiding := sorted(set(effects["axis"]) & {f"+{option}" for option in MISS_HIDING_OPTIONS}):
        findings.append(
            sentence("Fetching ahead ({}) gains by hiding misses, not removing them.", listing(hiding))
        )
    explanation = (
        "Each row averages the pairs of variants that differ only in that choice, over the graphs. Left of 1 "
        "is faster. Lines are 95% intervals; a pale band is the range of single pairs."
    )
    table = blocks.folded("The effects as a table", blocks.table(effects, columns, limits))
    return Part(findings[:1], [blocks.gallery(settings, _panel, limits), table], [explanation, *findings[1:]])
