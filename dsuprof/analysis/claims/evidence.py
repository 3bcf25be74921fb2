"""The observations that one host's samples offer: ratios and rates, each on one graph."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from dsuprof.analysis.causes.traffic import traffic_points
from dsuprof.analysis.cells import (
    CASE,
    CELL,
    FEW_MISSES,
    cell_table,
    metric_rows,
    per_op,
    rate,
    recorded_miss_levels,
)
from dsuprof.analysis.claims.observations import Observation
from dsuprof.analysis.layouts import PACKED_BYTES_PER_VERTEX
from dsuprof.analysis.ratios import pair_ratios, round_ratios
from dsuprof.recording.store.reader import Recording
from dsuprof.statistics.intervals import median_interval

MIN_ROUNDS = 3
# The paper's own line: 4 M vertices take 16 MB of its 24.75 MB.
CACHE_SHARE_THAT_FITS = 2 / 3
SPARSE_EDGES_PER_VERTEX = 3
# Half of the paper's smallest graph for cc. Failures hardly grow with a graph, so their share falls.
EDGES_FOR_A_SHARE = 8_400_000
MISSES_THAT_DIFFER = 1.2

Pairs = Iterable[tuple[str, str]]
_PAIR = [*CASE, "variant", "baseline"]


def observation_of(
    row: Any, label: str, estimate: Sequence[float], source: str, reliable: bool = True, rounds: Any = ()
) -> Observation:
    value, low, high = estimate if reliable else (estimate[0], math.nan, math.nan)
    return Observation(row.workload, row.graph, int(row.threads), label, value, low, high, source, (*rounds,))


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
        self.miss_metric = next(iter(recorded_miss_levels(self.frame)), ("", ""))
        """The deepest level, from the most direct source."""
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
        rounds = (
            round_ratios(rows, pairs).sort_values("sample").groupby(_PAIR, observed=True)["value"].agg(list)
        )
        return [
            observation_of(
                row,
                f"{row.variant} ÷ {row.baseline}",
                (row.ratio, row.low, row.high),
                source,
                source == "simulated"
                or (row.n >= MIN_ROUNDS and (source != "clock" or self.long_enough(row))),
                () if source == "simulated" else row.value,
            )
            for row in pair_ratios(rows, pairs).join(rounds, on=_PAIR).itertuples()
        ]

    def time_ratios(self, pairs: Pairs) -> list[Observation]:
        return self._ratios(pd.DataFrame(pairs, columns=["variant", "baseline"]), "seconds", "clock")

    def miss_ratios(self, pairs: Pairs, level: tuple[str, str] | None = None) -> list[Observation]:
        """Where the baseline misses at all."""
        level = level or self.miss_metric
        misses = per_op(self.frame, *level).rename(columns={"variant": "baseline"})
        cases = misses.loc[misses["value"] >= FEW_MISSES, [*CASE, "baseline"]]
        return self._ratios(cases.merge(pd.DataFrame(pairs, columns=["variant", "baseline"])), *level)

    def best_ratios(self, variants: Sequence[str], rivals: Sequence[str]) -> list[Observation]:
        """The fastest of `variants` over the fastest of `rivals`, chosen anew in each case."""

        def fastest(names: Sequence[str]) -> pd.DataFrame:
            cells = self.cells[self.cells["variant"].isin(names)]
            return cells.sort_values("ns_per_op").drop_duplicates(CASE)[[*CASE, "variant"]]

        pairs = fastest(variants).merge(fastest(rivals).rename(columns={"variant": "baseline"}), on=CASE)
        cases = metric_rows(self.frame, "seconds", "clock").groupby(CASE[1:], observed=True)

        def with_sides(found: Observation) -> Observation:
            times = cases.get_group(found[:3]).pivot(index="sample", columns="variant", values="value")
            times = times.dropna(subset=found.label.split(" ÷ ")).dropna(axis="columns")
            sides = (times.filter(items=names).T.to_numpy().tolist() for names in (variants, rivals))
            return found._replace(sides=tuple(sides))

        return [with_sides(each) for each in self._ratios(pairs, "seconds", "clock")]

    def _of_runs(self, rows: pd.DataFrame, source: str) -> list[Observation]:
        """One for each cell, from its runs' values."""
        observations = []
        for _, runs in rows.sort_values("sample").groupby(CELL, observed=True):
            cell, values = runs.iloc[0], runs["value"]
            estimate, enough = median_interval(values)[:3], len(values) >= MIN_ROUNDS
            observations.append(observation_of(cell, cell.variant, estimate, source, enough, values))
        return observations

    def misses_of_small_graphs(self, variant: str) -> list[Observation]:
        """Measured last-level misses per operation, where the packed forest fits in that cache."""
        metric, source = self.miss_metric
        if source == "simulated" or not metric.startswith(("forest", "llc")):
            return []
        # The misses are those of the cache that a process gets, which can be far below the nominal one.
        measured = self.host.get("memory", {}).get("cache_bytes", math.inf)
        room = CACHE_SHARE_THAT_FITS * min(self.host.get("caches", {}).get("llc") or 0, measured)
        small = [
            g
            for g, size in self.recording.graphs.items()
            if PACKED_BYTES_PER_VERTEX * size["vertices"] <= room
        ]
        rows = metric_rows(self.frame, metric, source).merge(self.cells[[*CELL, "ops"]], on=CELL)
        rows = rows[rows["graph"].isin(small) & (rows["variant"] == variant) & (rows["workload"] == "cc")]
        return self._of_runs(rows.assign(value=rows["value"] / rows["ops"]), source)

    def failed_cas_shares(self, variants: Sequence[str]) -> list[Observation]:
        large = [graph for graph, size in self.recording.graphs.items() if size["edges"] >= EDGES_FOR_A_SHARE]
        frame = self.frame[self.frame["variant"].isin(variants) & self.frame["graph"].isin(large)]
        frame = frame[(frame["threads"] > 1) & (frame["workload"] == "cc")]
        failed, tried = (metric_rows(frame, metric, "counted") for metric in ("cas_failures", "cas_attempts"))
        runs = failed.merge(tried[tried["value"] > 0], on=[*CELL, "sample"], suffixes=("", "_tried"))
        return self._of_runs(runs.assign(value=runs["value"] / runs["value_tried"]), "counted")

    def times_by_misses(self) -> list[Observation]:
        """In each case, the time of the variant that misses most over that of the one that misses least."""
        points = traffic_points(self.frame, *self.miss_metric).sort_values("misses")
        points = points[2 * points["samples"] >= points.groupby(CASE)["samples"].transform("max")]
        ends = points.groupby(CASE, as_index=False).agg(
            variant=("variant", "last"),
            baseline=("variant", "first"),
            most=("misses", "last"),
            least=("misses", "first"),
        )
        differ = ends["most"] >= MISSES_THAT_DIFFER * ends["least"].clip(lower=FEW_MISSES)
        observations = self._ratios(ends.loc[differ, _PAIR], "seconds", "clock")
        return [each._replace(source=f"clock, by {self.miss_metric[1]} misses") for each in observations]

    def modelled_rates(self, events: str, attempts: str) -> list[Observation]:
        """What the model says of machines that are not this one. Shown, never scored."""
        return [
            observation_of(row, f"{row.variant} on {machine}", [row.value] * 3, "simulated")
            for machine in sorted(self.modelled["machine"].unique())
            for row in rate(self.modelled, events, attempts, "simulated", machine).itertuples()
        ]
