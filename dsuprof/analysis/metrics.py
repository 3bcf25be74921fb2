"""From the long table of samples to each metric's median and interval in each cell, per operation."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dsuprof.analysis.cells import CELL
from dsuprof.analysis.grouping import grouped_intervals
from dsuprof.errors import InputError
from dsuprof.recording.store.format import (
    FOREST_MISSES,
    MEMORY_GROWTH,
    PARTS,
    PROBED,
    REPLAYED,
    RUNS,
    SIMULATED,
)

SOURCES = ("clock", "perf", PROBED, REPLAYED, "counted", SIMULATED)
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
TOTAL, IN_FLIGHT = Metric("total_ns", REPLAYED), Metric("misses_in_flight", REPLAYED)
TIME_PARTS = MEMORY, MISPREDICTIONS, WORK = tuple(Metric(name, REPLAYED) for name in PARTS)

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
    {*QUOTIENTS, "ops", RUNS, "longest_path", "misses_in_flight", MEMORY_GROWTH}
    | {
        "seconds",
        "starved_seconds",
        "start_spread_seconds",
        "slowest_thread_seconds",
        "fastest_thread_seconds",
    }
    | {"page_faults", "context_switches", "cpu_migrations", "cpu_seconds"}
)
"""Every other metric is divided by the operations."""

_METRIC = ["metric", "source", "machine"]
_FIGURE = [*_METRIC, "cell"]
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


def _between_runs(rows: pd.DataFrame) -> pd.DataFrame:
    """For what moves with the cache's other users. The interval holds every run.

    A state of the machine can outlast a recording, so more runs do not narrow what the next one will find.
    """
    table = grouped_intervals(rows, _FIGURE, "per_op", on_logs=False)
    ends = rows.groupby(_FIGURE, observed=True, as_index=False)["per_op"].agg(["min", "max"])
    ends = table[_FIGURE].merge(ends, on=_FIGURE, how="left", validate="1:1")
    return table.assign(
        low=np.minimum(table["low"], ends["min"]), high=np.maximum(table["high"], ends["max"])
    )


def digest(frame: pd.DataFrame) -> tuple[pd.DataFrame, Samples, Figures]:
    """The cells with their `ops`, in the order of their numbers; each metric's samples; and its figures."""
    rows = frame.assign(cell=frame.groupby(CELL, observed=True).ngroup()).reset_index(drop=True)
    if rows.duplicated([*_RUN, "metric"]).any():
        raise InputError("a cell has two samples of one round; timings of two recordings cannot be pooled")
    rows["ops"] = _operations(rows)
    cells = rows.drop_duplicates("cell").set_index("cell").sort_index()[[*CELL, "ops"]].rename_axis(None)
    rows = pd.concat([rows, *_quotients(rows)], ignore_index=True)
    rows["per_op"] = rows["value"] / rows["ops"].mask(rows["metric"].isin(PER_RUN), 1)
    follows_state = rows["source"].isin([PROBED, REPLAYED])
    medians = pd.concat(
        [grouped_intervals(rows[~follows_state], _FIGURE, "per_op"), _between_runs(rows[follows_state])]
    )
    medians = medians.set_index("cell").rename_axis(None)
    samples = {Metric(*map(str, key)): own for key, own in rows.groupby(_METRIC, observed=True)}
    figures = {Metric(*map(str, key)): own.drop(columns=_METRIC) for key, own in medians.groupby(_METRIC)}
    if (errors := figures.pop(_PROBE_ERROR, None)) is not None and PROBED_MISSES in figures:
        # One run's own error leaves out how much runs differ, which is far more. It only sets a least width.
        misses = figures[PROBED_MISSES]
        error = errors["value"].reindex(misses.index).where(misses["n"] > 1)
        misses["low"] = np.fmin(misses["low"], misses["value"] - error).clip(0)
        misses["high"] = np.fmax(misses["high"], misses["value"] + error)
    for part in {*TIME_PARTS, IN_FLIGHT} & figures.keys() if TOTAL in figures else ():
        # A figure that most runs could not give would come from the odd ones.
        own = figures[part]
        figures[part] = own[2 * own["n"] >= figures[TOTAL]["n"].reindex(own.index)].copy()
    if all(part in figures for part in (TOTAL, *TIME_PARTS)):
        _make_parts_add_up(figures)
    return cells, samples, figures


def _make_parts_add_up(figures: Figures) -> None:
    """They do in each run, but medians need not. Each is stretched alike."""
    stretch = figures[TOTAL]["value"] / sum(figures[part]["value"] for part in TIME_PARTS)
    for part in TIME_PARTS:
        own = figures[part]
        own["value"] *= stretch.replace(np.inf, 1).reindex(own.index).fillna(1)
        own["low"], own["high"] = np.minimum(own["low"], own["value"]), np.maximum(own["high"], own["value"])
