"""The observations about scaling, which compare thread counts and workloads rather than variants."""

from collections.abc import Sequence
from typing import Any

from dsuprof.analysis.claims.evidence import MIN_ROUNDS, Evidence, observation_of
from dsuprof.analysis.claims.observations import Observation
from dsuprof.analysis.scaling import SERIES, speedups
from dsuprof.statistics.intervals import independent_ratio


def _times(cell: Any) -> tuple[float, float, float]:
    return cell.ns_per_op, cell.ns_low, cell.ns_high


def beyond_one_socket(evidence: Evidence, variants: Sequence[str]) -> list[Observation]:
    """The best time on several sockets over the best time on one."""
    sockets, cores = evidence.host.get("sockets") or 1, evidence.host.get("cores") or 0
    placement = evidence.recording.manifest.get("plan", {}).get("placement", "compact")
    if sockets < 2 or placement != "compact":
        return []
    cells = evidence.cells[evidence.cells["variant"].isin(variants) & (evidence.cells["workload"] == "cc")]
    observations = []
    for _, series in cells.sort_values("ns_per_op").groupby(SERIES):
        inside = series["threads"] <= cores // sockets
        if inside.any() and not inside.all():
            one, several = series[inside].iloc[0], series[~inside].iloc[0]
            ratio = independent_ratio(_times(several), _times(one)).tolist()
            label = f"{one.variant}: {several.threads} ÷ {one.threads} threads"
            reliable = one.samples >= MIN_ROUNDS and not (one.too_short or several.too_short)
            observations.append(observation_of(several, label, (*ratio, one.samples), "clock", reliable))
    return observations


def boruvka_against_cc(evidence: Evidence, variants: Sequence[str]) -> list[Observation]:
    """Each Borůvka speed-up over that of the median `cc` graph, at the most threads both ran on."""
    cells = evidence.cells[evidence.cells["variant"].isin(variants)]
    if cells.empty:
        return []
    table = speedups(cells)
    cc, boruvka = (table[table["workload"] == workload] for workload in ("cc", "boruvka"))
    most = max(set(cc["threads"]) & set(boruvka["threads"]), default=0)
    observations = []
    for row in boruvka[boruvka["threads"] == most].itertuples():
        alike = (
            (cc["variant"] == row.variant)
            & (cc["threads"] == most)
            & (cc["base_threads"] == row.base_threads)
        )
        if alike.any():
            typical = cc[alike].sort_values("ratio").iloc[(alike.sum() - 1) // 2]
            ratio = independent_ratio((row.ratio, row.low, row.high), typical[["ratio", "low", "high"]])
            rounds = cells["samples"].min()
            reliable = rounds >= MIN_ROUNDS and not cells["small_graph"][row.Index]
            observations.append(
                observation_of(row, row.variant, (*ratio.tolist(), rounds), "clock", reliable)
            )
    return observations
