"""`+batch`: Rem's algorithm with a hundred or more operations in flight on each thread.

Rows enter in one of three ways, chosen from samples as the call goes on: straight into lanes, sifted through
the giant component's bitmap first, or one by one where they are local. The operations of one call overlap, so
they take effect in no fixed order.
"""

from dsukernels.algorithms.find import find_root
from dsukernels.batch.giant import NO_ANCHOR, anchor_of, look_for_giant, mark_more
from dsukernels.batch.lanes import BLOCK, LANE_BYTES, advance, lanes_of, links_of, open_lane
from dsukernels.batch.local import is_local, run_local
from dsukernels.batch.sifting import sift
from dsukernels.build import Build, Forest
from dsukernels.forest.pairs import (
    ALL_VALID,
    Operations,
    prefetch_endpoints,
    prefetch_rows,
    read_edge,
    valid_until,
)
from dsukernels.native.compiling import step

_AHEAD = 48
_SPAN = 8192
"""The most rows that are sifted, or run one by one, at once."""
_SAMPLE, _BLOCKS_PER_SAMPLE = 16, 16
# Not the first after a sample, which may open the call: no lane has had time to reach a root then.
_SEARCHING_BLOCK = 8
# While more than one row in this many reaches a root, a bitmap would be out of date as soon as it was filled.
_SETTLED = 4
# A row that read the forest only to find its ends together pays for this many reads of a sweep.
# One that only had to go from the summary to the bitmap pays an eighth of that.
_SWEEP, _LEAST_SWEEP = 48, 2048


@step
def _admit(
    b: Build, f: Forest, ops: Operations, start: int, stop: int, end: int, lane: int, link: int
) -> tuple[int, int, int]:
    """Open lanes for rows whose parents differ. Gives the first row not taken, and the two lists' ends."""
    prefetch_rows(b, f, ops.edges, start, BLOCK, end)
    stop = valid_until(b, f, ops.edges, start, stop)
    ahead = min(_AHEAD, end - stop)
    for row in range(start, stop):
        prefetch_endpoints(b, f, ops.edges, row + ahead)
        u, v = read_edge(b, f, ops.edges, row)
        lane, link = open_lane(b, f, ops, lane, link, u, v, row)
    return stop, lane, link


@step
def run_batch(b: Build, f: Forest, ops: Operations, start: int, end: int) -> int:
    lanes, links = lanes_of(f), links_of(f)
    lanes_end, refused, sifting, blocks, sweep, roots = lanes, ALL_VALID, False, 0, 0, 0
    waited = 0
    while start < end or lanes_end > lanes:
        links_end, waited = links, waited + 1
        if start < end and lanes_end - lanes <= BLOCK * LANE_BYTES:
            anchor, sampling = anchor_of(f), blocks % _BLOCKS_PER_SAMPLE == 0
            stop, read, missed = min(start + _SPAN, end), 0, 0
            if sampling and start + _SAMPLE < end and is_local(b, f, ops.edges, start, _SAMPLE):
                taken = run_local(b, f, ops, start, stop, end)
            elif anchor != NO_ANCHOR and (sifting or sampling):
                root, _ = find_root(b, f, anchor)
                taken, read, missed, lanes_end, links_end = sift(
                    b, f, ops, start, stop, end, root, lanes_end, links
                )
                sifting, blocks = 2 * read < taken - start, blocks + 1
            else:
                stop = min(start + BLOCK, end)
                taken, lanes_end, links_end = _admit(b, f, ops, start, stop, end, lanes_end, links)
                read, blocks = taken - start, blocks + 1

            if taken == start:
                refused = end = start
            elif _SETTLED * roots <= taken - start:
                if anchor != NO_ANCHOR:
                    sweep += max(read - roots, 0) * _SWEEP + missed * _SWEEP // 8
                elif blocks % _BLOCKS_PER_SAMPLE == _SEARCHING_BLOCK and read > max(roots, _SAMPLE - 1):
                    look_for_giant(b, f, ops.edges, start, _SAMPLE)
            if sweep >= _LEAST_SWEEP:
                sweep = mark_more(b, f, anchor, sweep)
            start, roots, waited = taken, 0, 0
        lanes_end, reached = advance(b, f, ops, lanes_end, links_end, waited)
        roots += reached
    return refused
