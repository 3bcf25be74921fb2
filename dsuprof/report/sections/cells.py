"""Every timed cell in one table."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from dsuprof.analysis.cells import CELL, metric_rows, per_op, rate
from dsuprof.analysis.grouping import grouped_intervals
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn, number_column
from dsuprof.report.sections.ranking import FLAGS, TIME
from dsuprof.report.view import HostView
from dsuprof.report.wording import metric_label, number, percent, times, times_with_interval, verdict

SIMULATED = ("l1d_misses", "l2_misses", "llc_misses", "memory_bytes")
COUNTED = ("loads", "stores")
PERF_PER_RUN = ("page_faults", "context_switches", "cpu_migrations", "cpu_seconds")


def _lag(row: Any) -> str:
    return times_with_interval(row.ratio, row.low, row.high)


def _metrics(view: HostView) -> Iterator[tuple[pd.DataFrame, str, str]]:
    """The values, heading and source of each metric. All of perf's are here, the user's own events too."""
    frame = view.frame
    measured = frame.loc[frame["source"] == "perf", "metric"].unique()
    wanted = [view.miss_metric] if view.miss_metric else []
    wanted += [(metric, "perf") for metric in measured if metric not in PERF_PER_RUN]
    wanted += [(metric, "simulated") for metric in SIMULATED] + [(metric, "counted") for metric in COUNTED]
    present = set(frame[["metric", "source"]].drop_duplicates().itertuples(index=False, name=None))
    for metric, source in filter(present.__contains__, dict.fromkeys(wanted)):
        yield per_op(frame, metric, source), metric_label(metric, source), source
    for metric in (metric for metric in PERF_PER_RUN if metric in measured):
        yield (
            grouped_intervals(metric_rows(frame, metric, "perf"), CELL),
            metric_label(metric, "perf", "/run"),
            "perf",
        )


def build(view: HostView, limits: PageLimits) -> Part:
    if view.cells.empty:
        return Part(empty_because="Nothing was timed.")
    cells = view.cells
    if len(cells) > limits.rows:
        cells = cells.sort_values("rank", kind="stable").head(limits.rows).sort_index()
    metrics: list[tuple[pd.DataFrame, str, Callable[[float], str], str]] = [
        (values, label, number, source) for values, label, source in _metrics(view)
    ]
    failed = rate(view.frame, "cas_failures", "cas_attempts", "counted")
    metrics.insert(1, (failed, "failed CAS (counted)", percent, "counted"))
    extras = []
    for position, (values, label, write, source) in enumerate(metrics):
        if len(values):
            name = f"metric_{position}"
            cells = cells.merge(values[[*CELL, "value"]].rename(columns={"value": name}), how="left", on=CELL)
            extras.append(number_column(label, name, write, source))
    columns = [
        VARIANT,
        *CASE_COLUMNS,
        number_column("Rank", "rank", str),
        TIME,
        TableColumn("Over the fastest", _lag),
        TableColumn("Verdict", lambda row: verdict(row) if row.rank > 1 else "fastest", "text"),
    ]
    columns += [*extras[:1], FLAGS, *extras[1:], number_column("Rounds", "samples", str)]
    columns.append(blocks.text_column("Taken", "method"))
    if cells["imbalance"].notna().any():
        columns.append(number_column("Slowest thread over fastest (clock)", "imbalance", times))
    text = (
        "Click a heading to sort, and scroll sideways for more metrics. Brackets hold 95% intervals, and a "
        "dash means not measured."
    )
    if len(cells) < len(view.cells):
        text += (
            f" These are the best-ranked {len(cells):,} of {len(view.cells):,} cells; dsuprof export has all."
        )
    return Part(blocks=[blocks.note(text), blocks.table(cells, columns, limits)])
