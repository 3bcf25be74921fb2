"""A winner beside its rival: what each does in an operation, graph by graph."""

from dataclasses import dataclass

import pandas as pd

from dsuprof.analysis.causes.counts import medians_per_op, operation_counts
from dsuprof.analysis.cells import CELL
from dsuprof.analysis.recommendation import Recommendation
from dsuprof.recording.store.format import FOREST_MISSES, PROBED


@dataclass(frozen=True)
class Contrast:
    winner: str
    rival: str
    ours: pd.DataFrame
    theirs: pd.DataFrame
    """By graph, the one with the winner's greatest saving first: CELL, ns_per_op and the counts."""
    sources: dict[str, str]
    """Of the counts that both have on every graph."""


def _contrast(frame: pd.DataFrame, cells: pd.DataFrame, winner: str, rival: str) -> Contrast:
    pair = cells.loc[cells["variant"].isin((winner, rival)), [*CELL, "ns_per_op"]]
    counts, sources = operation_counts(frame, pair)
    loads = medians_per_op(frame, ["loads"], "counted")
    counts = (
        counts.join(loads, on=CELL)
        .join(medians_per_op(frame, [FOREST_MISSES], PROBED), on=CELL)
        .join(medians_per_op(frame, [f"{FOREST_MISSES}_lost"], PROBED), on=CELL)
        .set_index("graph", drop=False)
    )
    shared = {
        metric: source
        for metric, source in (sources | {"loads": "counted", FOREST_MISSES: PROBED}).items()
        if counts[metric].notna().all()
    }
    ours, theirs = (counts[counts["variant"] == name] for name in (winner, rival))
    order = (ours["ns_per_op"] - theirs["ns_per_op"]).sort_values(kind="stable").index
    return Contrast(winner, rival, ours.loc[order], theirs.loc[order], shared)


def contrast(frame: pd.DataFrame, cells: pd.DataFrame, found: Recommendation) -> Contrast | None:
    """Against the nearest clearly slower variant that was counted, or the nearest. None if none is slower."""
    slower = found.ranking[~found.ranking["tie"]].sort_values("ratio")["variant"]
    if slower.empty:
        return None
    setting = (cells["workload"] == found.workload) & (cells["threads"] == found.threads)
    cells = cells[setting & cells["graph"].isin(found.graphs)]
    counted = frame.loc[frame["metric"].isin(("loads", "llc_misses", "instructions")), CELL].merge(
        cells[CELL]
    )
    rival = next(iter(slower[slower.isin(counted["variant"])]), slower.iloc[0])
    return _contrast(frame, cells, found.ranking["variant"].iloc[0], rival)
