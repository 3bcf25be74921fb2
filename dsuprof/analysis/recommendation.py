"""One answer for a host and a workload: the variant that is fastest over all its graphs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsuprof.analysis.cells import CASE, CELL, metric_rows, on_small_graph
from dsuprof.analysis.grouping import align_rounds
from dsuprof.analysis.ranking import ranking


@dataclass(frozen=True)
class Recommendation:
    workload: str
    threads: int
    graphs: list[str]
    ranking: pd.DataFrame
    """As `ranking` gives it, for the geometric mean over `graphs` of each round's time per operation."""
    too_short: bool


def _shared_graphs(cells: pd.DataFrame) -> tuple[frozenset[str], list[str]]:
    """The largest block of graphs and variants in which every variant ran on every graph."""
    graphs_of = {name: frozenset(graphs) for name, graphs in cells.groupby("variant", observed=True)["graph"]}
    blocks = [
        (graphs, [name for name, own in graphs_of.items() if graphs <= own])
        for graphs in sorted(set(graphs_of.values()), key=sorted)
    ]
    return max(blocks, key=lambda block: (len(block[1]) > 1, len(block[0]) * len(block[1])))


def _mean_over_graphs(seconds: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """A frame of one pseudo-graph of one operation, with as many rounds as the graph that has fewest."""
    samples = seconds.merge(cells[[*CELL, "ops"]], on=CELL)
    samples = samples.assign(value=np.log(samples["value"] / samples["ops"]))
    # A round's own ups and downs are set apart, or the median of a stretch would undo the pairing.
    own = samples["value"] - samples.groupby(CELL, observed=True)["value"].transform("median")
    shared = own.groupby([samples["graph"], samples["sample"]], observed=True).transform("median")
    samples = align_rounds(samples.assign(value=samples["value"] - shared, shared=shared), CASE, ["host"])
    samples["value"] += samples.groupby(["graph", "sample"], observed=True)["shared"].transform("median")
    samples = (
        samples.groupby([*CELL, "sample"], observed=True)["value"].median().reset_index().assign(graph="")
    )
    rounds = samples.groupby([*CELL, "sample"], observed=True)["value"].agg(["mean", "size"]).reset_index()
    rounds = rounds[rounds["size"] == cells["graph"].nunique()].assign(machine="")
    times = rounds.assign(metric="seconds", source="clock", value=np.exp(rounds["mean"]))
    return pd.concat([times, rounds.assign(metric="ops", source="counted", value=1.0)])


def _overall_ranking(seconds: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """The few rounds of one that sat out the rest can fall in one stretch, so it is judged on just those."""
    overall = ranking(_mean_over_graphs(seconds, cells))
    for place in overall.index[(overall["samples"] < 2) & (overall["samples"].max() >= 2)]:
        leader, name = overall.loc[place, ["leader", "variant"]]
        rounds = seconds.loc[seconds["variant"] == name, [*CASE, "sample"]]
        pair = ranking(_mean_over_graphs(seconds.merge(rounds), cells[cells["variant"].isin([leader, name])]))
        if list(pair["variant"]) == [leader, name]:
            own = pair.columns.drop("rank")
            overall.loc[place, own] = pair.loc[1, own]
    return overall


def _best_threads(cells: pd.DataFrame) -> int:
    best = cells.pivot_table("ns_per_op", "graph", "threads", aggfunc="min", observed=True)
    best = best.loc[:, best.count() == best.count().max()]
    return int(np.log(best).mean().idxmin())


def recommend(frame: pd.DataFrame, cells: pd.DataFrame) -> Recommendation | None:
    """From the cell table's rows for one host and workload, at the thread count that runs fastest.

    Graphs too small to time reliably count only if there are no others.
    """
    if cells.empty:
        return None
    short = on_small_graph(cells)
    cells = cells if short.all() else cells[~short]
    threads = _best_threads(cells)
    cells = cells[cells["threads"] == threads]
    graphs, variants = _shared_graphs(cells)
    cells = cells[cells["graph"].isin(graphs) & cells["variant"].isin(variants)]
    overall = _overall_ranking(metric_rows(frame, "seconds", "clock"), cells)
    if overall.empty:
        return None
    # Stretches of rounds give the ratios, but a time should agree with those shown for the single graphs.
    means = np.exp(np.log(cells["ns_per_op"]).groupby(cells["variant"], observed=True).mean())
    times = ["ns_per_op", "ns_low", "ns_high"]
    overall[times] = overall[times].mul(overall["variant"].map(means) / overall["ns_per_op"], axis=0)
    return Recommendation(cells["workload"].iloc[0], threads, sorted(graphs), overall, bool(short.all()))
