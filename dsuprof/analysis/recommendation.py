"""One answer for a host and a workload: the variant that is fastest over all its graphs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsuprof.analysis.cells import CASE
from dsuprof.analysis.ratios import RATIO_COLUMNS, judged, mean_ratios, pooled_estimate
from dsuprof.analysis.results import TIMES, Results, in_order, reliable
from dsuprof.statistics.intervals import Estimate
from dsuprof.statistics.outcomes import SLOWER, seconds_saved


@dataclass(frozen=True)
class Recommendation:
    workload: str
    threads: int
    graphs: list[str]
    cells: pd.DataFrame
    """The rows of the ranking that it rests on."""
    ranking: pd.DataFrame
    """A row for each variant, like a case's. Its times and ratios are the means of those in `cells`."""
    compared: pd.DataFrame
    """For those rows, as `Results.compared`."""
    gain: pd.DataFrame
    """The named baseline's time over the winner's, in one row. Empty if there is nothing to compare."""

    @property
    def winner(self) -> str:
        return self.ranking["variant"].iloc[0]

    @property
    def too_short(self) -> bool:
        return bool(self.cells["small_graph"].all())


def _shared_graphs(cells: pd.DataFrame) -> tuple[frozenset[str], list[str]]:
    """The largest block of graphs and variants in which every variant ran on every graph."""
    graphs_of = {name: frozenset(graphs) for name, graphs in cells.groupby("variant", observed=True)["graph"]}
    blocks = [
        (graphs, [name for name, own in graphs_of.items() if graphs <= own])
        for graphs in sorted(set(graphs_of.values()), key=sorted)
    ]
    return max(blocks, key=lambda block: (len(block[1]) > 1, len(block[0]) * len(block[1])))


def _best_threads(cells: pd.DataFrame) -> int:
    best = cells.pivot_table("ns_per_op", "graph", "threads", aggfunc="min", observed=True)
    best = best.loc[:, best.count() == best.count().max()]
    return int(np.log(best).mean().idxmin())


def _mean_ranking(results: Results, cells: pd.DataFrame) -> pd.DataFrame:
    variants = cells.groupby("variant", observed=True)
    leader = variants["lag"].mean().idxmin()
    means = mean_ratios(results.ratios(cells[[*CASE, "variant"]].assign(baseline=leader)), ["variant"])
    # The mean had its own leader picked, and the chance gaps on its graphs are independent.
    margins = np.sqrt((cells["margin"] ** 2).groupby(cells["variant"]).sum()) / variants.size()
    means = judged(means, means["variant"].map(margins).mask(means["variant"] == leader, 0))
    times = [(name, *pooled_estimate(own, [*TIMES, "samples"])) for name, own in variants]
    table = pd.DataFrame(times, columns=["variant", *TIMES, "samples"])
    table = table.merge(means[["variant", *RATIO_COLUMNS]], on="variant", how="left", validate="1:1")
    return in_order(table.assign(leader=leader, threads=cells["threads"].iloc[0]), ["threads"])


def _mean_over(ratios: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    means = mean_ratios(ratios, keys)
    threads = ratios.groupby(keys, observed=True)["baseline_threads"].min()
    return means.join(threads, on=keys, validate="1:1")


def _compared(results: Results, cells: pd.DataFrame, ranking: pd.DataFrame) -> pd.DataFrame:
    """Over the named baseline, if it ran on all the graphs."""
    named = results.over(cells, results.baseline) if results.baseline else cells.head(0)
    if len(named) < len(cells):
        return ranking[RATIO_COLUMNS].assign(baseline=ranking["leader"], baseline_threads=ranking["threads"])
    means = _mean_over(named, ["variant"]).set_index("variant").assign(baseline=results.baseline)
    return means.loc[ranking["variant"], [*RATIO_COLUMNS, "baseline", "baseline_threads"]].set_axis(
        ranking.index
    )


def recommend(results: Results, cells: pd.DataFrame) -> Recommendation:
    """From the ranking's rows for one host and workload, at the thread count that runs fastest."""
    cells = reliable(cells)
    threads = _best_threads(cells)
    cells = cells[cells["threads"] == threads]
    graphs, variants = _shared_graphs(cells)
    cells = cells[cells["graph"].isin(graphs) & cells["variant"].isin(variants)]
    ranking = _mean_ranking(results, cells)
    gain = pd.DataFrame()
    if results.baseline:
        winners = cells[cells["variant"] == ranking["variant"].iloc[0]]
        gain = _mean_over(results.over(winners, results.baseline, inverted=True), ["threads"])
    compared = _compared(results, cells, ranking)
    return Recommendation(cells["workload"].iloc[0], threads, sorted(graphs), cells, ranking, compared, gain)


def savings(results: Results, found: Recommendation) -> pd.DataFrame:
    """Wherever the winner clearly beats the named baseline: the seconds of a run, and those that it saves."""
    rows = []
    winners = found.cells[found.cells["variant"] == found.winner]
    for gain in results.over(winners, results.baseline or "", inverted=True).itertuples():
        own = found.cells[(found.cells["variant"] == results.baseline) & (found.cells["graph"] == gain.graph)]
        if gain.outcome == SLOWER and len(own):
            seconds = float((own["ns_per_op"] * own["ops"]).iloc[0]) / 1e9
            saved = seconds_saved(seconds, Estimate(gain.ratio, gain.low, gain.high, gain.n))
            rows.append((gain.graph, seconds, *saved[:3]))
    return pd.DataFrame(rows, columns=["graph", "baseline_seconds", "saved", "saved_low", "saved_high"])
