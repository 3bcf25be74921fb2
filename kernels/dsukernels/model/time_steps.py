"""Estimates of failed CASes and aborted transactions, from how the operations of one time step overlap.

The trace runs a time step's operations one after another, so each sees the writes of those before it. On
real threads they would have overlapped, and the later one would have worked from the old values.
"""

import numpy as np

from dsukernels.instrumentation.trace import FIELD_MASK, PAYLOAD_SHIFT, TraceEvent
from dsukernels.model.intrinsics import int64s, record_at
from dsukernels.model.lru import set_index
from dsukernels.model.requests import (
    FOR_STORE,
    REQUEST_SHIFT,
    STREAMED,
    request_of,
    template_of,
)
from dsukernels.model.state import Record, level_of
from dsukernels.native.compiling import step

# What this time step has done to one word or line. Operations are numbered from 1, so that an entry left
# by an earlier time step is known by its numbers and the table is never cleared.
USE = np.dtype([(name, np.int64) for name in ("key", "first_user", "last_user", "last_writer")])
SET_USE = np.dtype([("transaction", np.int64), ("written_lines", np.int64)])
_USE_BYTES, _SET_USE_BYTES = USE.itemsize, SET_USE.itemsize
_LONGEST_SEARCH = 16
_LOCK_WORD = -1

AFTER_EVERY_THREAD = 1 << 62
"""As the last thread to run, it makes the next turn start a time step."""


@step
def _use_of(steps: Record, table: int, key: int) -> Record:
    """The entry for `key`, new if need be. A crowded table forgets another one rather than grow."""
    mask = (1 << steps.table_bits) - 1
    home = key * 0x2545F4914F6CDD1D >> (64 - steps.table_bits)
    slot = home
    while True:
        use = record_at(table + _USE_BYTES * (slot & mask), USE)
        in_this_step = use.last_user >= steps.first_operation
        if in_this_step and use.key == key:
            return use
        if not in_this_step or slot == home + _LONGEST_SEARCH:
            use.key, use.first_user, use.last_user, use.last_writer = key, steps.operation, 0, 0
            return use
        slot += 1


@step
def _watch_word(model: Record, word: int, is_cas: bool) -> None:
    """A CAS counts as a second try if its operation met a word that one earlier in the time step swapped."""
    steps = model.time_steps
    use = _use_of(steps, steps.words, word)
    steps.overlapped_words += (use.last_user != steps.operation) & (use.last_writer != 0)
    use.last_user = steps.operation
    if is_cas:
        use.last_writer = steps.operation
        if steps.first_swapper < steps.first_operation:
            steps.first_swapper = steps.operation
        if steps.overlapped_words:
            steps.overlapped_words -= 1
            model.counts.cas_failures += 1


@step
def _follows_a_swap(steps: Record) -> bool:
    """Until an earlier operation of the time step has made a CAS, no load can meet its word."""
    return steps.first_operation <= steps.first_swapper < steps.operation


@step
def _watch_line(model: Record, line: int, writes: bool) -> None:
    steps = model.time_steps
    use = _use_of(steps, steps.lines, line)
    if use.last_user != steps.operation:
        steps.conflicted |= use.last_writer != 0
        steps.lines_touched += 1
        steps.overflowed |= steps.lines_touched > steps.read_capacity
    use.last_user = steps.operation
    if writes and use.last_writer != steps.operation:
        use.last_writer = steps.operation
        steps.conflicted |= use.first_user != steps.operation
        # A transaction keeps what it writes in L1, so one overfull set aborts it.
        index = set_index(level_of(model.l1d), line)
        in_set = record_at(steps.written_per_set + _SET_USE_BYTES * index, SET_USE)
        if in_set.transaction != steps.transaction:
            in_set.transaction, in_set.written_lines = steps.transaction, 0
        in_set.written_lines += 1
        steps.overflowed |= in_set.written_lines > model.l1d.ways


@step
def _begin_transaction(steps: Record) -> None:
    steps.transaction += 1
    steps.in_transaction, steps.lines_touched, steps.conflicted, steps.overflowed = 1, 0, 0, 0


@step
def _end_transaction(model: Record) -> None:
    steps, counts = model.time_steps, model.counts
    steps.in_transaction = 0
    if steps.overflowed:
        # It falls back on the lock, which every other thread's transaction in the time step has read.
        counts.tx_aborts_capacity += 1
        counts.tx_aborts_conflict += steps.exposed_before
        steps.exposed_before = 0
        steps.lock_taker = steps.lock_taker or steps.operation
    elif steps.conflicted or 0 < steps.lock_taker < steps.operation:
        counts.tx_aborts_conflict += 1
    else:
        steps.exposed_now = 1  # to a fallback later in the time step


@step
def _begin_operation(steps: Record, thread: int) -> None:
    steps.operation += 1
    steps.exposed_before += steps.exposed_now
    if thread <= steps.thread:
        steps.first_operation, steps.exposed_before, steps.lock_taker = steps.operation, 0, 0
    steps.thread, steps.overlapped_words, steps.exposed_now = thread, 0, 0


@step
def watch_time_steps(model: Record, events: int, count: int) -> None:
    steps = model.time_steps
    for index in range(count):
        event = int64s(events)[index]
        kind, template = event & FIELD_MASK, template_of(model.templates, event)
        if kind == TraceEvent.TURN:
            _begin_operation(steps, event >> PAYLOAD_SHIFT)
        elif kind == TraceEvent.BARRIER:
            steps.thread = AFTER_EVERY_THREAD
        elif kind == TraceEvent.ENTER and model.elides:
            _begin_transaction(steps)
        elif kind == TraceEvent.LEAVE and model.elides:
            _end_transaction(model)
        elif steps.in_transaction:
            if kind != TraceEvent.PREFETCH:
                line = request_of(template, event, model.line_shift) >> REQUEST_SHIFT
                _watch_line(model, line, template & FOR_STORE != 0)
        elif kind == TraceEvent.ENTER:
            _watch_word(model, _LOCK_WORD, True)
        elif kind == TraceEvent.CAS or (
            _follows_a_swap(steps) and kind == TraceEvent.LOAD and not template & STREAMED
        ):
            _watch_word(model, event & ~FIELD_MASK, kind == TraceEvent.CAS)
