"""Ratios between variants, paired by round."""

import numpy as np
import pandas as pd

from dsukernels.variants import AUTO, VariantError, parse_variant
from dsuprof.analysis.cells import CASE, metric_rows
from dsuprof.analysis.grouping import grouped_intervals
from dsuprof.analysis.leaders import case_matrices, with_selection_bias
from dsuprof.errors import InputError
from dsuprof.recording.store.contenders import reads_as_variant
from dsuprof.statistics.intervals import LEVEL
from dsuprof.statistics.load import RoundLevels
from dsuprof.statistics.outcomes import ALIKE, outcomes, ties

LOAD_COLUMNS = ["quiet_ratio", "busy_ratio"]
RATIO_COLUMNS = ["ratio", "low", "high", "n", "tie", "outcome", "drift_low", "drift_high", *LOAD_COLUMNS]
SOURCES = ("clock", "perf", "probed", "counted", "simulated")
RUN_ONCE = ("counted", "simulated")


def round_ratios(rows: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Each pair's ratio in each round, as `value`, from the samples of one metric and source.

    `pairs` has the columns variant and baseline, any of CASE to which a pair is confined, and any labels.
    """
    samples = rows[[*CASE, "sample", "variant", "value"]]
    baselines = samples.rename(columns={"variant": "baseline", "value": "baseline_value"})
    paired = samples.merge(pairs, on=[key for key in (*CASE, "variant") if key in pairs])
    paired = paired.merge(baselines[baselines["baseline_value"] > 0], on=[*CASE, "sample", "baseline"])
    return paired.assign(value=paired["value"] / paired["baseline_value"]).drop(columns="baseline_value")


def judged(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """From `grouped_intervals` of the ratios in `rows`, with `bias`, to RATIO_COLUMNS.

    This is the one place where an interval is finished, so a pair has one verdict wherever it is shown.
    """
    ratio, low, high, bias = (table[column] for column in ("value", "low", "high", "bias"))
    if rows["source"].isin(RUN_ONCE).all():
        # A count is not a draw from timing noise: its one run stands as it is.
        low, high = low.fillna(ratio), high.fillna(ratio)
    low, high = np.minimum(low, ratio / np.exp(bias)), np.maximum(high, ratio / np.exp(bias))
    moves = table["drift_high"] > (1 + ALIKE) * table["drift_low"]
    table = table.assign(
        ratio=ratio,
        low=low,
        high=high,
        tie=ties(low, high),
        outcome=outcomes(low, high),
        drift_low=table["drift_low"].where(moves),
        drift_high=table["drift_high"].where(moves),
        **{column: table.get(column, np.nan) for column in LOAD_COLUMNS},
    )
    return table[[*table.columns.difference([*RATIO_COLUMNS, "value", "bias"], sort=False), *RATIO_COLUMNS]]


def _with_load(pairs: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """`pairs`, plus LOAD_COLUMNS for the ratios of times that depend on how busy the machine was."""
    found = np.full((len(pairs), len(LOAD_COLUMNS)), np.nan)
    if len(pairs) and (rows["source"] == "clock").all():
        places, names = pairs.groupby(CASE, observed=True).indices, pairs[["variant", "baseline"]].to_numpy()
        for case, variants, matrix in case_matrices(rows):
            levels, row_of = RoundLevels(matrix), {name: row for row, name in enumerate(variants)}
            for place in places.get(case, ()):
                if all(name in row_of for name in names[place]):
                    found[place] = levels.quiet_and_busy(*(row_of[name] for name in names[place]))
    return pairs.assign(**dict(zip(LOAD_COLUMNS, found.T, strict=True)))


def pair_ratios(rows: pd.DataFrame, pairs: pd.DataFrame, level: float = LEVEL) -> pd.DataFrame:
    """Ratios for many pairs at once: CASE, the columns of `pairs`, and RATIO_COLUMNS."""
    keys = [*CASE, *(column for column in pairs if column not in CASE)]
    table = grouped_intervals(round_ratios(rows, pairs), keys, level=level, drift=True)
    return judged(with_selection_bias(_with_load(table, rows), rows), rows)


def _full_name(name: str, recorded: set[str]) -> str:
    try:
        return name if name in recorded else AUTO.name if name == "auto" else parse_variant(name).name
    except VariantError as error:
        if contenders := sorted(each for each in recorded if not reads_as_variant(each)):
            raise VariantError(f"{error}. The contenders with samples are {', '.join(contenders)}") from None
        raise


def ratio_table(
    frame: pd.DataFrame,
    variant: str,
    baseline: str,
    metric: str = "seconds",
    source: str | None = None,
    machine: str | None = None,
    level: float = LEVEL,
) -> pd.DataFrame:
    """`variant` over `baseline` wherever both ran: below 1, `variant` has less of the metric.

    One row per host, workload, graph and thread count, with RATIO_COLUMNS and source. Without `source`,
    the most direct one that has the metric is used. Counted and simulated metrics come from one run, so
    their low and high equal the ratio. Probed ones are estimates, with an interval only if repeated.
    """
    if source is not None and source not in SOURCES:
        raise InputError(f"{source!r} is not a source; the sources are {', '.join(SOURCES)}")
    recorded = set(frame["variant"].unique())
    names = [_full_name(name, recorded) for name in (variant, baseline)]
    if source is None:
        present = set(frame.loc[(frame["metric"] == metric) & frame["variant"].isin(names), "source"])
        source = next((candidate for candidate in SOURCES if candidate in present), SOURCES[0])
    pair = pd.DataFrame([names], columns=["variant", "baseline"])
    table = pair_ratios(metric_rows(frame, metric, source, machine), pair, level)
    return table.assign(source=source)[[*CASE, *RATIO_COLUMNS[:5], "source", *RATIO_COLUMNS[5:]]]
