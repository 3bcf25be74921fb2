"""Readings of the model's state along a run of rows, taken from the trace so that the run stays whole.

A part begins when the kernel first reads one of its rows.
"""

from dsukernels.instrumentation.trace import PAYLOAD_SHIFT, REGION_SHIFT, Region, TraceEvent
from dsukernels.model.intrinsics import int64s
from dsukernels.model.state import MODEL, Record
from dsukernels.native.compiling import step

PARTS = 8
NO_FURTHER_PART = (1 << 63) - 1

_ROW_BYTES = 8
_READS_A_ROW = Region.EDGES << REGION_SHIFT | TraceEvent.LOAD
_TAG_MASK = (1 << PAYLOAD_SHIFT) - 1
_STATE_WORDS = MODEL.itemsize // 8


def later_part_starts(rows: int) -> list[int]:
    """For each part but the first, the event that reads its first row."""
    return [_ROW_BYTES * (rows * part // PARTS) << PAYLOAD_SHIFT | _READS_A_ROW for part in range(1, PARTS)]


@step
def _reaches(event: int, part_start: int) -> bool:
    return (event & _TAG_MASK == _READS_A_ROW) & (event >= part_start)


@step
def events_in_this_part(model: Record, events: int, count: int) -> int:
    next_start, beyond = int64s(model.part_starts)[model.parts_done], 0
    for index in range(count):  # with no early exit, this is vectorised
        beyond += _reaches(int64s(events)[index], next_start)
    if beyond == 0:
        return count
    inside = 0
    while not _reaches(int64s(events)[inside], next_start):
        inside += 1
    return inside


@step
def end_part(model: Record, state: int) -> None:
    for word in range(_STATE_WORDS):
        int64s(model.readings)[model.parts_done * _STATE_WORDS + word] = int64s(state)[word]
    model.parts_done += 1
