"""The cache model: thread counts and machines that did not run, and its agreement with measurement."""

from functools import partial

import pandas as pd
import seaborn as sns
from markupsafe import Markup

from dsuprof.analysis.causes.agreement import agreement, paired_misses
from dsuprof.analysis.cells import CASE, CELL
from dsuprof.analysis.metrics import Metric, simulated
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
from dsuprof.report.figures import INK, MUTED, figure_html, new_panel, plain_log_ticks
from dsuprof.report.plots import thread_panel
from dsuprof.report.styles import Styles
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    CACHES,
    Words,
    decimals,
    listing,
    metric_label,
    metric_name,
    number,
    sentence,
    size_in_bytes,
    times,
    workload_name,
)
from dsuprof.words import count

DRAWN = ("llc_misses", "coherence_misses", "cross_socket_transfers")
LISTED = ("l1d_misses", "l2_misses", "dtlb_misses", "memory_bytes", *DRAWN)
LIMITS = (
    "These runs happened only in the cache model, and have no time. It follows the kernel's own loads and "
    "stores, but has no hardware prefetcher and does not overlap misses."
)
DENSE_POINTS = 400


def _simulated_cells(view: HostView) -> pd.DataFrame:
    """Per-operation metrics wherever a machine or a thread count was simulated but not timed."""
    results, tables = view.results, []
    ranked = results.table[results.table["ranked"]]
    is_timed = (
        ranked["ns_per_op"].notna().groupby([ranked[key] for key in CASE]).transform("any").astype(bool)
    )
    for machine in dict.fromkeys(metric.machine for metric in results.metrics if metric.machine):
        values = {name: results.of(simulated(name, machine), ranked) for name in LISTED}
        cells = ranked[CELL].assign(**values, machine=machine).dropna(subset=LISTED, how="all")
        if machine == "host":
            all_timed = is_timed[cells.index].groupby([cells["workload"], cells["graph"]]).transform("all")
            cells = cells[~all_timed.astype(bool)]
        tables.append(cells)
    return pd.concat(tables) if tables else pd.DataFrame()


def _machine_note(view: HostView, name: str) -> str:
    machine = view.recording.machines.get(name, {})
    caches = [
        f"{label} {size_in_bytes(machine[key]['bytes'])}" for key, label in CACHES.items() if machine.get(key)
    ]
    sockets = [count(machine["sockets"], "socket")] if "sockets" in machine else []
    return f" {name}: {', '.join(sockets + caches)}." if sockets or caches else ""


def _finding(cells: pd.DataFrame) -> Words:
    most = cells[cells["threads"] == cells["threads"].max()]
    row = blocks.first(most)
    medians = (
        f"{number(most[metric].median())} {metric_name(metric)}"
        for metric in DRAWN
        if most[metric].notna().any()
    )
    text = "Simulated on machine {} at {}, an operation has {} (medians over {})."
    return sentence(
        text, row.machine, count(row.threads, "thread"), listing(medians), count(len(most), "cell")
    )


def _thread_panel(styles: Styles, item: tuple[pd.DataFrame, str]) -> Markup:
    cells, metric = item
    row, table = blocks.first(cells), cells.assign(value=cells[metric])
    title = f"{row.graph}, {workload_name(row.workload)} (simulated, {row.machine})"
    return thread_panel(title, table, styles, f"{metric_name(metric)}/op", "simulated")


def simulated_machines(view: HostView, limits: PageLimits) -> Part:
    cells = _simulated_cells(view)
    if cells.empty:
        return Part(empty_because="No others were simulated; try `--simulate-threads` or `--machine`.")
    panels = [
        (place, metric)
        for place in blocks.groups(cells, ["machine", "workload", "graph"])
        for metric in DRAWN
        if place[metric].max() > 0
    ]
    columns = [text_column("Machine", "machine"), *CASE_COLUMNS, VARIANT]
    columns += [
        number_column(metric_label(simulated(metric)), metric, number, "simulated") for metric in LISTED
    ]
    machines = "".join(_machine_note(view, name) for name in cells["machine"].unique())
    return Part(
        [_finding(machine) for machine in blocks.groups(cells, ["machine"])],
        [
            blocks.gallery(panels, partial(_thread_panel, view.styles), limits),
            blocks.folded("The simulated cells as a table", blocks.table(cells, columns, limits)),
        ],
        [LIMITS + machines],
    )


def _agreement_panel(pairs: pd.DataFrame) -> Markup:
    metric = pairs["metric"].iloc[0]
    axes = new_panel(metric_name(metric), source="simulated")
    sns.scatterplot(
        pairs,
        x="measured",
        y="simulated",
        s=16,
        facecolor="white",
        edgecolor=INK,
        linewidth=1,
        rasterized=len(pairs) > DENSE_POINTS,
        ax=axes,
    )
    values = pairs[["measured", "simulated"]].to_numpy()
    ends = (values[values > 0].min() / 1.2, values.max() * 1.2)
    axes.plot(ends, ends, color=MUTED, linewidth=1)
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    axes.set(
        xlabel=metric_label(Metric(metric, pairs["source"].iloc[0])), ylabel=metric_label(simulated(metric))
    )
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    return figure_html(axes.figure, f"Simulated against measured {metric_name(metric)}")


def model_against_measurement(view: HostView, limits: PageLimits) -> Part:
    pairs = paired_misses(view.results)
    if pairs.empty:
        return Part(
            empty_because="No cell that reaches memory has misses both measured and simulated for this host."
        )
    summary = agreement(pairs)
    ratios = (f"{times(row.ratio)} the {metric_name(row.metric)}" for row in summary.itertuples())
    columns = [
        TableColumn("Metric", lambda row: metric_name(row.metric), "text"),
        number_column("Cells", "cells", str),
        number_column("Simulated over measured, median", "ratio", times),
        number_column("Least", "least", times),
        number_column("Most", "most", times),
        number_column("ρ among a case's variants", "rho", decimals),
    ]
    explanation = (
        "Points on the line agree. The hardware prefetches and speculates, and vendors define their events "
        "differently, so a steady factor is normal; ρ says whether the model orders the variants rightly."
    )
    return Part(
        [sentence("The model gives {} that were measured (medians).", listing(ratios, 8))],
        [
            blocks.gallery(blocks.groups(pairs, ["metric"]), _agreement_panel, limits),
            blocks.folded("The agreement as a table", blocks.table(summary, columns, limits)),
        ],
        [explanation],
    )
