"""How a kernel divides its items among threads, real or virtual."""

from typing import NamedTuple

from dsukernels.build import Build, Forest, Instrumentation
from dsukernels.instrumentation.hooks import mark
from dsukernels.instrumentation.trace import TraceEvent
from dsukernels.native.compiling import step


class Blocks(NamedTuple):
    """Thread t owns the items from `t * length`. A call runs the threads `first` to `last - 1`."""

    total: int
    length: int
    first: int
    last: int


def blocks_of(total: int, threads: int, first: int, last: int) -> Blocks:
    return Blocks(total, max(1, -(-total // threads)), first, last)


def even_starts(total: int, threads: int) -> list[int]:
    """Where each thread's block starts, and where the last one ends."""
    length = blocks_of(total, threads, 0, 0).length
    return [min(thread * length, total) for thread in range(threads + 1)]


@step
def turn_length(b: Build, blocks: Blocks, operations: int) -> int:
    """Virtual threads take turns of `operations` items. A real thread runs its block in one go."""
    return operations if b.instrumentation == Instrumentation.SIMULATED else blocks.length


@step
def block_end(blocks: Blocks, thread: int) -> int:
    return min((thread + 1) * blocks.length, blocks.total)


@step
def begin_turn(b: Build, f: Forest, thread: int, start: int, end: int) -> None:
    if start < end:
        mark(b, f, TraceEvent.TURN, thread)
