"""Estimates of failed CASes and aborted transactions, from what the operations of one round share.

The trace runs a round's operations one after another, so each sees the writes of those before it. On real
threads they would have overlapped, and the later one would have worked from the old values.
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

# What this round has done to one word or line. Operations are numbered from 1, so that an entry left by
# an earlier round is known by its numbers and the table is never cleared.
USE = np.dtype([(name, np.int64) for name in ("key", "first_user", "last_user", "last_writer")])
SET_USE = np.dtype([("transaction", np.int64), ("written_lines", np.int64)])
_USE_BYTES, _SET_USE_BYTES = USE.itemsize, SET_USE.itemsize
_PROBES = 16
_LOCK_WORD = -1

AFTER_EVERY_THREAD = 1 << 62
"""As the last thread to run, it makes the next turn start a round."""


@step
def _use_of(rounds: Record, table: int, key: int) -> Record:
    """The entry for `key`, new if need be. A crowded table forgets another one rather than grow."""
    mask = (1 << rounds.table_bits) - 1
    home = key * 0x2545F4914F6CDD1D >> (64 - rounds.table_bits)
    slot = home
    while True:
        use = record_at(table + _USE_BYTES * (slot & mask), USE)
        in_this_round = use.last_user >= rounds.first_operation
        if in_this_round and use.key == key:
            return use
        if not in_this_round or slot == home + _PROBES:
            use.key, use.first_user, use.last_user, use.last_writer = key, rounds.operation, 0, 0
            return use
        slot += 1


@step
def _watch_word(model: Record, word: int, is_cas: bool) -> None:
    """A CAS counts as a second try if its operation met a word that an earlier one of the round swapped."""
    rounds = model.rounds
    use = _use_of(rounds, rounds.words, word)
    rounds.overlapped_words += (use.last_user != rounds.operation) & (use.last_writer != 0)
    use.last_user = rounds.operation
    if is_cas:
        use.last_writer = rounds.operation
        if rounds.first_swapper < rounds.first_operation:
            rounds.first_swapper = rounds.operation
        if rounds.overlapped_words:
            rounds.overlapped_words -= 1
            model.counts.cas_failures += 1


@step
def _follows_a_swap(rounds: Record) -> bool:
    """Until an earlier operation of the round has made a CAS, no load can meet its word."""
    return rounds.first_operation <= rounds.first_swapper < rounds.operation


@step
def _watch_line(model: Record, line: int, writes: bool) -> None:
    rounds = model.rounds
    use = _use_of(rounds, rounds.lines, line)
    if use.last_user != rounds.operation:
        rounds.conflicted |= use.last_writer != 0
        rounds.lines_touched += 1
        rounds.overflowed |= rounds.lines_touched > rounds.read_capacity
    use.last_user = rounds.operation
    if writes and use.last_writer != rounds.operation:
        use.last_writer = rounds.operation
        rounds.conflicted |= use.first_user != rounds.operation
        # A transaction keeps what it writes in L1, so one overfull set aborts it.
        index = set_index(level_of(model.l1d), line)
        in_set = record_at(rounds.written_per_set + _SET_USE_BYTES * index, SET_USE)
        if in_set.transaction != rounds.transaction:
            in_set.transaction, in_set.written_lines = rounds.transaction, 0
        in_set.written_lines += 1
        rounds.overflowed |= in_set.written_lines > model.l1d.ways


@step
def _begin_transaction(rounds: Record) -> None:
    rounds.transaction += 1
    rounds.in_transaction, rounds.lines_touched, rounds.conflicted, rounds.overflowed = 1, 0, 0, 0


@step
def _end_transaction(model: Record) -> None:
    rounds, counts = model.rounds, model.counts
    rounds.in_transaction = 0
    if rounds.overflowed:
        # It falls back on the lock, which every other thread's transaction in the round has read.
        counts.tx_aborts_capacity += 1
        counts.tx_aborts_conflict += rounds.exposed_before
        rounds.exposed_before = 0
        rounds.lock_taker = rounds.lock_taker or rounds.operation
    elif rounds.conflicted or 0 < rounds.lock_taker < rounds.operation:
        counts.tx_aborts_conflict += 1
    else:
        rounds.exposed_now = 1  # to a fallback later in the round


@step
def _begin_operation(rounds: Record, thread: int) -> None:
    rounds.operation += 1
    rounds.exposed_before += rounds.exposed_now
    if thread <= rounds.thread:
        rounds.first_operation, rounds.exposed_before, rounds.lock_taker = rounds.operation, 0, 0
    rounds.thread, rounds.overlapped_words, rounds.exposed_now = thread, 0, 0


@step
def watch_rounds(model: Record, events: int, count: int) -> None:
    rounds = model.rounds
    for index in range(count):
        event = int64s(events)[index]
        kind, template = event & FIELD_MASK, template_of(model.templates, event)
        if kind == TraceEvent.TURN:
            _begin_operation(rounds, event >> PAYLOAD_SHIFT)
        elif kind == TraceEvent.BARRIER:
            rounds.thread = AFTER_EVERY_THREAD
        elif kind == TraceEvent.ENTER and model.elides:
            _begin_transaction(rounds)
        elif kind == TraceEvent.LEAVE and model.elides:
            _end_transaction(model)
        elif rounds.in_transaction:
            if kind != TraceEvent.PREFETCH:
                line = request_of(template, event, model.line_shift) >> REQUEST_SHIFT
                _watch_line(model, line, template & FOR_STORE != 0)
        elif kind == TraceEvent.ENTER:
            _watch_word(model, _LOCK_WORD, True)
        elif kind == TraceEvent.CAS or (
            _follows_a_swap(rounds) and kind == TraceEvent.LOAD and not template & STREAMED
        ):
            _watch_word(model, event & ~FIELD_MASK, kind == TraceEvent.CAS)
