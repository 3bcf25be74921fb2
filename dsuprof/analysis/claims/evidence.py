"""The observations that one host's table of results offers: ratios and rates, each on one graph."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from dsuprof.analysis.causes.traffic import traffic_points
from dsuprof.analysis.cells import CASE, PAIR
from dsuprof.analysis.claims.observations import Observation
from dsuprof.analysis.metrics import TIME, Metric
from dsuprof.analysis.misses import FEW_MISSES, LAST_LEVEL, most_direct
from dsuprof.analysis.ratios import round_ratios
from dsuprof.analysis.results import TOO_FEW_MISSES
from dsuprof.analysis.summary import results_of
from dsuprof.host.knee import PACKED_BYTES
from dsuprof.recording.store.format import SIMULATED
from dsuprof.recording.store.reader import Recording

MIN_ROUNDS = 3
# The paper's own line: 4 M vertices take 16 MB of its 24.75 MB.
CACHE_SHARE_THAT_FITS = 2 / 3
SPARSE_EDGES_PER_VERTEX = 3
# Half of the paper's smallest graph for cc. Failures hardly grow with a graph, so their share falls.
EDGES_FOR_A_SHARE = 8_400_000
MISSES_THAT_DIFFER = 1.2

Pairs = Iterable[tuple[str, str]]


def observation_of(
    row: Any, label: str, estimate: Sequence[float], source: str, reliable: bool = True, rounds: Any = ()
) -> Observation:
    """`estimate` is the value, its two ends and the number of its rounds."""
    value, low, high, n = estimate
    if not reliable:
        low = high = math.nan
    case = row.workload, row.graph, int(row.threads)
    return Observation(*case, label, value, low, high, source, tuple(rounds), n=int(n))


class Evidence:
    def __init__(self, recording: Recording, host: str) -> None:
        self.recording = recording
        self.host = recording.hosts.get(host, {})
        self.results = results_of(recording, host=host)
        # More threads than CPUs measure the scheduler.
        table = self.results.table
        self._rows = table[table["threads"] <= self.host.get("usable_cpus", math.inf)]
        self.cells = self._rows.dropna(subset="ns_per_op")

    def is_sparse(self, graph: str) -> bool:
        size = self.recording.graphs[graph]
        return size["edges"] < SPARSE_EDGES_PER_VERTEX * size["vertices"]

    def _ratios(self, pairs: pd.DataFrame, metric: Metric) -> dict[tuple, Observation]:
        """By PAIR."""
        ratios = self.results.ratios(pairs, metric)
        ratios = ratios[ratios["threads"].isin(self._rows["threads"]) & (ratios["reason"] != TOO_FEW_MISSES)]
        by_round = round_ratios(self.results.rounds(metric), ratios).sort_values("sample")
        rounds = by_round.groupby(PAIR, observed=True)["value"].agg(list)
        found = {}
        for row in ratios.sort_values(PAIR).itertuples():
            pair, estimate = tuple(getattr(row, key) for key in PAIR), (row.ratio, row.low, row.high, row.n)
            label = f"{row.variant} ÷ {row.baseline}"
            if metric.source == SIMULATED:
                observation = observation_of(row, label, estimate, metric.source)
            else:
                reliable = row.n >= MIN_ROUNDS and not row.reason
                observation = observation_of(row, label, estimate, metric.source, reliable, rounds[pair])
            found[pair] = observation._replace(pair=(row.variant, row.baseline))
        return found

    def time_ratios(self, pairs: Pairs) -> list[Observation]:
        """A pair that ran too few rounds counts only if its case has no better one."""
        found = self._ratios(pd.DataFrame(pairs, columns=["variant", "baseline"]), TIME).values()
        sound_cases = {each[:3] for each in found if each.is_sound}
        return [each for each in found if each.is_sound or each[:3] not in sound_cases]

    def miss_ratios(self, pairs: Pairs, metric: Metric | None = None) -> list[Observation]:
        metric = metric or self.results.misses
        if metric is None:
            return []
        return list(self._ratios(pd.DataFrame(pairs, columns=["variant", "baseline"]), metric).values())

    def best_ratios(self, variants: Sequence[str], rivals: Sequence[str]) -> list[Observation]:
        """The fastest of `variants` over the fastest of `rivals`, as the ranking of each case orders them."""
        ranked = self.cells.join(self.results.ranking["lag"], how="inner", validate="1:1")

        def fastest(names: Sequence[str]) -> pd.DataFrame:
            cells = ranked[ranked["variant"].isin(names)]
            return cells.sort_values("lag").drop_duplicates(CASE)[[*CASE, "variant"]]

        best_rivals = fastest(rivals).rename(columns={"variant": "baseline"})
        pairs = fastest(variants).merge(best_rivals, on=CASE, validate="1:1")
        cases, observations = self.results.rounds(TIME).groupby(CASE, observed=True), []
        for (*case, variant, baseline), found in self._ratios(pairs, TIME).items():
            times = cases.get_group(tuple(case)).pivot(index="sample", columns="variant", values="value")
            times = times.dropna(subset=[variant, baseline]).dropna(axis="columns")
            sides = (times.filter(items=names).T.to_numpy().tolist() for names in (variants, rivals))
            observations.append(found._replace(sides=tuple(sides)))
        return observations

    def _of_cells(self, rows: pd.DataFrame, metric: Metric) -> list[Observation]:
        runs = self.results.rounds(metric).sort_values("sample").groupby("cell")["per_op"]
        return [
            observation_of(
                row,
                row.variant,
                (row.value, row.low, row.high, row.n),
                metric.source,
                row.n >= MIN_ROUNDS,
                runs.get_group(row.Index),
            )
            for row in self.results.having(metric, rows).itertuples()
        ]

    def misses_of_small_graphs(self, variant: str) -> list[Observation]:
        """Measured last-level misses per operation, where the packed forest fits in that cache."""
        metric = most_direct(LAST_LEVEL, lambda each: self.results.of(each, self.cells))
        if metric is None or metric.source == SIMULATED:
            return []
        # The misses are those of the cache that a process gets, which can be far below the nominal one.
        measured = self.host.get("memory", {}).get("cache_bytes", math.inf)
        room = CACHE_SHARE_THAT_FITS * min(self.host.get("caches", {}).get("llc") or 0, measured)
        graphs = self.recording.graphs
        small = [label for label in graphs if PACKED_BYTES * graphs[label]["vertices"] <= room]
        cells = self.cells[self.cells["graph"].isin(small) & (self.cells["variant"] == variant)]
        return self._of_cells(cells.query("workload == 'cc'"), metric)

    def failed_cas_shares(self, variants: Sequence[str]) -> list[Observation]:
        large = [graph for graph, size in self.recording.graphs.items() if size["edges"] >= EDGES_FOR_A_SHARE]
        rows = self._rows[self._rows["variant"].isin(variants) & self._rows["graph"].isin(large)]
        rows = rows.query("threads > 1 and workload == 'cc'")
        return self._of_cells(rows, Metric("cas_failure_share", "counted"))

    def times_by_misses(self) -> list[Observation]:
        """In each case, the time of the variant that misses most over that of the one that misses least.

        The paper has no variant that hides its misses.
        """
        metric = self.results.misses
        if metric is None:
            return []
        points = (
            traffic_points(self.results, self.cells, metric).query("not hides_misses").sort_values("misses")
        )
        points = points[2 * points["samples"] >= points.groupby(CASE)["samples"].transform("max")]
        ends = points.groupby(CASE, as_index=False).agg(
            variant=("variant", "last"),
            baseline=("variant", "first"),
            most=("misses", "last"),
            least=("misses", "first"),
        )
        differ = ends["most"] >= MISSES_THAT_DIFFER * ends["least"].clip(lower=FEW_MISSES)
        observations = self._ratios(ends.loc[differ, PAIR], TIME).values()
        return [each._replace(ordered_by=metric.source) for each in observations]

    def modelled_shares(self, name: str) -> list[Observation]:
        """What the model says of machines that are not this one. Shown, never scored."""
        return [
            observation_of(
                row, f"{row.variant} on {metric.machine}", (row.value, row.value, row.value, 1), SIMULATED
            )
            for metric in self.results.metrics
            if metric.name == name and metric.machine not in ("", "host")
            for row in self.results.having(metric).itertuples()
        ]
