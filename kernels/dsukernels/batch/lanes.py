"""Rem's steps for many operations at once, with no branch that depends on the forest.

A lane holds an unfinished operation: its row, and for each side a vertex below its parent in one integer,
so that comparing two sides compares their parents. The side with the higher parent is the one that climbs.
A lane may act on words it read long ago, as a slow thread would, so the scalar algorithm's argument holds.
"""

from dsukernels.algorithms.layouts import LOW_HALF
from dsukernels.algorithms.memory import cas_word, claim_word, load_word, prefetch_word, store_word_if
from dsukernels.batch.in_turn import meet_in_turn
from dsukernels.build import Build, Forest, Mix
from dsukernels.forest.pairs import Operations, answer, is_union
from dsukernels.instrumentation.hooks import Tally, tally
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import acquire_fence, choose, rarely, read64, write64

LANE_BYTES = 24
BLOCK = 128
"""The most lanes that are opened at once."""
# A long path runs in the order of the indices, where a plain walk is quicker than a lane.
_SHORT_PATH, _LONG_PATH = 2, 32
_DISCARD_BYTES = 64  # for `store_word_if`
_LIST_BYTES = (2 * BLOCK + 1) * LANE_BYTES
SCRATCH_BYTES = _DISCARD_BYTES + 3 * _LIST_BYTES


@step
def lanes_of(f: Forest) -> int:
    return f.scratch + _DISCARD_BYTES


@step
def links_of(f: Forest) -> int:
    return lanes_of(f) + _LIST_BYTES


@step
def _crossed_of(f: Forest) -> int:
    """The lanes that have found another operation at work on their path."""
    return links_of(f) + _LIST_BYTES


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
    b: Build, f: Forest, ops: Operations, lanes_end: int, links_end: int, waited: int
) -> tuple[int, int]:
    """Take every lane one step up, and link those that have reached a root.

    No lane has been opened for `waited` rounds. If that is long, those that have met another on their path
    finish in turn, and in the end all do.

    Gives the lanes' new end, and how many reached a root.
    """
    acquire_fence()  # a query may only answer no on a root that it read after the other side's parent
    kept, crossed, roots = lanes_of(f), _crossed_of(f), (links_end - links_of(f)) // LANE_BYTES
    for lane in range(lanes_of(f), lanes_end, LANE_BYTES):
        climbing, waiting, row = get_lane(b, lane)
        parent = climbing >> 32
        if rarely(waited > _SHORT_PATH) and (
            waited > _LONG_PATH or load_word(b, f, climbing & LOW_HALF) != parent
        ):
            put_lane(b, crossed, climbing, waiting, row)
            crossed += LANE_BYTES
            continue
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
    for lane in range(links_of(f), links_end, LANE_BYTES):
        claim_word(b, f, read64(lane) >> 32)
    for lane in range(links_of(f), links_end, LANE_BYTES):
        climbing, waiting, row = get_lane(b, lane)
        if not cas_word(b, f, climbing >> 32, climbing >> 32, waiting >> 32):
            put_lane(b, crossed, climbing, waiting, row)
            crossed += LANE_BYTES
    _finish_in_turn(b, f, ops, crossed)
    return kept, (links_end - links_of(f)) // LANE_BYTES if b.mix == Mix.UNIONS else roots


@step
def _finish_in_turn(b: Build, f: Forest, ops: Operations, crossed_end: int) -> None:
    """Lanes on one path would all take each step, and all try each link. In turn, each gains by the last."""
    for lane in range(_crossed_of(f), crossed_end, LANE_BYTES):
        climbing, waiting, row = get_lane(b, lane)
        tally(b, f, Tally.FINDS, -1)  # it was counted when its lane opened
        together = meet_in_turn(b, f, climbing & LOW_HALF, waiting & LOW_HALF, is_union(b, f, ops, row))
        answer(b, f, ops, row, together)
