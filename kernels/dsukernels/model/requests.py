"""From trace events to requests for cache lines. A request is `line << REQUEST_SHIFT | flags`."""

import numpy as np

from dsukernels.instrumentation.trace import PAYLOAD_SHIFT, REGION_SHIFT, Region, TraceEvent
from dsukernels.model.geometry import Machine
from dsukernels.model.intrinsics import int64s
from dsukernels.model.lru import DIRTY, LINES
from dsukernels.native.compiling import step
from dsukernels.variants import Sync

# DIRTY, the lowest flag, asks the receiving level to mark the line. Only L1 sees it on a store.
FOR_STORE = 2
STREAMED = 4
WRITE_BACK = 8
"""An evicted dirty line on its way down. It needs no fetch, so it is never a miss."""
OF_PARENTS, OF_PRIORITIES, OF_EDGES = 16, 32, 64
REQUEST_SHIFT = 7

STREAMED_REGIONS = (Region.EDGES, Region.FLAGS, Region.ANSWERS, Region.LIVE_EDGES)
"""Walked in order, so a hardware prefetcher hides their misses."""

ARRAYS = ("parents", "priorities", "edges")
"""Misses are split among these, and "other". What is kept for each edge counts with the edges."""
_ARRAY_FLAGS = {Region.FOREST: OF_PARENTS, Region.PRIORITIES: OF_PRIORITIES} | dict.fromkeys(
    (*STREAMED_REGIONS, Region.WEIGHTS), OF_EDGES
)

_WRITE = DIRTY | FOR_STORE
_ACCESS_FLAGS = {TraceEvent.LOAD: 0, TraceEvent.STORE: _WRITE, TraceEvent.CAS: _WRITE, TraceEvent.PREFETCH: 0}
_LOCK_FLAGS = {
    Sync.LOCK: {TraceEvent.ENTER: _WRITE, TraceEvent.LEAVE: _WRITE},
    Sync.HTM: {TraceEvent.ENTER: 0},
}

_TAG_MASK = (1 << PAYLOAD_SHIFT) - 1
_SLACK_PAGES = 64
_STAGGER_LINES = 5


def _pages_per_region(machine: Machine) -> int:
    # One range more than there are regions: the first holds the lock, and keeps line 0 unused.
    return LINES * machine.line_bytes // machine.page_bytes // (len(Region) + 1)


def region_capacity(machine: Machine) -> int:
    """The largest array that the model can address, in bytes."""
    return (_pages_per_region(machine) - _SLACK_PAGES) * machine.page_bytes


def request_templates(machine: Machine, sync: Sync, seed: int, prefetches: bool) -> np.ndarray:
    """By an event's region and kind: the request for the region's first line, or 0 for no access.

    The seed picks the page on which each region starts, as an allocator would.
    """
    slack = np.random.default_rng(seed).integers(1, _SLACK_PAGES, len(Region) + 1)
    pages = np.arange(len(Region) + 1) * _pages_per_region(machine) + slack
    first_lines = pages * (machine.page_bytes // machine.line_bytes)
    # Arrays read at equal indices would otherwise take turns in one set, which is slow to simulate.
    first_lines[1:] += np.arange(len(Region)) * _STAGGER_LINES
    lock, *starts = first_lines << REQUEST_SHIFT
    templates = np.zeros(_TAG_MASK + 1, np.int64)
    for region, start in zip(Region, starts, strict=True):
        of_region = (STREAMED if region in STREAMED_REGIONS else 0) | _ARRAY_FLAGS.get(region, 0)
        for kind, flags in _ACCESS_FLAGS.items():
            if prefetches or kind != TraceEvent.PREFETCH:
                templates[region << REGION_SHIFT | kind] = start | of_region | flags
    for kind, flags in _LOCK_FLAGS.get(sync, {}).items():
        templates[kind] = lock | flags
    return templates


@step
def template_of(templates: int, event: int) -> int:
    return int64s(templates)[event & _TAG_MASK]


@step
def request_of(template: int, event: int, line_shift: int) -> int:
    return template + (event >> PAYLOAD_SHIFT >> line_shift << REQUEST_SHIFT)


@step
def count_matching(words: int, length: int, mask: int, value: int) -> int:
    total = 0
    for index in range(length):
        total += int64s(words)[index] & mask == value
    return total


@step
def write_back_of(line: int) -> int:
    return line << REQUEST_SHIFT | WRITE_BACK | DIRTY
