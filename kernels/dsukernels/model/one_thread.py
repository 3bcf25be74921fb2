"""The fast path for one thread.

With no other core to interfere, a level depends only on what the level above asks of it. So each level
takes a whole buffer of requests and passes on a queue of misses and write-backs, without branching on them.
"""

from dsukernels.instrumentation.trace import BUFFER_EVENTS
from dsukernels.model.intrinsics import LANES, int64s
from dsukernels.model.lru import DIRTY, LINE_SHIFT, Level, is_hit, set_of, tlb_misses, touch, touch_narrow
from dsukernels.model.requests import (
    FOR_STORE,
    OF_EDGES,
    OF_PARENTS,
    OF_PRIORITIES,
    REQUEST_SHIFT,
    STREAMED,
    WRITE_BACK,
    count_matching,
    request_of,
    template_of,
    write_back_of,
)
from dsukernels.model.state import Record, level_of
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import choose, prefetch

QUEUE_LENGTH = 4 * BUFFER_EVENTS + 1
"""Each of three levels can add one write-back per event, and a level writes one slot ahead."""

# A larger level's own sets are out of the real caches, and are fetched ahead.
_MOST_SETS_AT_HAND, _REQUESTS_AHEAD = 2048, 24


@step
def _flagged(queue: int, length: int, flag: int) -> int:
    return count_matching(queue, length, flag, flag)


@step
def _split_by_array(misses: Record, queue: int, length: int) -> None:
    misses.parents += _flagged(queue, length, OF_PARENTS)
    misses.priorities += _flagged(queue, length, OF_PRIORITIES)
    misses.edges += _flagged(queue, length, OF_EDGES)


@step
def _decode(model: Record, events: int, count: int, queue: int) -> int:
    """Leaves out the many requests that repeat the last one to their set, as they cannot change L1."""
    templates, line_shift, latest = model.templates, model.line_shift, int64s(model.latest_requests)
    # Lines of one set must meet in one slot, whatever the number of sets.
    slot_mask = (model.l1d.sets & -model.l1d.sets) - 1
    length = 0
    for index in range(count):
        event = int64s(events)[index]
        template = template_of(templates, event)
        request = request_of(template, event, line_shift)
        slot = request >> REQUEST_SHIFT & slot_mask
        int64s(queue)[length] = request
        length += (template != 0) & (latest[slot] != request)
        latest[slot] = request
    return length


@step
def _translate(tlb: Level, page_shift: int, queue: int, length: int) -> int:
    misses = page = 0
    for index in range(length):
        request = int64s(queue)[index]
        # A write-back needs no translation, so it repeats that of the miss which caused it.
        page = choose(request & WRITE_BACK != 0, page, request >> (REQUEST_SHIFT + page_shift))
        misses += tlb_misses(tlb, 0, page)
    return misses


@step
def _serve_with(narrow: bool, level: Level, queue: int, length: int, below: int) -> int:
    passed = 0
    for index in range(length):
        if level.sets > _MOST_SETS_AT_HAND:
            prefetch(
                set_of(level, 0, int64s(queue)[min(index + _REQUESTS_AHEAD, length - 1)] >> REQUEST_SHIFT)
            )
        request = int64s(queue)[index]
        line = request >> REQUEST_SHIFT
        cache_set, dirty = set_of(level, 0, line), request & DIRTY
        old = touch_narrow(level, cache_set, line, dirty) if narrow else touch(level, cache_set, line, dirty)
        missed = not is_hit(old, line)
        int64s(below)[passed] = request & ~DIRTY
        passed += missed & (request & WRITE_BACK == 0)
        int64s(below)[passed] = write_back_of(old >> LINE_SHIFT)
        passed += missed & old & DIRTY
    return passed


@step
def _serve(level: Level, queue: int, length: int, below: int) -> int:
    """Returns the length of the queue for the level below."""
    if level.ways <= LANES:
        return _serve_with(True, level, queue, length, below)
    return _serve_with(False, level, queue, length, below)


@step
def run_one_thread(model: Record, events: int, count: int) -> None:
    counts, queue, other = model.counts, model.queue, model.other_queue
    length = _decode(model, events, count, queue)

    length, queue, other = _serve(level_of(model.l1d), queue, length, other), other, queue
    counts.l1d_misses += length - _flagged(queue, length, WRITE_BACK)
    counts.l1d_store_misses += _flagged(queue, length, FOR_STORE)
    counts.dtlb_misses += _translate(level_of(model.tlb), model.page_shift, queue, length)

    if model.l2.ways:
        length, queue, other = _serve(level_of(model.l2), queue, length, other), other, queue
        counts.l2_misses += length - _flagged(queue, length, WRITE_BACK)
        _split_by_array(model.l2_misses_of, queue, length)

    length, queue = _serve(level_of(model.llc), queue, length, other), other
    writebacks = _flagged(queue, length, WRITE_BACK)
    counts.writebacks += writebacks
    counts.llc_misses += length - writebacks
    counts.memory_reads += length - writebacks
    counts.llc_store_misses += _flagged(queue, length, FOR_STORE)
    counts.llc_streamed_misses += _flagged(queue, length, STREAMED)
    _split_by_array(model.llc_misses_of, queue, length)
