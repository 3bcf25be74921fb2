"""The access trace that a simulated build hands to the cache model.

An event is one int64: `payload << PAYLOAD_SHIFT | region << REGION_SHIFT | kind`. An access names a region
and a byte offset in it, never a real address, so a trace is the same in every process.
"""

from enum import IntEnum
from typing import Protocol

REGION_SHIFT = 4
PAYLOAD_SHIFT = 8
FIELD_MASK = 15

BUFFER_EVENTS = 4096
"""The kernel flushes its buffer at this length, which may be in the middle of an operation."""


class TraceEvent(IntEnum):
    # Accesses. The payload is a byte offset, and no access crosses a cache line.
    LOAD = 0
    STORE = 1
    CAS = 2
    """It always succeeds: virtual threads take turns at whole operations."""
    PREFETCH = 3
    # Markers.
    TURN = 4
    """A virtual thread, the payload, starts an operation. Within a time step the thread numbers rise."""
    BARRIER = 5
    """All threads have finished a phase."""
    ENTER = 6
    """The critical section of `lock` or `htm` starts. The lock word's own accesses are not traced."""
    LEAVE = 7


class Region(IntEnum):
    FOREST = 0
    PRIORITIES = 1
    EDGES = 2
    FLAGS = 3
    """One byte per edge: its kind of operation, or whether it has joined the spanning forest."""
    ANSWERS = 4
    CANDIDATES = 5
    """Borůvka's shortest edge per component."""
    LIVE_EDGES = 6
    """Borůvka's edges that still join two components."""
    WEIGHTS = 7
    GIANT = 8
    """The bitmap of `+batch`."""
    LOCKS = GIANT
    """Those of `rootlock`. No variant has both."""


class TraceSink(Protocol):
    """A consumer of traces. Kernels call it through a pointer, so it is compiled once for all variants."""

    @property
    def consumer_address(self) -> int:
        """Address of a C function `void consume(int64 state, int64 events_address, int64 count)`."""

    @property
    def state_address(self) -> int:
        """Passed to that function as `state`."""
