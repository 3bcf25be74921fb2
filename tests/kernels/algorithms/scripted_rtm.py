"""A processor whose `xbegin` gives scripted status words, under the shipped `enter` and `leave`."""

import functools
from collections import Counter

from dsukernels.algorithms import locking
from dsukernels.build import Forest, Instrumentation, build_of
from dsukernels.instrumentation.hooks import Tally
from dsukernels.native.intrinsics_x86 import LOCK_BUSY_CODE, STARTED
from dsukernels.variants import parse_variant
from tests.kernels.interleaving.shipped import Shipped

_LOCK = 4096
_FOREST = Forest._make([0] * len(Forest._fields))._replace(header=_LOCK)


class _Aborted(Exception):
    pass


class _ScriptedProcessor:
    """Python cannot resume at an earlier `xbegin`. So after `xabort` the section runs again from its start,
    and the outcomes so far are replayed, with the abort's status word as that of `xbegin`.
    """

    def __init__(self, statuses, lock_reads, lost_races):
        self.statuses, self.lock_reads, self._lost_races = list(statuses), list(lock_reads), lost_races
        self.events, self.counters = [], Counter()
        self._outcomes, self._replay = [], []
        self._transaction, self._locked = None, False

    def intrinsic_named(self, name):
        return functools.partial(self._execute, name)

    def _execute(self, name, *arguments):
        if self._replay:
            return self._replay.pop(0)
        self._outcomes.append(getattr(self, name)(*arguments))
        return self._outcomes[-1]

    def xbegin(self):
        assert self._transaction is None and not self._locked
        assert self.statuses, "one transaction too many"
        self.events.append("xbegin")
        if self.statuses[0] == STARTED:
            self._transaction = len(self._outcomes)
        return self.statuses.pop(0)

    def xabort_lock_busy(self):
        assert self._transaction is not None
        self.events.append("xabort")
        self._outcomes[self._transaction :] = [LOCK_BUSY_CODE << 24 | 1]
        self._replay, self._transaction = list(self._outcomes), None
        raise _Aborted

    def xend(self):
        assert self._transaction is not None, "xend outside a transaction is a fault"
        self.events.append("xend")
        self._transaction = None

    def load_relaxed32(self, address):
        assert address == _LOCK
        held = self.lock_reads.pop(0) if self.lock_reads else 0
        self.events.append("lock is held" if held else "lock is free")
        return held

    load_ordered32 = load_relaxed32

    def cas32(self, address, old, new):
        assert (address, old, self._transaction) == (_LOCK, 0, None) and new != 0
        self._locked, self._lost_races = self._lost_races <= 0, self._lost_races - 1
        self.events.append("take lock" if self._locked else "lose lock")
        return self._locked

    def store_release32(self, address, value):
        assert (address, value, self._locked) == (_LOCK, 0, True)
        self.events.append("release lock")
        self._locked = False

    def pause(self):
        self.events.append("pause")

    def yield_cpu(self):
        self.events.append("yield_cpu")

    def read64(self, address):
        return self.counters[Tally(address // 8).name.lower()]

    def write64(self, address, value):
        assert self._transaction is None, "an abort would undo this count"
        self.counters[Tally(address // 8).name.lower()] = value

    def body(self):
        protection = "under the lock" if self._locked else "unprotected"
        self.events.append(f"body {protection if self._transaction is None else 'in a transaction'}")


def critical_section(statuses, lock_reads=(), lost_races=0, sync="htm", counted=True):
    """What one critical section does, in order, and its counts.

    Each `xbegin` gives the next of `statuses`. Each read of the lock gives the next of `lock_reads`, and
    then 0. The first `lost_races` attempts to take the lock fail.
    """
    processor = _ScriptedProcessor(statuses, lock_reads, lost_races)
    shipped = Shipped(processor.intrinsic_named)
    build = build_of(
        parse_variant(f"{sync}-rank-splitting-packed"),
        Instrumentation.COUNTED if counted else Instrumentation.TIMED,
    )
    while True:
        try:
            elided = shipped[locking.enter](build, _FOREST)
        except _Aborted:
            continue
        processor.body()
        shipped[locking.leave](build, _FOREST, elided)
        assert not processor.statuses and not processor.lock_reads, "part of the script was not used"
        return processor.events, dict(processor.counters)
