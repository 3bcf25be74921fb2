"""Each time divided among its causes, beside the clock's; and the winner's counts beside its rival's."""

from functools import partial
from itertools import cycle
from typing import Any

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.causes.account import Account, account, case_errors
from dsuprof.analysis.causes.contrast import contrast
from dsuprof.analysis.causes.costs import CAUSES
from dsuprof.analysis.causes.counts import COUNTS
from dsuprof.analysis.causes.shares import Share
from dsuprof.analysis.cells import CASE, CELL
from dsuprof.report import blocks
from dsuprof.report.blocks import (
    CASE_COLUMNS,
    GRAPH,
    VARIANT,
    PageLimits,
    Part,
    number_column,
)
from dsuprof.report.figures import INK, PALETTE, figure_html
from dsuprof.report.sections.causes.panels import bar_axes, bars, key, spread, stack
from dsuprof.report.view import HostView
from dsuprof.report.why import NAMES
from dsuprof.report.wording import case_name, count, decimals, listing, number, percent, sentence

COLOURS = dict(zip(CAUSES, cycle(PALETTE), strict=False))
REST = "not told apart"
BARS_NOTE = (
    "A bar is a prediction: the variant's counts at costs fitted to the other variants, without any time of "
    "its own. Only the causes that the times can tell apart have a colour. The black mark is the clock's "
    "median, with its interval. The hatched part is unexplained, and lies over the bar where the prediction "
    "is too long."
)
RIVAL_NOTE = (
    "Counts per operation at {}. Simulated instructions, mispredictions and locked operations are those of "
    "one thread doing all the work."
)


def _ranges(shares: list[Share]) -> str:
    return listing((f"{each.cause} ({each.low:.0%} to {each.high:.0%})" for each in shares), len(shares))


def _panel(found: Account, errors: pd.DataFrame, rows: pd.DataFrame) -> Markup:
    row, shown = blocks.first(rows), spread(rows.sort_values("measured_ns"))
    notes = [f"{number(each.measured_ns)} ({each.unexplained_ns:+.1f})" for each in shown.itertuples()]
    axes = bar_axes(case_name(row), found.sources["llc_misses"], list(shown["variant"]), notes, keyed_rows=3)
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
    axes.hlines(places, shown["ns_low"], shown["ns_high"], color=INK, linewidth=0.7, zorder=3)
    handles += axes.plot(
        shown["measured_ns"], places, "|", color=INK, ms=12, mew=1.8, zorder=3, label="clock"
    )
    axes.set(xlim=(0, 1.12 * ends.max().max()), xlabel="ns/op: predicted, and by the clock")
    axes.text(1.02, 1.02, "clock (rest)", transform=axes.transAxes, fontsize=7.4)
    key(axes, handles, columns=2)
    fit = blocks.first(errors.merge(rows[CASE].head(1)))
    caption = f"Shares of the time: {_ranges(shares)}. " if shares else "No cause can be told apart. "
    caption += f"Held out: median error {percent(fit.error)}, rank correlation {decimals(fit.rho)}."
    caption += f" Guessing the other variants' median time errs by {percent(fit.guess_error)}."
    if len(shown) < len(rows):
        caption += f" {len(shown)} of {len(rows)} variants are drawn."
    return figure_html(axes.figure, f"Time by cause: {case_name(row)}", caption)


def _accuracy(cells: pd.DataFrame) -> Markup:
    errors = cells["held_out_error"].dropna().abs()
    return sentence(
        "over {}, the median error is <b>{}</b>, the 90th percentile {}, and the median rank correlation "
        "within a graph {}",
        count(len(errors), "cell"),
        percent(errors.median()),
        percent(errors.quantile(0.9)),
        decimals(case_errors(cells)["rho"].dropna().median()),
    )


def _findings(cells: pd.DataFrame, found: Account) -> list[Markup]:
    explained = cells[cells["reason"] == ""]
    held_out = sentence("Each variant is predicted without its own times: {}.", _accuracy(cells))
    if explained.empty:
        return [
            sentence(
                "<b>Nothing is explained</b>, since the fit does not clearly beat guessing. {}", held_out
            )
        ]
    told = [rows for rows in blocks.groups(explained, CASE) if found.shares[blocks.first(rows).graph]]
    if told:
        slowest = blocks.first(max(told, key=lambda rows: rows["measured_ns"].median()))
        ranges = _ranges(found.shares[slowest.graph])
        text = sentence("On {}, the time goes to {}. {}", case_name(slowest), ranges, held_out)
    else:
        text = sentence("The counts predict the times, but <b>no cause can be told apart</b>. {}", held_out)
    poor = cells.loc[cells["held_out_error"].notna() & (cells["reason"] != ""), "graph"].unique()
    if not len(poor):
        return [text]
    text += sentence(" That includes {}, where it does not clearly beat guessing.", listing(poor, 3))
    return [text, sentence("Where it does explain, {}.", _accuracy(explained))]


def _sources(found: Account) -> Markup:
    by_source = pd.Series(found.sources).groupby(lambda metric: found.sources[metric])
    sources = "; ".join(
        f"{listing((NAMES[str(name)] for name in names.index), len(COUNTS))} ({source})"
        for source, names in by_source
    )
    return blocks.note(f"Counts: {sources}. A range holds the share under all costs that fit the times.")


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


def _winner_and_rival(view: HostView, limits: PageLimits) -> list[Markup]:
    pair = contrast(view.frame, view.cells, view.recommendations[0]) if view.recommendations else None
    if pair is None or "instructions" not in pair.sources:
        return []
    rows = pd.concat([each.loc[[graph]] for graph in pair.ours.index for each in (pair.ours, pair.theirs)])
    columns = [GRAPH, VARIANT]
    columns.append(number_column("ns/op (clock)", "ns_per_op", number))
    columns += [
        number_column(f"{NAMES[metric]} ({pair.sources[metric]})", metric, number, pair.sources[metric])
        for metric in COUNTS
        if metric in pair.sources and metric != "l1d_misses"
    ]
    return [
        blocks.heading("The winner against its rival"),
        blocks.note(RIVAL_NOTE.format(count(blocks.first(rows).threads, "thread"))),
        blocks.table(rows, columns, limits),
    ]


def build(view: HostView, limits: PageLimits) -> Part:
    if view.cells.empty:
        return Part(empty_because="Nothing was timed.")
    found = account(view.frame, view.host)
    cells = view.cells[CELL].merge(found.cells)
    rivals = _winner_and_rival(view, limits)
    if cells["held_out_error"].isna().all():
        because = f"No time is divided among causes: {_not_explained(cells)}."
        return Part(blocks=[blocks.note(because), *rivals]) if rivals else Part(empty_because=because)
    errors, explained = case_errors(cells), cells[cells["reason"] == ""]
    shown = []
    if len(explained):
        panels = blocks.gallery(blocks.groups(explained, CASE), partial(_panel, found, errors), limits)
        shown += [blocks.note(BARS_NOTE), panels, _sources(found), _cell_table(explained, limits)]
    if len(explained) < len(cells):
        shown.append(blocks.note(f"Not explained: {_not_explained(cells)}."))
    return Part(_findings(cells, found), [*shown, *rivals])
