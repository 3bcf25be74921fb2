"""Which variants this processor can run, and which can do a given job."""

import functools

from dsukernels.variants import Link, Sync, Variant, VariantError

_FEATURES_LEAF = 7
_RTM_IN_EBX = 1 << 11
_RTM_ALWAYS_ABORT_IN_EDX = 1 << 11

ALWAYS_ABORTS = (
    "lock elision needs Intel RTM (TSX), and microcode aborts every transaction (RTM_ALWAYS_ABORT)"
)


def rtm_obstacle(ebx: int, edx: int) -> str | None:
    """Why RTM is unusable, given CPUID leaf 7."""
    if edx & _RTM_ALWAYS_ABORT_IN_EDX:
        return ALWAYS_ABORTS
    if not ebx & _RTM_IN_EBX:
        return "lock elision needs Intel RTM (TSX), which this processor does not report"
    return None


@functools.cache
def rtm_unavailable_reason() -> str | None:
    from dsukernels.native.processor import cpuid_leaf  # imports numba, which only htm variants need here

    highest_leaf = cpuid_leaf(0)[0]
    _, ebx, _, edx = cpuid_leaf(_FEATURES_LEAF) if highest_leaf >= _FEATURES_LEAF else (0, 0, 0, 0)
    return rtm_obstacle(ebx, edx)


def unavailable_reason(variant: Variant) -> str | None:
    return rtm_unavailable_reason() if variant.sync == Sync.HTM else None


def require_runnable(variant: Variant, threads: int) -> None:
    if reason := unavailable_reason(variant):
        raise VariantError(f"{variant.name} is unavailable: {reason}")
    require_thread_count(variant, threads)


def require_thread_count(variant: Variant, threads: int) -> None:
    if threads > 1 and not variant.concurrent:
        raise VariantError(f"{variant.name} is sequential, and cannot run on {threads} threads")


def in_order_obstacle(variant: Variant, asks_sizes: bool = False) -> str | None:
    """Why it cannot run a program's operations one after another."""
    if variant.batch:
        return "+batch reorders the operations"
    if asks_sizes and variant.link != Link.SIZE:
        return "only linking by size knows the sizes of sets"
    return None
