"""Every access to the forest. Instrumentation watches these steps; the interleaving checker orders them.

The checker does not reorder accesses. `cas` and `volatile` are sequentially consistent, and `lock` and `htm`
write only under the lock. Under `plain` and `rootlock` a load may be stale, but its result carries over:

1. A linked word only ever names a higher vertex of the same set, so a stale parent is still a valid step.
2. A thread compacts only words that it has read as non-roots, so its store cannot undo a link.
3. A stale root is the one harmful value. A linking CAS fails on it, as does the check under a root's lock,
   and an ordered load confirms the root before any answer of no.
4. A thread may learn of a link from another's compacting store, or from the bitmap of `+batch`. ARMv8 shows a
   write to all cores at once, so the link is then visible everywhere. POWER does not promise this.
"""

from dsukernels.build import Build, Forest, reads_may_be_stale
from dsukernels.instrumentation.hooks import Read, Tally, log_prefetch, observe, probed, tally
from dsukernels.instrumentation.trace import Region, TraceEvent
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import (
    acquire_fence,
    cas32,
    cas64,
    choose,
    load_ordered32,
    load_ordered64,
    load_relaxed32,
    load_relaxed64,
    prefetch,
    prefetch_to_write,
    store_ordered32,
    store_ordered64,
    store_relaxed32,
    store_relaxed64,
)
from dsukernels.variants import LOCK_BYTES, Layout, Sync


@step
def _locate(b: Build, f: Forest, access: TraceEvent, u: int) -> int:
    offset = u << (2 + (b.layout == Layout.WIDE))
    observe(b, f, access, Region.FOREST, offset)
    return f.words + offset


@step
def _locate_read(b: Build, f: Forest, access: TraceEvent, kind: Read, u: int) -> int:
    return probed(b, f, f.words, _locate(b, f, access, u) - f.words, kind)


@step
def _read_word(b: Build, address: int, ordered: bool) -> int:
    if b.layout == Layout.WIDE:
        return load_ordered64(address) if ordered else load_relaxed64(address)
    word = load_ordered32(address) if ordered else load_relaxed32(address)
    return word & 0xFFFFFFFF  # to extend a sign would cost an instruction after an atomic load


@step
def load_word(b: Build, f: Forest, u: int) -> int:
    address = _locate_read(b, f, TraceEvent.LOAD, Read.PARENTS, u)
    return _read_word(b, address, (b.sync == Sync.CAS) | (b.sync == Sync.VOLATILE))


@step
def reload_word(b: Build, f: Forest, u: int) -> int:
    """An ordered read, which no earlier load of this thread can pass."""
    address = _locate_read(b, f, TraceEvent.LOAD, Read.PARENTS, u)
    if reads_may_be_stale(b):
        acquire_fence()
    return _read_word(b, address, True)


@step
def store_word(b: Build, f: Forest, u: int, word: int) -> None:
    _write_word(b, _locate(b, f, TraceEvent.STORE, u), word, b.sync == Sync.VOLATILE)


@step
def publish_word(b: Build, f: Forest, u: int, word: int) -> None:
    """An ordered write, which no later load of this thread can pass."""
    _write_word(b, _locate(b, f, TraceEvent.STORE, u), word, True)


@step
def _write_word(b: Build, address: int, word: int, ordered: bool) -> None:
    if ordered:
        if b.layout == Layout.WIDE:
            store_ordered64(address, word)
        else:
            store_ordered32(address, word)
    elif b.layout == Layout.WIDE:
        store_relaxed64(address, word)
    else:
        store_relaxed32(address, word)


@step
def store_word_if(b: Build, f: Forest, wanted: bool, u: int, word: int) -> None:
    """A relaxed 32-bit store without a branch: an unwanted one lands in the thread's scratch space."""
    if wanted:
        observe(b, f, TraceEvent.STORE, Region.FOREST, 4 * u)
    store_relaxed32(choose(wanted, f.words + 4 * u, f.scratch), word)


@step
def cas_word(b: Build, f: Forest, u: int, old: int, new: int) -> bool:
    address = _locate(b, f, TraceEvent.CAS, u)
    swapped = cas64(address, old, new) if b.layout == Layout.WIDE else cas32(address, old, new)
    tally(b, f, Tally.CAS_FAILURES, int(not swapped))
    return swapped


@step
def prefetch_word(b: Build, f: Forest, u: int) -> None:
    address = _locate_read(b, f, TraceEvent.PREFETCH, Read.PREFETCHED, u)
    log_prefetch(b, f, address)
    prefetch(address)


@step
def claim_word(b: Build, f: Forest, u: int) -> None:
    """Ask for sole ownership of a word's line, which a CAS would otherwise wait for."""
    prefetch_to_write(_locate(b, f, TraceEvent.PREFETCH, u))


@step
def load_priority(b: Build, f: Forest, u: int) -> int:
    observe(b, f, TraceEvent.LOAD, Region.PRIORITIES, 4 * u)
    return load_relaxed32(probed(b, f, f.priorities, 4 * u, Read.PRIORITIES))


@step
def store_priority(b: Build, f: Forest, u: int, priority: int) -> None:
    observe(b, f, TraceEvent.STORE, Region.PRIORITIES, 4 * u)
    store_relaxed32(f.priorities + 4 * u, priority)


@step
def locate_lock(b: Build, f: Forest, access: TraceEvent, u: int) -> int:
    """The address of the lock that `rootlock` keeps for a vertex."""
    observe(b, f, access, Region.LOCKS, LOCK_BYTES * u)
    if access == TraceEvent.LOAD:
        return probed(b, f, f.giant, LOCK_BYTES * u, Read.LOCKS)
    return f.giant + LOCK_BYTES * u
