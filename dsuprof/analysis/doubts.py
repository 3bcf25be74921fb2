"""What could change a recommendation's winner."""

from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

import pandas as pd

from dsuprof.analysis.recommendation import Recommendation
from dsuprof.recording.store.schema import ContenderEntry, FailureEntry
from dsuprof.statistics.outcomes import NEGLIGIBLE, TOO_NOISY

SAFE_LEAD = 1.25
"""A smaller one may not outlast a change in the machine's other users."""
LEAD_BEYOND_ADDRESS = 1.1


class Kind(Enum):
    """The gravest first."""

    TOO_SHORT = auto()
    FAILED = auto()
    NOISY = auto()
    BEATEN = auto()
    VANISHED = auto()
    STARVED = auto()
    STAGGERED = auto()
    FALLBACK_LOCK = auto()
    ON_THE_KNEE = auto()
    CALL_COST = auto()
    ADDRESS = auto()


class Doubt(NamedTuple):
    kind: Kind
    variants: Sequence[str] = ()
    graphs: Sequence[str] = ()


def _about(kind: Kind, rows: pd.DataFrame, column: str = "variant") -> Iterator[Doubt]:
    if len(rows):
        yield Doubt(
            kind, list(rows[column].unique()), list(rows["graph"].unique()) if "graph" in rows else ()
        )


def doubts(
    found: Recommendation,
    failures: Sequence[FailureEntry],
    on_the_knee: Sequence[str],
    contenders: Mapping[str, ContenderEntry],
) -> Iterator[Doubt]:
    cells, rivals = found.cells, found.ranking.iloc[1:]
    own, others = cells[cells["variant"] == found.winner], cells[cells["variant"] != found.winner]
    slower = others[(others["leader"] == found.winner) & ~others["tie"]]
    is_close = others["variant"].isin(rivals.loc[~(rivals["low"] >= SAFE_LEAD), "variant"])

    if found.too_short:
        yield Doubt(Kind.TOO_SHORT)
    failed = {str(each.get("variant")) for each in failures if each.get("workload") in (found.workload, None)}
    if lacking := sorted(failed - set(found.ranking["variant"])):
        yield Doubt(Kind.FAILED, lacking)
    yield from _about(Kind.NOISY, rivals[rivals["outcome"] == TOO_NOISY])
    yield from _about(Kind.BEATEN, own[~own["tie"]], "leader")
    least = slower[["quiet_ratio", "busy_ratio", "drift_low"]].min(axis="columns")
    yield from _about(Kind.VANISHED, slower[least <= 1 + NEGLIGIBLE])
    mostly = 2 * others["starved_runs"] >= others["samples"]
    yield from _about(Kind.STARVED, others[others["starved"] & (is_close | mostly)])
    yield from _about(Kind.STAGGERED, cells[cells["staggered"]])
    yield from _about(Kind.FALLBACK_LOCK, own[own["aborting"]])
    yield from _about(Kind.ON_THE_KNEE, slower[is_close[slower.index] & slower["graph"].isin(on_the_knee)])
    yield from _contender_doubts(found, contenders)


def _contender_doubts(found: Recommendation, contenders: Mapping[str, ContenderEntry]) -> Iterator[Doubt]:
    slower = found.ranking[~found.ranking["tie"]]
    call_ns = slower["variant"].map({name: entry.get("call_ns") for name, entry in contenders.items()})
    least_lag = (slower["low"] - 1) * found.ranking["ns_per_op"].iloc[0]
    called = least_lag <= call_ns.astype(float) / found.threads
    yield from _about(Kind.CALL_COST, slower[called])
    unmoved = slower["variant"].isin(contenders) | (found.winner in contenders)
    yield from _about(Kind.ADDRESS, slower[unmoved & (slower["low"] < LEAD_BEYOND_ADDRESS) & ~called])
