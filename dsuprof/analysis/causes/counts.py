"""What an operation does, from perf where it has the event and from the model where it does not."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsuprof.analysis.cells import CELL
from dsuprof.recording.store.format import FOREST_MISSES, PROBED

COUNTS = ("llc_misses", "l2_misses", "instructions", "branch_misses", "locked_operations", "l1d_misses")
ENOUGH_CELLS = 0.75
ROW_BYTES = 10
"""What `cc` streams for an operation: two endpoints, a flag and an answer."""
_WORK = ["host", "workload", "graph"]


def line_bytes(host: Mapping[str, Any]) -> int:
    return (host.get("model") or {}).get("line_bytes", 64)


def medians_per_op(
    frame: pd.DataFrame, metrics: Sequence[str], source: str, machine: str = "host"
) -> pd.DataFrame:
    """What `per_op` gives as `value`, for many metrics in one pass: a column for each, indexed by CELL."""
    ops = (
        frame[(frame["metric"] == "ops") & (frame["value"] > 0)]
        .groupby(_WORK, observed=True)["value"]
        .median()
    )
    rows = frame[frame["metric"].isin(metrics)]
    rows = rows[(rows["source"] == source) & ((rows["machine"] == machine) | (source != "simulated"))]
    totals = rows.astype({"metric": str}).groupby([*CELL, "metric"], observed=True)["value"].median()
    totals = totals.unstack("metric").reindex(columns=list(metrics)).rename_axis(columns=None)
    divisors = ops.reindex(totals.index.droplevel(["variant", "threads"])).to_numpy(float)
    return totals.astype(float).div(divisors, axis="index").dropna(how="all")


def _by_source(frame: pd.DataFrame, cells: pd.DataFrame, probed: bool) -> dict[str, pd.DataFrame]:
    """A row for each cell, from each source in order of preference."""
    tables = {"perf": medians_per_op(frame, COUNTS, "perf")}
    if probed:
        tables[PROBED] = medians_per_op(frame, [FOREST_MISSES], PROBED).set_axis(
            ["llc_misses"], axis="columns"
        )
    tables["simulated"] = medians_per_op(frame, COUNTS, "simulated")
    # Off x86-64 the CASes stand in. A counted run that reports none is of a variant that makes none.
    counted = medians_per_op(frame, ("loads", "cas_attempts"), "counted")
    tables["counted"] = counted.assign(locked_operations=counted["cas_attempts"].fillna(0))
    index = pd.MultiIndex.from_frame(cells[CELL])
    return {source: table.reindex(index=index, columns=list(COUNTS)) for source, table in tables.items()}


def operation_counts(
    frame: pd.DataFrame, cells: pd.DataFrame, probed: bool = False
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The cells with each of COUNTS per operation, and the source of each count that any of them has.

    A count comes from one source for all these cells: perf, unless the model has far more of them. So where
    perf's misses are withheld for a prefetching variant, its rival's are the model's too. With `probed`, the
    forest's probed misses come before the model's last level.
    """
    tables, table, sources = _by_source(frame, cells, probed), cells.copy(), {}
    known = np.ones(len(cells), bool)
    for metric in COUNTS:
        choices = {name: counts[metric].to_numpy(float) for name, counts in tables.items()}
        reach = {name: (known & ~np.isnan(values)).sum() for name, values in choices.items()}
        source = next(name for name in choices if reach[name] >= ENOUGH_CELLS * max(reach.values()))
        table[metric] = choices[source]
        if reach[source]:
            sources[metric] = source
            known &= table[metric].notna().to_numpy()
    return table, sources


def without_stream(counts: pd.DataFrame, line: int, sources: Mapping[str, str]) -> pd.DataFrame:
    """The counts of `cc` less the misses on its rows, which the hardware fetches ahead.

    Some processors' events leave those out already. That shifts all variants of a graph alike. The
    probe never sees them.
    """
    misses = counts[
        [name for name in ("llc_misses", "l2_misses", "l1d_misses") if sources.get(name) != PROBED]
    ]
    return counts.assign(**(misses - ROW_BYTES / line).clip(lower=0))
