"""A bitmap of the giant component, a 32nd of the forest's size, that answers for most edges of a dense graph.

A set bit says that the vertex is in the anchor's set. Sets only grow, so that never goes stale, and a bit
lost to a racing write only costs time. After the bits comes a summary, with a byte for each 256 vertices
that is set once all of them are marked. It fits in the nearest cache where the bitmap does not.
"""

from dsukernels.algorithms.find import find_root
from dsukernels.algorithms.layouts import LOW_HALF
from dsukernels.algorithms.memory import load_word
from dsukernels.build import Build, Forest
from dsukernels.forest.pairs import read_edge
from dsukernels.forest.storage import SUMMARY_SHIFT
from dsukernels.instrumentation.hooks import observe
from dsukernels.instrumentation.trace import Region, TraceEvent
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import (
    cas64,
    load_relaxed8,
    load_relaxed64,
    lowest_bit,
    opaque,
    store_relaxed8,
    store_relaxed64,
)

NO_ANCHOR = -1
_READS_PER_VERTEX = 4
"""What it costs a sweep to look at one vertex, in reads of the bitmap that follow one another."""
_CLAIMED = 16 << SUMMARY_SHIFT
"""A thread takes this many vertices of a sweep at a time."""

# Offsets in the header, on separate cache lines. The anchor is stored plus one.
_ANCHOR, _CURSOR = 64, 128


@step
def anchor_of(f: Forest) -> int:
    return load_relaxed64(f.header + _ANCHOR) - 1


@step
def _load_marks(b: Build, f: Forest, group: int) -> int:
    observe(b, f, TraceEvent.LOAD, Region.GIANT, 8 * group)
    return load_relaxed64(f.giant + 8 * group)


@step
def _store_marks(b: Build, f: Forest, group: int, marks: int) -> None:
    observe(b, f, TraceEvent.STORE, Region.GIANT, 8 * group)
    store_relaxed64(f.giant + 8 * group, marks)


@step
def marked(b: Build, f: Forest, u: int) -> int:
    # Left alone, LLVM spends an instruction on scaling the index, which the load does for nothing.
    return _load_marks(b, f, opaque(u >> 6)) >> (u & 63) & 1


@step
def _groups(f: Forest) -> int:
    return (f.n + 63) >> 6


@step
def all_marked_around(b: Build, f: Forest, u: int) -> int:
    offset = 8 * _groups(f) + ((u & LOW_HALF) >> SUMMARY_SHIFT)
    observe(b, f, TraceEvent.LOAD, Region.GIANT, offset)
    return load_relaxed8(f.giant + offset)


@step
def _summarise(b: Build, f: Forest, u: int) -> None:
    offset = 8 * _groups(f) + (u >> SUMMARY_SHIFT)
    observe(b, f, TraceEvent.STORE, Region.GIANT, offset)
    store_relaxed8(f.giant + offset, 1)


@step
def look_for_giant(b: Build, f: Forest, edges: int, start: int, rows: int) -> None:
    """Anchor the bitmap if three quarters of these rows, which must be valid, lie inside one set."""
    candidate, inside = NO_ANCHOR, 0
    for row in range(start, start + rows):
        u, v = read_edge(b, f, edges, row)
        root = find_root(b, f, u)[0]
        if candidate == NO_ANCHOR:
            candidate = root
        inside += root == candidate and find_root(b, f, v)[0] == candidate
    if 4 * inside >= 3 * rows:
        # The first proposal stands: bits already set would be wrong for another.
        cas64(f.header + _ANCHOR, NO_ANCHOR + 1, candidate + 1)


@step
def _mark_group(b: Build, f: Forest, group: int) -> tuple[int, int]:
    """Mark those of 64 vertices whose parent is marked. Gives the bits left clear, and the reads made."""
    marks = before = _load_marks(b, f, group)
    beyond, reads = f.n - 64 * group, 1
    present = -1 if beyond >= 64 else ~(-1 << beyond)
    unmarked = present & ~before
    while unmarked:
        bit = lowest_bit(unmarked)
        unmarked &= unmarked - 1
        marks |= marked(b, f, load_word(b, f, 64 * group + bit)) << bit
        reads += _READS_PER_VERTEX
    if marks != before:
        _store_marks(b, f, group, marks)
    return present & ~marks, reads


@step
def mark_more(b: Build, f: Forest, anchor: int, reads: int) -> int:
    """Sweep on through the vertices, for about this many reads or to the last. Gives the overspend, negated.

    Parents have lower indices than their children, so one sweep finds nearly the whole component.
    """
    root, _ = find_root(b, f, anchor)
    if not marked(b, f, root):
        _store_marks(b, f, root >> 6, _load_marks(b, f, root >> 6) | 1 << (root & 63))
    last = 0
    while reads > 0 and last < f.n:
        first = load_relaxed64(f.header + _CURSOR)
        last = min(first + _CLAIMED, f.n)
        store_relaxed64(f.header + _CURSOR, last if last < f.n else 0)
        for u in range(first, last, 1 << SUMMARY_SHIFT):
            reads -= 1
            if not all_marked_around(b, f, u):
                outside = 0
                for group in range(u >> 6, min((u + (1 << SUMMARY_SHIFT)) >> 6, _groups(f))):
                    clear, made = _mark_group(b, f, group)
                    outside, reads = outside | clear, reads - made
                if not outside:
                    _summarise(b, f, u)
    return min(reads, 0)


@step
def mark_all(b: Build, f: Forest, anchor: int) -> None:
    """Fill the bitmap for the set of `anchor`. It and the header must be clear, and in use by no one."""
    store_relaxed64(f.header + _ANCHOR, anchor + 1)
    mark_more(b, f, anchor, 1 << 62)
