"""The statistics of `dsuprof.statistics`, for every group of a table at once."""

import numpy as np
import pandas as pd

from dsuprof.statistics.drift import drift_range
from dsuprof.statistics.intervals import LEVEL, row_intervals


def grouped_intervals(
    frame: pd.DataFrame,
    keys: list[str],
    column: str = "value",
    level: float = LEVEL,
    drift: bool = False,
    on_logs: bool = True,
) -> pd.DataFrame:
    """The keys, then value, low, high and n; with `drift`, also drift_low and drift_high."""
    frame = frame[np.isfinite(frame[column].to_numpy(dtype=float))]
    groups = frame.groupby(keys, observed=True, dropna=False)
    table = groups.size().rename("n").reset_index()
    sizes = table["n"].to_numpy()
    starts = np.cumsum(sizes) - sizes
    in_time = frame["sample"].to_numpy() if "sample" in frame else np.arange(len(frame))
    values = frame[column].to_numpy(dtype=float)[np.lexsort((in_time, groups.ngroup().to_numpy()))]
    estimates = np.empty((5, len(table)))
    for size in np.unique(sizes):
        chosen = sizes == size
        samples = values[starts[chosen, np.newaxis] + np.arange(size)]
        estimates[:3, chosen] = row_intervals(samples, level, on_logs)
        if drift:
            estimates[3:, chosen] = drift_range(samples)
    table = table[keys].assign(value=estimates[0], low=estimates[1], high=estimates[2], n=sizes)
    return table.assign(drift_low=estimates[3], drift_high=estimates[4]) if drift else table
