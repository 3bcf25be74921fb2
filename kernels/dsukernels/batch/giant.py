"""A bitmap of the giant component, a 32nd of the forest's size, that answers for most edges of a dense graph.

A set bit says that the vertex is in the anchor's set. Sets only grow, so that never goes stale, and a bit
lost to a racing write only costs time. After the bits comes a summary, with a byte for each 256 vertices
that is set once all of them are marked. It fits in the nearest cache where the bitmap does not.
"""

from dsukernels.algorithms.find import find_root
from dsukernels.algorithms.layouts import LOW_HALF
from dsukernels.algorithms.memory import load_word
from dsukernels.build import Build, Forest
from dsukernels.forest.pairs import read_edge, read_end
from dsukernels.forest.storage import SUMMARY_SHIFT
from dsukernels.instrumentation.hooks import observe
from dsukernels.instrumentation.trace import Region, TraceEvent
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import (
    cas64,
    load_relaxed8,
    load_relaxed32,
    load_relaxed64,
    lowest_bit,
    opaque,
    pick_bits32,
    pick_bits64,
    store_relaxed8,
    store_relaxed64,
)

NO_ANCHOR = -1
_READS_PER_VERTEX = 4
"""What it costs a sweep to look at one vertex, in reads of the bitmap that follow one another."""
_IN_VAIN = 16
"""A sweep that reads many vertices and marks none costs this many times more, so that it slows down."""
_GROUPS_PER_SUMMARY = 1 << SUMMARY_SHIFT - 6
_CLAIMED = 16 << SUMMARY_SHIFT
"""A thread takes this many vertices of a sweep at a time."""

# Offsets in the header, on separate cache lines. The anchor is stored plus one.
_ANCHOR, _CURSOR = 64, 128


@step
def anchor_of(f: Forest) -> int:
    return load_relaxed64(f.header + _ANCHOR) - 1


@step
def marks_of(b: Build, f: Forest, group: int) -> int:
    observe(b, f, TraceEvent.LOAD, Region.GIANT, 8 * group)
    return load_relaxed64(f.giant + 8 * group)


@step
def _store_marks(b: Build, f: Forest, group: int, marks: int) -> None:
    observe(b, f, TraceEvent.STORE, Region.GIANT, 8 * group)
    store_relaxed64(f.giant + 8 * group, marks)


@step
def marked(b: Build, f: Forest, u: int) -> int:
    # Left alone, LLVM spends an instruction on scaling the index, which the load does for nothing.
    return marks_of(b, f, opaque(u >> 6)) >> (u & 63) & 1


@step
def _word_for(b: Build, f: Forest, ends: int, place: int) -> int:
    offset = 4 * opaque(read_end(b, ends, place) >> 5)
    observe(b, f, TraceEvent.LOAD, Region.GIANT, offset)
    return load_relaxed32(f.giant + offset)


@step
def eight_marked(b: Build, f: Forest, ends: int) -> int:
    """`marked` for the eight vertices at this address, as a bit each, in half the instructions."""
    words = (
        _word_for(b, f, ends, 0),
        _word_for(b, f, ends, 1),
        _word_for(b, f, ends, 2),
        _word_for(b, f, ends, 3),
        _word_for(b, f, ends, 4),
        _word_for(b, f, ends, 5),
        _word_for(b, f, ends, 6),
        _word_for(b, f, ends, 7),
    )
    return pick_bits64(words, ends) if b.id_bytes == 8 else pick_bits32(words, ends)


@step
def groups_of(f: Forest) -> int:
    return (f.n + 63) >> 6


@step
def _locate_summary(b: Build, f: Forest, access: TraceEvent, u: int) -> int:
    summary = f.priorities + ((u & LOW_HALF) >> SUMMARY_SHIFT)
    observe(b, f, access, Region.GIANT, summary - f.giant)
    return summary


@step
def all_marked_around(b: Build, f: Forest, u: int) -> int:
    return load_relaxed8(_locate_summary(b, f, TraceEvent.LOAD, u))


@step
def _summarise(b: Build, f: Forest, u: int) -> None:
    store_relaxed8(_locate_summary(b, f, TraceEvent.STORE, u), 1)


@step
def _present(f: Forest, group: int) -> int:
    beyond = f.n - 64 * group
    return -1 if beyond >= 64 else ~(-1 << beyond)


@step
def mark_in_group(b: Build, f: Forest, group: int, bits: int) -> None:
    """Their vertices must be in the anchor's set already."""
    marks = marks_of(b, f, group) | bits
    _store_marks(b, f, group, marks)
    if marks == _present(f, group):
        first, outside = group & -_GROUPS_PER_SUMMARY, 0
        for each in range(first, min(first + _GROUPS_PER_SUMMARY, groups_of(f))):
            outside |= _present(f, each) & ~marks_of(b, f, each)
        if not outside:
            _summarise(b, f, 64 * group)


@step
def propose_anchor(f: Forest, u: int) -> None:
    """The first proposal stands: bits already set would be wrong for another."""
    cas64(f.header + _ANCHOR, NO_ANCHOR + 1, u + 1)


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
        propose_anchor(f, candidate)


@step
def _mark_group(b: Build, f: Forest, group: int) -> tuple[int, int, int]:
    """Mark those of 64 vertices whose parent is marked. Gives the clear bits, the new ones and the reads."""
    marks = before = marks_of(b, f, group)
    present, reads = _present(f, group), 1
    unmarked = present & ~before
    if unmarked == -1:  # a plain count is twice as quick
        for bit in range(64):
            marks |= marked(b, f, load_word(b, f, 64 * group + bit)) << bit
        unmarked, reads = 0, 64 * _READS_PER_VERTEX
    while unmarked:
        bit = lowest_bit(unmarked)
        unmarked &= unmarked - 1
        marks |= marked(b, f, load_word(b, f, 64 * group + bit)) << bit
        reads += _READS_PER_VERTEX
    if marks != before:
        _store_marks(b, f, group, marks)
    return present & ~marks, marks & ~before, reads


@step
def mark_range(b: Build, f: Forest, root: int, first: int, last: int) -> int:
    """Sweep through these vertices, from a multiple of 256. `root` is in the anchor's set. Gives its cost.

    Parents have lower indices than their children, so one sweep finds nearly the whole component.
    """
    if not marked(b, f, root):
        _store_marks(b, f, root >> 6, marks_of(b, f, root >> 6) | 1 << (root & 63))
    reads, gained = 0, 0
    for u in range(first, last, 1 << SUMMARY_SHIFT):
        reads += 1
        if not all_marked_around(b, f, u):
            outside = 0
            for group in range(u >> 6, min((u >> 6) + _GROUPS_PER_SUMMARY, groups_of(f))):
                clear, new, made = _mark_group(b, f, group)
                outside, gained, reads = outside | clear, gained | new, reads + made
            if not outside:
                _summarise(b, f, u)
    return reads if gained or reads < last - first else reads * _IN_VAIN


@step
def mark_more(b: Build, f: Forest, anchor: int, reads: int) -> int:
    """Sweep on for about this many reads, or to the last vertex. Gives the overspend, negated."""
    root, last = find_root(b, f, anchor)[0], 0
    while reads > 0 and last < f.n:
        first = load_relaxed64(f.header + _CURSOR)
        last = min(first + _CLAIMED, f.n)
        store_relaxed64(f.header + _CURSOR, last if last < f.n else 0)
        reads -= mark_range(b, f, root, first, last)
    return min(reads, 0)


@step
def mark_all(b: Build, f: Forest, anchor: int) -> None:
    """Fill the bitmap for the set of `anchor`. It and the header must be clear, and in use by no one."""
    propose_anchor(f, anchor)
    mark_range(b, f, find_root(b, f, anchor)[0], 0, f.n)
