"""Divide each cell's time among its causes, by costs that were fitted without that variant."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dsuprof.analysis.causes import costs
from dsuprof.analysis.causes.costs import CAUSES
from dsuprof.analysis.causes.counts import COUNTS, line_bytes, operation_counts, without_stream
from dsuprof.analysis.causes.traffic import hides_misses, rank_correlation
from dsuprof.analysis.cells import CASE, CELL, UNSTABLE_ERROR, cell_table, on_small_graph
from dsuprof.recording.store.reader import Recording, open_recording

MIN_VARIANTS = 4
MOST_FOLDS = 40
NEXT_TO_NO_MISSES = 0.02
POOR_ERROR, GOOD_ERROR = 0.15, 0.10
"""Between the two, a fit is poor if the other variants' median time is a better guess."""
COLUMNS = [*CELL, "measured_ns", "predicted_ns", *CAUSES, "unexplained_ns", "held_out_error", "reason"]

OTHER_WORKLOAD = "only connected components is covered"
THREADS = "several threads are not covered"
HIDING = "+prefetch and +batch are not covered"
TOO_SHORT = "the graph is too small to time reliably"
UNCOUNTED = "instructions, mispredictions, locked operations or misses were not recorded"
TOO_FEW = f"a graph needs {MIN_VARIANTS} covered variants"
POOR_FIT = "the fit on this graph is poor"
POOR_AND_NOISY = f"{POOR_FIT}, and most of its times are unstable"


@dataclass(frozen=True)
class Account:
    """Of one host."""

    cells: pd.DataFrame
    """The cell table with COLUMNS."""
    sources: dict[str, str] = field(default_factory=dict)
    costs: pd.DataFrame = field(default_factory=pd.DataFrame)
    """cost, prior, and over the held-out fits its median (`fitted`), least and most, in ns."""
    factors: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    """For each graph whose forest misses, the median of its factor on the costs of memory."""


def _uncovered(cells: pd.DataFrame) -> pd.Series:
    rules = {
        OTHER_WORKLOAD: cells["workload"] != "cc",
        THREADS: cells["threads"] > 1,
        HIDING: cells["variant"].map(hides_misses).astype(bool),
        TOO_SHORT: on_small_graph(cells) | ~(cells["ns_per_op"] > 0),
    }
    return pd.Series(np.select(list(rules.values()), list(rules), ""), cells.index, dtype=object)


def _guess_error(times: pd.Series) -> float:
    """Of the simplest rival to the regression: that each variant takes the median time of the others."""
    values = times.to_numpy()
    return float(np.median([abs(np.median(np.delete(values, i)) / own - 1) for i, own in enumerate(values)]))


def case_errors(cells: pd.DataFrame) -> pd.DataFrame:
    """For each fitted case, poor ones too: CASE, cells, the median `error`, `guess_error` and `rho`."""
    rows = []
    for case, group in cells.dropna(subset="held_out_error").groupby(CASE, observed=True):
        measured, errors = group["measured_ns"], group["held_out_error"]
        rho = rank_correlation((measured * (1 + errors)).to_numpy(), measured.to_numpy())
        rows.append((*case, len(group), errors.abs().median(), _guess_error(measured), rho))
    return pd.DataFrame(rows, columns=[*CASE, "cells", "error", "guess_error", "rho"])


def _held_out(
    counts: pd.DataFrame, memory: Mapping[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Each cell's causes from a fit that saw no time of its variant; and the fits' costs and factors."""
    amounts, prior = costs.amounts(counts), costs.priors(memory)
    graphs, names = pd.factorize(counts["graph"])
    folds = pd.factorize(counts["variant"], sort=True)[0] % MOST_FOLDS
    noise = counts["error"].fillna(UNSTABLE_ERROR).clip(upper=1).to_numpy() / 2
    timed = (amounts, graphs, counts["measured_ns"].to_numpy(), noise)
    parts, fits = np.zeros_like(amounts), []
    for fold in np.unique(folds):
        own = folds == fold
        fits.append(costs.fit(costs.Timed(*(column[~own] for column in timed)), len(names), prior))
        parts[own] = fits[-1].parts(amounts[own], graphs[own])
    least, fitted, most = np.percentile([fit.costs for fit in fits], [0, 50, 100], axis=0)
    table = {"cost": list(costs.COSTS), "prior": prior, "fitted": fitted, "least": least, "most": most}
    factors = pd.Series(np.median([fit.factors for fit in fits], axis=0), names)
    factors = factors[counts.groupby("graph")["llc_misses"].max()[names] > NEXT_TO_NO_MISSES]
    return costs.by_cause(parts).set_index(counts.index), pd.DataFrame(table), factors


def account(frame: pd.DataFrame, host: Mapping[str, Any]) -> Account:
    """From one host's samples and its description."""
    cells = cell_table(frame).reset_index(drop=True)
    cells = cells.assign(measured_ns=cells["ns_per_op"], reason=_uncovered(cells))
    cells = cells.assign(**{name: math.nan for name in COLUMNS if name not in cells})
    counts, sources = operation_counts(frame, cells[cells["reason"] == ""])
    counts = without_stream(counts, line_bytes(host))
    known = counts[list(COUNTS)].notna().all(axis="columns")
    enough = known.groupby(counts["graph"]).transform("sum") >= MIN_VARIANTS
    cells.loc[counts.index, "reason"] = np.where(known, np.where(enough, "", TOO_FEW), UNCOUNTED)
    counts = counts[known & enough]
    if counts.empty:
        return Account(cells)
    causes, fitted, factors = _held_out(counts, host.get("memory") or {})
    predicted = causes.sum(axis="columns")
    cells["held_out_error"] = predicted / cells["measured_ns"] - 1
    errors = case_errors(cells)
    poor = errors.loc[errors["error"] > errors["guess_error"].clip(GOOD_ERROR, POOR_ERROR), "graph"]
    refused = counts["graph"].isin(poor)
    noisy = counts.groupby("graph")["unstable"].transform("mean") > 0.5
    cells.loc[counts.index, "reason"] = np.where(refused, np.where(noisy, POOR_AND_NOISY, POOR_FIT), "")
    cells[[*CAUSES, "predicted_ns"]] = causes.assign(predicted_ns=predicted)[~refused]
    cells["unexplained_ns"] = cells["measured_ns"] - cells["predicted_ns"]
    return Account(cells, sources, fitted, factors)


def explain(recording: Recording | str | os.PathLike[str]) -> pd.DataFrame:
    """A row for each timed cell of a recording, or of its folder, with its ns/op divided among causes.

    The causes add up to `predicted_ns`, which uses no time of the cell's own variant. Where nothing is
    explained they are NaN, and `reason` says why. `attrs["sources"]` names each host's source of each count.
    See docs/explanation.md.
    """
    opened = recording if isinstance(recording, Recording) else open_recording(recording)
    hosts = {
        str(name): account(frame, opened.hosts.get(str(name), {}))
        for name, frame in opened.frame.groupby("host", observed=True)
    }
    tables = [each.cells[COLUMNS] for each in hosts.values() if len(each.cells)]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)
    table.attrs["sources"] = {name: each.sources for name, each in hosts.items()}
    return table
