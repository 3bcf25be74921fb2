"""A head start for a symmetric matrix.

It follows Afforest (Sutton, Ben-Nun, Barak), and starts as ECL-CC does (Jaiganesh, Burtscher). An entry or
two of each row are enough to form the giant component. Its rows can then be skipped, since an entry that
leads out of it has a mirror in a row outside.
"""

import functools

from dsukernels.algorithms.memory import load_word, prefetch_word, store_word
from dsukernels.batch.compressed import Compressed, item
from dsukernels.batch.giant import mark_all
from dsukernels.build import Build, Forest, specialised
from dsukernels.native.compiling import Kernel, step
from dsukernels.native.intrinsics import below, choose, prefetch, write64

_ROWS_AHEAD, _WORDS_AHEAD = 48, 16
_EVERY = 4


@step
def hook_rows(b: Build, f: Forest, matrix: Compressed, start: int, stop: int, pairs: int) -> int:
    """Hang each singleton from `start` to `stop` beside its first neighbour, if that is lower.

    That takes no CAS, provided that no union runs meanwhile: only one thread writes each word. The last
    entries of the rows that stay roots, and of some others, are written as int32 pairs that will join the
    trees. Gives their number. An entry out of range is passed over.
    """
    listed, entries = 0, item(b, matrix.starts, f.n)
    for u in range(start, stop):
        prefetch(matrix.indices + b.id_bytes * item(b, matrix.starts, min(u + _ROWS_AHEAD, f.n)))
        soon = item(b, matrix.starts, min(u + _WORDS_AHEAD, f.n))
        prefetch_word(b, f, item(b, matrix.indices, min(soon, entries - 1)))
        begin, end = item(b, matrix.starts, u), item(b, matrix.starts, u + 1)
        first = choose(begin < end, item(b, matrix.indices, min(begin, entries - 1)), u)
        last = choose(begin < end, item(b, matrix.indices, max(end - 1, 0)), -1)
        parent = load_word(b, f, choose(below(first, u), first, u))
        store_word(b, f, u, parent)
        write64(pairs + 8 * listed, last << 32 | u)
        listed += below(last, f.n) & ((parent == u) | (u % _EVERY == 0))
    return listed


@functools.cache
def hooking_kernel(b: Build) -> Kernel:
    """The matrix must have an entry."""

    def hooking(f: Forest, matrix: Compressed, start: int, stop: int, pairs: int) -> int:
        return hook_rows(b, f, matrix, start, stop, pairs)

    return specialised(hooking, b)


@functools.cache
def marking_kernel(b: Build) -> Kernel:
    def marking(f: Forest, anchor: int) -> None:
        mark_all(b, f, anchor)

    return specialised(marking, b)
