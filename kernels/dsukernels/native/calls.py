"""Calls by address, as LLVM instructions: to C functions `f(void *, int32_t...)`, and to our own kernels."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_I32, _I64 = ir.IntType(32), ir.IntType(64)
RAISED = -(2**63)
"""What `call_kernel` gives if the kernel raised an exception."""


def _call(builder: Any, returned: Any, arguments: Any) -> Any:
    function, state, *numbers = arguments
    pointer = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(returned, [pointer, *[_I32] * len(numbers)])
    passed = [builder.inttoptr(state, pointer), *(builder.trunc(number, _I32) for number in numbers)]
    return builder.call(builder.inttoptr(function, kind.as_pointer()), passed)


def _emit_void(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    _call(builder, ir.VoidType(), arguments)


def _emit_int(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.sext(_call(builder, _I32, arguments), _I64)


void_of_one = intrinsic(lambda typing, function, state: (types.void(*[types.int64] * 2), _emit_void))
void_of_two = intrinsic(lambda typing, function, state, u, v: (types.void(*[types.int64] * 4), _emit_void))
int_of_two = intrinsic(lambda typing, function, state, u, v: (types.int64(*[types.int64] * 4), _emit_int))
int_of_one = intrinsic(lambda typing, function, state, u: (types.int64(*[types.int64] * 3), _emit_int))


@intrinsic
def void_of_rows(
    typing: Any, function: Any, state: Any, pairs: Any, kinds: Any, answers: Any, rows: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [_I64] * 5)
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.void(*[types.int64] * 6), emit


@intrinsic
def call_kernel(typing: Any, function: Any, arguments: Any) -> Any:
    """Call a kernel that takes these tuples of integers and returns an integer, as numba would."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        result, exception = (cgutils.alloca_once(builder, _I64) for _ in range(2))
        tuples = cgutils.unpack_tuple(builder, given[1])
        passed = [
            result,
            exception,
            *(field for each in tuples for field in cgutils.unpack_tuple(builder, each)),
        ]
        kind = ir.FunctionType(_I32, [each.type for each in passed])
        status = builder.call(builder.inttoptr(given[0], kind.as_pointer()), passed)
        return builder.select(builder.icmp_signed(">", status, _I32(0)), _I64(RAISED), builder.load(result))

    return types.int64(types.int64, arguments), emit


@intrinsic
def clock_ns(typing: Any, clock: Any) -> Any:
    """The C library's `clock_gettime`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        reading = cgutils.alloca_once(builder, ir.ArrayType(_I64, 2))
        kind = ir.FunctionType(_I32, [_I32, reading.type])
        function = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
        builder.call(function, [builder.trunc(arguments[0], _I32), reading])
        seconds, nanoseconds = cgutils.unpack_tuple(builder, builder.load(reading))
        return builder.add(builder.mul(seconds, _I64(10**9)), nanoseconds)

    return types.int64(types.int64), emit
