"""Each time divided into waiting for memory, mispredictions and work, as the replays measured them."""

from functools import partial

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.breakdown import like_the_clock, shares_of
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.metrics import IN_FLIGHT, MEMORY, PROBED_MISSES, TIME_PARTS, TOTAL, Metric
from dsuprof.analysis.results import TIMES
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn
from dsuprof.report.figures import INK, figure_html
from dsuprof.report.plots import BAR_HEIGHT, UNNAMED, draw_intervals, label_rows, part_bars, row_panel
from dsuprof.report.sections.causes.panels import spread
from dsuprof.report.sections.ranking import TIME
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    Words,
    case_name,
    code,
    estimate_text,
    metric_label,
    sentence,
)
from dsuprof.words import count

PERF_COUNTS = [Metric(name, "perf") for name in ("stall_cycles", "cycles", "branch_misses")]
UNLIKE_THE_CLOCK = 0.15
EXPLANATION = (
    "In a run of its own, the timed code repeats short stretches of its rows. Waiting for memory is the "
    "time that goes away once a stretch's lines are cached. Mispredictions are what then goes away once the "
    "branch predictor has learnt the stretch. Work is the rest, with atomic instructions and any waiting "
    "for a lock. A wait that overlaps a misprediction counts as the misprediction."
)
IN_FLIGHT_NOTE = (
    "Misses in flight is the mean number that a thread has outstanding at once: its misses times their "
    "latency, over its time. The more there are, the less each one costs."
)


def _panel(view: HostView, cells: pd.DataFrame) -> Markup:
    results, shown = view.results, spread(cells)
    totals, shares = results.of(TOTAL, shown), shares_of(results, shown)
    # Where only the memory part is known, the rest stays grey.
    shares[MEMORY.name] = shares[MEMORY.name].fillna(results.of(MEMORY, shown) / totals)
    axes, rows = row_panel(case_name(blocks.first(shown)), len(shown)), range(len(shown))
    axes.barh(rows, totals, BAR_HEIGHT, color=UNNAMED, linewidth=0)
    part_bars(axes, totals, shares)
    longest = 1.15 * max(totals.max(), shown["ns_per_op"].max())
    draw_intervals(axes, rows, shown[TIMES], across=True, limits=(0, longest), width=0.7)
    axes.plot(shown["ns_per_op"], rows, "|", color=INK, ms=9, mew=1.8, zorder=3)
    notes = ["" if pd.isna(each) else f"{each:.0f} in flight" for each in results.of(IN_FLIGHT, shown)]
    label_rows(axes, list(shown["variant"]), notes)
    axes.set(xlim=(0, 1.02 * longest), xlabel="ns/op (replayed); the marks are the clock's")
    caption = f"{len(shown)} of {len(cells)} variants are drawn." if len(shown) < len(cells) else ""
    return figure_html(axes.figure, f"Time by cause: {case_name(blocks.first(shown))}", caption)


def _finding(view: HostView, cells: pd.DataFrame) -> list[Words]:
    """For the quickest and the slowest variant of a case."""
    findings = []
    for row in cells.iloc[sorted({0, len(cells) - 1})].itertuples():
        ns = (f"{view.results.of(part, cells)[row.Index]:.1f}" for part in (TOTAL, *TIME_PARTS))
        text = "{} takes {} ns: {} waiting for memory, {} on mispredictions and {} on work."
        findings.append(sentence(text, code(row.variant), *ns))
    return [sentence("On {}, " + " ".join("{}" for _ in findings), case_name(blocks.first(cells)), *findings)]


def _estimate_column(view: HostView, metric: Metric, cells: pd.DataFrame) -> list[TableColumn]:
    figures = view.results.figures(metric).reindex(cells.index)
    if figures["value"].isna().all():
        return []
    texts = {row.Index: estimate_text(row.value, row.low, row.high) for row in figures.itertuples()}
    return [TableColumn(metric_label(metric), lambda row: texts[row.Index])]


def _table(view: HostView, cells: pd.DataFrame, limits: PageLimits) -> Markup:
    columns = [VARIANT, *CASE_COLUMNS, TIME]
    for metric in (TOTAL, *TIME_PARTS, PROBED_MISSES, IN_FLIGHT, *PERF_COUNTS):
        columns += _estimate_column(view, metric, cells)
    columns += blocks.metric_column(view.results, TOTAL, cells, "{:.0f}".format, "Replays", end="n")
    return blocks.folded("The parts as a table", blocks.table(cells, columns, limits))


def _not_divided(reasons: pd.Series) -> str:
    counts = reasons[reasons != ""].value_counts(sort=False)
    return "; ".join(f"{reason} ({count(amount, 'cell')})" for reason, amount in counts.items())


def _notes(view: HostView, cells: pd.DataFrame, reasons: pd.Series) -> list[str]:
    notes = [EXPLANATION, IN_FLIGHT_NOTE]
    off = ~like_the_clock(view.results, cells, UNLIKE_THE_CLOCK)
    if off.any():
        notes.append(
            f"In {off.sum()} of {count(len(cells), 'cell')}, the replayed runs took over "
            f"{UNLIKE_THE_CLOCK:.0%} more or less than the timed ones. They are few, and may have met the "
            "machine in another state."
        )
    if missing := _not_divided(reasons):
        notes.append(f"Not divided, or only in part: {missing}.")
    return notes


def build(view: HostView, limits: PageLimits) -> Part:
    if view.cells.empty:
        return Part(empty_because="Nothing was timed.")
    results, reasons = view.results, view.unreplayed(view.cells)
    cells = view.cells[results.of(MEMORY, view.cells).notna()]
    if cells.empty:
        return Part(empty_because=f"No time is divided among causes: {_not_divided(reasons)}.")
    cases = sorted(blocks.groups(cells, CASE), key=lambda case: -results.of(TOTAL, case).median())
    whole = next((own for case in cases if len(own := case[reasons[case.index] == ""])), None)
    shown = [blocks.gallery(cases, partial(_panel, view), limits), _table(view, cells, limits)]
    return Part([] if whole is None else _finding(view, whole), shown, _notes(view, cells, reasons))
