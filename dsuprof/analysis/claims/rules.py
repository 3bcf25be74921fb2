"""The eleven claims and the rule for each. The thresholds come from the paper's words, not from any run."""

from dataclasses import dataclass

from dsuprof.analysis.claims import measures
from dsuprof.analysis.claims.measures import MANY_THREADS, Measure
from dsuprof.analysis.claims.verdicts import Band, Quantifier

EVERY, MEAN, SOME = Quantifier.EVERY, Quantifier.MEAN, Quantifier.SOME

LESS, MORE = Band(high=0.99), Band(low=1.01)
NO_LESS, NO_MORE = Band(low=0.99), Band(high=1.01)
ALIKE, NO_REAL_GAIN = Band(0.9, 1.1), Band(low=0.95)
SLIGHTLY_LESS, SLIGHTLY_MORE = Band(0.75, 0.99), Band(1.01, 1.25)
# Streaming the edges alone costs 0.14 misses per operation.
HARDLY_ANY_MISSES = Band(high=0.25, of_ratios=False)
FAILED_CAS_BOUND = 0.002 / 100

TIMES = "timings of these variants, which the recording lacks"
MISSES = "measured misses of these variants, which the recording lacks"
CACHED = "measured misses on graphs that fit in the cache that a process gets"
LOAD_COUNTERS = "hardware counters of load misses, on at least 2 CPUs"
LARGE = "counts on at least 2 CPUs, on graphs of at least half the paper's size"
THREADS = "runs of these variants on at least 2 CPUs"
TSX = "timings of the htm variants, so Intel RTM (TSX) and at least 2 CPUs"
POINTS = "variants whose measured misses differ by a fifth on one graph"
SOCKETS = "timings within one socket and beyond it, with compact placement"
MANY_CPUS = f"timings of both workloads on at least {MANY_THREADS} CPUs"


@dataclass(frozen=True)
class ClaimPart:
    statement: str
    paper: str
    """The paper's figure. Its text mostly gives words, and leaves the numbers to its plots."""
    measure: Measure
    band: Band
    quantifier: Quantifier = MEAN
    needs: str = TIMES
    aside: bool = False
    """A remark beside the claim. If it cannot be measured, the other parts decide."""

    @property
    def rule(self) -> str:
        return (
            f"{self.measure.title}: {self.band.describe(self.measure.number_format)} {self.quantifier.value}"
        )


@dataclass(frozen=True)
class Claim:
    """`context` is shown beside the verdict and has no say in it."""

    number: int
    statement: str
    parts: list[ClaimPart]
    figures: tuple[int, ...]
    context: tuple[Measure, ...] = ()


CLAIMS = (
    Claim(
        1,
        "Packed has fewer cache misses than split, and is faster. Small graphs hardly miss.",
        [
            ClaimPart(
                "Packed has fewer misses than split",
                "“much fewer”",
                measures.split_misses,
                LESS,
                needs=MISSES,
            ),
            ClaimPart("Packed is faster than split", "“significantly”", measures.split_time, LESS),
            ClaimPart(
                "Small graphs hardly miss",
                "“almost no” misses",
                measures.small_graph_misses,
                HARDLY_ANY_MISSES,
                needs=CACHED,
                aside=True,
            ),
            ClaimPart(
                "Packed has fewer misses than wide",
                "“much fewer”",
                measures.wide_misses,
                LESS,
                needs=MISSES,
                aside=True,
            ),
            ClaimPart("Packed is faster than wide", "“significantly”", measures.wide_time, LESS, aside=True),
        ],
        figures=(1,),
    ),
    Claim(
        2,
        "Rank and size linking perform alike.",
        [ClaimPart("Rank and size are alike", "about 1", measures.rank_time, ALIKE)],
        figures=(2,),
    ),
    Claim(
        3,
        "Pseudo-random priorities slightly beat stored random ones.",
        [ClaimPart("Pseudo-random beats random", "“slightly”", measures.pseudorandom_time, SLIGHTLY_LESS)],
        figures=(2,),
    ),
    Claim(
        4,
        "Splitting and halving perform alike. Compression is slower, with about 7 times the load misses.",
        [
            ClaimPart(
                "Halving and splitting are alike", "about 1", measures.halving_time, ALIKE, needs=THREADS
            ),
            ClaimPart("Compression is slower", "above 1", measures.compression_time, MORE, needs=THREADS),
            ClaimPart(
                "Compression has more load misses",
                "about 7",
                measures.compression_load_misses,
                Band(3.5, 14),
                needs=LOAD_COUNTERS,
                aside=True,
            ),
        ],
        figures=(3, 4),
        context=(measures.compression_misses,),
    ),
    Claim(
        5,
        "At most 0.002% of CAS operations fail.",
        [
            ClaimPart(
                "Hardly any CAS fails",
                "at most 0.002%",
                measures.failed_cas,
                Band(high=FAILED_CAS_BOUND, of_ratios=False),
                EVERY,
                LARGE,
            ),
            ClaimPart(
                "A second try is not worth it",
                "“no reason” for one",
                measures.second_try_time,
                NO_REAL_GAIN,
                needs=THREADS,
                aside=True,
            ),
        ],
        figures=(5,),
        context=(measures.modelled_failed_cas,),
    ),
    Claim(
        6,
        "Volatile writes are no better than CAS for compaction. Plain writes are up to 40% faster.",
        [
            ClaimPart(
                "Volatile writes do not beat CAS",
                "about 1 or more",
                measures.volatile_time,
                NO_REAL_GAIN,
                needs=THREADS,
            ),
            ClaimPart(
                "Plain writes can beat CAS", "up to 40% faster", measures.plain_time, LESS, SOME, THREADS
            ),
        ],
        figures=(6,),
    ),
    Claim(
        7,
        "IPC helps everywhere. ER is mixed. IPC without ER is best.",
        [
            ClaimPart("+ipc helps everywhere", "“significantly”", measures.ipc_time, LESS, EVERY, THREADS),
            ClaimPart("+er helps somewhere", "below 1", measures.er_time, LESS, SOME, THREADS),
            ClaimPart("+er does not help everywhere", "1 or more", measures.er_time, NO_LESS, SOME, THREADS),
            ClaimPart("+ipc alone is best", "1 or less", measures.ipc_against_best, NO_MORE, needs=THREADS),
        ],
        figures=(7,),
    ),
    Claim(
        8,
        "Rem is the fastest sequentially, and slightly behind the best concurrently.",
        [
            ClaimPart("Rem is the fastest sequentially", "1 or less", measures.sequential_rem_time, NO_MORE),
            ClaimPart(
                "Rem is behind concurrently",
                "“slightly”",
                measures.concurrent_rem_time,
                SLIGHTLY_MORE,
                needs=THREADS,
            ),
        ],
        figures=(2, 8),
    ),
    Claim(
        9,
        "Lock elision wins on sparse graphs and is close elsewhere.",
        [
            ClaimPart(
                "Elision wins on sparse graphs",
                "“significantly”",
                measures.sparse_elision_time,
                LESS,
                needs=TSX,
            ),
            ClaimPart(
                "Elision is close elsewhere",
                "“not much worse”",
                measures.other_elision_time,
                Band(high=1.25),
                needs=TSX,
            ),
        ],
        figures=(9, 10),
        context=(measures.modelled_aborts,),
    ),
    Claim(
        10,
        "Cache misses per operation are a critical factor in run time.",
        [ClaimPart("More misses take longer", "above 1", measures.time_by_misses, MORE, needs=POINTS)],
        figures=(1, 2),
    ),
    Claim(
        11,
        "Scaling stops at the socket boundary, and Borůvka scales worse than cc.",
        [
            ClaimPart(
                "Scaling stops at the socket",
                "1 or more",
                measures.sockets_time,
                Band(low=0.9),
                needs=SOCKETS,
            ),
            ClaimPart("Borůvka scales worse", "below 1", measures.boruvka_speedup, LESS, needs=MANY_CPUS),
        ],
        figures=(3, 4),
        context=(measures.boruvka_speedup_on_few,),
    ),
)
