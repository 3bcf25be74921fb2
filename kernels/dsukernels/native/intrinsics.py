"""Memory operations by raw address, as LLVM instructions. Integers load sign-extended to 64 bits."""

from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_I32, _I64 = ir.IntType(32), ir.IntType(64)


def assembly(builder: Any, result: Any, text: str, constraints: str, arguments: Any) -> Any:
    llvmlite.binding.initialize_native_asmparser()  # LLVM aborts the process without it
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.asm(kind, text, constraints, arguments, side_effect=True)


def _pointer(builder: Any, address: Any, bits: int) -> Any:
    return builder.inttoptr(address, ir.IntType(bits).as_pointer())


def _loader(bits: int, ordering: str | None) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(builder, arguments[0], bits)
        if ordering is None:
            return builder.sext(builder.load(pointer, align=1), _I64)
        return builder.sext(builder.load_atomic(pointer, ordering, bits // 8), _I64)

    return intrinsic(lambda typing, address: (types.int64(types.int64), emit))


def _storer(bits: int, ordering: str | None) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(builder, arguments[0], bits)
        value = builder.trunc(arguments[1], ir.IntType(bits))
        if ordering is None:
            builder.store(value, pointer, align=1)
        else:
            builder.store_atomic(value, pointer, ordering, bits // 8)

    return intrinsic(lambda typing, address, value: (types.void(types.int64, types.int64), emit))


def _swapper(bits: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old, new = (builder.trunc(value, ir.IntType(bits)) for value in arguments[1:])
        outcome = builder.cmpxchg(_pointer(builder, arguments[0], bits), old, new, "seq_cst", "seq_cst")
        return builder.extract_value(outcome, 1)

    signature = types.boolean(types.int64, types.int64, types.int64)
    return intrinsic(lambda typing, address, old, new: (signature, emit))


# For memory that no other thread writes meanwhile. A race on these is undefined.
read8, read32, read64 = (_loader(bits, None) for bits in (8, 32, 64))
write8, write32, write64 = (_storer(bits, None) for bits in (8, 32, 64))

load_relaxed8, load_relaxed32, load_relaxed64 = (_loader(bits, "monotonic") for bits in (8, 32, 64))
store_relaxed8, store_relaxed32, store_relaxed64 = (_storer(bits, "monotonic") for bits in (8, 32, 64))
load_ordered32, load_ordered64 = (_loader(bits, "seq_cst") for bits in (32, 64))
store_ordered32, store_ordered64 = (_storer(bits, "seq_cst") for bits in (32, 64))
store_release32 = _storer(32, "release")
cas32, cas64 = (_swapper(bits) for bits in (32, 64))


@intrinsic
def acquire_fence(typing: Any) -> Any:
    """Keep later loads after earlier ones. It costs nothing on x86."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.fence("acquire")

    return types.void(), emit


def _prefetcher(for_writing: int, locality: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(builder, arguments[0], 8)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        data = _I32(1)
        builder.call(function, [pointer, _I32(for_writing), _I32(locality), data])

    return intrinsic(lambda typing, address: (types.void(types.int64), emit))


# A line to read is fetched as far as L2, which can have more misses outstanding than L1.
prefetch, prefetch_to_write = _prefetcher(for_writing=0, locality=2), _prefetcher(for_writing=1, locality=3)


@intrinsic
def choose(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """A conditional move that stays one: LLVM would turn a plain select in a loop back into a branch."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), emit


@intrinsic
def opaque(typing: Any, value: Any) -> Any:
    """The value, computed here, with the compiler told nothing about it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return assembly(builder, _I64, "", "=r,0", arguments)

    return types.int64(types.int64), emit


@intrinsic
def not_before_here(typing: Any, flag: Any) -> Any:
    """The flag, which the compiler may not test any earlier. A constant one still folds away.

    LLVM would test a flag that no iteration changes before the loop. If the flag is a coin toss that few
    operations ever need, all of them then pay for a mispredicted branch.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, before = builder.zext(arguments[0], _I64), builder.block
        kind = ir.FunctionType(ir.IntType(1), [_I64])
        is_constant = cgutils.get_or_insert_function(builder.module, kind, "llvm.is.constant.i64")
        with builder.if_then(builder.not_(builder.call(is_constant, [value]))):
            hidden, inside = assembly(builder, _I64, "", "=r,0", [value]), builder.block
        merged = builder.phi(_I64)
        merged.add_incoming(value, before)
        merged.add_incoming(hidden, inside)
        return builder.icmp_unsigned("!=", merged, _I64(0))

    return types.boolean(types.boolean), emit


@intrinsic
def keep_branch(typing: Any) -> Any:
    """No instruction, but the `if` around it stays a branch, where LLVM might use conditional moves.

    The processor then runs on past a miss. Beyond the cache, moves are up to 1.5 times as slow. Inside it
    they would save up to a tenth.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        assembly(builder, ir.VoidType(), "", "", [])

    return types.void(), emit


@intrinsic
def rarely(typing: Any, condition: Any) -> Any:
    """The condition of an `if`, whose block is then laid out off the straight path.

    LLVM's own guess depends on the form of the test, so it differs between layouts for one algorithm.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flag = ir.IntType(1)
        kind = ir.FunctionType(flag, [flag, flag, ir.DoubleType()])
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.with.probability.i1")
        return builder.call(expect, [arguments[0], flag(1), ir.DoubleType()(0.125)])

    return types.boolean(types.boolean), emit


@intrinsic
def lowest_bit(typing: Any, value: Any) -> Any:
    """The position of the lowest set bit. `value` must have one."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


@intrinsic
def call_address(typing: Any, function: Any, first: Any, second: Any, third: Any) -> Any:
    """Call the C function `void f(int64, int64, int64)` at an address."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [_I64] * 3)
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.void(types.int64, types.int64, types.int64, types.int64), emit


@intrinsic
def yield_cpu(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(_I32, [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.void(), emit


@intrinsic
def below(typing: Any, value: Any, limit: Any) -> Any:
    """`0 <= value < limit`, in one comparison."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.icmp_unsigned("<", *arguments)

    return types.boolean(types.int64, types.int64), emit


def _line_checker(bits: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item, count = ir.IntType(bits), 512 // bits
        line = ir.VectorType(item, count)
        values = builder.load(builder.inttoptr(arguments[0], line.as_pointer()), align=1)
        limit = builder.insert_element(line(None), builder.trunc(arguments[1], item), _I32(0))
        limits = builder.shuffle_vector(limit, limit, ir.VectorType(_I32, count)(None))
        beyond = builder.bitcast(builder.icmp_unsigned(">=", values, limits), ir.IntType(count))
        return builder.icmp_unsigned("==", beyond, beyond.type(0))

    return intrinsic(lambda typing, address, limit: (types.boolean(types.int64, types.int64), emit))


# `below` for all the integers in 64 bytes, in a few vector instructions.
all_below32, all_below64 = (_line_checker(bits) for bits in (32, 64))


def _bit_picker(bits: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given, lanes = cgutils.unpack_tuple(builder, arguments[0]), ir.VectorType(_I32, 8)
        words = lanes(None)
        for place, word in enumerate(given):
            words = builder.insert_element(words, builder.trunc(word, _I32), _I32(place))
        pointer = builder.inttoptr(arguments[1], ir.VectorType(ir.IntType(bits), 8).as_pointer())
        positions = builder.trunc(builder.load(pointer, align=1), lanes)
        shifts = builder.and_(builder.xor(positions, lanes([-1] * 8)), lanes([31] * 8))
        are_set = builder.icmp_signed("<", builder.shl(words, shifts), lanes(None))
        return builder.zext(builder.bitcast(are_set, ir.IntType(8)), _I64)

    return intrinsic(lambda typing, words, address: (types.int64(words, types.int64), emit))


# One bit from each of eight 32-bit words, in vector instructions. Eight integers at the address say which.
pick_bits32, pick_bits64 = (_bit_picker(bits) for bits in (32, 64))
