"""A winner beside its rival: what each does in an operation, and what that says about the win."""

from dataclasses import dataclass
from enum import Enum, auto

import pandas as pd

from dsuprof.analysis.breakdown import like_the_clock
from dsuprof.analysis.causes.counts import COUNTS, LOADS, operation_counts
from dsuprof.analysis.causes.traffic import MIN_SPREAD, hides_misses, is_transactional
from dsuprof.analysis.metrics import IN_FLIGHT, PROBED_MISSES, TIME_PARTS, TOTAL, Metric
from dsuprof.analysis.misses import MISS_NAMES, REACHES_MEMORY
from dsuprof.analysis.recommendation import Recommendation
from dsuprof.analysis.results import Results
from dsuprof.recording.store.format import FOREST_MISSES, PROBED
from dsuprof.statistics.intervals import Estimate

NEXT_TO_NONE = 0.005
"""Per operation."""
MANY_LOST = 0.25
_REPLAYS_THAT_EXPLAIN = 0.25
_LOST = Metric(f"{FOREST_MISSES}_lost", PROBED)


class Cause(Enum):
    UNRECORDED = auto()
    REPLAYED = auto()
    HIDES_MISSES = auto()
    LOST_PREFETCHES = auto()
    NO_TRANSACTIONS = auto()
    FEWER = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Contrast:
    """On one graph. Each pair of numbers is the winner's and the rival's, per operation."""

    winner: str
    rival: str
    graph: str
    ns: tuple[float, float]
    misses: Metric | None
    counts: dict[Metric, tuple[float, float]]
    """Those that both have. The misses come first."""
    lost_share: float
    """Of the winner's misses, those that it waited for although it had prefetched them."""
    replayed: dict[Metric, tuple[float, float]]
    """The parts of the time and the misses in flight, where both have them."""
    savings: dict[Metric, Estimate]
    """The rival's parts and misses less the winner's."""

    @property
    def parts_by_saving(self) -> list[Metric]:
        return sorted(set(TIME_PARTS) & self.replayed.keys(), key=lambda part: -self.savings[part].value)

    @property
    def fewer(self) -> list[Metric]:
        """Probed misses move from run to run, so a gap whose interval reaches 0 is none."""
        doubtful = [PROBED_MISSES] if self.savings[PROBED_MISSES].low <= 0 else []
        return [
            metric
            for metric, (ours, theirs) in self.counts.items()
            if theirs - ours > max(MIN_SPREAD * theirs, NEXT_TO_NONE) and metric not in doubtful
        ]

    @property
    def cause(self) -> Cause:
        # One part alone explains the lead only if it is most of it.
        saved = [self.savings[part].value for part in self.parts_by_saving]
        if (
            saved
            and saved[0] > 0
            and (len(saved) == len(TIME_PARTS) or 2 * saved[0] > self.ns[1] - self.ns[0])
        ):
            return Cause.REPLAYED
        if not self.counts:
            return Cause.UNRECORDED
        rival_waits = self.misses is None or self.counts[self.misses][1] >= REACHES_MEMORY
        if hides_misses(self.winner) and not hides_misses(self.rival) and rival_waits:
            return Cause.LOST_PREFETCHES if self.lost_share > MANY_LOST else Cause.HIDES_MISSES
        if is_transactional(self.rival) and not is_transactional(self.winner):
            return Cause.NO_TRANSACTIONS
        return Cause.FEWER if self.fewer else Cause.UNKNOWN


def _contrast(results: Results, pair: pd.DataFrame) -> Contrast:
    """`pair` is the winner's row of the table, and then the rival's."""
    values, chosen = operation_counts(results, pair)
    work = {metric: values[name] for name, metric in chosen.items() if name not in MISS_NAMES}
    if "instructions" not in chosen:
        work = {LOADS: results.of(LOADS, pair)} | work
    misses = results.miss_metric(pair, or_modelled=True)
    if misses and results.of(misses, pair).isna().any():
        misses = None
    counts = ({misses: results.of(misses, pair)} if misses else {}) | work
    lost, probed = (results.of(metric, pair).iloc[0] for metric in (_LOST, PROBED_MISSES))
    replayed = {metric: results.of(metric, pair) for metric in (*TIME_PARTS, IN_FLIGHT)}
    if not like_the_clock(results, pair, _REPLAYS_THAT_EXPLAIN).all():
        replayed = {}
    behind = pair.tail(1).assign(baseline=pair["variant"].iloc[0])
    savings = {
        metric: Estimate._make([*results.differences(behind, metric).iloc[0], 0])
        for metric in (*TIME_PARTS, PROBED_MISSES)
    }
    return Contrast(
        winner=pair["variant"].iloc[0],
        rival=pair["variant"].iloc[1],
        graph=pair["graph"].iloc[0],
        ns=tuple(pair["ns_per_op"]),
        misses=misses,
        counts={metric: tuple(both) for metric, both in counts.items() if both.notna().all()},
        lost_share=lost / probed if probed >= REACHES_MEMORY else 0,
        replayed={metric: tuple(both) for metric, both in replayed.items() if both.notna().all()},
        savings=savings,
    )


def contrasts(results: Results, found: Recommendation) -> list[Contrast]:
    """With the named baseline, or else the nearest clearly slower variant. One that was counted comes first.

    There is one for each graph, or none if nothing is slower. Those with counts come first, and of them the
    one with the greatest saving.
    """
    slower, cells = found.ranking.loc[~found.ranking["tie"], "variant"], found.cells
    if slower.empty:
        return []
    slower = pd.concat([slower[slower == results.baseline], slower])
    is_counted = operation_counts(results, cells)[0][list(COUNTS)].notna().any(axis="columns")
    counted = cells.loc[
        is_counted | results.of(LOADS, cells).fillna(results.of(TOTAL, cells)).notna(), "variant"
    ]
    rival = next(iter(slower[slower.isin(counted)]), slower.iloc[0])
    both = pd.concat([cells[cells["variant"] == name] for name in (found.winner, rival)])
    each = [_contrast(results, pair) for _, pair in both.groupby("graph", sort=False)]
    return sorted(each, key=lambda pair: (not (pair.counts or pair.replayed), pair.ns[0] - pair.ns[1]))
