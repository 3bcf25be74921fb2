"""One thread's loop over its rows: ordinary stretches, and between them short ones that are run again.

The counted build runs a short stretch first. That fetches its lines, probes its misses and logs its writes,
but teaches the branch predictor nothing about the timed code. The writes are then undone, and the timed code
runs the stretch without misses. After a few more replays, it also runs without mispredictions.
"""

from enum import IntEnum
from typing import Any, NamedTuple

from dsukernels.build import Forest
from dsukernels.forest.pairs import Operations
from dsukernels.forest.storage import HEADER_BYTES
from dsukernels.instrumentation import undo
from dsukernels.instrumentation.probing import end_burst
from dsukernels.native.calls import call_kernel
from dsukernels.native.compiling import cached_kernel, step
from dsukernels.native.intrinsics import load_ordered64, store_ordered64, yield_cpu
from dsukernels.native.intrinsics_x86 import pause
from dsukernels.native.ticks import ticks_now
from dsukernels.workloads.blocks import Blocks

REPLAYS = 12
STAGE_BYTES = 128
FILLER_BYTES, _LINE_BYTES = 1 << 16, 64
_EDGE_BYTES = 8
# A system call would cool the caches, so a thread yields only if the others seem to lack a CPU.
_SPINS_BEFORE_YIELD = 1 << 15


class Ticks(IntEnum):
    """The columns of a thread's results, which have a row for each period. 0 means not measured."""

    ORDINARY = 0
    ORDINARY_ROWS = 1
    EMPTY_CALL = 2
    CACHED = 3
    HALF_LEARNT = 4
    LEARNT = 5
    CACHED_TOGETHER = 6
    """Of the next stretch, with its lines cached, while the other threads run too."""
    UNCACHED_ALONE = 7
    """Under a lock, that stretch is timed with its misses instead, while the others wait."""


class Script(NamedTuple):
    timed: int
    counted: int
    """The addresses of the two kernels."""
    first: int
    rows: int
    periods: int
    stretch: int
    answer_bytes: int
    thread: int
    threads: int
    has_lock: int
    stages: int
    """The address of each thread's progress, STAGE_BYTES apart."""
    log: int
    unprobed: int
    """The address of counters with which the counted build neither probes nor logs."""
    filler: int
    """The address of FILLER_BYTES."""


@step
def _run(s: Script, kernel: int, f: Forest, ops: Operations, row: int, rows: int) -> int:
    """Gives its ticks."""
    own = Operations(ops.edges + _EDGE_BYTES * row, ops.kinds + row, ops.answers + s.answer_bytes * row)
    began = ticks_now()
    call_kernel(kernel, (f, own, Blocks(rows, max(1, rows), 0, 1)))
    return ticks_now() - began


@step
def _reach(s: Script, stage: int) -> None:
    store_ordered64(s.stages + STAGE_BYTES * s.thread, stage)


@step
def _wait_for_all(s: Script, stage: int) -> None:
    _reach(s, stage)
    spins = 0
    for thread in range(s.threads):
        while load_ordered64(s.stages + STAGE_BYTES * thread) < stage:
            spins += 1
            if spins < _SPINS_BEFORE_YIELD:
                pause()
            else:
                yield_cpu()


@step
def _empty_l1(s: Script) -> None:
    """A stretch fits in L1, where no forest of interest does. Cached should mean as for one inside L2."""
    for offset in range(0, FILLER_BYTES, _LINE_BYTES):
        load_ordered64(s.filler + offset)


@step
def _fetch(s: Script, f: Forest, ops: Operations, row: int, counters: Any) -> bool:
    """Cache a stretch's lines, and leave it undone. If it wrote too much for that, it is done, and False."""
    undo.clear(s.log)
    for offset in range(0, HEADER_BYTES, 8):
        undo.note_old_value(s.log, f.header + offset)
    _run(s, s.counted, f, ops, row, s.stretch)
    end_burst(counters)
    if not undo.is_complete(s.log):
        return False
    undo.undo(s.log)
    # The probe reads other lines too. Without it, the caches are left as each later replay leaves them.
    unprobed = Forest(f.n, f.salt, f.words, f.priorities, f.giant, f.header, f.scratch, s.unprobed)
    _run(s, s.counted, unprobed, ops, row, s.stretch)
    undo.undo(s.log)
    _empty_l1(s)
    return True


@step
def _replay(s: Script, f: Forest, ops: Operations, row: int, found: Any) -> None:
    found[Ticks.CACHED.value] = _run(s, s.timed, f, ops, row, s.stretch)
    for number in range(REPLAYS):
        undo.undo(s.log)
        _empty_l1(s)
        ticks = _run(s, s.timed, f, ops, row, s.stretch)
        column = Ticks.HALF_LEARNT.value if 2 * number < REPLAYS else Ticks.LEARNT.value
        found[column] = min(found[column], ticks) if found[column] else ticks
    found[Ticks.EMPTY_CALL.value] = min(_run(s, s.timed, f, ops, row, 0), _run(s, s.timed, f, ops, row, 0))


@step
def _take_turn(s: Script, f: Forest, ops: Operations, row: int, stage: int, counters: Any, found: Any) -> int:
    """Nothing can be undone while others run, so they wait. Gives the next row."""
    if _fetch(s, f, ops, row, counters):
        _replay(s, f, ops, row, found)
    row += s.stretch
    if s.threads == 1:
        return row
    if s.has_lock:
        found[Ticks.UNCACHED_ALONE.value] = _run(s, s.timed, f, ops, row, s.stretch)
    is_ready = not s.has_lock and _fetch(s, f, ops, row, counters)
    _reach(s, stage + 1)
    _wait_for_all(s, stage + 2)
    if is_ready:
        found[Ticks.CACHED_TOGETHER.value] = _run(s, s.timed, f, ops, row, s.stretch)
    return row + s.stretch


@cached_kernel
def run_with_replays(s: Script, f: Forest, ops: Operations, counters: Any, found: Any) -> None:
    """The threads take turns to replay, one in the middle of each period."""
    row = s.first
    for period in range(s.periods + 1):
        stop = s.first + min(s.rows, s.rows * (2 * period + 1) // (2 * s.periods))
        found[period, Ticks.ORDINARY.value] = _run(s, s.timed, f, ops, row, stop - row)
        found[period, Ticks.ORDINARY_ROWS.value] = stop - row
        row, stage = stop, 3 * period + 1
        if period == s.periods:
            return
        _wait_for_all(s, stage)
        if period % s.threads == s.thread:
            row = _take_turn(s, f, ops, row, stage, counters, found[period])
        else:
            _wait_for_all(s, stage + 1)
            _reach(s, stage + 2)
