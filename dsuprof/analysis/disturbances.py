"""What spoilt some runs, or made them time something else than their variant's name says."""

import numpy as np
import pandas as pd

from dsuprof.analysis.cells import CELL, metric_rows, rate

STARVED_SHARE = 0.1
"""A run is starved if some thread had work but no CPU for this share of it."""
_IMBALANCE = 1.25
_NEARLY_ALL = 0.9
# A stray run hardly moves a median.
_RUNS_THAT_MATTER = 0.2
# Of the CPU time that its threads could have had. A thread that finishes early also leaves some unused.
_LEAST_CPU_SHARE = 0.65
_NAMED = 3


def cell_disturbances(frame: pd.DataFrame) -> pd.DataFrame:
    """For each timed cell: runs, starved_runs, starved, imbalance (slowest thread over fastest), aborting."""
    runs = metric_rows(frame, "seconds", "clock").set_index([*CELL, "sample"])["value"]

    def beside(metric: str, source: str = "clock") -> pd.Series:
        return metric_rows(frame, metric, source).set_index([*CELL, "sample"])["value"].reindex(runs.index)

    waited = beside("starved_seconds")
    # A recording without the threads' own times may still have perf's CPU time.
    by_perf = beside("cpu_seconds", "perf") < _LEAST_CPU_SHARE * runs * runs.index.get_level_values("threads")
    table = pd.DataFrame(
        {
            "starved": (waited > STARVED_SHARE * runs) | (waited.isna() & by_perf),
            "imbalance": beside("slowest_thread_seconds") / beside("fastest_thread_seconds"),
        }
    )
    cells = table.groupby(CELL, observed=True).agg(
        runs=("starved", "size"), starved_runs=("starved", "sum"), imbalance=("imbalance", "median")
    )
    aborts = pd.concat(rate(frame, "tx_aborts", "tx_starts", source) for source in ("perf", "counted"))
    aborting = pd.MultiIndex.from_frame(aborts.loc[aborts["value"] >= _NEARLY_ALL, CELL])
    return cells.assign(
        starved=cells["starved_runs"] >= _RUNS_THAT_MATTER * cells["runs"],
        aborting=cells.index.isin(aborting),
    ).reset_index()


def disturbances(frame: pd.DataFrame, cells: pd.DataFrame) -> dict[str, str]:
    """By title, a sentence for each kind that names the worst cells. `cells` is the cell table."""
    table = cell_disturbances(frame).merge(cells[[*CELL, "too_short"]], on=CELL)
    # Waking a thread is a large part of any very short run, which has its own flag.
    long = table[~table["too_short"]]
    starved = long[long["starved"]].sort_values("starved_runs", ascending=False)
    uneven = long[(long["imbalance"] > _IMBALANCE) & ~long["starved"]].sort_values(
        "imbalance", ascending=False
    )
    changes = cells.reindex(columns=["drift_low", "quiet_ratio", "busy_ratio"]).astype(float)
    by_load = (changes["busy_ratio"] / changes["quiet_ratio"]).dropna()
    by_load = by_load.sort_values(key=lambda change: np.abs(np.log(change)), ascending=False)
    drifting = cells[changes["drift_low"].notna() & changes["quiet_ratio"].isna()]
    kinds = {
        "Starved of CPU": (
            "Other processes, a quota or the hypervisor slowed",
            starved,
            "{starved_runs} of {runs} runs",
        ),
        "Uneven threads": (
            "The threads were unevenly loaded in",
            uneven,
            "the slowest took {imbalance:.2f} times the fastest",
        ),
        "The fallback lock": (
            "Nearly every transaction aborted, so the time is that of the lock, in",
            table[table["aborting"]],
            "",
        ),
        "Ratios that depend on the load": (
            "The ratio to the fastest depends on how busy the machine is for",
            cells.loc[by_load.index],
            "{quiet_ratio:.2f} when quiet, {busy_ratio:.2f} when busy",
        ),
        "Ratios that moved": (
            "The true ratio to the fastest moved during the recording for",
            drifting,
            "{drift_low:.2f} to {drift_high:.2f}",
        ),
    }
    return {
        title: f"{what} {_named(rows, detail)}." for title, (what, rows, detail) in kinds.items() if len(rows)
    }


def _named(cells: pd.DataFrame, detail: str) -> str:
    form = "{variant} on {graph} at {threads} thread(s)" + (f" ({detail})" if detail else "")
    names = [form.format_map(row) for row in cells.head(_NAMED).to_dict("records")]
    return "; ".join(names) + (f"; and {len(cells) - _NAMED} more" if len(cells) > _NAMED else "")
