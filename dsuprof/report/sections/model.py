"""The cache model: thread counts and machines that did not run, and its agreement with measurement."""

from functools import partial

import pandas as pd
import seaborn as sns
from markupsafe import Markup

from dsuprof.analysis.causes.agreement import agreement, paired_misses
from dsuprof.analysis.causes.counts import medians_per_op
from dsuprof.analysis.cells import CASE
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
from dsuprof.report.figures import MUTED, PALETTE, figure_html, new_panel, plain_log_ticks
from dsuprof.report.plots import VariantStyles, thread_panel
from dsuprof.report.view import HostView
from dsuprof.report.why import NAMES
from dsuprof.report.wording import (
    CACHES,
    METRICS,
    count,
    decimals,
    listing,
    metric_label,
    number,
    sentence,
    size_in_bytes,
    times,
    workload_name,
)

DRAWN = ("llc_misses", "coherence_misses", "cross_socket_transfers")
LISTED = ("l1d_misses", "l2_misses", "dtlb_misses", "memory_bytes", *DRAWN)
LIMITS = (
    "These runs happened only in the cache model, and have no time. It follows the kernel's own loads and "
    "stores, but has no hardware prefetcher and does not overlap misses."
)
DENSE_POINTS = 400


def _simulated_cells(view: HostView) -> pd.DataFrame:
    """Per-operation metrics wherever a machine or a thread count was simulated but not timed."""
    frame = view.frame[view.frame["source"] == "simulated"]
    runs = frame[[*CASE, "machine"]].drop_duplicates()
    cases = view.cells[CASE].drop_duplicates().assign(machine="host")
    timed = runs.merge(cases, how="left", indicator=True)["_merge"] == "both"
    places = runs.loc[~timed.to_numpy(), ["machine", "workload", "graph"]].drop_duplicates()
    tables = [
        medians_per_op(frame, LISTED, "simulated", machine).reset_index().assign(machine=machine)
        for machine in places["machine"].unique()
    ]
    return places.merge(pd.concat(tables)) if tables else pd.DataFrame()


def _machine_note(view: HostView, name: str) -> str:
    machine = view.recording.machines.get(name, {})
    caches = [
        f"{label} {size_in_bytes(machine[key]['bytes'])}" for key, label in CACHES.items() if machine.get(key)
    ]
    sockets = [count(machine["sockets"], "socket")] if "sockets" in machine else []
    return f" {name}: {', '.join(sockets + caches)}." if sockets or caches else ""


def _finding(cells: pd.DataFrame) -> Markup:
    most = cells[cells["threads"] == cells["threads"].max()]
    row = blocks.first(most)
    medians = (
        f"{number(most[metric].median())} {METRICS[metric]}" for metric in DRAWN if most[metric].notna().any()
    )
    text = "Simulated on machine {} at {}, an operation has {} (medians over {})."
    return sentence(
        text, row.machine, count(row.threads, "thread"), listing(medians), count(len(most), "cell")
    )


def _thread_panel(styles: VariantStyles, item: tuple[pd.DataFrame, str]) -> Markup:
    cells, metric = item
    row, table = blocks.first(cells), cells.assign(value=cells[metric])
    title = f"{row.graph}, {workload_name(row.workload)} (simulated, {row.machine})"
    return thread_panel(title, table, styles, f"{METRICS[metric]}/op", "simulated")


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
        number_column(metric_label(metric, "simulated"), metric, number, "simulated") for metric in LISTED
    ]
    machines = "".join(_machine_note(view, name) for name in cells["machine"].unique())
    return Part(
        [_finding(machine) for machine in blocks.groups(cells, ["machine"])],
        [
            blocks.gallery(panels, partial(_thread_panel, VariantStyles()), limits),
            blocks.folded("The simulated cells as a table", blocks.table(cells, columns, limits)),
        ],
        [LIMITS + machines],
    )


def _agreement_panel(pairs: pd.DataFrame) -> Markup:
    metric = pairs["metric"].iloc[0]
    axes = new_panel(NAMES[metric], source="simulated")
    sns.scatterplot(
        pairs,
        x="measured",
        y="simulated",
        s=16,
        facecolor="white",
        edgecolor=PALETTE[0],
        linewidth=1,
        rasterized=len(pairs) > DENSE_POINTS,
        ax=axes,
    )
    values = pairs[["measured", "simulated"]].to_numpy()
    ends = (values[values > 0].min() / 1.2, values.max() * 1.2)
    axes.plot(ends, ends, color=MUTED, linewidth=1)
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    axes.set(xlabel=metric_label(metric, pairs["source"].iloc[0]), ylabel=metric_label(metric, "simulated"))
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    return figure_html(axes.figure, f"Simulated against measured {NAMES[metric]}")


def model_against_measurement(view: HostView, limits: PageLimits) -> Part:
    pairs = paired_misses(view.whole_frame)
    if pairs.empty:
        return Part(
            empty_because="No cell that reaches memory has misses both measured and simulated for this host."
        )
    summary = agreement(pairs)
    ratios = (f"{times(row.ratio)} the {NAMES[row.metric]}" for row in summary.itertuples())
    columns = [
        TableColumn("Metric", lambda row: NAMES[row.metric], "text"),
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
