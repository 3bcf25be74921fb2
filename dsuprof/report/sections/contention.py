"""Failed CASes and aborted transactions, by thread count and by cause."""

from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.causes.traffic import is_transactional
from dsuprof.analysis.metrics import ABORT_CAUSES, QUOTIENTS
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
from dsuprof.report.cautions import SELF_CONFLICT, fails_cas_alone
from dsuprof.report.figures import figure_html, new_panel
from dsuprof.report.plots import from_zero, legend_below, thread_panel
from dsuprof.report.styles import Styles
from dsuprof.report.view import HostView
from dsuprof.report.wording import Words, case_name, code, percent, sentence, unless_usual, whole
from dsuprof.words import count

CAUSES = {cause: cause.replace("_", " ") for cause in ABORT_CAUSES}
# Colours are for variants.
SHADES = ("#1c2733", "#5b6875", "#8c99a6", "#b8c2cc")
HATCHES = ("", "////", "....", "xxxx")
EXPLANATION = (
    "A compare-and-swap (CAS) fails when another thread has just changed its word. The worst panels come "
    "first. Of many variants, the three that fail most are named, and the one that fails least. Of "
    "several runs, the median is given."
)
SOURCE = text_column("Source", "origin")


def _rates(view: HostView, share: str, causes: tuple[str, ...] = ()) -> pd.DataFrame:
    """A row for each ranked cell and each source of the share, with the attempts and events in a run."""
    results, tables = view.results, []
    for metric in sorted(each for each in results.metrics if each.name == share):
        table = results.having(metric, results.table[results.table["ranked"]])
        for column, name in zip(("events", "attempts"), QUOTIENTS[share], strict=True):
            table[column] = results.of(metric._replace(name=name), table) * results.table["ops"]
        for cause in causes:
            table[cause] = results.of(metric._replace(name=f"{share}_{cause}"), table)
        origin = f"simulated, {metric.machine}" if metric.machine else metric.source
        tables.append(table.assign(source=metric.source, machine=metric.machine, origin=origin))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _worst(rates: pd.DataFrame, what: str) -> list[Words]:
    findings = []
    for table in blocks.groups(rates, ["origin"]):
        worst = blocks.first(table.sort_values(["value", "threads"], ascending=False))
        if worst.value == 0:
            text = sentence("No {} ({}), at up to {}.", what, worst.origin, count(worst.threads, "thread"))
        else:
            text = sentence(
                "At most {} of {} ({}). That was {} on {}.",
                percent(worst.value),
                what,
                worst.origin,
                code(worst.variant),
                case_name(worst),
            )
        findings.append(text)
    return findings


def _worst_first(panels: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """The sources take turns, so that a model of 144 threads does not push out what was counted."""
    by_origin: dict[str, list[pd.DataFrame]] = {table["origin"].iloc[0]: [] for table in panels}
    for table in sorted(panels, key=lambda table: -table["value"].max()):
        by_origin[table["origin"].iloc[0]].append(table)
    return [table for turn in zip_longest(*by_origin.values()) for table in turn if table is not None]


def _cas_panel(styles: Styles, rates: pd.DataFrame) -> Markup:
    row = blocks.first(rates)
    shares = rates[["variant", "threads"]].assign(value=100 * rates["value"])
    title = f"{row.graph}{unless_usual(row.workload)} ({row.origin})"
    return thread_panel(title, shares, styles, f"% failed ({row.source})", row.source)


def _abort_panel(rates: pd.DataFrame) -> Markup:
    row, rates = blocks.first(rates), rates.sort_values("threads")
    title = f"{row.graph}{unless_usual(row.workload)} ({row.origin})"
    axes = new_panel(title, source=row.source)
    shares = 100 * rates[list(CAUSES)].dropna(axis="columns", how="all").fillna(0).rename(columns=CAUSES)
    unexplained = 100 * rates["value"] - shares.sum(axis="columns")
    if shares.empty or (unexplained > 1e-9).any():
        shares["other"] = shares.get("other", 0) + unexplained.clip(lower=0)
    positions, bottom = np.arange(len(rates)), np.zeros(len(rates))
    for cause, colour, hatch in zip(CAUSES.values(), SHADES, HATCHES, strict=True):
        if cause in shares:
            fill: dict[str, Any] = {"color": colour, "edgecolor": "white", "hatch": hatch}
            if row.source == "simulated":
                fill = {"color": "white", "edgecolor": colour, "hatch": hatch or "\\\\\\\\"}
            outlines = (shares[cause] > 0).to_numpy(float)
            axes.bar(positions, shares[cause], 0.6, bottom=bottom, label=cause, linewidth=outlines, **fill)
            bottom = bottom + shares[cause].to_numpy()
    from_zero(axes)
    axes.set_xticks(positions, [str(threads) for threads in rates["threads"]])
    axes.set(xlabel="threads", ylabel=f"% aborted ({row.source})")
    axes.grid(False, axis="x")
    legend_below(axes, columns=4)
    return figure_html(axes.figure, f"Aborted transactions by cause and thread count: {title}", row.variant)


def _columns(attempts: str, events: str) -> list[TableColumn]:
    return [
        *CASE_COLUMNS,
        VARIANT,
        SOURCE,
        number_column(attempts, "attempts", whole),
        number_column(events, "events", whole),
        number_column("Share", "value", percent),
    ]


def failed_cas(view: HostView, limits: PageLimits) -> Part:
    rates = _rates(view, "cas_failure_share")
    alone = [sentence(SELF_CONFLICT)] if fails_cas_alone(view) else []
    if rates.empty or (rates["threads"].max() < 2 and not alone):
        return Part(
            empty_because="No variant that uses CAS was counted or simulated on more than one thread."
        )
    # Where real threads were counted as far as the host's model goes, the model is only in the table.
    is_counted, is_host_model = rates["source"] == "counted", rates["machine"] == "host"
    redundant = rates.loc[is_counted, "threads"].max() >= rates.loc[is_host_model, "threads"].max()
    drawn = rates[~is_host_model] if redundant else rates
    panels = [
        table for table in blocks.groups(drawn, ["origin", "workload", "graph"]) if table["threads"].max() > 1
    ]
    failing = rates[(rates["threads"] > 1) | (rates["value"] > 0)].sort_values("value", ascending=False)
    table = blocks.table(failing, _columns("CASes", "Failed"), limits)
    return Part(
        _worst(drawn[drawn.index.isin(failing.index)], "CASes failed") + alone,
        [
            blocks.gallery(_worst_first(panels), partial(_cas_panel, view.styles), limits),
            blocks.folded("Failed CASes as a table", table),
        ],
        [EXPLANATION],
    )


def aborts(view: HostView, limits: PageLimits) -> Part:
    rates = _rates(view, "tx_abort_share", ABORT_CAUSES)
    if rates.empty:
        reasons = [entry["reason"] for entry in view.missing if is_transactional(str(entry.get("variant")))]
        return Part(
            empty_because="No htm variant was run or simulated" + (f": {reasons[0]}" if reasons else ".")
        )
    findings = _worst(rates, "transactions aborted")
    if (rates["source"] == "simulated").all():
        findings[0] += " No transaction ran on hardware."
    columns = _columns("Started", "Aborted")
    columns += [number_column(name.capitalize(), cause, percent) for cause, name in CAUSES.items()]
    panels = blocks.groups(rates, ["origin", "workload", "graph", "variant"])
    return Part(
        findings,
        [
            blocks.gallery(_worst_first(panels), _abort_panel, limits),
            blocks.folded("Aborts as a table", blocks.table(rates, columns, limits)),
        ],
    )
