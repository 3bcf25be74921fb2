"""Hand-made traces, and a small machine on which the answers can be worked out."""

import ctypes
import dataclasses

import numpy as np

from dsukernels.instrumentation.trace import BUFFER_EVENTS, PAYLOAD_SHIFT, REGION_SHIFT, Region, TraceEvent
from dsukernels.model.machines import Cache, Machine, Tlb
from dsukernels.model.simulator import Simulator
from dsukernels.variants import Sync

LINE, PAGE = 64, 4096
L1_LINES, L2_LINES, LLC_LINES, TLB_PAGES = 64, 512, 4096, 16
SMALL = Machine(
    "small",
    l1d=Cache(L1_LINES * LINE, ways=4),
    l2=Cache(L2_LINES * LINE, ways=8),
    llc=Cache(LLC_LINES * LINE, ways=16),
    tlb=Tlb(TLB_PAGES, ways=4),
    page_bytes=PAGE,
    cores_per_llc=4,
)
BARRIER, ENTER, LEAVE = TraceEvent.BARRIER, TraceEvent.ENTER, TraceEvent.LEAVE


def small(**changes):
    return dataclasses.replace(SMALL, **changes)


def access(kind, offsets, region=Region.FOREST):
    return np.asarray(offsets, np.int64) << PAYLOAD_SHIFT | region << REGION_SHIFT | kind


def load(offsets, region=Region.FOREST):
    return access(TraceEvent.LOAD, offsets, region)


def store(offsets, region=Region.FOREST):
    return access(TraceEvent.STORE, offsets, region)


def cas(offsets):
    return access(TraceEvent.CAS, offsets)


def turn(thread):
    return thread << PAYLOAD_SHIFT | TraceEvent.TURN


def lines(count):
    return np.arange(count) * LINE


def start(machine=SMALL, threads=1, sync=Sync.PLAIN, **options):
    """A simulator, and a function that feeds it through its C entry point, as a kernel does."""
    simulator = Simulator(machine, threads, sync, **options)
    consume = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(simulator.consumer_address)
    return simulator, lambda events: consume(simulator.state_address, events.ctypes.data, len(events))


def run(*pieces, buffer=BUFFER_EVENTS, **options):
    simulator, feed = start(**options)
    events = np.hstack(pieces, dtype=np.int64)
    for first in range(0, len(events), buffer):
        feed(events[first : first + buffer])
    return simulator.totals()


def pick(totals, names):
    return tuple(totals[name] for name in names.split())
