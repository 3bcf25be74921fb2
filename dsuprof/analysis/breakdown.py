"""Where the time goes, as replays measured it: waiting for memory, mispredicted branches, and work."""

import pandas as pd

from dsuprof.analysis.cells import CELL
from dsuprof.analysis.metrics import IN_FLIGHT, PROBED_MISSES, TIME_PARTS, TOTAL
from dsuprof.analysis.results import Results
from dsuprof.analysis.summary import results_of
from dsuprof.recording.store.format import REPLAYED
from dsuprof.recording.store.reader import RecordingOrPath, as_recording
from dsuprof.recording.store.schema import GapEntry
from dsuprof.recording.workloads import ROW_BY_ROW

OTHER_WORKLOAD = "only cc and traces are replayed"
NOT_REPLAYED = "this cell was not replayed"


def like_the_clock(results: Results, cells: pd.DataFrame, within: float) -> pd.Series:
    """Whether the replayed runs took what the timed ones did. They are few, and may have met a busy spell."""
    return (results.of(TOTAL, cells) / cells["ns_per_op"] - 1).abs() <= within


def shares_of(results: Results, cells: pd.DataFrame) -> pd.DataFrame:
    """Each part over the total, by name. They are NaN in a row that lacks any."""
    parts = pd.DataFrame({part.name: results.of(part, cells) for part in TIME_PARTS})
    return parts.div(parts.sum(axis="columns", skipna=False), axis="index")


def mean_shares(results: Results, cells: pd.DataFrame, ranking: pd.DataFrame) -> pd.DataFrame:
    """For the rows of a mean ranking. As there, each graph weighs the same."""
    means = shares_of(results, cells).groupby(cells["variant"]).agg(lambda own: own.mean(skipna=False))
    return means.reindex(ranking["variant"]).set_axis(ranking.index)


def reasons(results: Results, cells: pd.DataFrame, runs: pd.DataFrame, gaps: list[GapEntry]) -> pd.Series:
    """Why each cell lacks a part, or empty text."""
    told = runs.reindex(columns=[*CELL, "unreplayed"]).dropna()
    by_cell = told.groupby(CELL)["unreplayed"].agg(lambda own: own.mode().iloc[0]).to_dict()
    by_variant = {(gap["host"], gap["variant"]): gap["reason"] for gap in gaps if gap["source"] == REPLAYED}

    def reason(host: str, workload: str, graph: str, variant: str, threads: int) -> str:
        if workload not in ROW_BY_ROW:
            return OTHER_WORKLOAD
        known = by_cell.get((host, workload, graph, variant, threads)) or by_variant.get((host, variant))
        return known or by_variant.get((host, None), NOT_REPLAYED)

    found = pd.Series([reason(*key) for key in cells[CELL].itertuples(index=False)], cells.index, dtype=str)
    is_whole = (
        pd.concat([results.of(part, cells) for part in TIME_PARTS], axis="columns")
        .notna()
        .all(axis="columns")
    )
    return found.mask(is_whole, "")


def breakdown(recording: RecordingOrPath) -> pd.DataFrame:
    """A row for each timed cell of a recording, or of its folder. See docs/breakdown.md.

    `work_ns`, `mispredictions_ns` and `memory_ns` add up to `total_ns`, for one operation. `reason` says why
    a part is missing.
    """
    opened = as_recording(recording)
    results = results_of(opened)
    cells = results.table.dropna(subset="ns_per_op")
    table = cells[[*CELL, "ns_per_op"]].copy()
    for metric in (*reversed(TIME_PARTS), TOTAL, PROBED_MISSES, IN_FLIGHT):
        for suffix, end in (("", "value"), ("_low", "low"), ("_high", "high")):
            table[metric.name + suffix] = results.of(metric, cells, end)
    table["rounds"] = results.of(TOTAL, cells, "n").fillna(0).astype("int64")
    table["source"] = REPLAYED
    table["reason"] = reasons(results, cells, opened.runs, opened.missing)
    return table.reset_index(drop=True)
