"""x86 instructions: RTM, `pause` and `cpuid`. On other processors they compile to nothing and give 0."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsukernels.native.intrinsics import assembly

IS_X86 = platform.machine().lower() in ("x86_64", "amd64")

STARTED = 0xFFFFFFFF
"""What `xbegin` gives inside the transaction. Anything else is the status word of an abort."""
LOCK_BUSY_CODE = 0xFF

_I32, _I64 = ir.IntType(32), ir.IntType(64)


def _instruction(text: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if IS_X86:
            assembly(builder, ir.VoidType(), text, "~{memory}", [])

    return intrinsic(lambda typing: (types.void(), emit))


pause = _instruction("pause")
xend = _instruction("xend")
xabort_lock_busy = _instruction(f"xabort $${LOCK_BUSY_CODE}")


@intrinsic
def xbegin(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not IS_X86:
            return _I64(0)
        # An abort restores every register but eax and resumes at the label, so this returns only once.
        status = assembly(builder, _I32, "xbegin 1f\n1:", "={eax},0,~{memory}", [_I32(STARTED)])
        return builder.zext(status, _I64)

    return types.int64(), emit


@intrinsic
def cpuid(typing: Any, leaf: Any) -> Any:
    """(eax, ebx, ecx, edx) of a leaf's first sub-leaf."""
    registers = types.UniTuple(types.int64, 4)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not IS_X86:
            return context.make_tuple(builder, registers, [_I64(0)] * 4)
        inputs = [builder.trunc(arguments[0], _I32), _I32(0)]
        kind = ir.LiteralStructType([_I32] * 4)
        found = assembly(builder, kind, "cpuid", "={eax},={ebx},={ecx},={edx},0,2", inputs)
        values = [builder.zext(builder.extract_value(found, index), _I64) for index in range(4)]
        return context.make_tuple(builder, registers, values)

    return registers(types.int64), emit
