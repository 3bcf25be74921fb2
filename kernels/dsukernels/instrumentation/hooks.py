"""Instrumentation. The timed build compiles every step here to nothing."""

from enum import IntEnum

from dsukernels.build import Build, Forest, Instrumentation
from dsukernels.instrumentation.trace import BUFFER_EVENTS, PAYLOAD_SHIFT, REGION_SHIFT, Region, TraceEvent
from dsukernels.instrumentation.undo import note_old_value
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import below, call_address, opaque, read64, write64


class Tally(IntEnum):
    """Slots of a thread's counters. The first four are indexed by `TraceEvent`."""

    LOADS = 0
    STORES = 1
    CAS_ATTEMPTS = 2
    PREFETCHES = 3
    CAS_FAILURES = 4
    FINDS = 5
    PATH_STEPS = 6
    LONGEST_PATH = 7
    TX_STARTS = 8
    TX_COMMITS = 9
    TX_FALLBACKS = 10
    TX_ABORTS_CONFLICT = 11
    TX_ABORTS_CAPACITY = 12
    TX_ABORTS_LOCK_BUSY = 13
    TX_ABORTS_OTHER = 14


class Read(IntEnum):
    """What the probe tells apart. Only parents are ever prefetched."""

    PARENTS = 0
    PRIORITIES = 1
    PREFETCHED = 2
    LOST = 3
    """A miss on a line that was prefetched just before. The prefetch has counted that line already."""
    LOCKS = 4


# The slots that follow the tallies. While NEXT_PROBE is 0, nothing is probed. Likewise with UNDO_LOG.
# Only a contender's hooks keep ADDRESS_SUM, by which two runs of the same rows can be compared.
ACCESSES, NEXT_PROBE, PROBE_FUNCTION, UNDO_LOG, ADDRESS_SUM, LOGGED, PREFETCH_LOG = range(
    len(Tally), len(Tally) + 7
)
LOG_LENGTH, LINE_SHIFT = 1024, 6
"""The log is a ring of the lines that were prefetched last. It outlasts a kernel's longest look ahead."""

# Slots of a trace buffer.
TRACE_LENGTH, TRACE_CONSUMER, TRACE_STATE, TRACE_EVENTS = 0, 1, 2, 8


@step
def _add(f: Forest, slot: int, amount: int) -> None:
    write64(f.instrumentation + 8 * slot, read64(f.instrumentation + 8 * slot) + amount)


@step
def _append(f: Forest, event: int) -> None:
    length = read64(f.instrumentation + 8 * TRACE_LENGTH)
    if length == BUFFER_EVENTS:
        consume = read64(f.instrumentation + 8 * TRACE_CONSUMER)
        call_address(
            consume, read64(f.instrumentation + 8 * TRACE_STATE), f.instrumentation + 8 * TRACE_EVENTS, length
        )
        length = 0
    write64(f.instrumentation + 8 * (TRACE_EVENTS + length), event)
    write64(f.instrumentation + 8 * TRACE_LENGTH, length + 1)


@step
def probed(b: Build, f: Forest, array: int, offset: int, kind: Read) -> int:
    """The address `array + offset`, once the probe has had the chance to time a load from it."""
    if b.instrumentation != Instrumentation.COUNTED:
        return array + offset
    _add(f, ACCESSES, 1)
    due = below(read64(f.instrumentation + 8 * NEXT_PROBE) - 1, read64(f.instrumentation + 8 * ACCESSES))
    # If the branch is mispredicted, the read runs early, and would fetch the very line that is to be timed.
    unless_due = opaque(offset & (due - 1))
    if due:
        probe = read64(f.instrumentation + 8 * PROBE_FUNCTION)
        call_address(probe, f.instrumentation, array + offset, kind.value)
        return array + offset
    return array + unless_due


@step
def log_prefetch(b: Build, f: Forest, address: int) -> None:
    if b.instrumentation == Instrumentation.COUNTED:
        place = read64(f.instrumentation + 8 * LOGGED) & (LOG_LENGTH - 1)
        write64(f.instrumentation + 8 * (PREFETCH_LOG + place), address >> LINE_SHIFT)
        _add(f, LOGGED, 1)


@step
def _before_write(f: Forest, region: Region, offset: int) -> None:
    log = read64(f.instrumentation + 8 * UNDO_LOG)
    if log and region == Region.FOREST:
        note_old_value(log, f.words + offset)
    elif log and region == Region.PRIORITIES:
        note_old_value(log, f.priorities + offset)
    elif log and region == Region.GIANT:
        note_old_value(log, f.giant + offset)


@step
def observe(b: Build, f: Forest, access: TraceEvent, region: Region, offset: int) -> None:
    if b.instrumentation == Instrumentation.COUNTED:
        _add(f, access.value, 1)
        if (access == TraceEvent.STORE) | (access == TraceEvent.CAS):
            _before_write(f, region, offset)
    elif b.instrumentation == Instrumentation.SIMULATED:
        _append(f, offset << PAYLOAD_SHIFT | region.value << REGION_SHIFT | access.value)


@step
def mark(b: Build, f: Forest, marker: TraceEvent, payload: int) -> None:
    if b.instrumentation == Instrumentation.SIMULATED:
        _append(f, payload << PAYLOAD_SHIFT | marker.value)


@step
def tally(b: Build, f: Forest, counter: Tally, amount: int) -> None:
    if b.instrumentation == Instrumentation.COUNTED:
        _add(f, counter.value, amount)


@step
def note_path(b: Build, f: Forest, steps: int) -> None:
    """One walk has ended, after following `steps` parent links."""
    if b.instrumentation == Instrumentation.COUNTED:
        _add(f, Tally.FINDS.value, 1)
        _add(f, Tally.PATH_STEPS.value, steps)
        longest = f.instrumentation + 8 * Tally.LONGEST_PATH.value
        write64(longest, max(read64(longest), steps))
