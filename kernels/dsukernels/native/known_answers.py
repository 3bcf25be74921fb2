"""Tiny kernels whose effect on the hardware is known in advance, for `dsuprof doctor --verify`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsukernels.native.compiling import cached_kernel
from dsukernels.native.intrinsics import assembly, store_relaxed64
from dsukernels.native.intrinsics_x86 import IS_X86, STARTED, xabort_lock_busy, xbegin, xend
from dsukernels.native.ticks import IS_ARM

CAN_COUNT_DOWN = IS_X86 or IS_ARM
_LINE_BYTES = 64


@intrinsic
def _loop(typing: Any, turns: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        text = "1: dec $0\njnz 1b" if IS_X86 else "1: subs $0, $0, 1\nb.ne 1b"
        return assembly(builder, ir.IntType(64), text, "=r,0,~{cc}", arguments)

    return types.int64(types.int64), emit


@cached_kernel
def count_down(turns: int) -> int:
    """Executes two instructions a turn. `turns` must be positive."""
    return _loop(turns)


@cached_kernel
def write_in_transaction(base: int, lines: int, aborts: bool) -> int:
    """Write 1 to the first word of each line. Gives STARTED after a commit, or else the status word."""
    status = xbegin()
    if status == STARTED:
        for line in range(lines):
            store_relaxed64(base + _LINE_BYTES * line, 1)
        if aborts:
            xabort_lock_busy()
        xend()
    return status
