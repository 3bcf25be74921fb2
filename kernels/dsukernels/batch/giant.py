"""A bitmap of the giant component, a 32nd of the forest's size, that answers for most edges of a dense graph.

A set bit says that the vertex is in the anchor's set. Sets only grow, so that never goes stale, and a bit
lost to a racing write only costs time.
"""

from dsukernels.algorithms.find import find_root
from dsukernels.algorithms.memory import load_word
from dsukernels.build import Build, Forest
from dsukernels.forest.pairs import read_edge
from dsukernels.instrumentation.hooks import observe
from dsukernels.instrumentation.trace import Region, TraceEvent
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import cas64, load_relaxed64, lowest_bit, store_relaxed64

NO_ANCHOR = -1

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
    return _load_marks(b, f, u >> 6) >> (u & 63) & 1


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
def mark_more(b: Build, f: Forest, anchor: int, groups: int) -> None:
    """Sweep on through `groups` groups of 64 vertices, marking those whose parent is marked.

    Parents have lower indices than their children, so one sweep finds nearly the whole component.
    """
    root, _ = find_root(b, f, anchor)
    if not marked(b, f, root):
        _store_marks(b, f, root >> 6, _load_marks(b, f, root >> 6) | 1 << (root & 63))
    total = (f.n + 63) >> 6
    first = load_relaxed64(f.header + _CURSOR)
    last = min(first + groups, total)
    store_relaxed64(f.header + _CURSOR, last if last < total else 0)
    for group in range(first, last):
        marks = before = _load_marks(b, f, group)
        beyond = f.n - 64 * group
        unmarked = ~before if beyond >= 64 else ~(before | -1 << beyond)
        while unmarked:
            bit = lowest_bit(unmarked)
            unmarked &= unmarked - 1
            marks |= marked(b, f, load_word(b, f, 64 * group + bit)) << bit
        if marks != before:
            _store_marks(b, f, group, marks)
