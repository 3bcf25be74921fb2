"""Rem's steps for many operations at once, with no branch that depends on the forest.

A lane holds an unfinished operation: its row, and for each side a vertex below its parent in one integer,
so that comparing two sides compares their parents. The side with the higher parent is the one that climbs.
A lane may act on words it read long ago, as a slow thread would, so the scalar algorithm's argument holds.
"""

from dsukernels.algorithms.layouts import LOW_HALF
from dsukernels.algorithms.memory import cas_word, claim_word, load_word, prefetch_word, store_word_if
from dsukernels.build import Build, Forest, Mix
from dsukernels.forest.pairs import Operations, answer, is_union
from dsukernels.instrumentation.hooks import Tally, tally
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import acquire_fence, choose, read64, write64

LANE_BYTES = 24
BLOCK = 128
"""The most lanes that are opened at once."""


@step
def put_lane(b: Build, lane: int, first: int, second: int, row: int) -> None:
    write64(lane, first)
    write64(lane + 8, second)
    if b.mix != Mix.UNIONS:
        write64(lane + 16, row)


@step
def get_lane(b: Build, lane: int) -> tuple[int, int, int]:
    return read64(lane), read64(lane + 8), read64(lane + 16) if b.mix != Mix.UNIONS else 0


@step
def _keep_if_apart(b: Build, f: Forest, lane: int, one: int, other: int, row: int, wanted: bool) -> int:
    """Fill a lane, and give the next free one: the same again if the sides have met."""
    climbing = choose(one > other, one, other)
    put_lane(b, lane, climbing, one ^ other ^ climbing, row)
    prefetch_word(b, f, climbing >> 32)
    return lane + choose(wanted & ((one ^ other) > LOW_HALF), LANE_BYTES, 0)


@step
def open_lane(
    b: Build, f: Forest, ops: Operations, lane: int, link: int, u: int, v: int, row: int
) -> tuple[int, int]:
    """A union whose higher side is a root already needs no step, and joins the list of links at once.

    Gives the next free lane and link.
    """
    tally(b, f, Tally.FINDS, 1)
    one, other = load_word(b, f, u) << 32 | u, load_word(b, f, v) << 32 | v
    climbing = choose(one > other, one, other)
    links = (climbing >> 32 == climbing & LOW_HALF) & is_union(b, f, ops, row)
    apart = (one ^ other) > LOW_HALF
    answer(b, f, ops, row, not apart)
    if b.mix != Mix.QUERIES:
        put_lane(b, link, climbing, one ^ other ^ climbing, row)
        link += choose(links & apart, LANE_BYTES, 0)
    return _keep_if_apart(b, f, lane, one, other, row, not links), link


@step
def advance(
    b: Build, f: Forest, ops: Operations, lanes: int, lanes_end: int, links: int, links_end: int
) -> tuple[int, int]:
    """Take every lane one step up, and link those that have reached a root.

    Gives the lanes' new end, and how many reached a root.
    """
    acquire_fence()  # a query may only answer no on a root that it read after the other side's parent
    kept, roots = lanes, (links_end - links) // LANE_BYTES
    for lane in range(lanes, lanes_end, LANE_BYTES):
        climbing, waiting, row = get_lane(b, lane)
        parent = climbing >> 32
        grandparent = load_word(b, f, parent)
        at_root = grandparent == parent
        if b.mix != Mix.UNIONS:
            roots += at_root
        store_word_if(b, f, not at_root, climbing & LOW_HALF, grandparent)
        tally(b, f, Tally.PATH_STEPS, int(parent != climbing & LOW_HALF))
        answer(b, f, ops, row, not at_root)
        if b.mix != Mix.QUERIES:
            put_lane(b, links_end, climbing, waiting, row)
            links_end += choose(at_root & is_union(b, f, ops, row), LANE_BYTES, 0)
        kept = _keep_if_apart(b, f, kept, grandparent << 32 | parent, waiting, row, not at_root)
    for lane in range(links, links_end, LANE_BYTES):
        claim_word(b, f, read64(lane) >> 32)
    for lane in range(links, links_end, LANE_BYTES):
        climbing, waiting, row = get_lane(b, lane)
        if not cas_word(b, f, climbing >> 32, climbing >> 32, waiting >> 32):
            put_lane(b, kept, climbing, waiting, row)
            kept += LANE_BYTES
    return kept, (links_end - links) // LANE_BYTES if b.mix == Mix.UNIONS else roots
