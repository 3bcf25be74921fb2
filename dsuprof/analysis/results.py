"""The one table of results, and the one function for ratios. Whatever is printed or drawn reads these."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from dsuprof.analysis.cells import CASE, CELL, PAIR, UNSTABLE_ERROR
from dsuprof.analysis.flags import flags_of
from dsuprof.analysis.leaders import Races
from dsuprof.analysis.metrics import TIME, Metric, digest
from dsuprof.analysis.misses import FEW_MISSES, MISS_NAMES, miss_metric
from dsuprof.analysis.ratios import RATIO_COLUMNS, judged, paired, round_ratios
from dsuprof.statistics.intervals import LEVEL, independent_ratio
from dsuprof.statistics.outcomes import SLOWER, TOO_NOISY, half_widths

TIMES = ["ns_per_op", "ns_low", "ns_high"]
TOO_SHORT, ONE_ROUND = "too short to time", "one round"
TOO_FEW_MISSES = f"under {FEW_MISSES:g} misses an operation"
"""Why a ratio says nothing."""

_EXACT_SOURCES = ("counted", "simulated")
_NO_SAMPLES = {"cell": "int64", "sample": "int64", "value": float, "per_op": float}
_NO_FIGURES = pd.DataFrame(columns=["value", "low", "high", "n"], dtype=float)


class Results:
    """A row's label is the number of its cell, so any selection of rows can be given a metric by `of`."""

    def __init__(
        self, frame: pd.DataFrame, unranked: Collection[str] = (), baseline: str | None = None
    ) -> None:
        cells, self._samples, self._figures = digest(frame)
        self.baseline = baseline
        self.metrics = list(self._figures)
        self.table = cells.assign(ranked=~cells["graph"].isin(unranked))
        """A row for each cell, timed or not: CELL, ops, TIMES, `error` (their half-width) and flags."""
        seconds = self.figures(TIME).reindex(cells.index)
        self.table["samples"] = seconds["n"].fillna(0).astype("int64")
        self.table[TIMES] = seconds[["value", "low", "high"]].mul(1e9 / cells["ops"], axis="index")
        self.table["error"] = half_widths(seconds["low"], seconds["high"])
        self.table["unstable"] = seconds["value"].notna() & ~(self.table["error"] <= UNSTABLE_ERROR)
        self.table = self.table.join(flags_of(cells, self._samples), validate="1:1")

    def figures(self, metric: Metric) -> pd.DataFrame:
        """value, low, high and n in the cells that have the metric. It is per operation unless PER_RUN."""
        return self._figures.get(metric, _NO_FIGURES)

    def of(self, metric: Metric, rows: pd.DataFrame, end: str = "value") -> pd.Series:
        """For each of these rows of the table. It is NaN where the metric was not measured."""
        return self.figures(metric)[end].reindex(rows.index)

    def having(self, metric: Metric, rows: pd.DataFrame | None = None) -> pd.DataFrame:
        """The keys of the rows that have the metric, with its `figures`."""
        keys = (self.table if rows is None else rows)[CELL]
        return keys.join(self.figures(metric), how="inner", validate="1:1")

    def rounds(self, metric: Metric) -> pd.DataFrame:
        """The samples behind a metric, for the statistics that must resample them."""
        if metric in self._samples:
            return self._samples[metric]
        return self.table[CELL].head(0).assign(**dict.fromkeys(_NO_SAMPLES, 0)).astype(_NO_SAMPLES)

    def miss_metric(self, rows: pd.DataFrame, or_modelled: bool = False) -> Metric | None:
        return miss_metric(lambda metric: self.of(metric, rows), or_modelled)

    @cached_property
    def misses(self) -> Metric | None:
        """What stands for misses wherever the ranked cells are compared."""
        return self.miss_metric(self.table[self.table["ranked"] & self.table["ns_per_op"].notna()])

    def ratios(self, pairs: pd.DataFrame, metric: Metric = TIME, level: float = LEVEL) -> pd.DataFrame:
        """`variant` over `baseline`, paired by round, wherever both have the metric.

        `pairs` may confine a pair by any of CASE. The result has its columns, CASE, RATIO_COLUMNS, and a
        `reason` wherever the ratio says nothing.
        """
        place = [key for key in (*CASE, "variant") if key in pairs]
        pairs = pairs.astype({key: self.table[key].dtype for key in place} | {"baseline": str})
        pairs = self.table[CELL].merge(pairs, on=place, validate="m:m")
        rounds = round_ratios(self.rounds(metric), pairs)
        found = paired(
            rounds, level, self._races if metric == TIME else None, metric.source in _EXACT_SOURCES
        )
        found = found[[*PAIR, *RATIO_COLUMNS]].assign(reason=self._reasons(found, metric))
        return pairs.merge(found, on=PAIR, validate="m:1")

    def differences(self, pairs: pd.DataFrame, metric: Metric, keys: list[str] = PAIR) -> pd.DataFrame:
        """The variant's figure less the baseline's: `value`, and from their rounds `low` and `high`.

        It is indexed by `keys`, and the pairs that share those are averaged. They must be of one case.
        """

        def both(table: pd.DataFrame, figure: str, by: list[str]) -> pd.Series:
            own = table[[*CELL, *by, figure]].rename(columns={figure: "figure"})
            theirs = own.rename(columns={"variant": "baseline", "figure": "less"})
            found = pairs[list(dict.fromkeys([*PAIR, *keys]))].merge(own, on=CELL, validate="m:m")
            found = found.merge(theirs, on=[*CASE, "baseline", *by], validate="m:1")
            return found.assign(gap=found["figure"] - found["less"]).groupby([*keys, *by])["gap"].mean()

        value, rounds = (
            both(self.having(metric), "value", []),
            both(self.rounds(metric), "per_op", ["sample"]),
        )
        spread = rounds.groupby(keys).agg(["sem", "size"]).reindex(value.index).astype(float)
        reach = scipy.stats.t.ppf((1 + LEVEL) / 2, spread["size"] - 1) * spread["sem"]
        table = pd.DataFrame({"value": value, "low": value - reach, "high": value + reach})
        return table.reindex(pd.MultiIndex.from_frame(pairs[keys].drop_duplicates())).astype(float)

    def _reasons(self, ratios: pd.DataFrame, metric: Metric) -> np.ndarray:
        def side(name: str, values: pd.Series) -> np.ndarray:
            cells = pd.MultiIndex.from_frame(ratios[CELL].assign(variant=ratios[name]))
            return values.set_axis(pd.MultiIndex.from_frame(self.table[CELL])).reindex(cells).to_numpy()

        if metric == TIME:
            too_short = side("variant", self.table["small_graph"]).astype(bool)
            return np.select([too_short, ratios["n"] < 2], [TOO_SHORT, ONE_ROUND], "")
        values = self.of(metric, self.table)
        few = np.fmin(side("variant", values), side("baseline", values)) < FEW_MISSES
        return np.where(few & (metric.name in MISS_NAMES), TOO_FEW_MISSES, "")

    @cached_property
    def _races(self) -> Races:
        return Races(self.rounds(TIME))

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """The timed rows in order, with their `rank`, their `leader`, and their time over that one's.

        `tie` is true for the leader, and for each variant that is not slower by its interval.
        """
        cells = self.table[self.table["ns_per_op"] > 0]
        cells = cells.join(self._races.standings.set_index(CELL), on=CELL, validate="1:1")
        ratios = self.ratios(cells[CELL].assign(baseline=cells["leader"])).set_index(CELL)
        return in_order(cells.join(ratios[RATIO_COLUMNS], on=CELL, validate="1:1"), CASE)

    @cached_property
    def compared(self) -> pd.DataFrame:
        """For each timed row, its `baseline`, that one's `baseline_threads`, and RATIO_COLUMNS over it.

        The baseline is the one that was named, at the most threads up to the row's own. Failing that, it is
        the leader.
        """
        cells = self.ranking
        table = cells[RATIO_COLUMNS].assign(baseline=cells["leader"], baseline_threads=cells["threads"])
        named = self.over(cells, self.baseline) if self.baseline else table.head(0)
        return pd.concat([table.drop(named.index), named[table.columns]]).reindex(cells.index)

    def over(self, rows: pd.DataFrame, baseline: str, inverted: bool = False) -> pd.DataFrame:
        """The times of those of the rows that the baseline ran beside, or on fewer threads, over its own.

        With `inverted`, the baseline's time over theirs.
        """
        work = ["host", "workload", "graph"]
        own = self.ranking.loc[self.ranking["variant"] == baseline, [*work, "threads", *TIMES]]
        own = own.set_index(work).add_prefix("baseline_").reset_index()
        sides = rows[[*CELL, *TIMES]].reset_index(names="cell").merge(own, on=work, validate="m:m")
        sides = sides[sides["baseline_threads"] <= sides["threads"]].sort_values("baseline_threads")
        sides = sides.drop_duplicates("cell", keep="last").assign(baseline=baseline)
        same, fewer = (
            sides[sides["baseline_threads"] == sides["threads"]],
            sides.query("baseline_threads < threads"),
        )
        pairs = same[["cell", "baseline_threads", *PAIR]]
        above, below = fewer[TIMES], fewer[[f"baseline_{time}" for time in TIMES]]
        if inverted:
            pairs = pairs.rename(columns={"variant": "baseline", "baseline": "variant"})
            above, below = below, above
        # Two thread counts share no rounds.
        ratio, low, high = independent_ratio(above.T, below.T)
        unpaired = fewer[["cell", "baseline_threads", *PAIR]].assign(ratio=ratio, low=low, high=high)
        unpaired["n"] = self.table["samples"].reindex(unpaired["cell"]).to_numpy()
        return pd.concat([self.ratios(pairs), judged(unpaired)]).set_index("cell").rename_axis(None)


def in_order(ranking: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Rows with ratios to their `leader`, sorted within each group of `keys`, and given `rank` and `tie`."""
    ranking = ranking.assign(follows=ranking["variant"] != ranking["leader"]).fillna({"outcome": TOO_NOISY})
    ranking = ranking.sort_values([*keys, "follows", "ratio", "variant"]).drop(columns="follows")
    return ranking.assign(rank=ranking.groupby(keys).cumcount() + 1, tie=ranking["outcome"] != SLOWER)


def reliable(cells: pd.DataFrame) -> pd.DataFrame:
    """What conclusions are drawn from: cases too short to time count only if there are no others."""
    return cells if cells["small_graph"].all() else cells[~cells["small_graph"]]


def meaningful(ratios: pd.DataFrame) -> pd.DataFrame:
    """The ratios that a mean may take. Doubtful times count only if there are no others."""
    sound = ratios[ratios["reason"] == ""]
    return sound if len(sound) else ratios[ratios["reason"] != TOO_FEW_MISSES]
