"""Each time divided among its causes, beside the clock's."""

from functools import partial
from itertools import cycle
from typing import Any

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.causes.account import Account, account, case_errors
from dsuprof.analysis.causes.costs import CAUSES
from dsuprof.analysis.causes.counts import COUNTS
from dsuprof.analysis.causes.shares import Share
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.results import TIMES
from dsuprof.report import blocks
from dsuprof.report.blocks import (
    CASE_COLUMNS,
    VARIANT,
    PageLimits,
    Part,
    number_column,
)
from dsuprof.report.figures import INK, figure_html
from dsuprof.report.plots import draw_intervals, label_rows, legend_below, row_panel
from dsuprof.report.sections.causes.panels import bars, spread, stack
from dsuprof.report.view import HostView
from dsuprof.report.wording import Words, case_name, decimals, listing, metric_name, number, percent, sentence
from dsuprof.words import count

# None is a variant's colour.
COLOURS = dict(zip(CAUSES, cycle(("#8a6d3b", "#b9a44c", "#2f5d62", "#9c4f5a", "#6b7f3a")), strict=False))
REST = "not told apart"
BARS_NOTE = (
    "A bar is a prediction: the variant's counts at costs fitted to the other variants, without any time of "
    "its own. Only the causes that the times can tell apart have a colour. The black mark is the clock's "
    "median, with its interval. The hatched part is unexplained, and lies over the bar where the prediction "
    "is too long."
)


def _ranges(shares: list[Share]) -> Words:
    return listing((f"{each.cause} ({each.low:.0%} to {each.high:.0%})" for each in shares), len(shares))


def _panel(found: Account, errors: pd.DataFrame, rows: pd.DataFrame) -> Markup:
    row, shown = blocks.first(rows), spread(rows.sort_values("measured_ns"))
    axes = row_panel(case_name(row), len(shown), found.sources["llc_misses"])
    label_rows(axes, list(shown["variant"]), [f"{number(ns)} ns" for ns in shown["measured_ns"]])
    shares = found.shares[row.graph]
    parts = pd.DataFrame(
        {each.cause: shown[list(each.columns)].sum(axis="columns") for each in shares}, shown.index
    )
    colours = {each.cause: COLOURS[each.columns[0]] for each in shares} | {REST: "#c9d0d6"}
    parts[REST] = shown["predicted_ns"] - parts.sum(axis="columns")
    handles = stack(axes, parts, colours)
    ends = shown[["predicted_ns", "measured_ns"]]
    rest: dict[str, Any] = {
        "facecolor": "#ffffff99",
        "edgecolor": "#5b6875",
        "hatch": "//////",
        "linewidth": 0,
    }
    handles.append(bars(axes, ends.min(axis="columns"), ends.max(axis="columns"), "unexplained", **rest))
    places = range(len(shown))
    longest = 1.12 * ends.max().max()
    draw_intervals(axes, places, shown[TIMES], across=True, limits=(0, longest), width=0.7)
    handles += axes.plot(shown["measured_ns"], places, "|", color=INK, ms=9, mew=1.8, zorder=3, label="clock")
    axes.set(xlim=(0, 1.02 * longest), xlabel="ns/op: predicted, and by the clock")
    legend_below(axes, handles, columns=2)
    fit = blocks.first(errors.merge(rows[CASE].head(1), on=CASE, validate="1:1"))
    caption = f"The time goes to {_ranges(shares)}. " if shares else ""
    caption += f"A prediction is typically off by {fit.error:.0%}, and a guess by {fit.guess_error:.0%}."
    if len(shown) < len(rows):
        caption += f" {len(shown)} of {len(rows)} variants are drawn."
    return figure_html(axes.figure, f"Time by cause: {case_name(row)}", caption)


def _accuracy(cells: pd.DataFrame) -> Words:
    errors = cells["held_out_error"].dropna().abs()
    return sentence(
        "over {}, the median error is **{}**, the 90th percentile {}, and the median rank correlation "
        "within a graph {}",
        count(len(errors), "cell"),
        percent(errors.median()),
        percent(errors.quantile(0.9)),
        decimals(case_errors(cells)["rho"].dropna().median()),
    )


def _finding(explained: pd.DataFrame, found: Account) -> Words:
    told = [rows for rows in blocks.groups(explained, CASE) if found.shares[blocks.first(rows).graph]]
    if not told:
        return sentence(
            "Counts of instructions, branches and misses predict the times below, but **no single cause can "
            "be told apart**. More variants would help."
        )
    slowest = blocks.first(max(told, key=lambda rows: rows["measured_ns"].median()))
    return sentence("On {}, the time goes to {}.", case_name(slowest), _ranges(found.shares[slowest.graph]))


def _accuracy_notes(cells: pd.DataFrame) -> list[Words]:
    text = sentence("Each variant is predicted without its own times: {}.", _accuracy(cells))
    poor = cells.loc[cells["held_out_error"].notna() & (cells["reason"] != ""), "graph"].unique()
    if not len(poor):
        return [text]
    text += sentence(" That includes {}, where it does not clearly beat guessing.", listing(poor, 3))
    return [text, sentence("Where it does explain, {}.", _accuracy(cells[cells["reason"] == ""]))]


def _sources(found: Account) -> str:
    by_source = pd.Series(found.sources).groupby(lambda metric: found.sources[metric])
    sources = "; ".join(
        f"{listing((metric_name(str(name)) for name in names.index), len(COUNTS))} ({source})"
        for source, names in by_source
    )
    return f"Counts: {sources}. A range holds the share under all costs that fit the times."


def _cell_table(explained: pd.DataFrame, limits: PageLimits) -> Markup:
    columns = [*CASE_COLUMNS, VARIANT, number_column("ns/op (clock)", "measured_ns", number)]
    columns += [
        number_column(f"{words.capitalize()}, ns", name, decimals)
        for name, words in (("predicted_ns", "predicted"), ("unexplained_ns", "unexplained"))
    ]
    return blocks.folded("The predictions as a table", blocks.table(explained, columns, limits))


def _not_explained(cells: pd.DataFrame) -> str:
    reasons = cells.loc[cells["reason"] != "", "reason"].value_counts(sort=False)
    return "; ".join(f"{reason} ({count(amount, 'cell')})" for reason, amount in reasons.items())


def build(view: HostView, limits: PageLimits) -> Part:
    if view.cells.empty:
        return Part(empty_because="Nothing was timed.")
    found = account(view.results, view.cells.sort_index(), view.host)
    cells = found.cells.loc[view.cells.index]
    explained = cells[cells["reason"] == ""]
    if explained.empty:
        return Part(empty_because=f"No time is divided among causes: {_not_explained(cells)}.")
    draw = partial(_panel, found, case_errors(cells))
    shown = [blocks.gallery(blocks.groups(explained, CASE), draw, limits), _cell_table(explained, limits)]
    notes: list[Words | str] = [BARS_NOTE, *_accuracy_notes(cells), _sources(found)]
    if len(explained) < len(cells):
        notes.append(f"Not explained: {_not_explained(cells)}.")
    return Part([_finding(explained, found)], shown, notes)
