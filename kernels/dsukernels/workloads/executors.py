"""Who runs a kernel: real threads, each with its own counters, or virtual ones that feed a trace sink."""

import ctypes
import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from dsukernels.batch.lanes import SCRATCH_BYTES
from dsukernels.build import Forest, Instrumentation
from dsukernels.instrumentation.hooks import TRACE_CONSUMER, TRACE_EVENTS, TRACE_LENGTH, TRACE_STATE
from dsukernels.instrumentation.probing import COUNTER_SLOTS
from dsukernels.instrumentation.trace import BUFFER_EVENTS, TraceEvent, TraceSink
from dsukernels.native.pages import address, filled
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.native.timed_call import Call, ThreadSpan

Phase = Callable[[Forest, int, int], Call]
"""Gives a thread's call, from the forest as that thread sees it and the range of blocks to run."""

_Consumer = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_DISCARD = _Consumer(lambda state, events, count: None)


class Executor(Protocol):
    size: int
    instrumentation: Instrumentation

    def run(self, forest: Forest, phase: Phase) -> float:
        """Run a phase to its end. Gives the seconds from its first start to its last finish, or else NaN."""


def with_own_space(forest: Forest, scratch: np.ndarray, buffer: np.ndarray | None = None) -> Forest:
    return forest._replace(scratch=address(scratch), instrumentation=0 if buffer is None else address(buffer))


def working_space() -> np.ndarray:
    return np.full(SCRATCH_BYTES, 0, np.uint8)


class PoolExecutor:
    def __init__(self, pool: ThreadPool, instrumentation: Instrumentation = Instrumentation.TIMED) -> None:
        self.size, self.instrumentation, self._pool = pool.size, instrumentation, pool
        _ = pool.barrier  # compiles it, before perf begins to count
        self._scratch = [working_space() for _ in range(self.size)]
        # An array each, so that no two threads write to one cache line.
        self.counters = [filled(COUNTER_SLOTS, np.int64, 0) for _ in range(self.size)]
        self.thread_seconds = [0.0] * self.size
        self.starved_seconds = [0.0] * self.size
        """For each thread, how long it had work and no CPU: it woke late, or was put off its CPU."""
        self.start_spread_seconds = 0.0
        """From the first thread's start to the last one's, summed over the phases."""

    def run(self, forest: Forest, phase: Phase) -> float:
        views = [with_own_space(forest, *own) for own in zip(self._scratch, self.counters, strict=True)]
        return seconds_of(self.time([phase(view, thread, thread + 1) for thread, view in enumerate(views)]))

    def time(self, calls: Sequence[Call | None]) -> list[ThreadSpan]:
        """Like `run`, for work that brings its own forest."""
        spans = self._pool.time(calls)
        first_start = min(span.began for span in spans)
        self.start_spread_seconds += max(span.began for span in spans) - first_start
        for thread, span in enumerate(spans):
            self.thread_seconds[thread] += span.ended - span.began
            self.starved_seconds[thread] += max(0, span.ended - first_start - span.cpu_seconds)
        return spans


def seconds_of(spans: Sequence[ThreadSpan]) -> float:
    return max(span.ended for span in spans) - min(span.began for span in spans)


class UntimedExecutor:
    """Each thread sets off as soon as it can."""

    instrumentation = Instrumentation.TIMED

    def __init__(self, pool: ThreadPool) -> None:
        self.size, self._pool = pool.size, pool
        self._scratch = [working_space() for _ in range(self.size)]

    def run(self, forest: Forest, phase: Phase) -> float:
        self._pool.run(lambda own: phase(with_own_space(forest, self._scratch[own]), own, own + 1)())
        return math.nan


class VirtualExecutor:
    instrumentation = Instrumentation.SIMULATED

    def __init__(self, size: int, sink: TraceSink) -> None:
        self.size, self._sink = size, sink
        self._scratch = working_space()
        self._trace = filled(TRACE_EVENTS + BUFFER_EVENTS, np.int64, 0)
        self._trace[TRACE_CONSUMER], self._trace[TRACE_STATE] = sink.consumer_address, sink.state_address

    def run(self, forest: Forest, phase: Phase) -> float:
        phase(with_own_space(forest, self._scratch, self._trace), 0, self.size)()
        consume, state = _Consumer(int(self._trace[TRACE_CONSUMER])), int(self._trace[TRACE_STATE])
        events = address(self._trace[TRACE_EVENTS:])
        consume(state, events, int(self._trace[TRACE_LENGTH]))
        self._trace[TRACE_LENGTH], self._trace[TRACE_EVENTS] = 0, TraceEvent.BARRIER
        consume(state, events, 1)
        return math.nan


class InlineExecutor:
    """The calling thread runs every block, and what the instrumentation gathers is thrown away."""

    def __init__(self, size: int, instrumentation: Instrumentation = Instrumentation.TIMED) -> None:
        self.size, self.instrumentation = size, instrumentation
        self._scratch = working_space()
        self._unread = filled(TRACE_EVENTS + BUFFER_EVENTS, np.int64, 0)
        self._unread[TRACE_CONSUMER] = ctypes.cast(_DISCARD, ctypes.c_void_p).value

    def run(self, forest: Forest, phase: Phase) -> float:
        phase(with_own_space(forest, self._scratch, self._unread), 0, self.size)()
        return math.nan
