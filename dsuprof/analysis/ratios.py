"""How a ratio gets its interval and its verdict: that of one pair in one case, and the mean of several."""

import numpy as np
import pandas as pd

from dsuprof.analysis.cells import CASE, PAIR
from dsuprof.analysis.grouping import grouped_intervals
from dsuprof.analysis.leaders import Races
from dsuprof.statistics.intervals import Estimate
from dsuprof.statistics.outcomes import ALIKE, outcomes, ties
from dsuprof.statistics.pooling import ROUNDS_FOR_ERRORS_TO_CANCEL, pooled

DRIFT, LOAD = ["drift_low", "drift_high"], ["quiet_ratio", "busy_ratio"]
RATIO_COLUMNS = ["ratio", "low", "high", "n", "tie", "outcome", *DRIFT, *LOAD]


def round_ratios(samples: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """PAIR, `sample` and the ratio in that round as `value`. Each of `pairs` is a PAIR."""
    samples = samples[[*CASE, "sample", "variant", "value"]]
    baselines = samples[samples["value"] > 0].rename(columns={"variant": "baseline", "value": "by"})
    paired = samples.merge(pairs[PAIR].drop_duplicates(), on=[*CASE, "variant"], validate="m:m")
    paired = paired.merge(baselines, on=[*CASE, "sample", "baseline"], validate="m:1")
    return paired.assign(value=paired["value"] / paired["by"]).drop(columns="by")


def judged(table: pd.DataFrame, bias: np.ndarray | pd.Series | float = 0.0) -> pd.DataFrame:
    """From ratio, low and high to RATIO_COLUMNS. `bias` is the log ratio that picking a leader explains."""
    table = table.assign(**{column: np.nan for column in (*DRIFT, *LOAD) if column not in table})
    unbiased = table["ratio"] / np.exp(bias)
    table["low"], table["high"] = np.minimum(table["low"], unbiased), np.maximum(table["high"], unbiased)
    for ends in (DRIFT, LOAD):
        differ = table[ends].max(axis="columns") > (1 + ALIKE) * table[ends].min(axis="columns")
        table.loc[~differ, ends] = np.nan
    return table.assign(tie=ties(table["low"], table["high"]), outcome=outcomes(table["low"], table["high"]))


def paired(rounds: pd.DataFrame, level: float, races: Races | None, exact: bool) -> pd.DataFrame:
    """PAIR and RATIO_COLUMNS, from `round_ratios`. Times have `races`. An `exact` count has no noise."""
    table = grouped_intervals(rounds, PAIR, level=level, drift=True).rename(columns={"value": "ratio"})
    if exact:
        table = table.fillna({"low": table["ratio"], "high": table["ratio"]})
    if races is None:
        return judged(table)
    table[LOAD] = races.quiet_and_busy(table)
    return judged(table, races.bias(table))


def pooled_estimate(rows: pd.DataFrame, columns: list[str]) -> Estimate:
    """The geometric mean over the cases of the columns that hold a value, its two ends and its rounds."""
    estimates = [Estimate(*row) for row in rows[columns].to_numpy(float)]
    cases = rows.groupby(CASE, observed=True).indices.values()
    return pooled([[estimates[place] for place in places] for places in cases])


def mean_ratios(ratios: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The geometric mean of the ratios under each key. The mean of one ratio is that ratio.

    Beside RATIO_COLUMNS, it has the numbers of `graphs`, of `pairs` and of those that are `clear` by
    themselves, and the `least` and the `most` of the single ratios.
    """
    ratios = ratios[ratios["ratio"] > 0]
    # A pair with few rounds would blur the mean, so it counts only where its case has no better one.
    enough = ratios["n"] >= ROUNDS_FOR_ERRORS_TO_CANCEL
    case = [ratios[key] for key in dict.fromkeys([*keys, *CASE])]
    ratios = ratios[enough | ~enough.groupby(case, observed=True).transform("any").astype(bool)]
    groups = ratios.assign(clear=~ratios["tie"].astype(bool)).groupby(keys, observed=True, sort=False)
    table = groups.agg(
        graphs=("graph", "nunique"),
        pairs=("ratio", "size"),
        clear=("clear", "sum"),
        least=("ratio", "min"),
        most=("ratio", "max"),
    )
    means = [pooled_estimate(own, ["ratio", "low", "high", "n"]) for _, own in groups]
    table[["ratio", "low", "high", "n"]] = np.reshape(means, (-1, 4))
    for column in (*DRIFT, *LOAD):
        logs = np.log(ratios[column].fillna(ratios["ratio"]))
        table[column] = np.exp(logs.groupby([ratios[key] for key in keys], observed=True).mean())
    return judged(table.astype({"n": "int64"}).reset_index())
