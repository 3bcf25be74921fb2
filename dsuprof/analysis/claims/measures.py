"""The quantities that the claims are about, in terms of the variants that the paper measured."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from dsuprof.analysis.claims.evidence import SPARSE_EDGES_PER_VERTEX, Evidence
from dsuprof.analysis.claims.observations import Observation
from dsuprof.analysis.claims.scaling import beyond_one_socket, boruvka_against_cc
from dsuprof.analysis.metrics import Metric

RATIO, RATE, SHARE = "{:.2f}", "{:.3f}", "{:.5%}"
# The paper's Borůvka is still gaining at 8 threads on all of its machines.
MANY_THREADS = 8


@dataclass(frozen=True)
class Measure:
    what: str
    observations: Callable[[Evidence], list[Observation]]
    number_format: str = RATIO
    times_of: str = ""
    """For a ratio of times, the two sides."""
    where: str = ""

    @property
    def title(self) -> str:
        return f"{self.what} ({self.where})" if self.where else self.what

    @property
    def is_ratio(self) -> bool:
        return self.number_format == RATIO

    def only(self, where: str, keep: Callable[[Evidence, Observation], bool]) -> "Measure":
        def observations(evidence: Evidence) -> list[Observation]:
            return [each for each in self.observations(evidence) if keep(evidence, each)]

        return replace(self, where=where, observations=observations)

    def concurrently(self) -> "Measure":
        return self.only("several threads", lambda _, each: each.threads > 1)


def _name(sync: str, link: str, compaction: str = "splitting", options: str = "") -> str:
    layout = "implicit" if link in ("pseudorandom", "rem") else "packed"
    return f"{sync}-{link}-{compaction}-{layout}{options}"


COMPACTIONS = ("compression", "splitting", "halving")
LINKS, CONCURRENT_LINKS = ("size", "rank", "random", "pseudorandom"), ("rank", "pseudorandom")
SEQUENTIAL = [_name("seq", link, compaction) for link in LINKS for compaction in COMPACTIONS]
BASIC = [_name("cas", link, compaction) for link in CONCURRENT_LINKS for compaction in COMPACTIONS]
BEST_LOCK_FREE = [_name("plain", link, options="+ipc") for link in CONCURRENT_LINKS]
ELIDED = [_name("htm", link, options="+ipc") for link in CONCURRENT_LINKS] + [_name("htm", "rem", "splicing")]
SEQUENTIAL_REM = [_name("seq", "rem", compaction) for compaction in ("splitting", "splicing")]
CONCURRENT_REM = [_name(sync, "rem") for sync in ("cas", "volatile", "plain")]
PACKED, SPLIT, WIDE = (f"seq-random-splitting-{layout}" for layout in ("packed", "split", "wide"))
NEITHER, IPC, ER, BOTH = (_name("plain", "pseudorandom", options=on) for on in ("", "+ipc", "+er", "+ipc+er"))
WITHOUT_CAS = [_name(sync, link) for sync in ("volatile", "plain") for link in CONCURRENT_LINKS]
ALL_BUT_REM = [*BASIC, *WITHOUT_CAS, *BEST_LOCK_FREE, ER, BOTH]


def _time(what: str, pairs: Iterable[tuple[str, str]]) -> Measure:
    listed = list(pairs)
    return Measure(f"time of {what}", lambda evidence: evidence.time_ratios(listed), times_of=what)


def _best(what: str, variants: list[str], rivals: list[str]) -> Measure:
    return Measure(f"time of {what}", lambda evidence: evidence.best_ratios(variants, rivals), times_of=what)


def _links(link: str, baseline: str) -> Measure:
    pairs = ((_name("seq", link, each), _name("seq", baseline, each)) for each in COMPACTIONS)
    return _time(f"{link} ÷ {baseline}", pairs)


def _against_splitting(compaction: str) -> list[tuple[str, str]]:
    return [(_name("cas", link, compaction), _name("cas", link)) for link in CONCURRENT_LINKS]


def _against_cas(sync: str) -> Measure:
    pairs = ((_name(sync, link), _name("cas", link)) for link in CONCURRENT_LINKS)
    return _time(f"{sync} ÷ cas", pairs).concurrently()


def _sparse(evidence: Evidence, observation: Observation) -> bool:
    return observation.workload == "cc" and evidence.is_sparse(observation.graph)


split_misses = Measure("misses of packed ÷ split", lambda evidence: evidence.miss_ratios([(PACKED, SPLIT)]))
split_time = _time("packed ÷ split", [(PACKED, SPLIT)])
wide_misses = Measure("misses of packed ÷ wide", lambda evidence: evidence.miss_ratios([(PACKED, WIDE)]))
wide_time = _time("packed ÷ wide", [(PACKED, WIDE)])
AGAINST_PACKED = {"split": (split_misses, split_time), "wide": (wide_misses, wide_time)}
small_graph_misses = Measure(
    "misses per operation of a packed forest that fits in the cache",
    lambda evidence: evidence.misses_of_small_graphs(PACKED),
    RATE,
)
rank_time = _links("rank", "size")
pseudorandom_time = _links("pseudorandom", "random")
halving_time = _time("halving ÷ splitting", _against_splitting("halving")).concurrently()
compression_time = _time("compression ÷ splitting", _against_splitting("compression")).concurrently()
compression_load_misses = Measure(
    "load misses of compression ÷ splitting",
    lambda evidence: evidence.miss_ratios(
        _against_splitting("compression"), Metric("llc_load_misses", "perf")
    ),
).concurrently()
compression_misses = Measure(
    "misses of compression ÷ splitting",
    lambda evidence: evidence.miss_ratios(_against_splitting("compression")),
).concurrently()
failed_cas = Measure(
    "share of failed CAS", lambda evidence: evidence.failed_cas_shares(BASIC), SHARE, where="several threads"
)
second_try_time = _time("twotry ÷ splitting", _against_splitting("twotry")).concurrently()
modelled_failed_cas = Measure(
    "share of failed CAS in the model of another machine",
    lambda evidence: evidence.modelled_shares("cas_failure_share"),
    SHARE,
)
volatile_time, plain_time = _against_cas("volatile"), _against_cas("plain")
ipc_time = _time("+ipc ÷ neither option", [(IPC, NEITHER)]).concurrently()
er_time = _time("+er ÷ neither option", [(ER, NEITHER)]).concurrently()
ipc_against_best = _best("+ipc ÷ the best of the other three", [IPC], [NEITHER, ER, BOTH]).concurrently()
sequential_rem_time = _best("the best sequential Rem ÷ the best other", SEQUENTIAL_REM, SEQUENTIAL)
concurrent_rem_time = _best("the best Rem ÷ the best other", CONCURRENT_REM, ALL_BUT_REM).concurrently()
_elision_time = _best("the best htm ÷ the best plain +ipc", ELIDED, BEST_LOCK_FREE)
sparse_elision_time = _elision_time.only(
    f"several threads, cc, under {SPARSE_EDGES_PER_VERTEX} edges per vertex",
    lambda evidence, each: each.threads > 1 and _sparse(evidence, each),
)
other_elision_time = _elision_time.only(
    "several threads, other cases", lambda evidence, each: each.threads > 1 and not _sparse(evidence, each)
)
modelled_aborts = Measure(
    "share of aborted transactions in the model of another machine",
    lambda evidence: evidence.modelled_shares("tx_abort_share"),
    SHARE,
)
_BY_MISSES = "the variant that misses most ÷ least"
time_by_misses = Measure(f"time of {_BY_MISSES}", Evidence.times_by_misses, times_of=_BY_MISSES)
sockets_time = Measure(
    "best time on several sockets ÷ on one", lambda evidence: beyond_one_socket(evidence, BASIC)
)
_speedup = Measure(
    "speed-up of Borůvka ÷ of the median cc graph", lambda evidence: boruvka_against_cc(evidence, BASIC)
)
boruvka_speedup = _speedup.only(
    f"{MANY_THREADS} threads or more", lambda _, each: each.threads >= MANY_THREADS
)
boruvka_speedup_on_few = _speedup.only(
    "too few threads to score", lambda _, each: each.threads < MANY_THREADS
)
