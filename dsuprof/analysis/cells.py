"""The keys of the table of results, and the words for the flags that a time can have."""

from dsuprof.statistics.outcomes import SHORTEST_RELIABLE_SECONDS

CASE = ["host", "workload", "graph", "threads"]
"""What must be equal for two variants' numbers to be compared."""
CELL = ["host", "workload", "graph", "variant", "threads"]
PAIR = [*CASE, "variant", "baseline"]

UNSTABLE_ERROR = 0.10
UNSTABLE_ADVICE = "close other programs or raise `--budget`; `dsuprof doctor` lists sources of noise"
SHORTEST_TEXT = f"{1e3 * SHORTEST_RELIABLE_SECONDS:g} ms"
TOO_SHORT_ADVICE = (
    "starting a run weighs on so short a time, most of all at several threads; use a larger graph"
)
