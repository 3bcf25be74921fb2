"""Time exactly one load by the processor's own counter. On other than x86 and ARM, the counter stays at 0."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsukernels.native.compiling import cached_kernel, step
from dsukernels.native.intrinsics import assembly, load_relaxed32
from dsukernels.native.intrinsics_x86 import IS_X86

IS_ARM = platform.machine().lower() in ("aarch64", "arm64")
# The fences let no load start before the reading, or finish after it.
X86_TICKS, X86_FLUSH = "lfence\nrdtsc\nlfence\nshl $$32, %rdx\nor %rdx, %rax", "clflush ($0)\nmfence"
ARM_TICKS, ARM_FLUSH = "dsb ld\nisb\nmrs $0, cntvct_el0\nisb", "dc civac, $0\ndsb sy"

_I64 = ir.IntType(64)
_HALF_PAGE, _OTHER_LINE_BITS = 2048, 1024 - 64


@intrinsic
def ticks_now(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if IS_X86:
            return assembly(builder, _I64, X86_TICKS, "={rax},~{rdx},~{flags},~{memory}", [])
        return assembly(builder, _I64, ARM_TICKS, "=r,~{memory}", []) if IS_ARM else _I64(0)

    return types.int64(), emit


@intrinsic
def _flush(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if IS_X86 or IS_ARM:
            assembly(builder, ir.VoidType(), X86_FLUSH if IS_X86 else ARM_FLUSH, "r,~{memory}", arguments)

    return types.void(types.int64), emit


@step
def time_bare_load(address: int) -> int:
    began = ticks_now()
    load_relaxed32(address)
    return ticks_now() - began


@step
def time_load(address: int) -> int:
    """Ticks for one load, without a page walk: another line of its page is read first."""
    # That line is far enough away, and varies enough, that no prefetcher goes on from it to this one.
    load_relaxed32(address ^ _HALF_PAGE ^ ((ticks_now() * 0x9E3779B1 >> 16) & _OTHER_LINE_BITS))
    return time_bare_load(address)


@cached_kernel
def read_ticks() -> int:
    return ticks_now()


@cached_kernel
def flush_lines(addresses: Any) -> None:
    for address in addresses:
        _flush(address)


@cached_kernel
def time_loads(base: int, offsets: Any, ticks: Any) -> None:
    """Not from an array of addresses: Intel's data-dependent prefetcher would fetch what those point at."""
    for place in range(len(offsets)):
        ticks[place] = time_load(base + offsets[place])
