"""A log of what the counted build overwrites, so that a stretch of rows can be taken back and run again.

The log is its length, and then pairs of an address and the 8 aligned bytes that were there. Every array of a
forest is padded, so those bytes are its own.
"""

from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import read64, write64

MOST_WRITES = 1 << 14
LOG_WORDS = 1 + 2 * MOST_WRITES


@step
def note_old_value(log: int, address: int) -> None:
    length = read64(log)
    if length < MOST_WRITES:
        write64(log + 8 + 16 * length, address & ~7)
        write64(log + 16 + 16 * length, read64(address & ~7))
    write64(log, length + 1)


@step
def clear(log: int) -> None:
    write64(log, 0)


@step
def is_complete(log: int) -> bool:
    return read64(log) <= MOST_WRITES


@step
def undo(log: int) -> None:
    """The log must be complete. It stays as it is, since the same rows will make the same writes again."""
    for place in range(read64(log) - 1, -1, -1):
        write64(read64(log + 8 + 16 * place), read64(log + 16 + 16 * place))
