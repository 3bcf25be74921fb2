"""Which perf events stand behind each metric, by vendor. The first choice that perf accepts is used.

Checked against Linux's arch/x86/events/{intel,amd}/core.c, drivers/perf/arm_pmuv3.c and
tools/perf/pmu-events. A generic name often counts something other than it says: `cache-misses` is the
last level on Intel, L2 on AMD and L1 on ARM.
"""

from typing import NamedTuple

from dsuprof.host.processor import Processor


class Choice(NamedTuple):
    """Events whose sum is a metric, and what they really count."""

    events: tuple[str, ...]
    meaning: str


Table = dict[str, list[Choice]]


def _of(events: str, meaning: str) -> Choice:
    return Choice(tuple(events.split(" + ")), meaning)


SOFTWARE: Table = {
    "page_faults": [_of("page-faults", "minor and major page faults")],
    "cpu_seconds": [_of("task-clock", "time on a CPU, summed over threads")],
    "context_switches": [_of("context-switches", "context switches")],
    "cpu_migrations": [_of("cpu-migrations", "moves of a thread to another CPU")],
}

SOFTWARE_EVENTS = frozenset(
    {"cpu-clock", "cs", "faults", "major-faults", "migrations", "minor-faults"}
    | {choices[0].events[0] for choices in SOFTWARE.values()}
)

_EVERYWHERE: Table = {
    "cycles": [_of("cycles", "core cycles while not halted")],
    "instructions": [_of("instructions", "retired instructions")],
    "branch_misses": [_of("branch-misses", "mispredicted branches")],
}

_INTEL: Table = {
    "llc_misses": [_of("cache-misses", "requests from the core that missed the last level")],
    "l1d_misses": [
        _of("l1d.replacement", "lines brought into L1 by loads, stores and prefetches"),
        _of("L1-dcache-load-misses", "all L1 fills up to Ice Lake; loads only on later and Atom cores"),
    ],
    "l2_misses": [
        _of("l2_rqsts.miss", "requests that missed L2, prefetches included"),
        _of("l2_lines_in.all", "lines brought into L2, prefetches included"),
    ],
    "dtlb_misses": [
        _of("dTLB-load-misses + dTLB-store-misses", "page walks for loads and stores"),
        _of("dTLB-load-misses", "page walks, loads only"),
    ],
    "llc_load_misses": [_of("LLC-load-misses", "demand loads that missed the last level")],
    "llc_store_misses": [_of("LLC-store-misses", "demand ownership requests that missed the last level")],
    "l1d_load_misses": [
        _of("mem_load_retired.l1_miss", "retired loads that missed L1"),
        _of("mem_load_uops_retired.l1_miss", "retired loads that missed L1"),
    ],
    "l1d_store_misses": [_of("l2_rqsts.all_rfo", "ownership requests from L1, prefetches included")],
    "stall_cycles": [
        _of(event, "cycles in which nothing executed while a load was outstanding")
        for event in (
            "cycle_activity.stalls_mem_any",
            "exe_activity.bound_on_loads",
            "cycle_activity.stalls_ldm_pending",
        )
    ],
}

# Lion Cove calls its first cache L0. There `l1d.replacement` counts the fills of L0 and L1 together.
_WITH_L0: Table = {
    "l1d_misses": [_of("l1d.l1_replacement", "lines brought into L1, which lies between L0 and L2")],
}
# Lunar, Arrow, Panther and Wildcat Lake in family 6, and the families that begin with Nova Lake.
_MODELS_WITH_L0, _NOVA_LAKE_FAMILY = (0xBD, 0xC5, 0xC6, 0xCC, 0xD5, 0xE5), 18

_TSX: Table = {
    "tx_starts": [_of("tx-start", "transactions started")],
    "tx_commits": [_of("tx-commit", "transactions committed")],
    "tx_aborts": [_of("tx-abort", "transactions aborted")],
    "tx_aborts_conflict": [_of("tx-conflict", "aborts for a conflict on a line")],
    "tx_aborts_capacity": [
        _of("tx-capacity", "aborts for capacity: of the write set, and on Cascade Lake of the read set too"),
        _of("tx-capacity-read + tx-capacity-write", "aborts for the capacity of the read or the write set"),
    ],
    "tx_cycles": [_of("cycles-t", "cycles inside transactions")],
}

# Raw codes (rUUEE: unit mask, event), because a perf older than the processor has no names for it.
_ZEN: Table = {
    "l1d_misses": [_of("L1-dcache-load-misses", "L2 requests from L1 misses, of loads and stores alike")],
    "l2_misses": [_of("r0864", "data requests that missed L2 (l2_cache_req_stat.ls_rd_blk_c)")],
    "dtlb_misses": [_of("dTLB-load-misses", "misses in both TLB levels, of loads and stores alike")],
}
_ZEN_1_AND_2: Table = {
    "l1d_load_misses": [_of("r0141", "miss buffers allocated for loads (ls_mab_alloc.loads)")],
    "l1d_store_misses": [_of("r0241", "miss buffers allocated for stores (ls_mab_alloc.stores)")],
}
# AMD's L3 counters are shared by a core complex and cannot follow a thread. The core knows where each
# of its fills came from, though not those of the L2 prefetcher.
_ZEN_2: Table = {
    "llc_misses": [_of("r5843 + r5859", "demand and software-prefetch L1 fills from memory or another die")],
}
_ZEN_3_ON: Table = {
    "llc_misses": [_of("r5c44", "L1 fills from memory or another core complex (ls_any_fills_from_sys)")],
}
_ZEN_4_ON: Table = {
    "stall_cycles": [_of("ra2d6", "cycles in which the oldest operation waited for a load (ex_no_retire)")],
}
# From Zen 4 on, a prefetch into L2 is neither an L1 fill nor a request that event 0x64 counts. Zen 5 can
# count L2's own fills, with event 0x165, whose top digit goes in bit 32.
_ZEN_5_ON: Table = {
    "llc_misses": [
        _of(
            "r10000dc65",
            "L2 fills from memory or another core complex, prefetches included (l2_fill_rsp_src)",
        )
    ],
    "l2_misses": [_of("r10000de65", "all L2 fills, prefetches included (l2_fill_rsp_src.all)")],
}
HIDDEN_MISSES = (
    "this processor's event may leave out the lines that this variant prefetches into L2, "
    "so misses that are only hidden would seem to be gone"
)
_BEFORE_ZEN: Table = {
    "l1d_misses": [_of("L1-dcache-load-misses", "data cache misses")],
    "l2_misses": [_of("cache-misses", "L2 misses, instruction fetches included")],
    "dtlb_misses": [_of("dTLB-load-misses", "misses in both TLB levels")],
}

# An ARM core counts 0 for an event that it lacks: see `counts_nothing`.
_ARM: Table = {
    "llc_misses": [
        _of("ll_cache_miss", "last-level misses"),
        _of("ll_cache_miss_rd", "last-level misses, loads only"),
        _of("l3d_cache_refill", "L3 refills"),
    ],
    "l1d_misses": [_of("l1d_cache_refill", "L1 refills for loads and stores")],
    "l2_misses": [_of("l2d_cache_refill", "L2 refills")],
    "dtlb_misses": [_of("dtlb_walk", "page walks for data"), _of("l2d_tlb_refill", "L2 TLB refills")],
    "llc_load_misses": [_of("ll_cache_miss_rd", "last-level misses of loads")],
    "l1d_load_misses": [_of("l1d_cache_refill_rd", "L1 refills for loads")],
    "l1d_store_misses": [_of("l1d_cache_refill_wr", "L1 refills for stores")],
    "stall_cycles": [
        _of("stall_backend_mem", "cycles in which the back end waited for memory"),
        _of("stall_backend", "cycles in which the back end was stalled, for any cause"),
    ],
}

# With several kinds of core, perf 6.1 opens a generic event on only one of them.
_BIG_LITTLE: Table = {
    name: [_of(event, _EVERYWHERE[name][0].meaning), *_EVERYWHERE[name]]
    for name, event in (
        ("cycles", "cpu_cycles"),
        ("instructions", "inst_retired"),
        ("branch_misses", "br_mis_pred"),
    )
}

_UNCHECKED = "the kernel's generic event, unchecked for this vendor"
_OTHER: Table = {
    "l1d_load_misses": [_of("L1-dcache-load-misses", _UNCHECKED)],
    "l1d_store_misses": [_of("L1-dcache-store-misses", _UNCHECKED)],
    "llc_load_misses": [_of("LLC-load-misses", _UNCHECKED)],
    "llc_store_misses": [_of("LLC-store-misses", _UNCHECKED)],
    "llc_misses": [_of("LLC-load-misses + LLC-store-misses", _UNCHECKED)],
    "dtlb_misses": [_of("dTLB-load-misses", f"loads only: {_UNCHECKED}")],
}

HARDWARE_METRICS = (*_EVERYWHERE, *_INTEL, *_TSX)
TRANSACTION_METRICS = frozenset(_TSX)
# perf refuses these names where there is no TSX, but they are not typing mistakes.
TRANSACTION_EVENTS = frozenset(event for choices in _TSX.values() for c in choices for event in c.events)
# The sides of a ratio are counted in the same run.
RATIOS = (("cycles", "instructions"), ("cpu_cycles", "inst_retired"), ("tx-start", "tx-commit", "tx-abort"))

_ZEN_FAMILY, _ZEN_2_FIRST_MODEL, _ZEN_3_FAMILY, _ZEN_5_FAMILY = 0x17, 0x30, 0x19, 0x1A
# The rest of that family is Zen 4.
_ZEN_3_MODELS = (*range(0x10), *range(0x20, 0x30), *range(0x40, 0x60))
# As in Graviton 5. Its `ll_cache_miss_rd` counts demand reads only.
_NEOVERSE_V3 = ("0x41", "0xd84")


def hardware_table(processor: Processor) -> Table:
    """In order of importance, which is the order in which passes are filled."""
    if processor.vendor == "amd":
        return _EVERYWHERE | _amd_table(processor)
    if processor.vendor == "arm" and processor.core_kinds > 1:
        return _BIG_LITTLE | _ARM
    has_l0 = processor.model in _MODELS_WITH_L0 or processor.family >= _NOVA_LAKE_FAMILY
    if processor.vendor == "intel" and has_l0:
        return _EVERYWHERE | _INTEL | _WITH_L0 | _TSX
    return _EVERYWHERE | {"intel": _INTEL | _TSX, "arm": _ARM}.get(processor.vendor, _OTHER)


def counts_nothing(event: str, processor: Processor) -> bool:
    """perf knows an ARM core's events by its model. The kernel lists those that it really has.

    The two differ under an emulator, or a hypervisor that filters events.
    """
    if processor.vendor != "arm" or not processor.listed_events:
        return False
    is_generic = any(event in choices[0].events for choices in (SOFTWARE | _EVERYWHERE).values())
    # A core has no way to announce the halves of this one.
    whole = "l1d_cache_refill" if event.startswith("l1d_cache_refill") else event
    return not is_generic and whole not in processor.listed_events


def blind_to_prefetches(processor: Processor) -> tuple[str, ...]:
    """The totals of misses whose events do not see a software prefetch into L2."""
    if processor.part == _NEOVERSE_V3:
        return ("llc_misses",)
    in_family = (processor.vendor, processor.family) == ("amd", _ZEN_3_FAMILY)
    return ("l2_misses", "llc_misses") if in_family and processor.model not in _ZEN_3_MODELS else ()


def _amd_table(processor: Processor) -> Table:
    if processor.family >= _ZEN_5_FAMILY:
        return _ZEN_3_ON | _ZEN | _ZEN_5_ON | _ZEN_4_ON
    if processor.family >= _ZEN_3_FAMILY:
        return _ZEN_3_ON | _ZEN | ({} if processor.model in _ZEN_3_MODELS else _ZEN_4_ON)
    if processor.family < _ZEN_FAMILY:
        return _BEFORE_ZEN
    is_zen_2 = processor.family == _ZEN_FAMILY and processor.model >= _ZEN_2_FIRST_MODEL
    return (_ZEN_2 if is_zen_2 else {}) | _ZEN | _ZEN_1_AND_2
