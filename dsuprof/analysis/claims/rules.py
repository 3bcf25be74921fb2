"""The eleven claims and the rule for each. The thresholds come from the paper's words, not from any run."""

from dataclasses import dataclass

from dsuprof.analysis.claims import measures
from dsuprof.analysis.claims.measures import MANY_THREADS, Measure
from dsuprof.analysis.claims.verdicts import Band, Quantifier

EVERY, MOST, SOME = Quantifier.EVERY, Quantifier.MOST, Quantifier.SOME

LESS, MORE = Band(high=0.99), Band(low=1.01)
NO_LESS, NO_MORE = Band(low=0.99), Band(high=1.01)
ALIKE = Band(0.9, 1.1)
SLIGHTLY_LESS, SLIGHTLY_MORE = Band(0.75, 0.99), Band(1.01, 1.25)
# Streaming the edges alone costs 0.14 misses per operation.
HARDLY_ANY_MISSES = Band(high=0.25)
FAILED_CAS_BOUND = 0.002 / 100

TIMES = "timings of these variants, which the recording lacks"
MISSES = "cache misses of these variants, which the recording lacks"
CACHED = "last-level misses on graphs that fit in that cache"
THREADS = "runs of these variants on at least 2 CPUs"
TSX = "timings of the htm variants, so Intel RTM (TSX) and at least 2 CPUs"
POINTS = "both misses and times of five variants on one graph"
SOCKETS = "timings within one socket and beyond it, with compact placement"
MANY_CPUS = f"timings of both workloads on at least {MANY_THREADS} CPUs"


@dataclass(frozen=True)
class ClaimPart:
    statement: str
    measure: Measure
    band: Band
    quantifier: Quantifier = MOST
    needs: str = TIMES

    @property
    def rule(self) -> str:
        return (
            f"{self.measure.what}: {self.band.describe(self.measure.number_format)} {self.quantifier.value}"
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
            ClaimPart("Packed has fewer misses", measures.packed_misses, LESS, needs=MISSES),
            ClaimPart("Packed is faster", measures.packed_time, LESS),
            ClaimPart(
                "Small graphs hardly miss", measures.small_graph_misses, HARDLY_ANY_MISSES, needs=CACHED
            ),
        ],
        figures=(1,),
    ),
    Claim(
        2,
        "Rank and size linking perform alike.",
        [ClaimPart("Rank and size are alike", measures.rank_time, ALIKE)],
        figures=(2,),
    ),
    Claim(
        3,
        "Pseudo-random priorities slightly beat stored random ones.",
        [ClaimPart("Pseudo-random is slightly faster", measures.pseudorandom_time, SLIGHTLY_LESS)],
        figures=(2,),
    ),
    Claim(
        4,
        "Splitting and halving perform alike. Compression is slower, with about 7 times the load misses.",
        [
            ClaimPart("Splitting and halving are alike", measures.halving_time, ALIKE),
            ClaimPart("Compression is slower", measures.compression_time, MORE),
            ClaimPart(
                "About 7 times the misses", measures.compression_load_misses, Band(3.5, 14), needs=MISSES
            ),
        ],
        figures=(2, 3, 4),
    ),
    Claim(
        5,
        "At most 0.002% of CAS operations fail.",
        [ClaimPart("At most 0.002% fail", measures.failed_cas, Band(high=FAILED_CAS_BOUND), EVERY, THREADS)],
        figures=(5,),
        context=(measures.modelled_failed_cas,),
    ),
    Claim(
        6,
        "Volatile writes are no better than CAS for compaction. Plain writes are up to 40% faster.",
        [
            ClaimPart("Volatile is no better than CAS", measures.volatile_time, Band(low=0.95)),
            ClaimPart("Plain is faster than CAS", measures.plain_time, LESS),
            ClaimPart("Plain is 20% faster somewhere", measures.plain_time, Band(high=1 / 1.2), SOME),
        ],
        figures=(6,),
    ),
    Claim(
        7,
        "IPC helps everywhere. ER is mixed. IPC without ER is best.",
        [
            ClaimPart("IPC helps everywhere", measures.ipc_time, LESS, EVERY),
            ClaimPart("ER helps somewhere", measures.er_time, LESS, SOME),
            ClaimPart("ER does not help somewhere", measures.er_time, NO_LESS, SOME),
            ClaimPart("IPC without ER is best", measures.ipc_against_best, NO_MORE),
        ],
        figures=(7,),
    ),
    Claim(
        8,
        "Rem is the fastest sequentially, and slightly behind the best concurrently.",
        [
            ClaimPart("Rem is the fastest sequentially", measures.sequential_rem_time, NO_MORE),
            ClaimPart(
                "Slightly behind concurrently", measures.concurrent_rem_time, SLIGHTLY_MORE, needs=THREADS
            ),
        ],
        figures=(2, 8),
    ),
    Claim(
        9,
        "Lock elision wins on sparse graphs and is close elsewhere.",
        [
            ClaimPart("Elision wins on sparse graphs", measures.sparse_elision_time, LESS, needs=TSX),
            ClaimPart("Elision is close elsewhere", measures.other_elision_time, Band(high=1.25), needs=TSX),
        ],
        figures=(9, 10),
        context=(measures.modelled_aborts,),
    ),
    Claim(
        10,
        "Cache misses per operation determine run time.",
        [ClaimPart("More misses take longer", measures.traffic_correlation, Band(low=0.7), needs=POINTS)],
        figures=(1, 2),
    ),
    Claim(
        11,
        "Scaling stops at the socket boundary, and Borůvka scales worse than cc.",
        [
            ClaimPart(
                "Scaling stops at the socket boundary", measures.sockets_time, Band(low=0.9), needs=SOCKETS
            ),
            ClaimPart("Borůvka scales worse", measures.boruvka_speedup, LESS, needs=MANY_CPUS),
        ],
        figures=(3, 4),
        context=(measures.boruvka_speedup_on_few,),
    ),
)
