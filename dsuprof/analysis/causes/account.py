"""Divide each cell's time among its causes, by costs that were fitted without that variant."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import scipy

from dsuprof.analysis.causes import costs
from dsuprof.analysis.causes.costs import CAUSES
from dsuprof.analysis.causes.counts import COUNTS, line_bytes, operation_counts, without_stream
from dsuprof.analysis.causes.shares import Share, Shares
from dsuprof.analysis.causes.traffic import hides_misses, is_transactional, rank_correlation
from dsuprof.analysis.cells import CASE, CELL, UNSTABLE_ERROR
from dsuprof.analysis.results import Results
from dsuprof.host.facts import HostFacts, MemoryProfile
from dsuprof.recording.store.reader import RecordingOrPath, as_recording
from dsuprof.recording.workloads import CC

MIN_VARIANTS = 4
MOST_FOLDS = 40
POOR_ERROR = 0.15
BEATS_GUESSING = 0.75
"""The median error may be at most this share of that from guessing the other variants' median time."""
_BY_CHANCE, _BY_CHANCE_ON_ANY_GRAPH = 0.05, 0.1
COLUMNS = [*CELL, "measured_ns", "predicted_ns", *CAUSES, "unexplained_ns", "held_out_error", "reason"]

OTHER_WORKLOAD = "only connected components is covered"
THREADS = "several threads are not covered"
HIDING = "+prefetch and +batch are not covered"
TRANSACTIONS = "htm is not covered"
TOO_SHORT = "the graph is too small to time reliably"
UNCOUNTED = "instructions, mispredictions, locked operations or misses were not recorded"
TOO_FEW = f"a graph needs {MIN_VARIANTS} covered variants"
POOR_FIT = "the fit on this graph does not clearly beat guessing"
POOR_AND_NOISY = f"{POOR_FIT}, and most of its times are unstable"


@dataclass(frozen=True)
class Account:
    """Of one host."""

    cells: pd.DataFrame
    """The cell table with COLUMNS."""
    sources: dict[str, str] = field(default_factory=dict)
    shares: dict[str, list[Share]] = field(default_factory=dict)
    """For each explained graph, the causes that its times can tell apart."""


def _uncovered(cells: pd.DataFrame) -> pd.Series:
    rules = {
        OTHER_WORKLOAD: cells["workload"] != CC.name,
        THREADS: cells["threads"] > 1,
        HIDING: cells["variant"].map(hides_misses).astype(bool),
        TRANSACTIONS: cells["variant"].map(is_transactional).astype(bool),
        TOO_SHORT: cells["small_graph"] | ~(cells["ns_per_op"] > 0),
    }
    return pd.Series(np.select(list(rules.values()), list(rules), ""), cells.index, dtype=object)


def _guess_error(times: pd.Series) -> float:
    """Of the simplest rival to the regression: that each variant takes the median time of the others."""
    values = times.to_numpy()
    return float(np.median([abs(np.median(np.delete(values, i)) / own - 1) for i, own in enumerate(values)]))


def _chance(predicted: pd.Series, measured: pd.Series) -> float:
    """That times in a random order would follow the predictions as closely."""
    if predicted.nunique() < 2 or measured.nunique() < 2:
        return 1.0
    return float(scipy.stats.pearsonr(np.log(predicted), np.log(measured), alternative="greater").pvalue)


def case_errors(cells: pd.DataFrame) -> pd.DataFrame:
    """For each fitted case, poor ones too: CASE, cells, median `error`, `guess_error`, `rho`, `chance`."""
    rows = []
    for case, group in cells.dropna(subset="held_out_error").groupby(CASE, observed=True):
        measured, errors = group["measured_ns"], group["held_out_error"]
        predicted = measured * (1 + errors)
        fit = rank_correlation(predicted.to_numpy(), measured.to_numpy()), _chance(predicted, measured)
        rows.append((*case, len(group), errors.abs().median(), _guess_error(measured), *fit))
    return pd.DataFrame(rows, columns=[*CASE, "cells", "error", "guess_error", "rho", "chance"])


def _poorly_fitted(errors: pd.DataFrame) -> pd.Series:
    """The graphs on which the regression does not clearly beat guessing."""
    good = errors["error"] <= (BEATS_GUESSING * errors["guess_error"]).clip(upper=POOR_ERROR)
    good &= errors["chance"] <= min(_BY_CHANCE, _BY_CHANCE_ON_ANY_GRAPH / len(errors))
    return errors.loc[~good, "graph"]


def _held_out(timed: costs.Timed, variants: pd.Series, memory: MemoryProfile) -> pd.DataFrame:
    """Each cell's causes, from a fit that saw no time of its variant."""
    folds, parts = pd.factorize(variants, sort=True)[0] % MOST_FOLDS, np.zeros_like(timed.paid)
    for fold in np.unique(folds):
        own = folds == fold
        fit = costs.fit(timed.only(~own), timed.graphs.max() + 1, costs.priors(memory))
        parts[own] = fit.parts(timed.paid[own], timed.graphs[own])
    return costs.by_cause(parts).set_index(variants.index)


def account(results: Results, cells: pd.DataFrame, host: HostFacts) -> Account:
    """Of the timed ones among these rows of one host's table."""
    cells = cells.dropna(subset="ns_per_op")
    cells = cells.assign(measured_ns=cells["ns_per_op"], reason=_uncovered(cells))
    cells = cells.assign(**{name: math.nan for name in COLUMNS if name not in cells})
    counts, metrics = operation_counts(results, cells[cells["reason"] == ""])
    sources = {name: metric.source for name, metric in metrics.items()}
    counts = without_stream(counts, line_bytes(host), sources)
    known = counts[list(COUNTS)].notna().all(axis="columns")
    enough = known.groupby(counts["graph"]).transform("sum") >= MIN_VARIANTS
    cells.loc[counts.index, "reason"] = np.where(known, np.where(enough, "", TOO_FEW), UNCOUNTED)
    counts = counts[known & enough]
    if counts.empty:
        return Account(cells)
    graphs, labels = pd.factorize(counts["graph"])
    noise = counts["error"].fillna(UNSTABLE_ERROR).clip(upper=1).to_numpy() / 2
    timed = costs.Timed(costs.amounts(counts), graphs, counts["measured_ns"].to_numpy(), noise)
    causes = _held_out(timed, counts["variant"], host.get("memory") or {})
    predicted = causes.sum(axis="columns")
    cells["held_out_error"] = predicted / cells["measured_ns"] - 1
    refused = counts["graph"].isin(_poorly_fitted(case_errors(cells)))
    noisy = counts.groupby("graph")["unstable"].transform("mean") > 0.5
    cells.loc[counts.index, "reason"] = np.where(refused, np.where(noisy, POOR_AND_NOISY, POOR_FIT), "")
    cells[[*CAUSES, "predicted_ns"]] = causes.assign(predicted_ns=predicted)[~refused]
    cells["unexplained_ns"] = cells["measured_ns"] - cells["predicted_ns"]
    if refused.all():
        return Account(cells, sources)
    explained = timed.only(~refused.to_numpy())
    shares = Shares(explained)
    return Account(
        cells, sources, {labels[each]: shares.told_apart(each) for each in np.unique(explained.graphs)}
    )


def explain(recording: RecordingOrPath) -> pd.DataFrame:
    """A row for each timed cell of a recording, or of its folder, with its ns/op divided among causes.

    `instructions_ns`, `mispredictions_ns`, `locked_ns`, `caches_ns` and `memory_ns` are the work itself, and
    misses that overlap. `instruction_stalls_ns`, `misprediction_stalls_ns` and `locked_stalls_ns` are waiting
    for memory, by what kept the misses from overlapping. Where nothing is explained they are NaN, and
    `reason` says why. `attrs["sources"]` names each host's source of each count.

    The causes add up to `predicted_ns`, which uses no time of the cell's own variant. `unexplained_ns` and
    `held_out_error` set it against `measured_ns`.

    The division leans on starting costs that were fitted on an AMD Zen 4, on `road` and `random` graphs, so
    the error is a little flattered there. `attrs["shares"]` has what the times alone support.
    """
    opened = as_recording(recording)
    results = Results(opened.frame)
    hosts = {
        str(name): account(results, cells, opened.hosts.get(str(name), {}))
        for name, cells in results.table.groupby("host", observed=True)
    }
    tables = [each.cells[COLUMNS] for each in hosts.values() if len(each.cells)]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)
    table.attrs["sources"] = {name: each.sources for name, each in hosts.items()}
    table.attrs["shares"] = [
        {"host": name, "graph": graph} | share._asdict()
        for name, each in hosts.items()
        for graph, shares in each.shares.items()
        for share in shares
    ]
    return table
