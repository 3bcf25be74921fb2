"""What one core's access does to the caches of the others.

A snoop filter counts the private copies of lines, and the dirty ones among them, in buckets of lines. It can
only overcount a line, so it never changes a result, and it spares most accesses the scan of every core. With
few cores the scan is cheaper than the filter, and none is kept.
"""

from dsukernels.model.intrinsics import int64s, uint32s
from dsukernels.model.lru import (
    DIRTY,
    LINE_SHIFT,
    STALE,
    Level,
    is_hit,
    read_entry,
    set_of,
    touch,
    ways_holding,
)
from dsukernels.model.state import Record, level_of
from dsukernels.native.compiling import step
from dsukernels.native.intrinsics import lowest_bit

_DIRTY_SHIFT = 32
_COPIES_MASK = (1 << _DIRTY_SHIFT) - 1
_MANY_OF_EACH = 1 << _DIRTY_SHIFT | _COPIES_MASK


@step
def _filter_slot(model: Record, line: int) -> int:
    # Regions may start at the same low bits, which the high ones tell apart.
    return (line + (line >> 22) * 0x9E3779B1) & model.filter_mask


@step
def _add_to_filter(model: Record, entry: int, sign: int) -> None:
    valid = (entry != 0) & (entry & STALE == 0)
    weight = valid + ((entry & DIRTY) << _DIRTY_SHIFT)
    if model.snoop_filter:
        int64s(model.snoop_filter)[_filter_slot(model, entry >> LINE_SHIFT)] += sign * weight


@step
def _filter_entry(model: Record, line: int) -> int:
    return int64s(model.snoop_filter)[_filter_slot(model, line)] if model.snoop_filter else _MANY_OF_EACH


@step
def touch_private(model: Record, level: Level, line: int, dirty: int) -> int:
    """`touch` for the running core's L1 or L2."""
    old = touch(level, set_of(level, model.core, line), line, dirty)
    if model.snoop_filter and (not is_hit(old, line) or dirty > old & DIRTY):
        _add_to_filter(model, old, -1)
        _add_to_filter(model, line << LINE_SHIFT | dirty, 1)
    return old


@step
def _entry_for(level: Level, cache_set: int, line: int) -> tuple[int, int]:
    """The way and the entry of a valid copy of `line`. The entry is 0 if there is none."""
    found = ways_holding(level, cache_set, line)
    if found == 0:
        return 0, 0
    way = lowest_bit(found)
    entry = read_entry(cache_set, way)
    return way, 0 if entry & STALE else entry


@step
def _demote(model: Record, level: Level, line: int, mark: int) -> int:
    """Clean the other cores' copies, and add `mark` to them. Returns a core whose copy changed, or -1."""
    changed, first_set, own = -1, set_of(level, 0, line), model.core
    for index in range(level.copies - 1):
        core = index + (index >= own)
        cache_set = first_set + core * level.set_bytes
        way, entry = _entry_for(level, cache_set, line)
        demoted = line << LINE_SHIFT | mark
        if entry != 0 and entry != demoted:
            uint32s(cache_set)[way] = demoted
            _add_to_filter(model, entry, -1)
            _add_to_filter(model, demoted, 1)
            changed = core
    return changed


@step
def _demote_private(model: Record, line: int, mark: int) -> int:
    in_l1d = _demote(model, level_of(model.l1d), line, mark)
    return max(in_l1d, _demote(model, level_of(model.l2), line, mark))


@step
def holds(level: Level, copy: int, line: int) -> bool:
    return _entry_for(level, set_of(level, copy, line), line)[1] != 0


@step
def take_from_writer(model: Record, line: int) -> int:
    """If another core has `line` dirty, clean its copy and return that core. Otherwise -1."""
    if _filter_entry(model, line) >> _DIRTY_SHIFT == 0:
        return -1
    return _demote_private(model, line, 0)


@step
def invalidate_others(model: Record, line: int) -> None:
    """The running core has just written `line` in its L1."""
    own_copies = 1 + (model.l2.ways != 0 and holds(level_of(model.l2), model.core, line))
    if _filter_entry(model, line) & _COPIES_MASK > own_copies:
        model.counts.invalidations += _demote_private(model, line, STALE) >= 0
    llc = level_of(model.llc)
    for other in range(llc.copies):
        if other != int64s(model.llc_of_core)[model.core]:
            cache_set = set_of(llc, other, line)
            way, entry = _entry_for(llc, cache_set, line)
            if entry != 0:
                uint32s(cache_set)[way] = line << LINE_SHIFT | STALE
