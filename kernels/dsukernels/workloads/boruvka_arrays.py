"""The arrays of a search for the minimum spanning forest, and every access to them."""

from typing import NamedTuple

from dsukernels.algorithms.layouts import LOW_HALF, parent_in
from dsukernels.algorithms.memory import load_word, prefetch_word
from dsukernels.build import Build, Forest
from dsukernels.forest.pairs import prefetch_endpoints, prefetch_parents, read_edge
from dsukernels.instrumentation.hooks import observe
from dsukernels.instrumentation.trace import Region, TraceEvent
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import load_relaxed64, prefetch, read32, read64, store_relaxed64

NO_CANDIDATE = 2**63 - 1

# Each thread's row of `Search.progress`, on a cache line of its own.
PROGRESS_SLOTS = 16
LIVE, KEPT, JOINED = 0, 1, 2

# An edge's row leads to its endpoints, and those to their parents. Each is fetched a stage ahead of the next.
_STAGE = 16


class Search(NamedTuple):
    """From `edges` on, these are addresses."""

    lowest_key: int
    key_shift: int
    """Shifting a key's distance from the lowest by this much leaves 31 bits."""
    edges: int
    keys: int
    """Per edge, an int64 that sorts as its weight does."""
    live: int
    """Indices of the edges that may still join two sets, at the front of each thread's block."""
    candidates: int
    """Per root, its shortest edge: the key's leading bits above the index, so most comparisons end there."""
    in_forest: int
    progress: int


@step
def progress_slot(s: Search, thread: int, slot: int) -> int:
    return s.progress + 8 * (PROGRESS_SLOTS * thread + slot)


@step
def key_of(b: Build, f: Forest, s: Search, edge: int) -> int:
    observe(b, f, TraceEvent.LOAD, Region.WEIGHTS, 8 * edge)
    return read64(s.keys + 8 * edge)


@step
def live_edge(b: Build, f: Forest, s: Search, position: int) -> int:
    observe(b, f, TraceEvent.LOAD, Region.LIVE_EDGES, 4 * position)
    return read32(s.live + 4 * position)


@step
def candidate_of(b: Build, f: Forest, s: Search, root: int) -> int:
    observe(b, f, TraceEvent.LOAD, Region.CANDIDATES, 8 * root)
    return load_relaxed64(s.candidates + 8 * root)


@step
def set_candidate(b: Build, f: Forest, s: Search, root: int, candidate: int) -> None:
    observe(b, f, TraceEvent.STORE, Region.CANDIDATES, 8 * root)
    store_relaxed64(s.candidates + 8 * root, candidate)


@step
def _prefetch(b: Build, f: Forest, region: Region, array: int, offset: int) -> None:
    observe(b, f, TraceEvent.PREFETCH, region, offset)
    prefetch(array + offset)


@step
def prefetch_for_offers(b: Build, f: Forest, s: Search, position: int, end: int) -> None:
    if position + 3 * _STAGE >= end:
        return
    edge = live_edge(b, f, s, position + 3 * _STAGE)
    _prefetch(b, f, Region.EDGES, s.edges, 2 * b.id_bytes * edge)
    _prefetch(b, f, Region.WEIGHTS, s.keys, 8 * edge)
    prefetch_endpoints(b, f, s.edges, live_edge(b, f, s, position + 2 * _STAGE))
    for u in read_edge(b, f, s.edges, live_edge(b, f, s, position + _STAGE)):
        likely_root = parent_in(b, load_word(b, f, u), u)
        prefetch_word(b, f, likely_root)
        _prefetch(b, f, Region.CANDIDATES, s.candidates, 8 * likely_root)


@step
def prefetch_for_joins(b: Build, f: Forest, s: Search, root: int, end: int) -> None:
    if root + 3 * _STAGE >= end:
        return
    far = candidate_of(b, f, s, root + 3 * _STAGE)
    if far != NO_CANDIDATE:
        _prefetch(b, f, Region.EDGES, s.edges, 2 * b.id_bytes * (far & LOW_HALF))
        _prefetch(b, f, Region.FLAGS, s.in_forest, far & LOW_HALF)
    nearer = candidate_of(b, f, s, root + 2 * _STAGE)
    if nearer != NO_CANDIDATE:
        prefetch_endpoints(b, f, s.edges, nearer & LOW_HALF)
    nearest = candidate_of(b, f, s, root + _STAGE)
    if nearest != NO_CANDIDATE:
        prefetch_parents(b, f, s.edges, nearest & LOW_HALF)
