"""Lists a stretch of a compressed sparse matrix (CSR or CSC) as pairs, so that it is never copied whole."""

import functools
from typing import NamedTuple

from dsukernels.batch.giant import marked
from dsukernels.build import Build, Forest, specialised
from dsukernels.native.compiling import Kernel, step
from dsukernels.native.intrinsics import below, read32, read64, write64


class Compressed(NamedTuple):
    """Addresses. Vertex u's neighbours are `indices[starts[u]:starts[u + 1]]`, and `starts` never falls."""

    starts: int
    indices: int


@step
def item(b: Build, array: int, index: int) -> int:
    return read64(array + 8 * index) if b.id_bytes == 8 else read32(array + 4 * index)


@step
def _owner_of(b: Build, f: Forest, matrix: Compressed, position: int) -> int:
    low, high = 0, f.n
    while high - low > 1:
        middle = (low + high) >> 1
        if item(b, matrix.starts, middle) <= position:
            low = middle
        else:
            high = middle
    return low


@step
def list_entries(
    b: Build, f: Forest, matrix: Compressed, start: int, stop: int, pairs: int, symmetric: bool
) -> int:
    """Write the entries from `start` to `stop` as int32 pairs, less those known to lie inside the giant.

    If the matrix is `symmetric`, the giant's rows are not read at all.
    Gives their number, or the inverted position of the first entry out of range.
    """
    u, listed = _owner_of(b, f, matrix, start), 0
    while start < stop:
        end = min(item(b, matrix.starts, u + 1), stop)
        inside = marked(b, f, u) if b.batch else 0
        for position in range(end if symmetric and inside else start, end):
            v = item(b, matrix.indices, position)
            if not below(v, f.n):
                return ~position
            write64(pairs + 8 * listed, v << 32 | u)
            listed += 1 ^ marked(b, f, v) if inside else 1
        u, start = u + 1, end
    return listed


@functools.cache
def listing_kernel(b: Build) -> Kernel:
    def listing(f: Forest, matrix: Compressed, start: int, stop: int, pairs: int, symmetric: bool) -> int:
        return list_entries(b, f, matrix, start, stop, pairs, symmetric)

    return specialised(listing, b)
