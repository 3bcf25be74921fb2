"""What each axis does to the time, with the others held equal."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from dsukernels.variants import AXES
from dsuprof.analysis.causes.traffic import MISS_HIDING_OPTIONS
from dsuprof.analysis.effects import CHANGE, SETTING, axis_effects
from dsuprof.report import blocks
from dsuprof.report.blocks import THREADS, WORKLOAD, PageLimits, Part, TableColumn, number_column, text_column
from dsuprof.report.plots import ratio_panel
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    ABSENT,
    Words,
    code,
    listing,
    metric_label,
    ratio_text,
    sentence,
    setting_name,
    times,
    verdict,
)

NAMED_EFFECTS = 3
EXPLANATION = (
    "Each row is the geometric mean, over the graphs, of the pairs of variants that differ only in that "
    "choice. Left of 1 is faster. Lines are 95% intervals; a pale band is the range of single pairs."
)


def _change(row: Any) -> str:
    return row.axis if row.axis.startswith("+") else f"{row.level} vs {row.reference}"


def _panel(effects: pd.DataFrame) -> Markup:
    title = setting_name(blocks.first(effects))
    labels = [_change(row) for row in effects.itertuples()]
    return ratio_panel(title[0].upper() + title[1:], labels, effects, "time ratio (clock)")


def _effect(row: Any) -> Words:
    if row.axis.startswith("+"):
        return sentence("{} takes {} the time", code(row.axis), ratio_text(row))
    return sentence("{} takes {} the time of {}", code(row.level), ratio_text(row), code(row.reference))


def _finding(effects: pd.DataFrame) -> Words:
    setting = setting_name(blocks.first(effects))
    clear = effects[~effects["tie"]].sort_values("ratio", key=lambda ratios: -np.abs(np.log(ratios)))
    if clear.empty:
        return sentence("No single choice makes a clear difference ({}).", setting)
    largest = map(_effect, clear.head(NAMED_EFFECTS).itertuples())
    return sentence("With all else equal, {} ({}).", listing(largest), setting)


def scope_note(view: HostView) -> str:
    """To follow a finding that is a mean, if some timed graphs have no part in it."""
    left_out = []
    if not view.timed["ranked"].all():
        left_out.append("the sweep of sizes under Memory traffic")
    if len(view.reliable_cells) < len(view.cells):
        left_out.append("the cases that are too short to time")
    return f" This leaves out {listing(left_out)}." if left_out else ""


def _notes(effects: pd.DataFrame, advised: pd.DataFrame) -> list[Words | str]:
    notes: list[Words | str] = [EXPLANATION]
    for words, rows in advised[advised["tie"]].groupby("outcome"):
        notes.append(
            sentence("{}: {}.", str(words).capitalize(), listing(map(_change, rows.itertuples()), 8))
        )
    if hiding := sorted(set(effects["axis"]) & {f"+{option}" for option in MISS_HIDING_OPTIONS}):
        notes.append(
            sentence("Fetching ahead ({}) gains by hiding misses, not removing them.", listing(hiding))
        )
    return notes


def _misses_text(row: Any) -> str:
    """With the spread, since near a cache's size one probed run differs much from the next."""
    if row.pairs == 1:
        return f"{times(row.ratio)} (1 pair)"
    return f"{times(row.ratio)} ({row.pairs} pairs, from {row.least:.2f} to {row.most:.2f})"


def build(view: HostView, limits: PageLimits) -> Part:
    effects = axis_effects(view.results, view.reliable_cells)
    if effects.empty:
        return Part(empty_because="No two timed variants differ in one choice alone.")
    order = {axis: position for position, axis in enumerate(AXES)}
    effects = effects.assign(order=effects["axis"].map(order)).sort_values(["order", "axis", "level"])
    effects = view.reliable_cells[SETTING].drop_duplicates().merge(effects, on=SETTING, validate="1:m")
    columns = [
        WORKLOAD,
        THREADS,
        text_column("Axis", "axis"),
        TableColumn("Change", _change, "text"),
        number_column("Graphs", "graphs", str),
        number_column("Pairs", "pairs", str),
        number_column("Clear by themselves", "clear", str),
        TableColumn("Time ratio (clock)", ratio_text),
        TableColumn("Range over pairs", lambda row: f"{row.least:.2f} to {row.most:.2f}"),
        TableColumn("Verdict", verdict, "text"),
    ]
    if metric := view.results.misses:
        misses = axis_effects(view.results, view.reliable_cells, metric).set_index([*SETTING, *CHANGE])
        texts = pd.Series([_misses_text(row) for row in misses.itertuples()], misses.index, dtype=str)
        effects = effects.join(texts.rename("misses"), on=[*SETTING, *CHANGE], validate="1:1")
        effects = effects.fillna({"misses": ABSENT})
        if len(misses):
            columns.append(number_column(metric_label(metric, per=" ratio"), "misses", str, metric.source))
    found = view.recommendations[0]
    settings = blocks.groups(effects, SETTING)
    settings.sort(
        key=lambda rows: (
            (rows["workload"].iloc[0], rows["threads"].iloc[0]) != (found.workload, found.threads)
        )
    )
    table = blocks.folded("The effects as a table", blocks.table(effects, columns, limits))
    return Part(
        [_finding(settings[0]) + scope_note(view)],
        [blocks.gallery(settings, _panel, limits), table],
        _notes(effects, settings[0]),
    )
