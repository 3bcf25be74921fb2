"""What spoilt some of a cell's runs, or made them time something else than its variant's name says."""

import pandas as pd

from dsuprof.analysis.cells import CASE
from dsuprof.analysis.metrics import TIME, Metric, Samples
from dsuprof.recording.store.format import RUNS
from dsuprof.statistics.outcomes import SHORTEST_RELIABLE_SECONDS

STARVED_SHARE = 0.1
"""A run is starved if some thread had work but no CPU for this share of it."""
# A stray run hardly moves a median.
_RUNS_THAT_MATTER = 0.2
# Of the CPU time that its threads could have had. A thread that finishes early also leaves some unused.
_LEAST_CPU_SHARE = 0.65
_NEARLY_ALL = 0.9
_IMBALANCE = 1.25
_LATE_START = 0.5


def flags_of(cells: pd.DataFrame, samples: Samples) -> pd.DataFrame:
    """For each cell: too_short, small_graph, starved_runs, starved, staggered, uneven and aborting."""

    def by_run(metric: Metric, column: str = "value") -> pd.Series:
        rows = samples.get(metric, pd.DataFrame(columns=["cell", "sample", column], dtype=float))
        return rows.set_index(["cell", "sample"])[column]

    def per_cell(values: pd.Series, how: str = "median") -> pd.Series:
        return values.groupby("cell").agg(how).reindex(cells.index).astype(float)

    seconds = by_run(TIME)
    runs = by_run(Metric(RUNS, "counted")).reindex(seconds.index, fill_value=1)
    too_short = per_cell(seconds * runs) < SHORTEST_RELIABLE_SECONDS

    waited = by_run(Metric("starved_seconds", "clock")).reindex(seconds.index)
    # A recording without the threads' own times may still have perf's CPU time.
    on_a_cpu = by_run(Metric("cpu_seconds", "perf")).reindex(seconds.index)
    by_perf = on_a_cpu < _LEAST_CPU_SHARE * seconds * by_run(TIME, "threads")
    starved_runs = per_cell((waited > STARVED_SHARE * seconds) | (waited.isna() & by_perf), "sum")
    # Waking a thread is a large part of any very short run, which has its own flag.
    starved = (starved_runs >= _RUNS_THAT_MATTER * per_cell(seconds, "size")) & ~too_short
    spread = by_run(Metric("start_spread_seconds", "clock")).reindex(seconds.index)
    staggered = per_cell(spread >= _LATE_START * seconds, "mean") >= _RUNS_THAT_MATTER
    uneven = (per_cell(by_run(Metric("imbalance", "clock"))) > _IMBALANCE) & ~too_short & ~starved

    by_perf, counted = (per_cell(by_run(Metric("tx_abort_share", each))) for each in ("perf", "counted"))
    return pd.DataFrame(
        {
            "too_short": too_short,
            "small_graph": too_short.groupby([cells[key] for key in CASE]).transform("any").astype(bool),
            "starved_runs": starved_runs.fillna(0).astype("int64"),
            "starved": starved,
            "staggered": staggered,
            "uneven": uneven,
            "aborting": (by_perf >= _NEARLY_ALL) | (counted >= _NEARLY_ALL),
        }
    )
