"""Reading a list of operations, and prefetching for the ones ahead."""

from typing import NamedTuple

from dsukernels.algorithms.layouts import LOW_HALF, parent_in
from dsukernels.algorithms.memory import load_word, prefetch_word
from dsukernels.build import Build, Forest, Mix
from dsukernels.instrumentation.hooks import observe
from dsukernels.instrumentation.trace import Region, TraceEvent
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import (
    all_below32,
    all_below64,
    below,
    prefetch,
    read8,
    read32,
    read64,
    write8,
    write64,
)

ENDPOINTS_AHEAD = 32
PARENTS_AHEAD = 12
_ROWS_AHEAD, _LINE_BYTES = 384, 64

ALL_VALID = -1
"""What a kernel returns, unless it stopped at a row with a vertex out of range."""


class Operations(NamedTuple):
    """Addresses of the pairs, of a byte for each that is 0 for a union, and of the answers."""

    edges: int
    kinds: int
    answers: int


@step
def read_edge(b: Build, f: Forest, edges: int, row: int) -> tuple[int, int]:
    offset = 2 * b.id_bytes * row
    observe(b, f, TraceEvent.LOAD, Region.EDGES, offset)
    if b.id_bytes == 8:
        return read64(edges + offset), read64(edges + offset + 8)
    return read32(edges + offset), read32(edges + offset + 4)


@step
def read_end(b: Build, edges: int, place: int) -> int:
    """Of a valid row. Row r has the places 2r and 2r + 1."""
    return read64(edges + 8 * place) if b.id_bytes == 8 else read32(edges + 4 * place) & LOW_HALF


@step
def write_edge(b: Build, edges: int, row: int, u: int, v: int) -> None:
    if b.id_bytes == 8:
        write64(edges + 16 * row, u)
        write64(edges + 16 * row + 8, v)
    else:
        write64(edges + 8 * row, v << 32 | u)


@step
def in_range(f: Forest, u: int, v: int) -> bool:
    return below(u, f.n) and below(v, f.n)


@step
def valid_until(b: Build, f: Forest, edges: int, row: int, stop: int) -> int:
    """The first row out of range, or `stop`. Whole cache lines of rows are checked at once."""
    per_line = _LINE_BYTES // 2 // b.id_bytes
    while row + per_line <= stop:
        offset = 2 * b.id_bytes * row
        observe(b, f, TraceEvent.LOAD, Region.EDGES, offset)
        if not (all_below64(edges + offset, f.n) if b.id_bytes == 8 else all_below32(edges + offset, f.n)):
            break
        row += per_line
    while row < stop:
        u, v = read_edge(b, f, edges, row)
        if not in_range(f, u, v):
            break
        row += 1
    return row


@step
def is_union(b: Build, f: Forest, ops: Operations, row: int) -> bool:
    if b.mix != Mix.BOTH:
        return b.mix == Mix.UNIONS
    observe(b, f, TraceEvent.LOAD, Region.FLAGS, row)
    return read8(ops.kinds + row) == 0


@step
def answer(b: Build, f: Forest, ops: Operations, row: int, together: bool) -> None:
    """Unions among queries get an answer too: a branch on the kind would often be mispredicted."""
    if b.mix != Mix.UNIONS:
        observe(b, f, TraceEvent.STORE, Region.ANSWERS, row)
        write8(ops.answers + row, together)


@step
def prefetch_rows(b: Build, f: Forest, edges: int, row: int, rows: int, end: int) -> None:
    """Fetch `rows` rows, some way after `row`: the hardware's own prefetcher falls behind a fast loop."""
    if row + _ROWS_AHEAD + rows <= end:
        for line in range(0, 2 * b.id_bytes * rows, _LINE_BYTES):
            offset = 2 * b.id_bytes * (row + _ROWS_AHEAD) + line
            observe(b, f, TraceEvent.PREFETCH, Region.EDGES, offset)
            prefetch(edges + offset)


@step
def prefetch_endpoints(b: Build, f: Forest, edges: int, row: int) -> None:
    """A prefetch cannot fault, so the row needs no check yet."""
    u, v = read_edge(b, f, edges, row)
    prefetch_word(b, f, u)
    prefetch_word(b, f, v)


@step
def prefetch_parents(b: Build, f: Forest, edges: int, row: int) -> None:
    """The words read here are only hints, so they need no lock and may be stale."""
    u, v = read_edge(b, f, edges, row)
    if in_range(f, u, v):
        prefetch_word(b, f, parent_in(b, load_word(b, f, u), u))
        prefetch_word(b, f, parent_in(b, load_word(b, f, v), v))
