"""The `cc` loop over somebody else's C functions, one call for each row. All pointers are addresses."""

from dsukernels.native.calls import int_of_one, int_of_two, void_of_two
from dsukernels.native.compiling import cached_kernel
from dsukernels.native.intrinsics import choose, read8, read32, write8, write32

ONE, ZERO_BYTE, OTHER = 1, 2, 3
"""An answer that is not 0, by its lowest byte: that is all that a function returning `bool` defines."""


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
