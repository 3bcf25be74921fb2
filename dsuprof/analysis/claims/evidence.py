"""The observations that one host's samples offer: ratios, rates and correlations, each on one graph."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from dsuprof.analysis.causes.traffic import MIN_POINTS, traffic_fits, traffic_points
from dsuprof.analysis.cells import CASE, best_miss_metric, cell_table, metric_rows, per_op, rate
from dsuprof.analysis.claims.verdicts import Observation
from dsuprof.analysis.layouts import PACKED_BYTES_PER_VERTEX
from dsuprof.analysis.ratios import pair_ratios
from dsuprof.recording.store.reader import Recording

MIN_ROUNDS = 3
# The paper's own line: 4 M vertices take 16 MB of its 24.75 MB.
CACHE_SHARE_THAT_FITS = 2 / 3
SPARSE_EDGES_PER_VERTEX = 3

Pairs = Iterable[tuple[str, str]]


def observation_of(
    row: Any, label: str, estimate: Sequence[float], source: str, reliable: bool = True
) -> Observation:
    value, low, high = estimate if reliable else (estimate[0], math.nan, math.nan)
    return Observation(row.workload, row.graph, int(row.threads), label, value, low, high, source)


class Evidence:
    def __init__(self, recording: Recording, host: str) -> None:
        self.recording = recording
        self.host = recording.hosts.get(host, {})
        frame = recording.frame[recording.frame["host"] == host]
        self.modelled = frame[~frame["machine"].isin(["", "host"])]
        # More threads than CPUs measure the scheduler, and another machine's model is not this one.
        fits = frame["threads"] <= self.host.get("usable_cpus", math.inf)
        self.frame = frame[fits & frame["machine"].isin(["", "host"])]
        self.cells = cell_table(self.frame)
        self.miss_metric = best_miss_metric(self.frame, ("perf", "simulated"))
        short = self.cells[self.cells["too_short"]]
        self._too_short = set(zip(short["workload"], short["graph"], short["threads"], strict=True))

    def long_enough(self, row: Any) -> bool:
        return (row.workload, row.graph, row.threads) not in self._too_short

    def is_sparse(self, graph: str) -> bool:
        size = self.recording.graphs[graph]
        return size["edges"] < SPARSE_EDGES_PER_VERTEX * size["vertices"]

    def _ratios(self, pairs: pd.DataFrame, metric: str, source: str) -> list[Observation]:
        rows = metric_rows(self.frame, metric, source)
        if rows.empty or pairs.empty:
            return []
        return [
            observation_of(
                row,
                f"{row.variant} ÷ {row.baseline}",
                (row.ratio, row.low, row.high),
                source,
                reliable=source != "clock" or (row.n >= MIN_ROUNDS and self.long_enough(row)),
            )
            for row in pair_ratios(rows, pairs).itertuples()
        ]

    def time_ratios(self, pairs: Pairs) -> list[Observation]:
        return self._ratios(pd.DataFrame(pairs, columns=["variant", "baseline"]), "seconds", "clock")

    def miss_ratios(self, pairs: Pairs, loads_only: bool = False) -> list[Observation]:
        if self.miss_metric is None:
            return []
        metric, source = self.miss_metric
        if loads_only:
            # Loads are told from stores at the first and the last level only.
            metric = "llc_load_misses" if metric.startswith("llc") else "l1d_load_misses"
        observations = self._ratios(pd.DataFrame(pairs, columns=["variant", "baseline"]), metric, source)
        return [each._replace(source=f"{source} {metric}") for each in observations]

    def best_ratios(self, variants: Sequence[str], rivals: Sequence[str]) -> list[Observation]:
        """The fastest of `variants` over the fastest of `rivals`, chosen anew in each case."""

        def fastest(names: Sequence[str]) -> pd.DataFrame:
            cells = self.cells[self.cells["variant"].isin(names)]
            return cells.sort_values("ns_per_op").drop_duplicates(CASE)[[*CASE, "variant"]]

        pairs = fastest(variants).merge(fastest(rivals).rename(columns={"variant": "baseline"}), on=CASE)
        return self._ratios(pairs, "seconds", "clock")

    def misses_of_small_graphs(self, variant: str) -> list[Observation]:
        """Last-level misses per operation where the packed forest fits in that cache."""
        # The misses are those of the cache that a process gets, which can be far below the nominal one.
        measured = self.host.get("memory", {}).get("cache_bytes", math.inf)
        room = CACHE_SHARE_THAT_FITS * min(self.host.get("caches", {}).get("llc") or 0, measured)
        for source in ("perf", "simulated"):
            table = per_op(self.frame[self.frame["variant"] == variant], "llc_misses", source)
            if source == "simulated":
                table = table.assign(low=table["value"], high=table["value"])
            if len(table):
                return [
                    observation_of(row, variant, (row.value, row.low, row.high), source)
                    for row in table[table["workload"] == "cc"].itertuples()
                    if PACKED_BYTES_PER_VERTEX * self.recording.graphs[row.graph]["vertices"] <= room
                ]
        return []

    def failed_cas_shares(self, variants: Sequence[str]) -> list[Observation]:
        table = rate(
            self.frame[self.frame["variant"].isin(variants)], "cas_failures", "cas_attempts", "counted"
        )
        return [
            observation_of(row, row.variant, [row.value] * 3, "counted")
            for row in table[(table["threads"] > 1) & (table["workload"] == "cc")].itertuples()
        ]

    def traffic_correlations(self) -> list[Observation]:
        if self.miss_metric is None:
            return []
        metric, source = self.miss_metric
        points = traffic_points(self.frame, metric, source)
        ends = points.groupby(CASE).agg(
            fastest_high=("ns_high", "min"), slowest_low=("ns_low", "max"), rounds=("samples", "min")
        )
        fits = traffic_fits(points).join(ends, on=CASE)
        return [
            observation_of(
                row,
                f"{row.points} variants",
                [row.rho] * 3,
                f"{source} {metric} against clock",
                # Times that differ only by noise cannot be ranked.
                reliable=row.fastest_high < row.slowest_low
                and row.rounds >= MIN_ROUNDS
                and self.long_enough(row),
            )
            for row in fits[fits["points"] >= MIN_POINTS].itertuples()
        ]

    def modelled_rates(self, events: str, attempts: str) -> list[Observation]:
        """What the model says of machines that are not this one. Shown, never scored."""
        return [
            observation_of(row, f"{row.variant} on {machine}", [row.value] * 3, "simulated")
            for machine in sorted(self.modelled["machine"].unique())
            for row in rate(self.modelled, events, attempts, "simulated", machine).itertuples()
        ]
