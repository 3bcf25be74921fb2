"""The C functions that the kernels call with a full trace buffer."""

import functools
from typing import Any

from dsukernels.fingerprint import source_hash
from dsukernels.instrumentation.trace import BUFFER_EVENTS, FIELD_MASK, TraceEvent
from dsukernels.model.intrinsics import record_at
from dsukernels.model.many_threads import run_many_threads
from dsukernels.model.one_thread import run_one_thread
from dsukernels.model.parts import end_part, events_in_this_part
from dsukernels.model.requests import count_matching
from dsukernels.model.state import MODEL, Record
from dsukernels.model.time_steps import watch_time_steps
from dsukernels.native.compiling import cached_callback, step


@step
def _count_events(model: Record, events: int, count: int) -> None:
    counts = model.counts
    counts.loads += count_matching(events, count, FIELD_MASK, TraceEvent.LOAD.value)
    counts.stores += count_matching(events, count, FIELD_MASK, TraceEvent.STORE.value)
    counts.traced_cas += count_matching(events, count, FIELD_MASK, TraceEvent.CAS.value)
    counts.prefetches += count_matching(events, count, FIELD_MASK, TraceEvent.PREFETCH.value)
    counts.sections += count_matching(events, count, FIELD_MASK, TraceEvent.ENTER.value)


_SIGNATURE = "void(int64, int64, int64)"

# Numba's cache watches only this file, but it keys on what a closure captures: hence `sources`.


@functools.cache
def one_thread_consumer(sources: str = source_hash()) -> Any:
    def consume_one_thread(state: int, events: int, count: int) -> None:
        _ = sources
        model = record_at(state, MODEL)
        while count > 0:
            offered = min(BUFFER_EVENTS, count)
            taken = events_in_this_part(model, events, offered)
            _count_events(model, events, taken)
            run_one_thread(model, events, taken)
            if model.watches_time_steps:
                watch_time_steps(model, events, taken)
            if taken < offered:
                end_part(model, state)
            events, count = events + 8 * taken, count - taken

    return cached_callback(_SIGNATURE, consume_one_thread)


@functools.cache
def many_threads_consumer(sources: str = source_hash()) -> Any:
    def consume_many_threads(state: int, events: int, count: int) -> None:
        _ = sources
        model = record_at(state, MODEL)
        _count_events(model, events, count)
        run_many_threads(model, events, count)
        if model.watches_time_steps:
            watch_time_steps(model, events, count)

    return cached_callback(_SIGNATURE, consume_many_threads)
