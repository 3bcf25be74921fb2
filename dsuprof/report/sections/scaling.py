"""Throughput against threads."""

from functools import partial

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.scaling import speedups, widest_step
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn, number_column
from dsuprof.report.plots import thread_panel
from dsuprof.report.styles import Styles
from dsuprof.report.view import HostView
from dsuprof.report.wording import Words, code, listing, ratio_text, sentence, times, workload_name
from dsuprof.statistics.outcomes import SAME, TOO_NOISY
from dsuprof.words import count


def _panel(styles: Styles, cells: pd.DataFrame) -> Markup:
    row = blocks.first(cells)
    rates = cells.assign(
        value=1e3 / cells["ns_per_op"], low=1e3 / cells["ns_high"], high=1e3 / cells["ns_low"]
    )
    title = f"{row.graph}, {workload_name(row.workload)}"
    return thread_panel(title, rates, styles, "million ops/s (clock)", "clock")


def _findings(view: HostView, table: pd.DataFrame) -> list[Words]:
    step = widest_step(table[table["workload"] == table["workload"].max()])
    row, ratios = blocks.first(step), step["ratio"]
    text = "From {} to {} threads, the median speed-up on {} is {}"
    finding = sentence(
        text, row.base_threads, row.threads, workload_name(row.workload), times(ratios.median())
    )
    if len(step) > 1:
        finding += f", in a range from {times(ratios.min())} to {times(ratios.max())}"
    finding += "."
    for outcome, words in ((TOO_NOISY, "it is too noisy to say"), (SAME, f"the speed is {SAME}")):
        if cells := int((step["outcome"] == outcome).sum()):
            finding += f" In {cells} of {count(len(step), 'cell')}, {words}."
    if starved := int(step["starved"].sum()):
        finding += f" Runs were starved of CPU in {starved} of them, which bends their speed-ups."
    usable = view.host.get("usable_cpus")
    if isinstance(usable, int) and row.threads > usable:
        finding += f" The host had only {count(usable, 'usable CPU')}, so threads took turns."
    slowed = (~step["tie"] & (ratios < 1)).groupby(step["variant"]).mean()
    if losers := list(slowed.index[slowed > 0.5]):
        return [finding, sentence("Clearly slower with more threads: {}.", listing(map(code, losers)))]
    return [finding]


def build(view: HostView, limits: PageLimits) -> Part:
    table = speedups(view.cells)
    if table.empty:
        return Part(empty_because="No variant was timed at two thread counts; try `--threads 1,2`.")
    reliable = speedups(view.reliable_cells)
    graphs = blocks.groups(view.cells, ["workload", "graph"])
    scaled = [cells for cells in graphs if cells.index.isin(table.index).any()]
    columns = [
        *CASE_COLUMNS,
        VARIANT,
        number_column("From threads", "base_threads", str),
        TableColumn("Speed-up (clock)", ratio_text),
    ]
    return Part(
        _findings(view, reliable if len(reliable) else table),
        [
            blocks.gallery(scaled, partial(_panel, view.styles), limits),
            blocks.folded("The speed-ups as a table", blocks.table(table, columns, limits)),
        ],
        ["Higher is faster. The three fastest at the most threads are named, and the slowest."],
    )
