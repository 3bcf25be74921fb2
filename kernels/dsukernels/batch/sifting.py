"""Passes rows through the giant component's bitmap, and opens lanes only for those that it cannot answer."""

from dsukernels.algorithms.memory import prefetch_word
from dsukernels.batch.giant import all_marked_around, marked
from dsukernels.batch.lanes import BLOCK, LANE_BYTES, get_lane, open_lane, put_lane
from dsukernels.build import Build, Forest
from dsukernels.forest.pairs import Operations, answer, prefetch_rows, read_edge, valid_until
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import choose, lowest_bit

GROUP = 32
# The summary is given up once it fails to answer for one row in this many.
_SUMMARY_PAYS = 8


@step
def _outside(b: Build, f: Forest, ops: Operations, start: int, rows: int, by_summary: bool) -> int:
    """A bit for each of these valid rows that is not known to lie inside. The lowest is the first row's."""
    inside = 0
    for row in range(start + rows - 1, start - 1, -1):
        u, v = read_edge(b, f, ops.edges, row)
        answer(b, f, ops, row, True)
        if by_summary:
            inside = 2 * inside + (all_marked_around(b, f, u) & all_marked_around(b, f, v) & 1)
        else:
            inside = 2 * inside + (marked(b, f, u) & marked(b, f, v))
    return inside ^ (1 << rows) - 1


@step
def _stand_in(b: Build, f: Forest, u: int, root: int) -> int:
    """A marked vertex is in the set of `root`, whose word is in the cache and needs no climb."""
    u = choose(marked(b, f, u) == 1, root, u)
    prefetch_word(b, f, u)
    return u


@step
def _next_group(
    b: Build, f: Forest, ops: Operations, row: int, stop: int, end: int, by_summary: bool
) -> tuple[int, int]:
    """Gives the row after the group, which ends early at one out of range, and the group's `_outside`."""
    prefetch_rows(b, f, ops.edges, row, GROUP, end)
    valid = valid_until(b, f, ops.edges, row, min(row + GROUP, stop))
    if valid < row + GROUP:
        return valid, _outside(b, f, ops, row, valid - row, False)
    # Constant arguments let the compiler unroll the loops.
    if by_summary:
        return valid, _outside(b, f, ops, row, GROUP, True)
    return valid, _outside(b, f, ops, row, GROUP, False)


@step
def sift(
    b: Build, f: Forest, ops: Operations, start: int, stop: int, end: int, root: int, lane: int, link: int
) -> tuple[int, int, int, int, int]:
    """Take rows until a block of lanes is nearly full. `root` is in the giant component.

    Gives the first row not taken, how many had to read the forest, how many the summary failed to answer
    though they lay inside, and the ends of the lanes and links.
    """
    group, row, outside, listed, unanswered, by_summary, taking = start, start, 0, 0, 0, True, True
    while taking or outside:
        # A group is listed only once the next is under way, whose reads then outlast a mispredicted branch.
        following, found = _next_group(b, f, ops, row, stop, end, by_summary) if taking else (row, 0)
        while outside:
            next_row, outside = group + lowest_bit(outside), outside & outside - 1
            u, v = read_edge(b, f, ops.edges, next_row)
            u, v = _stand_in(b, f, u, root), _stand_in(b, f, v, root)
            put_lane(b, lane + listed * LANE_BYTES, u, v, next_row)
            listed, unanswered = listed + (u != v), unanswered + 1
        by_summary &= _SUMMARY_PAYS * unanswered <= row - start
        taking = following == row + GROUP and listed <= BLOCK - 2 * GROUP
        group, row, outside = row, following, found
    # Each waits in a lane's place until its words have arrived.
    for waiting in range(lane, lane + listed * LANE_BYTES, LANE_BYTES):
        u, v, next_row = get_lane(b, waiting)
        lane, link = open_lane(b, f, ops, lane, link, u, v, next_row)
    return row, listed, unanswered - listed, lane, link
