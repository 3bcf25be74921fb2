"""The two parallel phases of Borůvka's algorithm (Alistarh, Fedorov, Koval, listing 1).

Edges are ordered by (weight, index). With equal weights left unordered, an iteration could choose a cycle.
"""

import functools

from dsukernels.algorithms.layouts import LOW_HALF
from dsukernels.algorithms.operations import find, same_set, union
from dsukernels.build import Build, Forest, specialised
from dsukernels.forest.pairs import read_edge
from dsukernels.instrumentation.hooks import Tally, observe, tally
from dsukernels.instrumentation.trace import Region, TraceEvent
from dsukernels.native.compiling import Kernel, step
from dsukernels.native.intrinsics import cas64, read64, write8, write32, write64
from dsukernels.variants import Sync
from dsukernels.workloads.blocks import Blocks, begin_turn, block_end, turn_length
from dsukernels.workloads.boruvka_arrays import (
    JOINED,
    KEPT,
    LIVE,
    NO_CANDIDATE,
    Search,
    candidate_of,
    key_of,
    live_edge,
    prefetch_for_joins,
    prefetch_for_offers,
    progress_slot,
    set_candidate,
)


@step
def _shorter(b: Build, f: Forest, s: Search, offer: int, key: int, held: int) -> bool:
    if offer >> 32 == held >> 32 and s.key_shift > 0 and held != NO_CANDIDATE:
        held_key = key_of(b, f, s, held & LOW_HALF)
        if held_key != key:
            return key < held_key
    return offer < held


@step
def update_if_shorter(b: Build, f: Forest, s: Search, root: int, offer: int, key: int) -> None:
    while True:
        held = candidate_of(b, f, s, root)
        if not _shorter(b, f, s, offer, key, held):
            return
        if b.sync == Sync.SEQ:
            set_candidate(b, f, s, root, offer)
            return
        observe(b, f, TraceEvent.CAS, Region.CANDIDATES, 8 * root)
        if cas64(s.candidates + 8 * root, held, offer):
            return
        tally(b, f, Tally.CAS_FAILURES, 1)


@step
def _offer_edge(b: Build, f: Forest, s: Search, position: int, end: int, kept: int) -> int:
    """Offer a live edge to both its sets, or drop it if they are one. Gives the new end of the kept ones."""
    if b.prefetch | b.batch:
        prefetch_for_offers(b, f, s, position, end)
    edge = live_edge(b, f, s, position)
    u, v = read_edge(b, f, s.edges, edge)
    if same_set(b, f, u, v):
        return kept
    key = key_of(b, f, s, edge)
    offer = ((key - s.lowest_key) >> s.key_shift & 0x7FFFFFFF) << 32 | edge
    update_if_shorter(b, f, s, find(b, f, u), offer, key)
    update_if_shorter(b, f, s, find(b, f, v), offer, key)
    observe(b, f, TraceEvent.STORE, Region.LIVE_EDGES, 4 * kept)
    write32(s.live + 4 * kept, edge)
    return kept + 1


@step
def _join_candidate(b: Build, f: Forest, s: Search, root: int) -> bool:
    """Two sets may choose the same edge, so it joins the forest only with the union that succeeds."""
    candidate = candidate_of(b, f, s, root)
    if candidate == NO_CANDIDATE:
        return False
    set_candidate(b, f, s, root, NO_CANDIDATE)
    edge = candidate & LOW_HALF
    u, v = read_edge(b, f, s.edges, edge)
    if not union(b, f, u, v):
        return False
    observe(b, f, TraceEvent.STORE, Region.FLAGS, edge)
    write8(s.in_forest + edge, 1)
    return True


@functools.cache
def offer_kernel(b: Build) -> Kernel:
    """Phase one, over the live edges at offsets `first` to `last` of each block."""

    def offer(f: Forest, s: Search, blocks: Blocks, first: int, last: int) -> None:
        turn = turn_length(b, blocks, 1)
        for offset in range(first, last, turn):
            for thread in range(blocks.first, blocks.last):
                base = thread * blocks.length
                start, end = base + offset, base + min(read64(progress_slot(s, thread, LIVE)), last)
                begin_turn(b, f, thread, start, end)
                kept = base + read64(progress_slot(s, thread, KEPT))
                for position in range(start, min(start + turn, end)):
                    kept = _offer_edge(b, f, s, position, end, kept)
                write64(progress_slot(s, thread, KEPT), kept - base)

    return specialised(offer, b)


@functools.cache
def join_kernel(b: Build) -> Kernel:
    """Phase two, over the vertices at offsets `first` to `last` of each block."""

    def join(f: Forest, s: Search, blocks: Blocks, first: int, last: int) -> None:
        turn = turn_length(b, blocks, 1)
        for offset in range(first, last, turn):
            for thread in range(blocks.first, blocks.last):
                base = thread * blocks.length
                start, end = base + offset, min(block_end(blocks, thread), base + last)
                begin_turn(b, f, thread, start, end)
                joined = read64(progress_slot(s, thread, JOINED))
                for root in range(start, min(start + turn, end)):
                    if b.prefetch | b.batch:
                        prefetch_for_joins(b, f, s, root, end)
                    joined += _join_candidate(b, f, s, root)
                write64(progress_slot(s, thread, JOINED), joined)

    return specialised(join, b)
