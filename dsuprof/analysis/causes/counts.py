"""What an operation does, from perf where it has the event and from the model where it does not."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from dsuprof.analysis.metrics import Metric, simulated
from dsuprof.analysis.misses import LAST_LEVEL, most_direct
from dsuprof.analysis.results import Results
from dsuprof.host.facts import HostFacts
from dsuprof.recording.store.format import PROBED

COUNTS = ("llc_misses", "l2_misses", "instructions", "branch_misses", "locked_operations", "l1d_misses")
ROW_BYTES = 10
"""What `cc` streams for an operation: two endpoints, a flag and an answer."""
LOADS = Metric("loads", "counted")
# Off x86-64 the CASes stand in for the locked operations.
_CASES = Metric("cas_attempts", "counted")
_CHOICES: dict[str, tuple[Metric, ...]] = {name: (Metric(name, "perf"), simulated(name)) for name in COUNTS}
_CHOICES["llc_misses"] = tuple(metric for metric in LAST_LEVEL if metric.name != "llc_load_misses")
_CHOICES["locked_operations"] += (_CASES,)


def line_bytes(host: HostFacts) -> int:
    return (host.get("model") or {}).get("line_bytes", 64)


def _values(results: Results, metric: Metric, cells: pd.DataFrame) -> pd.Series:
    values = results.of(metric, cells)
    if metric == _CASES:  # a counted run that reports none is of a variant that makes none
        return values.fillna(0 * results.of(LOADS, cells))
    return values


def operation_counts(results: Results, cells: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Metric]]:
    """The cells with each of COUNTS per operation, and the metric behind each count that any of them has."""
    table, chosen = cells.assign(**dict.fromkeys(COUNTS, float("nan"))), {}
    complete = cells
    for name in COUNTS:
        if metric := most_direct(_CHOICES[name], partial(_values, results, cells=complete)):
            table[name], chosen[name] = _values(results, metric, cells), metric
            complete = complete[table[name].notna()[complete.index]]
    return table, chosen


def without_stream(counts: pd.DataFrame, line: int, sources: Mapping[str, str]) -> pd.DataFrame:
    """The counts of `cc` less the misses on its rows, which the hardware fetches ahead.

    Some processors' events leave those out already. That shifts all variants of a graph alike. The
    probe never sees them.
    """
    names = [name for name in ("llc_misses", "l2_misses", "l1d_misses") if sources.get(name) != PROBED]
    return counts.assign(**(counts[names] - ROW_BYTES / line).clip(lower=0))
