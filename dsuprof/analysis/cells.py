"""From the long table of samples to one row per cell, per operation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsuprof.analysis.grouping import grouped_intervals
from dsuprof.recording.store.format import FOREST_MISSES, PROBED, RUNS
from dsuprof.statistics.outcomes import SHORTEST_RELIABLE_SECONDS as SHORTEST_RELIABLE_SECONDS
from dsuprof.statistics.outcomes import half_widths

CASE = ["host", "workload", "graph", "threads"]
"""What must be equal for two variants' numbers to be compared."""
CELL = ["host", "workload", "graph", "variant", "threads"]

UNSTABLE_ERROR = 0.10
UNSTABLE_ADVICE = "close other programs or raise `--budget`; `dsuprof doctor` lists sources of noise"
TOO_SHORT_ADVICE = (
    "starting a run weighs on so short a time, most of all at several threads; use a larger graph"
)

# Deepest first, each with its rough cost: every level is about three times as far as the one before.
MISS_METRICS = {
    FOREST_MISSES: 9,
    "llc_misses": 9,
    "llc_load_misses": 9,
    "l2_misses": 3,
    "l1d_misses": 1,
    "l1d_load_misses": 1,
}
MISS_SOURCES = ("perf", PROBED, "simulated")
"""The most direct first."""
MISS_LEVELS = [
    (metric, source)
    for level in ([*MISS_METRICS][:3], ["l2_misses"], ["l1d_misses", "l1d_load_misses"])
    for source in MISS_SOURCES
    for metric in level
]
FEW_MISSES = 0.05
"""Per operation. Fewer are mostly the first touch of each line, and their ratios say nothing."""
REACHES_MEMORY = 0.5
"""Misses per operation from which the forest, and not just the stream of edges, is what misses."""


def recorded_miss_levels(frame: pd.DataFrame) -> list[tuple[str, str]]:
    """Those of MISS_LEVELS that the frame has."""
    present = set(frame[["metric", "source"]].drop_duplicates().itertuples(index=False, name=None))
    return [level for level in MISS_LEVELS if level in present]


def default_machine(frame: pd.DataFrame) -> str | None:
    """The simulated machine to show when none is named: the host's own, if it was simulated."""
    machines = sorted(frame.loc[frame["source"] == "simulated", "machine"].unique())
    return "host" if "host" in machines else next(iter(machines), None)


def metric_rows(frame: pd.DataFrame, metric: str, source: str, machine: str | None = None) -> pd.DataFrame:
    """The samples of one metric from one source and, if simulated, one machine."""
    rows = frame[frame["metric"] == metric]
    rows = rows[rows["source"] == source]
    if source == "simulated":
        rows = rows[rows["machine"] == (machine or default_machine(rows))]
    return rows


def _with_ops(table: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    # Every variant, thread count and build of a workload runs the same operations.
    keys = ["host", "workload", "graph"]
    rows = frame[frame["metric"] == "ops"]
    ops = rows[rows["value"] > 0].groupby(keys, observed=True)["value"].median()
    return table.merge(ops.rename("ops").reset_index(), on=keys)


def per_op(frame: pd.DataFrame, metric: str, source: str, machine: str | None = None) -> pd.DataFrame:
    """The metric per operation in each cell that has it: CELL, machine, value, low, high, n."""
    rows = metric_rows(frame, metric, source, machine)
    table = _with_ops(grouped_intervals(rows, [*CELL, "machine"]), frame)
    if metric == FOREST_MISSES:
        # A run gives the interval of its own estimate, and several also show how the runs differ.
        errors = metric_rows(frame, f"{metric}_error", source).groupby(CELL, observed=True)["value"].median()
        error = table.join(errors.rename("error"), on=CELL)["error"]
        table["low"] = np.fmin(table["low"], table["value"] - error).clip(0)
        table["high"] = np.fmax(table["high"], table["value"] + error)
    for column in ("value", "low", "high"):
        table[column] = table[column] / table["ops"]
    return table.drop(columns="ops")


def rate(
    frame: pd.DataFrame, events: str, attempts: str, source: str, machine: str | None = None
) -> pd.DataFrame:
    """Events per attempt in each cell that made attempts: CELL, machine, events, attempts, value."""
    keys = [*CELL, "machine"]
    both = metric_rows(frame, events, source, machine).merge(
        metric_rows(frame, attempts, source, machine), on=[*keys, "sample"], suffixes=("_events", "_attempts")
    )
    both = both.rename(columns={"value_events": "events", "value_attempts": "attempts"})
    table = both.groupby(keys, observed=True)[["events", "attempts"]].sum().reset_index()
    table = table[table["attempts"] > 0]
    return table.assign(value=table["events"] / table["attempts"])


def sample_seconds(frame: pd.DataFrame) -> pd.Series:
    """By CELL, the median time on the clock in a sample, which may be made of several runs."""
    seconds, runs = (
        metric_rows(frame, *each).set_index([*CELL, "sample"])["value"]
        for each in (("seconds", "clock"), (RUNS, "counted"))
    )
    return (seconds * runs.reindex(seconds.index, fill_value=1)).groupby(CELL, observed=True).median()


def cell_table(frame: pd.DataFrame) -> pd.DataFrame:
    """One row per timed cell. `error` is the half-width of its interval; NaN from one sample."""
    times = _with_ops(grouped_intervals(metric_rows(frame, "seconds", "clock"), CELL), frame)
    to_ns_per_op = 1e9 / times["ops"]
    error = half_widths(times["low"], times["high"])
    return times[CELL].assign(
        ops=times["ops"].astype("int64"),
        samples=times["n"],
        seconds=times["value"],
        ns_per_op=times["value"] * to_ns_per_op,
        ns_low=times["low"] * to_ns_per_op,
        ns_high=times["high"] * to_ns_per_op,
        error=error,
        unstable=~(error <= UNSTABLE_ERROR),
        too_short=times.join(sample_seconds(frame).rename("whole"), on=CELL)["whole"]
        < SHORTEST_RELIABLE_SECONDS,
    )


def on_small_graph(cells: pd.DataFrame) -> pd.Series:
    """For each row of the cell table, whether most samples of its case were too short."""
    return cells.groupby(CASE, observed=True)["too_short"].transform("mean") > 0.5


def too_short_graphs(cells: pd.DataFrame) -> list[str]:
    """Their labels, with the thread counts where others were long enough."""
    labels = []
    for graph, own in cells.groupby("graph", observed=True, sort=False):
        counts = sorted(own.loc[own["too_short"], "threads"].unique())
        if counts:
            only = f" at {', '.join(map(str, counts))} thread(s)" * (len(counts) < own["threads"].nunique())
            labels.append(f"{graph}{only}")
    return labels


def _spread(frame: pd.DataFrame, metric: str, source: str) -> float:
    """How much a case's variants differ in this metric, per operation and on average."""
    by_case = per_op(frame, metric, source).groupby(CASE, observed=True)["value"]
    spreads = (by_case.max() - by_case.min())[by_case.size() > 1]
    return float(spreads.mean()) if len(spreads) else 0.0


def best_miss_metric(frame: pd.DataFrame, sources: Sequence[str] = MISS_SOURCES) -> tuple[str, str] | None:
    """The (metric, source) that best stands for memory traffic, chosen without looking at any time.

    Measured beats simulated. The level is the one whose misses, weighed by their cost, differ most among
    the variants: a cache that holds the forest misses only on the streamed edges, alike for all.
    """
    frame = frame[frame["metric"].isin([*MISS_METRICS, "ops"])]
    for source in sources:
        present = set(frame.loc[frame["source"] == source, "metric"].unique())
        # Load misses stand in only where their level's total is missing.
        metrics = [
            metric
            for metric in MISS_METRICS
            if metric in present and ("_load" not in metric or metric.replace("_load", "") not in present)
        ]
        if metrics:
            return max(
                metrics, key=lambda metric: MISS_METRICS[metric] * _spread(frame, metric, source)
            ), source
    return None
