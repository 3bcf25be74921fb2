"""What a larger layout costs on each graph, and whether its extra misses are the cause."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

import pandas as pd

from dsuprof.analysis.cells import CASE
from dsuprof.analysis.effects import matched_ratios
from dsuprof.analysis.metrics import IN_FLIGHT, MEMORY, MISPREDICTIONS, PROBED_MISSES, TIME, TIME_PARTS
from dsuprof.analysis.misses import FEW_MISSES
from dsuprof.analysis.ratios import mean_ratios
from dsuprof.analysis.results import Results
from dsuprof.host.knee import PACKED_BYTES
from dsuprof.recording.store.schema import GraphEntry
from dsuprof.statistics.outcomes import FASTER, SAME, SLOWER

_SHARE_OF_THE_LAG = 0.4
_KEYS = [*CASE, "level", "reference"]


class Finding(Enum):
    MISSES_COST = auto()
    WAITS_LONGER = auto()
    MISPREDICTS_MORE = auto()
    WORKS_MORE = auto()
    SLOWER = auto()
    """With no part that is clearly the cause."""
    MISSES_FREE = auto()
    MISSES_UNCLEAR = auto()
    NO_COST = auto()


def _finding(row: Any) -> Finding:
    more_misses = row.forest_misses >= FEW_MISSES and row.forest_misses_low > 0
    if row.outcome != SLOWER:
        if not more_misses:
            return Finding.NO_COST
        return Finding.MISSES_FREE if row.outcome in (SAME, FASTER) else Finding.MISSES_UNCLEAR
    clear = [part for part in TIME_PARTS if getattr(row, f"{part.name}_low") > 0]
    cause = max(clear, key=lambda part: getattr(row, part.name), default=None)
    if cause is None or getattr(row, cause.name) < _SHARE_OF_THE_LAG * (row.ratio - 1) * row.baseline_ns:
        return Finding.SLOWER
    if cause == MEMORY:
        return Finding.MISSES_COST if more_misses else Finding.WAITS_LONGER
    return Finding.MISPREDICTS_MORE if cause == MISPREDICTIONS else Finding.WORKS_MORE


def layout_costs(results: Results, cells: pd.DataFrame, graphs: Mapping[str, GraphEntry]) -> pd.DataFrame:
    """A row for each case and layout, with `bytes` of packed forest, the mean time ratio and a `finding`.

    The columns of the misses and of the parts hold what the layout has more of than its reference.
    """
    pairs = matched_ratios(results, cells, TIME, ["layout"])
    if pairs.empty:
        return pairs
    extra = pairs[_KEYS].copy()
    table = results.table.assign(in_flight=results.of(IN_FLIGHT, results.table)).set_index([*CASE, "variant"])
    for side in ("variant", "baseline"):
        own = table.reindex(pd.MultiIndex.from_frame(pairs[[*CASE, side]]))
        extra[[f"{side}_in_flight", f"{side}_ns"]] = own[["in_flight", "ns_per_op"]].to_numpy(float)
    means = extra.groupby(_KEYS).mean().join(pairs.groupby(_KEYS)["reason"].max(), validate="1:1")
    for metric in (PROBED_MISSES, *TIME_PARTS):
        means[[metric.name + end for end in ("", "_low", "_high")]] = results.differences(
            pairs, metric, _KEYS
        )
    table = mean_ratios(pairs, _KEYS).join(means, on=_KEYS, validate="1:1")
    table["bytes"] = [PACKED_BYTES * graphs.get(label, {}).get("vertices", 0) for label in table["graph"]]
    table["finding"] = [_finding(row) for row in table.itertuples()]
    return table.sort_values(["level", "bytes"], ignore_index=True)
