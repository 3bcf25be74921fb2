"""`cc` and `trace` over somebody else's C functions, one call for each row. All pointers are addresses."""

from typing import NamedTuple

from dsukernels.forest.pairs import ALL_VALID, Operations
from dsukernels.native.calls import int_of_one, int_of_two, void_of_two
from dsukernels.native.compiling import cached_kernel, step
from dsukernels.native.intrinsics import below, choose, read8, read32, write8, write32
from dsukernels.workloads.trace import Op

ONE, ZERO_BYTE, OTHER = 1, 2, 3
"""An answer that is not 0, by its lowest byte: that is all that a function returning `bool` defines."""


class Functions(NamedTuple):
    union: int
    same_set: int
    find: int
    size: int


@cached_kernel
def call_per_row(
    union: int, same_set: int, sets: int, pairs: int, is_query: int, answers: int, rows: int
) -> None:
    for row in range(rows):
        u, v = read32(pairs + 8 * row), read32(pairs + 8 * row + 4)
        if read8(is_query + row):
            returned = int_of_two(same_set, sets, u, v)
            low = returned & 0xFF
            write8(
                answers + row,
                choose(low != 0, choose(low == 1, ONE, OTHER), choose(returned != 0, ZERO_BYTE, 0)),
            )
        else:
            void_of_two(union, sets, u, v)


@cached_kernel
def find_each(find: int, sets: int, roots: int, start: int, stop: int) -> None:
    for vertex in range(start, stop):
        write32(roots + 4 * vertex, int_of_one(find, sets, vertex))


@step
def _element(answers: int, row: int, operand: int) -> int:
    return operand if operand >= 0 else read32(answers + 4 * (row + operand))


@cached_kernel
def call_in_order(functions: Functions, sets: int, n: int, ops: Operations, rows: int) -> int:
    """A trace. It stops at a find that gives no element, and returns that row."""
    for row in range(rows):
        kind = read8(ops.kinds + row)
        u = _element(ops.answers, row, read32(ops.edges + 8 * row))
        if kind == Op.FIND:
            root = int_of_one(functions.find, sets, u)
            write32(ops.answers + 4 * row, root)
            if not below(root, n):
                return row
        elif kind == Op.SIZE:
            write32(ops.answers + 4 * row, int_of_one(functions.size, sets, u))
        else:
            v = _element(ops.answers, row, read32(ops.edges + 8 * row + 4))
            if kind == Op.UNION:
                void_of_two(functions.union, sets, u, v)
            else:
                write32(ops.answers + 4 * row, int_of_two(functions.same_set, sets, u, v))
    return ALL_VALID
