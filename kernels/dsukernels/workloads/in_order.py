"""Lists of unions or finds that run one after another, while the paths of later ones are fetched."""

import functools

from dsukernels.algorithms.layouts import parent_in
from dsukernels.algorithms.memory import load_word, prefetch_word
from dsukernels.algorithms.operations import find, union
from dsukernels.batch.in_turn import meet_in_turn
from dsukernels.build import Build, Forest, specialised
from dsukernels.forest.pairs import read_end
from dsukernels.native.compiling import Kernel, step
from dsukernels.native.intrinsics import write8, write32

# A vertex leads to its parent, and that to the next. Each is fetched a stage ahead of the one before.
_STAGE, _DEPTH = 24, 3


@step
def _fetch_ahead(b: Build, f: Forest, vertices: int, place: int, end: int) -> None:
    """The words read here are only hints, so they need no lock and may be stale."""
    if place + _DEPTH * _STAGE < end:
        for depth in range(_DEPTH):
            u = read_end(b, vertices, place + (_DEPTH - depth) * _STAGE)
            for _ in range(depth):
                u = parent_in(b, load_word(b, f, u), u)
            prefetch_word(b, f, u)


@functools.cache
def union_kernel(b: Build) -> Kernel:
    """The rows must be valid. Each gets a byte that says whether it joined two sets."""
    batched = bool(b.batch)

    def unions(f: Forest, edges: int, rows: int, joined: int) -> None:
        for row in range(rows):
            _fetch_ahead(b, f, edges, 2 * row, 2 * rows)
            _fetch_ahead(b, f, edges, 2 * row + 1, 2 * rows)
            u, v = read_end(b, edges, 2 * row), read_end(b, edges, 2 * row + 1)
            if batched:
                write8(joined + row, not meet_in_turn(b, f, u, v, True))
            else:
                write8(joined + row, union(b, f, u, v))

    return specialised(unions, b)


@functools.cache
def find_kernel(b: Build) -> Kernel:
    """The vertices must be valid."""

    def finds(f: Forest, vertices: int, count: int, roots: int) -> None:
        for place in range(count):
            _fetch_ahead(b, f, vertices, place, count)
            write32(roots + 4 * place, find(b, f, read_end(b, vertices, place)))

    return specialised(finds, b)
