"""Several threads: private L1, L2 and TLB per core, shared last levels, and invalidation on write."""

from dsukernels.instrumentation.trace import FIELD_MASK, PAYLOAD_SHIFT, TraceEvent
from dsukernels.model.intrinsics import int64s
from dsukernels.model.lru import DIRTY, LINE_SHIFT, STALE, is_hit, read_entry, set_of, tlb_misses, touch
from dsukernels.model.requests import (
    FOR_STORE,
    OF_EDGES,
    OF_PARENTS,
    OF_PRIORITIES,
    REQUEST_SHIFT,
    STREAMED,
    request_of,
    template_of,
)
from dsukernels.model.snooping import holds, invalidate_others, take_from_writer, touch_private
from dsukernels.model.state import Record, level_of
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import prefetch

_EVENTS_AHEAD = 24


@step
def _evicts_dirty(old: int, line: int) -> bool:
    return old & DIRTY != 0 and not is_hit(old, line)


@step
def _was_invalidated(old: int, line: int) -> bool:
    return old == line << LINE_SHIFT | STALE


@step
def _charge_array(misses: Record, request: int) -> None:
    misses.parents += request & OF_PARENTS != 0
    misses.priorities += request & OF_PRIORITIES != 0
    misses.edges += request & OF_EDGES != 0


@step
def _touch_llc(model: Record, core: int, line: int, dirty: int) -> bool:
    llc = level_of(model.llc)
    old = touch(llc, set_of(llc, int64s(model.llc_of_core)[core], line), line, dirty)
    model.counts.writebacks += _evicts_dirty(old, line)
    return is_hit(old, line)


@step
def _fetch_from_afar(model: Record, line: int) -> None:
    """After a last-level miss the line comes from the nearest other last level, or else from memory."""
    llc, sockets = level_of(model.llc), int64s(model.socket_of_llc)
    own = int64s(model.llc_of_core)[model.core]
    on_other_socket = False
    for other in range(llc.copies):
        if other != own and holds(llc, other, line):
            if sockets[other] == sockets[own]:
                return
            on_other_socket = True
    model.counts.cross_socket_transfers += on_other_socket
    model.counts.memory_reads += not on_other_socket


@step
def _fetch_shared(model: Record, request: int) -> None:
    line, counts = request >> REQUEST_SHIFT, model.counts
    writer = take_from_writer(model, line)
    if writer >= 0:
        _touch_llc(model, writer, line, DIRTY)
    if not _touch_llc(model, model.core, line, 0):
        counts.llc_misses += 1
        counts.llc_store_misses += request & FOR_STORE != 0
        counts.llc_streamed_misses += request & STREAMED != 0
        _charge_array(model.llc_misses_of, request)
        _fetch_from_afar(model, line)


@step
def _touch_l2(model: Record, line: int, dirty: int) -> int:
    return touch_private(model, level_of(model.l2), line, dirty) if model.l2.ways else 0


@step
def _write_back_from_l1d(model: Record, line: int) -> None:
    if model.l2.ways:
        old = _touch_l2(model, line, DIRTY)
        if not _evicts_dirty(old, line):
            return
        line = old >> LINE_SHIFT
    _touch_llc(model, model.core, line, DIRTY)


@step
def _miss_l1d(model: Record, request: int, old_in_l1d: int) -> None:
    line, counts = request >> REQUEST_SHIFT, model.counts
    counts.l1d_misses += 1
    counts.l1d_store_misses += request & FOR_STORE != 0
    counts.dtlb_misses += tlb_misses(level_of(model.tlb), model.core, line >> model.page_shift)
    old = _touch_l2(model, line, 0)
    if not is_hit(old, line):
        counts.l2_misses += 1
        _charge_array(model.l2_misses_of, request)
        counts.coherence_misses += _was_invalidated(old_in_l1d, line) | _was_invalidated(old, line)
        _fetch_shared(model, request)
        if old & DIRTY:
            _touch_llc(model, model.core, old >> LINE_SHIFT, DIRTY)
    if old_in_l1d & DIRTY:
        _write_back_from_l1d(model, old_in_l1d >> LINE_SHIFT)


@step
def _access(model: Record, request: int) -> None:
    line = request >> REQUEST_SHIFT
    l1d = level_of(model.l1d)
    # Most accesses repeat the latest of their set, and change nothing.
    if read_entry(set_of(l1d, model.core, line), 0) | (~request & DIRTY) == line << LINE_SHIFT | DIRTY:
        return
    old = touch_private(model, l1d, line, request & DIRTY)
    if not is_hit(old, line):
        _miss_l1d(model, request, old)
    # A line that was dirty here already has no copy anywhere else.
    if request & DIRTY and old != line << LINE_SHIFT | DIRTY:
        invalidate_others(model, line)


@step
def run_many_threads(model: Record, events: int, count: int) -> None:
    for index in range(count):
        coming = int64s(events)[min(index + _EVENTS_AHEAD, count - 1)]
        request = request_of(template_of(model.templates, coming), coming, model.line_shift)
        prefetch(set_of(level_of(model.llc), 0, request >> REQUEST_SHIFT))
        event = int64s(events)[index]
        template = template_of(model.templates, event)
        if template != 0:
            _access(model, request_of(template, event, model.line_shift))
        elif event & FIELD_MASK == TraceEvent.TURN:
            model.core = int64s(model.core_of_thread)[event >> PAYLOAD_SHIFT]
