"""The cache model against perf and the probe, in the cells that have both."""

import pandas as pd

from dsuprof.analysis.causes.traffic import MIN_POINTS, rank_correlation
from dsuprof.analysis.cells import CELL
from dsuprof.analysis.metrics import PROBED_MISSES, Metric, simulated
from dsuprof.analysis.misses import REACHES_MEMORY
from dsuprof.analysis.results import Results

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


def paired_misses(results: Results) -> pd.DataFrame:
    """Counts per operation: CELL, metric, source, measured, simulated. Only the host's own model counts."""
    cells = results.table[CELL]

    def beside(metric: Metric, modelled: pd.Series) -> pd.DataFrame:
        measured = results.of(metric, cells)
        return cells.assign(metric=metric.name, source=metric.source, measured=measured, simulated=modelled)

    tables = [beside(Metric(name, "perf"), results.of(simulated(name), cells)) for name in COMPARABLE_METRICS]
    parents, priorities = (
        results.of(simulated(f"llc_misses_{each}"), cells) for each in ("parents", "priorities")
    )
    probed = beside(PROBED_MISSES, parents + priorities)
    pairs = pd.concat([*tables, probed[probed["measured"] >= REACHES_MEMORY]], ignore_index=True)
    return pairs[(pairs["measured"] > 0) & pairs["simulated"].notna()]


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
