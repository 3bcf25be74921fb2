"""From the long table of samples to each metric's median and interval in each cell, per operation."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dsuprof.analysis.cells import CELL
from dsuprof.analysis.grouping import grouped_intervals
from dsuprof.errors import InputError
from dsuprof.recording.store.format import FOREST_MISSES, MEMORY_GROWTH, PROBED, RUNS, SIMULATED

SOURCES = ("clock", "perf", PROBED, "counted", SIMULATED)
"""The most direct first."""


class Metric(NamedTuple):
    name: str
    source: str
    machine: str = ""


def simulated(name: str, machine: str = "host") -> Metric:
    return Metric(name, SIMULATED, machine)


TIME = Metric("seconds", "clock")
OPS = Metric("ops", "counted")
PROBED_MISSES = Metric(FOREST_MISSES, PROBED)
_PROBE_ERROR = Metric(f"{FOREST_MISSES}_error", PROBED)

ABORT_CAUSES = ("conflict", "capacity", "lock_busy", "other")
QUOTIENTS = {
    "cas_failure_share": ("cas_failures", "cas_attempts"),
    "tx_abort_share": ("tx_aborts", "tx_starts"),
    **{f"tx_abort_share_{cause}": (f"tx_aborts_{cause}", "tx_starts") for cause in ABORT_CAUSES},
    "path_length": ("path_steps", "finds"),
    "imbalance": ("slowest_thread_seconds", "fastest_thread_seconds"),
}
"""Metrics that are worked out in each run, from two that it stored."""
PER_RUN = frozenset(
    {*QUOTIENTS, "ops", RUNS, "longest_path", MEMORY_GROWTH}
    | {"seconds", "starved_seconds", "slowest_thread_seconds", "fastest_thread_seconds"}
    | {"page_faults", "context_switches", "cpu_migrations", "cpu_seconds"}
)
"""Every other metric is divided by the operations."""

_METRIC = ["metric", "source", "machine"]
_RUN = ["cell", "sample", "source", "machine"]

Samples = dict[Metric, pd.DataFrame]
"""CELL, the number of the `cell`, `sample`, the stored `value`, and that `per_op` unless it is PER_RUN."""
Figures = dict[Metric, pd.DataFrame]
"""value, low, high and n, by the number of the cell."""


def _quotients(rows: pd.DataFrame) -> list[pd.DataFrame]:
    tables = []
    for name, (above, below) in QUOTIENTS.items():
        divisors = rows[(rows["metric"] == below) & (rows["value"] > 0)].set_index(_RUN)["value"]
        if len(divisors):
            both = rows[rows["metric"] == above].join(
                divisors.rename("by"), on=_RUN, how="inner", validate="1:1"
            )
            tables.append(both.assign(metric=name, value=both["value"] / both["by"]).drop(columns="by"))
    return tables


def _operations(rows: pd.DataFrame) -> pd.Series:
    """For each row. Every variant, thread count and build of a workload runs the same operations."""
    ops = rows["value"].where((rows["metric"] == "ops") & (rows["value"] > 0))
    return ops.groupby([rows[key] for key in ("host", "workload", "graph")]).transform("median")


def digest(frame: pd.DataFrame) -> tuple[pd.DataFrame, Samples, Figures]:
    """The cells with their `ops`, in the order of their numbers; each metric's samples; and its figures."""
    rows = frame.assign(cell=frame.groupby(CELL, observed=True).ngroup()).reset_index(drop=True)
    if rows.duplicated([*_RUN, "metric"]).any():
        raise InputError("a cell has two samples of one round; timings of two recordings cannot be pooled")
    rows["ops"] = _operations(rows)
    cells = rows.drop_duplicates("cell").set_index("cell").sort_index()[[*CELL, "ops"]].rename_axis(None)
    rows = pd.concat([rows, *_quotients(rows)], ignore_index=True)
    rows["per_op"] = rows["value"] / rows["ops"].mask(rows["metric"].isin(PER_RUN), 1)
    medians = grouped_intervals(rows, [*_METRIC, "cell"], "per_op").set_index("cell").rename_axis(None)
    samples = {Metric(*map(str, key)): own for key, own in rows.groupby(_METRIC, observed=True)}
    figures = {Metric(*map(str, key)): own.drop(columns=_METRIC) for key, own in medians.groupby(_METRIC)}
    if (errors := figures.pop(_PROBE_ERROR, None)) is not None and PROBED_MISSES in figures:
        # A run gives the interval of its own estimate, and several also show how the runs differ.
        misses = figures[PROBED_MISSES]
        error = errors["value"].reindex(misses.index)
        misses["low"] = np.fmin(misses["low"], misses["value"] - error).clip(0)
        misses["high"] = np.fmax(misses["high"], misses["value"] + error)
    return cells, samples, figures
