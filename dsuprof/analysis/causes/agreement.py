"""The cache model against perf and the probe, in the cells that have both."""

import pandas as pd

from dsuprof.analysis.causes.counts import medians_per_op
from dsuprof.analysis.causes.traffic import MIN_POINTS, rank_correlation
from dsuprof.analysis.cells import CELL, REACHES_MEMORY
from dsuprof.recording.store.format import FOREST_MISSES, PROBED

COMPARABLE_METRICS = (
    "l1d_misses",
    "l1d_load_misses",
    "l1d_store_misses",
    "l2_misses",
    "llc_misses",
    "llc_load_misses",
    "llc_store_misses",
    "dtlb_misses",
    "instructions",
    "branch_misses",
)
_FOREST_ARRAYS = ["llc_misses_parents", "llc_misses_priorities"]


def paired_misses(frame: pd.DataFrame) -> pd.DataFrame:
    """Counts per operation: CELL, metric, source, measured, simulated. Only the host's own model counts."""
    modelled = medians_per_op(frame, [*COMPARABLE_METRICS, *_FOREST_ARRAYS], "simulated")
    modelled[FOREST_MISSES] = modelled[_FOREST_ARRAYS].sum(axis="columns", min_count=2)
    probed = medians_per_op(frame, [FOREST_MISSES], PROBED)
    tables = {
        "perf": medians_per_op(frame, COMPARABLE_METRICS, "perf"),
        PROBED: probed[probed >= REACHES_MEMORY],
    }

    def long(table: pd.DataFrame, name: str) -> pd.DataFrame:
        return table.reset_index().melt(CELL, var_name="metric", value_name=name).dropna()

    measured = pd.concat(long(table, "measured").assign(source=source) for source, table in tables.items())
    return measured[measured["measured"] > 0].merge(long(modelled, "simulated"), on=[*CELL, "metric"])


def agreement(pairs: pd.DataFrame) -> pd.DataFrame:
    """Per host and metric: cells, the median, least and most of simulated over measured, and rho.

    Rho is the median rank correlation within a graph and thread count: whether the model orders the
    variants as the hardware does. It is NaN with too few variants.
    """
    rows = []
    for (host, metric), group in pairs.groupby(["host", "metric"], observed=True, sort=False):
        ratios = group["simulated"] / group["measured"]
        rhos = [
            rank_correlation(case["measured"].to_numpy(float), case["simulated"].to_numpy(float))
            for _, case in group.groupby(["workload", "graph", "threads"], observed=True)
            if len(case) >= MIN_POINTS
        ]
        rho = pd.Series(rhos, dtype=float).dropna().median()
        rows.append((host, metric, len(group), ratios.median(), ratios.min(), ratios.max(), rho))
    return pd.DataFrame(rows, columns=["host", "metric", "cells", "ratio", "least", "most", "rho"])
