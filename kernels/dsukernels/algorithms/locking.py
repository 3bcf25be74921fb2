"""One lock around the sequential code, its elision with Intel RTM (Rajwar and Goodman), and a lock for each
root (Cybenko, Allen and Polito; for Rem's algorithm, Patwary, Refsnes and Manne).
"""

from dsukernels.algorithms.memory import load_word, locate_lock, publish_word
from dsukernels.build import Build, Forest, Instrumentation
from dsukernels.instrumentation.hooks import Tally, mark, tally
from dsukernels.instrumentation.trace import TraceEvent
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import cas32, load_ordered32, load_relaxed32, store_release32, yield_cpu
from dsukernels.native.intrinsics_x86 import LOCK_BUSY_CODE, STARTED, pause, xabort_lock_busy, xbegin, xend
from dsukernels.variants import Sync

TRANSACTION_ATTEMPTS = 5
_SPINS_BEFORE_YIELD = 64

# Bits of an abort's status word. The top byte holds the code of an explicit abort.
_EXPLICIT, _MAY_SUCCEED_ON_RETRY, _CONFLICT, _CAPACITY = 1, 2, 4, 8


@step
def _wait_until_free(lock: int) -> None:
    spins = 0
    while load_relaxed32(lock) != 0:
        spins += 1
        if spins < _SPINS_BEFORE_YIELD:
            pause()
        else:
            yield_cpu()  # the holder may be waiting for this CPU


@step
def _acquire(b: Build, f: Forest) -> None:
    while True:
        _wait_until_free(f.header)
        tally(b, f, Tally.CAS_ATTEMPTS, 1)
        if cas32(f.header, 0, 1):
            return
        tally(b, f, Tally.CAS_FAILURES, 1)


@step
def replace_under_lock(b: Build, f: Forest, root: int, word: int, new_word: int) -> bool:
    """Compaction never writes to a root, so this lock alone guards its word. No other is held meanwhile."""
    while True:
        _wait_until_free(locate_lock(b, f, TraceEvent.LOAD, root))
        if cas32(locate_lock(b, f, TraceEvent.CAS, root), 0, 1):
            break
        tally(b, f, Tally.CAS_FAILURES, 1)
    unchanged = load_word(b, f, root) == word
    if unchanged:
        publish_word(b, f, root, new_word)
    store_release32(locate_lock(b, f, TraceEvent.STORE, root), 0)
    return unchanged


@step
def _abort_cause(status: int) -> Tally:
    if status & _EXPLICIT and status >> 24 == LOCK_BUSY_CODE:
        return Tally.TX_ABORTS_LOCK_BUSY
    if status & _CONFLICT:
        return Tally.TX_ABORTS_CONFLICT
    return Tally.TX_ABORTS_CAPACITY if status & _CAPACITY else Tally.TX_ABORTS_OTHER


@step
def _elide(b: Build, f: Forest) -> bool:
    """Start a transaction, or give up. The counting is outside it, where an abort cannot undo it."""
    for _ in range(TRANSACTION_ATTEMPTS):
        _wait_until_free(f.header)
        tally(b, f, Tally.TX_STARTS, 1)
        status = xbegin()
        if status == STARTED:
            # With the lock in its read set, the transaction aborts when any thread takes the lock.
            if load_ordered32(f.header) == 0:
                return True
            xabort_lock_busy()  # resumes at `xbegin`, with a status word
        cause = _abort_cause(status)
        tally(b, f, cause, 1)
        if cause != Tally.TX_ABORTS_LOCK_BUSY and not status & _MAY_SUCCEED_ON_RETRY:
            break
    tally(b, f, Tally.TX_FALLBACKS, 1)
    return False


@step
def enter(b: Build, f: Forest) -> bool:
    """Begin the critical section, if the variant has one. True means that the lock is elided."""
    if (b.sync != Sync.LOCK) & (b.sync != Sync.HTM):
        return False
    if b.instrumentation == Instrumentation.SIMULATED:
        mark(b, f, TraceEvent.ENTER, 0)
    elif b.sync == Sync.HTM and _elide(b, f):
        return True
    else:
        _acquire(b, f)
    return False


@step
def leave(b: Build, f: Forest, elided: bool) -> None:
    if (b.sync != Sync.LOCK) & (b.sync != Sync.HTM):
        return
    if b.instrumentation == Instrumentation.SIMULATED:
        mark(b, f, TraceEvent.LEAVE, 0)
    elif elided:
        xend()
        tally(b, f, Tally.TX_COMMITS, 1)
    else:
        store_release32(f.header, 0)
