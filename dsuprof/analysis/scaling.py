"""Speed-up with threads."""

import pandas as pd

from dsuprof.analysis.ratios import judged
from dsuprof.analysis.results import TIMES
from dsuprof.statistics.intervals import independent_ratio

SERIES = ["host", "workload", "graph", "variant"]


def speedups(cells: pd.DataFrame) -> pd.DataFrame:
    """For each cell, the time of the same variant at its fewest threads, `base_threads`, over its own.

    The ratio is the speed-up. Rounds do not pair two thread counts, so the sides count as independent.
    """
    cells = cells[[*SERIES, "threads", *TIMES, "starved"]].sort_values("threads", kind="stable")
    bases = cells.drop_duplicates(SERIES).set_index(SERIES).add_prefix("base_")
    table = cells.join(bases, on=SERIES, validate="m:1").query("threads > base_threads")
    ratio, low, high = independent_ratio(table[[f"base_{time}" for time in TIMES]].T, table[TIMES].T)
    starved = table["starved"] | table["base_starved"]
    table = table[[*SERIES, "threads", "base_threads"]]
    return judged(table.assign(ratio=ratio, low=low, high=high, starved=starved))


def widest_step(table: pd.DataFrame) -> pd.DataFrame:
    """The speed-ups from the fewest threads to the most."""
    table = table[table["threads"] == table["threads"].max()]
    return table[table["base_threads"] == table["base_threads"].min()]
