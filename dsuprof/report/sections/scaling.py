"""Throughput against threads."""

from functools import partial

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.scaling import SERIES, speedups
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn, number_column
from dsuprof.report.plots import VariantStyles, thread_panel
from dsuprof.report.view import HostView
from dsuprof.report.wording import code, listing, sentence, times, times_with_interval, workload_name
from dsuprof.words import count


def _panel(styles: VariantStyles, cells: pd.DataFrame) -> Markup:
    row = blocks.first(cells)
    rates = cells.assign(
        value=1e3 / cells["ns_per_op"], low=1e3 / cells["ns_high"], high=1e3 / cells["ns_low"]
    )
    title = f"{row.graph}, {workload_name(row.workload)}"
    return thread_panel(title, rates, styles, "million ops/s (clock)", "clock")


def widest_step(table: pd.DataFrame) -> pd.DataFrame:
    """The speed-ups from the fewest threads to the most."""
    table = table[table["threads"] == table["threads"].max()]
    return table[table["base_threads"] == table["base_threads"].min()]


def _findings(view: HostView, table: pd.DataFrame) -> list[Markup]:
    step = widest_step(table[table["workload"] == table["workload"].iloc[0]])
    row = blocks.first(step)
    spread = f", in a range from {times(step['speedup'].min())} to {times(step['speedup'].max())}"
    spread = (spread if len(step) > 1 else "") + (
        ", mostly too close to 1 to call" if step["tie"].mean() > 0.5 else ""
    )
    findings = [
        sentence(
            "From {} to {} threads, the median speed-up on {} is {}{}.",
            row.base_threads,
            row.threads,
            workload_name(row.workload),
            times(step["speedup"].median()),
            spread,
        )
    ]
    slowed = (~step["tie"] & (step["speedup"] < 1)).groupby(step["variant"]).mean()
    if losers := list(slowed.index[slowed > 0.5]):
        findings.append(sentence("Clearly slower with more threads: {}.", listing(map(code, losers))))
    starved = step[SERIES].merge(
        view.cells[view.cells["starved"] & ~view.cells["too_short"]][SERIES].drop_duplicates()
    )
    if len(starved):
        findings[0] += f" Runs were starved of CPU in {len(starved)} of these, which bends their speed-ups."
    usable = view.host.get("usable_cpus")
    if isinstance(usable, int) and row.threads > usable:
        findings[0] += f" The host had only {count(usable, 'usable CPU')}, so threads took turns."
    return findings


def build(view: HostView, limits: PageLimits) -> Part:
    table = view.cells[["workload", "graph"]].drop_duplicates().merge(speedups(view.cells))
    if table.empty:
        return Part(empty_because="No variant was timed at two thread counts; try `--threads 1,2`.")
    reliable = speedups(view.reliable_cells)
    scaled = view.cells.merge(table[["workload", "graph"]].drop_duplicates())
    columns = [
        *CASE_COLUMNS,
        VARIANT,
        number_column("From threads", "base_threads", str),
        TableColumn("Speed-up (clock)", lambda row: times_with_interval(row.speedup, row.low, row.high)),
    ]
    return Part(
        _findings(view, reliable if len(reliable) else table),
        [
            blocks.gallery(
                blocks.groups(scaled, ["workload", "graph"]), partial(_panel, VariantStyles()), limits
            ),
            blocks.folded("The speed-ups as a table", blocks.table(table, columns, limits)),
        ],
        ["Higher is faster. The three fastest at the most threads are named, and the slowest."],
    )
