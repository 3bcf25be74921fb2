"""Each time divided among its causes, beside the clock's; and the winner's counts beside its rival's."""

from functools import partial
from typing import Any

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.causes.account import Account, account, case_errors
from dsuprof.analysis.causes.contrast import contrast
from dsuprof.analysis.causes.costs import CAUSES, COSTS, IN_FLIGHT, LEEWAY, latency_ns
from dsuprof.analysis.causes.counts import COUNTS
from dsuprof.analysis.cells import CASE, CELL
from dsuprof.report import blocks
from dsuprof.report.blocks import (
    CASE_COLUMNS,
    GRAPH,
    VARIANT,
    PageLimits,
    Part,
    TableColumn,
    number_column,
)
from dsuprof.report.figures import INK, PALETTE, figure_html
from dsuprof.report.sections.causes.panels import bar_axes, bars, key, spread, stack
from dsuprof.report.view import HostView
from dsuprof.report.why import NAMES
from dsuprof.report.wording import case_name, count, decimals, listing, number, percent, sentence, times

# The overlap that something loses has the strong shade of its own colour.
_SHADES = ("#8fd4c1", "#f5d28a", "#e8c4d8", PALETTE[5], PALETTE[0], PALETTE[2], PALETTE[4], PALETTE[3])
COLOURS = dict(zip(CAUSES.values(), _SHADES, strict=True))
BARS_NOTE = (
    "A bar is a prediction: the variant's counts at costs fitted to the other variants, without any time of "
    "its own. The black mark is the clock's median, with its interval. The hatched rest is unexplained, and "
    "lies over the bar where the prediction is too long."
)
RIVAL_NOTE = (
    "Counts per operation at {}. Simulated instructions, mispredictions and locked operations are those of "
    "one thread doing all the work."
)
MEMORY_NOTE = (
    "A processor overlaps the misses of the operations in flight. Instructions, mispredictions "
    "and locked operations leave fewer in flight, so beyond the cache they cost mostly as lost overlap."
)


def _panel(source: str, errors: pd.DataFrame, rows: pd.DataFrame) -> Markup:
    row, shown = blocks.first(rows), spread(rows.sort_values("measured_ns"))
    notes = [f"{number(each.measured_ns)} ({each.unexplained_ns:+.1f})" for each in shown.itertuples()]
    axes = bar_axes(case_name(row), source, list(shown["variant"]), notes, keyed_rows=4)
    handles = stack(axes, shown[list(CAUSES)].rename(columns=CAUSES), COLOURS)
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
    key(axes, handles, columns=3)
    fit = blocks.first(errors.merge(rows[CASE].head(1)))
    caption = f"Held out: median error {percent(fit.error)}, rank correlation {decimals(fit.rho)}."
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


def _findings(cells: pd.DataFrame) -> list[Markup]:
    explained = cells[cells["reason"] == ""]
    held_out = sentence("Each variant is predicted without its own times: {}.", _accuracy(cells))
    if explained.empty:
        return [sentence("<b>Nothing is explained</b>, since the fit is poor. {}", held_out)]
    slowest = max(blocks.groups(explained, CASE), key=lambda rows: rows["measured_ns"].median())
    shares = (slowest[list(CAUSES)].sum() / slowest["measured_ns"].sum()).sort_values(ascending=False)
    largest = listing(f"{CAUSES[str(cause)]} ({share:.0%})" for cause, share in shares.head(3).items())
    text = sentence(
        "On {}, the fit's largest causes are {}. {}", case_name(blocks.first(slowest)), largest, held_out
    )
    poor = cells.loc[cells["held_out_error"].notna() & (cells["reason"] != ""), "graph"].unique()
    if not len(poor):
        return [text]
    text += sentence(" That includes {}, where the fit is too poor to explain anything.", listing(poor, 3))
    return [text, sentence("Where it does explain, {}.", _accuracy(explained))]


def _costs(view: HostView, found: Account, limits: PageLimits) -> list[Markup]:
    columns = [
        TableColumn("Cost", lambda row: COSTS[row.cost].meaning, "prose"),
        number_column("Fitted, ns", "fitted", number),
        TableColumn("Range over the held-out fits", lambda row: f"{number(row.least)} to {number(row.most)}"),
        number_column("Starting value, ns", "prior", number),
    ]
    by_source = pd.Series(found.sources).groupby(lambda metric: found.sources[metric])
    sources = "; ".join(
        f"{listing((NAMES[str(name)] for name in names.index), len(COUNTS))} ({source})"
        for source, names in by_source
    )
    latency = f"{latency_ns(view.memory):.0f} ns, {'as measured here' if view.memory else 'assumed'}"
    text = sentence(
        "Counts: {}. The starting values are from an AMD EPYC (Zen 4), with those of memory (the last four) "
        "scaled to this host's latency: {}. The fit holds each within about a factor of {} of its start, "
        "unless the times say otherwise. A miss is pending for the share 1 − exp(−{} × LLC misses/op) of the "
        "work, which then pays both its costs. Misses on the streamed edges are free.",
        sources,
        latency,
        f"{LEEWAY:g}",
        IN_FLIGHT,
    )
    if len(found.factors):
        factors = (f"{times(factor)} on {graph}" for graph, factor in found.factors.items())
        text += sentence(" The costs of memory have a fitted factor for each graph: {}.", listing(factors, 8))
    return [blocks.heading("The costs"), blocks.note(text), blocks.table(found.costs, columns, limits)]


def _cell_table(explained: pd.DataFrame, limits: PageLimits) -> Markup:
    columns = [*CASE_COLUMNS, VARIANT, number_column("ns/op (clock)", "measured_ns", number)]
    columns += [
        number_column(f"{words.capitalize()}, ns", name, decimals)
        for name, words in ({"predicted_ns": "predicted", "unexplained_ns": "unexplained"} | CAUSES).items()
    ]
    return blocks.folded("The causes as a table", blocks.table(explained, columns, limits))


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
        panels = blocks.gallery(
            blocks.groups(explained, CASE), partial(_panel, found.sources["llc_misses"], errors), limits
        )
        shown += [blocks.note(f"{BARS_NOTE} {MEMORY_NOTE}"), panels, _cell_table(explained, limits)]
    if len(explained) < len(cells):
        shown.append(blocks.note(f"Not explained: {_not_explained(cells)}."))
    return Part(_findings(cells), [*shown, *(_costs(view, found, limits) if len(explained) else ()), *rivals])
