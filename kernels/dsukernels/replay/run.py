"""Run rows on real threads with replays, and say what its stretches took and missed."""

import functools
import time
from typing import NamedTuple

import numpy as np

from dsukernels.build import Forest
from dsukernels.forest.pairs import Operations
from dsukernels.instrumentation import probing, undo
from dsukernels.instrumentation.calibration import Calibration
from dsukernels.instrumentation.hooks import ADDRESS_SUM, UNDO_LOG
from dsukernels.native.compiling import Kernel
from dsukernels.native.moved_code import entry_address
from dsukernels.native.pages import address, filled
from dsukernels.native.ticks import read_ticks
from dsukernels.native.timed_call import Call
from dsukernels.replay.driver import FILLER_BYTES, STAGE_BYTES, Script, Ticks, run_with_replays
from dsukernels.replay.parts import Parts, parts_of
from dsukernels.variants import Sync
from dsukernels.workloads.executors import PoolExecutor
from dsukernels.workloads.runs import RowRun

# Replays are few, since a slower run loses more of a shared cache to the machine's other users.
_MOST_PERIODS, _MOST_PROBED_ROWS = 128, 1 << 16
_FEWEST_PERIODS, _STRETCHES_PER_PERIOD = 4, 8


class Subject(NamedTuple):
    """A run that is about to begin."""

    executor: PoolExecutor
    timed: Kernel
    counted: Kernel
    forest: Forest
    operations: Operations
    starts: list[int]
    has_lock: bool = False
    answer_bytes: int = 1


class Replayed(NamedTuple):
    parts: Parts
    probed: probing.Probed | None
    repeats_itself: bool
    """Whether a contender touched the same addresses when it ran its stretches a second time."""


def periods_for(starts: list[int], stretch: int) -> int:
    """As many for each thread, or 0 if the rows of one are too few."""
    threads, shortest_block = len(starts) - 1, int(np.diff(starts).min())
    most = max(min(_MOST_PERIODS, _MOST_PROBED_ROWS // stretch // min(threads, 2)), threads)
    periods = min(shortest_block // (_STRETCHES_PER_PERIOD * stretch), most)
    periods -= periods % threads
    return periods if periods >= _FEWEST_PERIODS else 0


def execute_with_replays(subject: Subject, stretch: int, probe: Calibration | None) -> Replayed:
    """It must have rows enough for `periods_for`."""
    threads, counters = subject.executor.size, subject.executor.counters
    periods, blocks = periods_for(subject.starts, stretch), np.diff(subject.starts).tolist()
    log, stages = filled(undo.LOG_WORDS, np.int64, 0), filled(threads * STAGE_BYTES, np.uint8, 0)
    unprobed = filled(probing.COUNTER_SLOTS, np.int64, 0)
    filler = filled(FILLER_BYTES, np.uint8, 0)
    found = [np.zeros((periods + 1, len(Ticks)), np.int64) for _ in range(threads)]
    if probe:
        probing.start_probing(counters, 0, probe)
    for own in counters:
        own[UNDO_LOG] = address(log)
    script = Script(
        timed=entry_address(subject.timed),
        counted=entry_address(subject.counted),
        first=0,
        rows=0,
        periods=periods,
        stretch=stretch,
        answer_bytes=subject.answer_bytes,
        thread=0,
        threads=threads,
        has_lock=int(subject.has_lock),
        stages=address(stages),
        log=address(log),
        unprobed=address(unprobed),
        filler=address(filler),
    )

    def drive(f: Forest, thread: int, _: int) -> Call:
        own = script._replace(thread=thread, first=subject.starts[thread], rows=blocks[thread])
        return functools.partial(
            run_with_replays, own, f, subject.operations, counters[thread], found[thread]
        )

    first_tick, began = read_ticks(), time.perf_counter()
    subject.executor.run(subject.forest, drive)
    ticks_per_ns = (read_ticks() - first_tick) / (1e9 * (time.perf_counter() - began))
    probed_rows = periods // threads * stretch * (1 if threads == 1 or subject.has_lock else 2)
    probed = probing.estimate(counters, [rows / probed_rows for rows in blocks]) if probe else None
    if probed:  # every prefetch was timed, and one that is timed always arrives
        probed = probed._replace(lost=None)
    repeats_itself = sum(own[ADDRESS_SUM] for own in counters) == unprobed[ADDRESS_SUM]
    return Replayed(parts_of(np.array(found), stretch, ticks_per_ns), probed, repeats_itself)


def subject_of(run: RowRun) -> Subject:
    """A timed run, to be executed with replays in place of its own `execute`."""
    timed, counted = run.kernels()
    has_lock = run.variant.sync == Sync.LOCK
    return Subject(
        run.executor, timed, counted, run.forest, run.operations, run.starts, has_lock, run.answer_bytes
    )
