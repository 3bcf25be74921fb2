"""Deferred links: a union with one end in the giant component sets a bit, and never touches the forest.

The bits are the thread's own. It links their vertices later, in index order, streaming through the forest.
Only an end that is already linked counts as inside. So each deferred link is the effect of one row, and no
other thread can see two vertices joined before the rows between them are.
"""

import functools
from typing import NamedTuple

from dsukernels.algorithms.find import find_root
from dsukernels.algorithms.memory import cas_word, claim_word, load_word, prefetch_word
from dsukernels.batch.giant import (
    all_marked_around,
    anchor_of,
    eight_marked,
    groups_of,
    mark_in_group,
    mark_range,
    marked,
    marks_of,
    propose_anchor,
)
from dsukernels.batch.in_turn import meet_in_turn
from dsukernels.batch.local import is_local
from dsukernels.batch.sifting import GROUP
from dsukernels.build import Build, Forest, specialised
from dsukernels.forest.pairs import (
    in_range,
    prefetch_endpoints,
    prefetch_rows,
    read_edge,
    read_end,
    valid_until,
    write_edge,
)
from dsukernels.native.compiling import Kernel, step
from dsukernels.native.intrinsics import (
    choose,
    lowest_bit,
    prefetch,
    rarely,
    read32,
    read64,
    write32,
    write64,
)

_SAMPLED_ROWS = 32
# A set is worth deferring to once it holds one in this many of the rows' ends.
_GIANT_SHARE = 4
_GROUPS_SIFTED, _ROWS_AHEAD, _UNROLLED = 8, 128, 16
# The summary is asked while it is in credit: while it answers for two groups in three, and else now and then.
_SUMMARY_GAIN, _SUMMARY_LOSS, _MOST_CREDIT = 16, 32, 256
# A larger bitmap misses the cache, so its words are fetched ahead.
_MOST_CACHED_BITS = 1 << 26
_FIRST_ENDS = 0x5555555555555555
_GROUPS_LINKED, _GROUPS_AHEAD, _MOST_WAITING, _WORDS_PER_LINE = 512, 12, 64, 16


@step
def _commonest(roots: int, count: int) -> tuple[int, int]:
    commonest, most = 0, 0
    for one in range(count):
        root, times = read32(roots + 4 * one), 0
        for other in range(count):
            times += read32(roots + 4 * other) == root
        if times > most:
            commonest, most = root, times
    return commonest, most


@step
def find_giant(b: Build, f: Forest, edges: int, rows: int) -> bool:
    """Whether enough of these rows have an end in the anchor's set. If so, most of that set is now marked."""
    stride = rows // _SAMPLED_ROWS
    for sample in range(_SAMPLED_ROWS):
        prefetch_endpoints(b, f, edges, sample * stride)
    known = 0
    for sample in range(_SAMPLED_ROWS):
        u, v = read_edge(b, f, edges, sample * stride)
        if not in_range(f, u, v):
            return False
        write32(f.scratch + 8 * sample, find_root(b, f, u)[0])
        write32(f.scratch + 8 * sample + 4, find_root(b, f, v)[0])
        known += marked(b, f, u) + marked(b, f, v)
    root, inside = _commonest(f.scratch, 2 * _SAMPLED_ROWS)
    if _GIANT_SHARE * inside < 2 * _SAMPLED_ROWS:
        return False
    propose_anchor(f, root)
    if not meet_in_turn(b, f, anchor_of(f), root, False):
        return False
    if 2 * known < inside:
        mark_range(b, f, root, 0, f.n)
    return True


@step
def _is_summarised(b: Build, f: Forest, edges: int) -> bool:
    """Whether the summary knows that every end of a whole group lies inside."""
    inside = 1
    for piece in range(0, 2 * GROUP, _UNROLLED):
        for place in range(_UNROLLED):
            inside &= all_marked_around(b, f, read_end(b, edges, piece + place))
    return inside == 1


@step
def _ends_inside(b: Build, f: Forest, edges: int, rows: int) -> int:
    """A bit for each end of a group that is marked, or lies beyond the last of the `rows`."""
    if rarely(rows < GROUP):
        inside = -1 << 2 * rows
        for place in range(2 * rows):
            inside |= marked(b, f, read_end(b, edges, place)) << place
        return inside
    inside = 0
    for place in range(0, 2 * GROUP, 8):
        inside |= eight_marked(b, f, edges + b.id_bytes * place) << place
    return inside


@step
def _fetch_bits(b: Build, bitmap: int, edges: int, places: int) -> None:
    """For the ends of a group whose bits are set in `places`."""
    while places:
        prefetch(bitmap + (read_end(b, edges, lowest_bit(places)) >> 3))
        places &= places - 1


@step
def _defer_group(b: Build, edges: int, inside: int, pending: int, kept: int) -> tuple[int, int]:
    """Gives how many of its rows were deferred, and how many were copied to `kept`."""
    partner_inside = (inside & _FIRST_ENDS) << 1 | inside >> 1 & _FIRST_ENDS
    joining, apart = partner_inside & ~inside, ~(partner_inside | inside) & _FIRST_ENDS
    deferred, copied = 0, 0
    while joining:
        u, joining = read_end(b, edges, lowest_bit(joining)), joining & joining - 1
        write64(pending + 8 * (u >> 6), read64(pending + 8 * (u >> 6)) | 1 << (u & 63))
        deferred += 1
    while apart:
        place, apart = lowest_bit(apart), apart & apart - 1
        write_edge(b, kept, copied, read_end(b, edges, place), read_end(b, edges, place + 1))
        copied += 1
    return deferred, copied


@step
def defer_rows(b: Build, f: Forest, edges: int, rows: int, pending: int, kept: int) -> tuple[int, int, int]:
    """Set a bit of `pending` for each row with one end inside, and copy those with none to `kept`.

    That may be `edges` itself. Gives the first row not taken, which is `rows` or one out of range, and how
    many rows were deferred and kept.
    """
    row, credit, deferred, copied, row_bytes = 0, 0, 0, 0, 2 * b.id_bytes
    while row < rows:
        wanted = min(row + _GROUPS_SIFTED * GROUP, rows)
        stop = valid_until(b, f, edges, row, wanted)
        is_large = f.n > _MOST_CACHED_BITS
        for first in range(row, stop - GROUP + 1 if is_large and credit < 0 else row, GROUP):
            _fetch_bits(b, f.giant, edges + row_bytes * first, -1)
        # Many groups are sifted before any branch depends on them, so that their reads overlap.
        for first in range(row, stop, GROUP):
            prefetch_rows(b, f, edges, first + _ROWS_AHEAD, GROUP, rows)
            own, asks = edges + row_bytes * first, credit >= 0 and stop - first >= GROUP
            if asks and _is_summarised(b, f, own):
                inside, credit = -1, min(credit + _SUMMARY_GAIN, _MOST_CREDIT)
            else:
                inside = _ends_inside(b, f, own, stop - first)
                credit += -_SUMMARY_LOSS if asks else 1
            write64(f.scratch + 8 * ((first - row) // GROUP), inside)
            if is_large:
                _fetch_bits(b, pending, own, ~inside)
        for first in range(row, stop, GROUP):
            inside = read64(f.scratch + 8 * ((first - row) // GROUP))
            if inside != -1:
                own = edges + row_bytes * first
                joining, apart = _defer_group(b, own, inside, pending, kept + row_bytes * copied)
                deferred, copied = deferred + joining, copied + apart
        if stop < wanted:
            return stop, deferred, copied
        row = stop
    return rows, deferred, copied


@step
def _fetch_group(b: Build, f: Forest, group: int, bits: int) -> None:
    for first in range(0, 64, _WORDS_PER_LINE):
        is_wanted = bits >> first & (1 << _WORDS_PER_LINE) - 1 != 0
        claim_word(b, f, choose(is_wanted, 64 * group + first, 64 * group + lowest_bit(bits)))


@step
def _link_roots(b: Build, f: Forest, group: int, bits: int, root: int) -> int:
    """Most are still roots, so a CAS is tried on each without looking. Gives the bits of the others."""
    if 64 * group <= root:  # a link must go to a lower index
        return bits
    others = 0
    while bits:
        bit, bits = lowest_bit(bits), bits & bits - 1
        u = 64 * group + bit
        others |= (1 ^ cas_word(b, f, u, u, root)) << bit
    return others


@step
def _link_groups(b: Build, f: Forest, pending: int, groups: int, listed: int) -> None:
    """A vertex that is no root waits in a list until its parent's word has arrived."""
    root, waiting, count = find_root(b, f, anchor_of(f))[0], groups + 4 * _GROUPS_LINKED, 0
    for place in range(listed):
        soon, group = read32(groups + 4 * min(place + _GROUPS_AHEAD, listed - 1)), read32(groups + 4 * place)
        _fetch_group(b, f, soon, read64(pending + 8 * soon))
        others = _link_roots(b, f, group, read64(pending + 8 * group) & ~marks_of(b, f, group), root)
        while others:
            u, others = 64 * group + lowest_bit(others), others & others - 1
            parent = load_word(b, f, u)
            prefetch_word(b, f, parent)
            write32(waiting + 4 * count, u)
            count += 1 ^ marked(b, f, parent)
        if count > _MOST_WAITING or place == listed - 1:
            for each in range(count):
                meet_in_turn(b, f, read32(waiting + 4 * each), root, True)
            count = 0


@step
def link_pending(b: Build, f: Forest, pending: int) -> None:
    """Join each pending vertex to the giant component, and only then move its bit to the shared bitmap."""
    groups, group = f.scratch, 0
    while group < groups_of(f):
        listed = 0
        while group < groups_of(f) and listed < _GROUPS_LINKED:
            write32(groups + 4 * listed, group)
            listed += read64(pending + 8 * group) != 0
            group += 1
        _link_groups(b, f, pending, groups, listed)
        for place in range(listed):
            linked = read32(groups + 4 * place)
            mark_in_group(b, f, linked, read64(pending + 8 * linked))
            write64(pending + 8 * linked, 0)


class DeferringKernels(NamedTuple):
    find_giant: Kernel
    defer: Kernel
    link: Kernel
    first_invalid: Kernel


@functools.cache
def deferring_kernels(b: Build) -> DeferringKernels:
    def giant(f: Forest, edges: int, rows: int) -> bool:
        are_scattered = rows > _SAMPLED_ROWS and not is_local(b, f, edges, 0, _SAMPLED_ROWS)
        return are_scattered and find_giant(b, f, edges, rows)

    def defer(f: Forest, edges: int, rows: int, pending: int, kept: int) -> tuple[int, int, int]:
        return defer_rows(b, f, edges, rows, pending, kept)

    def link(f: Forest, pending: int) -> None:
        link_pending(b, f, pending)

    def first_invalid(f: Forest, edges: int, rows: int) -> int:
        return valid_until(b, f, edges, 0, rows)

    return DeferringKernels(*(specialised(each, b) for each in (giant, defer, link, first_invalid)))
