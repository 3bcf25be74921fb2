"""`cc` and `trace` over somebody else's C functions. These kernels are called, and replayed, like our own."""

import functools
from enum import IntEnum

from dsukernels.build import Forest
from dsukernels.forest.pairs import ALL_VALID, Operations
from dsukernels.native.calls import int_of_one, int_of_two, void_of_rows, void_of_two
from dsukernels.native.compiling import Kernel, cached_kernel, step
from dsukernels.native.intrinsics import below, call_address, choose, read8, read32, read64, write8, write32
from dsukernels.workloads.blocks import Blocks
from dsukernels.workloads.trace import Op

ONE, ZERO_BYTE, OTHER = 1, 2, 3
"""An answer that is not 0, by its lowest byte: that is all that a function returning `bool` defines."""


class Function(IntEnum):
    """Places in a library's table of addresses."""

    UNION = 0
    SAME_SET = 1
    FIND = 2
    SIZE = 3
    RUN = 4
    ATTACH = 5
    """Of a build with hooks. It takes the calling thread's counters, or 0 when the thread has done."""


class Calling(IntEnum):
    MANY_ROWS = 0
    EACH_PAIR = 1
    EACH_OPERATION = 2


def foreign_forest(n: int, sets: int, timed_table: int, hooked_table: int) -> Forest:
    """The tables of a library's two builds take the places of arrays that it has no use for."""
    return Forest(
        n, 0, sets, priorities=timed_table, giant=hooked_table, header=0, scratch=0, instrumentation=0
    )


@step
def _call_for_each_pair(table: int, sets: int, ops: Operations, rows: int) -> None:
    union, same_set = read64(table + 8 * Function.UNION.value), read64(table + 8 * Function.SAME_SET.value)
    for row in range(rows):
        u, v = read32(ops.edges + 8 * row), read32(ops.edges + 8 * row + 4)
        if read8(ops.kinds + row):
            returned = int_of_two(same_set, sets, u, v)
            low = returned & 0xFF
            write8(
                ops.answers + row,
                choose(low != 0, choose(low == 1, ONE, OTHER), choose(returned != 0, ZERO_BYTE, 0)),
            )
        else:
            void_of_two(union, sets, u, v)


@step
def _element(answers: int, row: int, operand: int) -> int:
    return operand if operand >= 0 else read32(answers + 4 * (row + operand))


@step
def _call_for_each_operation(table: int, sets: int, n: int, ops: Operations, rows: int) -> int:
    union, same_set = read64(table + 8 * Function.UNION.value), read64(table + 8 * Function.SAME_SET.value)
    find, size = read64(table + 8 * Function.FIND.value), read64(table + 8 * Function.SIZE.value)
    for row in range(rows):
        kind = read8(ops.kinds + row)
        u = _element(ops.answers, row, read32(ops.edges + 8 * row))
        if kind == Op.FIND:
            root = int_of_one(find, sets, u)
            write32(ops.answers + 4 * row, root)
            if not below(root, n):
                return row
        elif kind == Op.SIZE:
            write32(ops.answers + 4 * row, int_of_one(size, sets, u))
        else:
            v = _element(ops.answers, row, read32(ops.edges + 8 * row + 4))
            if kind == Op.UNION:
                void_of_two(union, sets, u, v)
            else:
                write32(ops.answers + 4 * row, int_of_two(same_set, sets, u, v))
    return ALL_VALID


@functools.cache
def foreign_kernel(calling: Calling, hooked: bool) -> Kernel:
    """It stops at a find that gives no element, and returns that row."""
    many_rows, each_pair = calling == Calling.MANY_ROWS, calling == Calling.EACH_PAIR

    def foreign(f: Forest, ops: Operations, blocks: Blocks) -> int:
        if not blocks.total:
            return ALL_VALID
        table, refused = f.giant if hooked else f.priorities, ALL_VALID
        if hooked:
            call_address(read64(table + 8 * Function.ATTACH.value), f.instrumentation, 0, 0)
        if many_rows:
            run = read64(table + 8 * Function.RUN.value)
            void_of_rows(run, f.words, ops.edges, ops.kinds, ops.answers, blocks.total)
        elif each_pair:
            _call_for_each_pair(table, f.words, ops, blocks.total)
        else:
            refused = _call_for_each_operation(table, f.words, f.n, ops, blocks.total)
        if hooked:
            call_address(read64(table + 8 * Function.ATTACH.value), 0, 0, 0)
        return refused

    kernel = cached_kernel(foreign, f"{calling.value}{int(hooked)}")
    kernel(foreign_forest(0, 0, 0, 0), Operations(0, 0, 0), Blocks(0, 1, 0, 1))  # compiles it
    return kernel


@cached_kernel
def find_each(find: int, sets: int, roots: int, start: int, stop: int) -> None:
    for vertex in range(start, stop):
        write32(roots + 4 * vertex, int_of_one(find, sets, vertex))
