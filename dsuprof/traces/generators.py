"""Seeded traces that stand for real uses of a union-find."""

import math
import os

import numpy as np
from scipy import ndimage

from dsukernels.native.compiling import cached_kernel, step
from dsuprof.errors import InputError
from dsuprof.graphs.generated.generators import generate_edges
from dsuprof.graphs.generated.specs import (
    EDGES_PER_VERTEX,
    TRACE_GENERATORS,
    GeneratorSpec,
    generator_named,
    parse_settings,
)
from dsuprof.graphs.limits import check_memory
from dsuprof.graphs.oracle import spanning_forest
from dsuprof.traces.log import Log
from dsuprof.traces.records import FIND, LAST, PREVIOUS, UNION, tag_of

_JOIN_ROOTS = tag_of(UNION, PREVIOUS, LAST)
_BYTES_PER_ELEMENT, _BYTES_PER_EDGE = 160, 100
_BLUR_PIXELS, _KRUSKAL_EDGES_PER_VERTEX = 3, 4
# A program's functions have this many terms each, and mention a few from far earlier.
_TERMS_PER_FUNCTION, _FAR_SHARE, _COMPOUND_SHARE, _UNIFIED_SHARE = 64, 0.01, 0.3, 0.4
# Every join can add two pairs to unify, and each pair takes two finds.
_MOST_ROWS_PER_TERM = 8


def parse_trace_spec(text: str) -> GeneratorSpec | None:
    """None when it names a file."""
    if os.path.isfile(text):
        return None
    if text.strip().lower().partition(":")[0] in EDGES_PER_VERTEX:
        raise InputError(f"{text} generates a graph, so give it to --graph")
    if not (kind := generator_named(text, TRACE_GENERATORS)):
        return None
    values = parse_settings(text)
    n = values.get("n", TRACE_GENERATORS[kind])
    if "m" in values and kind != "kruskal":
        raise InputError(f"{text}: only kruskal takes m, its number of edges")
    m = values.get("m", _KRUSKAL_EDGES_PER_VERTEX * n if kind == "kruskal" else 0)
    if n < 2:
        raise InputError(f"{text}: n must be at least 2")
    check_memory(_BYTES_PER_ELEMENT * n + _BYTES_PER_EDGE * m, f"{text}: its operations")
    return GeneratorSpec(kind, n, m, values.get("seed", 0))


def generate_log(spec: GeneratorSpec) -> Log:
    return {"labelling": _labelling, "kruskal": _kruskal, "unification": _unification}[spec.kind](spec)


def _labelling(spec: GeneratorSpec) -> Log:
    """Two passes over a black and white image: unite each pixel with its like neighbours, then find it."""
    width = math.isqrt(spec.n)
    noise = np.random.default_rng(spec.seed).random((-(-spec.n // width), width), np.float32)
    image = ndimage.uniform_filter(noise, _BLUR_PIXELS) > 0.5
    like_left, like_above = np.zeros((2, *image.shape), np.bool_)
    like_left[:, 1:], like_above[1:] = image[:, 1:] == image[:, :-1], image[1:] == image[:-1]
    joined_by_the_corner = like_left & np.roll(like_above, 1, axis=1)
    unites = np.stack([like_left, like_above & ~joined_by_the_corner], axis=-1).reshape(-1, 2)[: spec.n]
    pixel, is_above = np.nonzero(unites)
    unions = np.column_stack([pixel, pixel - np.where(is_above, width, 1)])
    ids = np.concatenate([unions, np.arange(spec.n).repeat(2).reshape(-1, 2)], dtype=np.int32)
    return Log(np.repeat(np.array([UNION, FIND], np.uint8), [len(unions), spec.n]), ids)


def _kruskal(spec: GeneratorSpec) -> Log:
    """For each edge of a random graph, find both ends, and unite their roots if they differ."""
    edges = generate_edges(GeneratorSpec("random", spec.n, spec.m, spec.seed))
    is_made = np.ones((spec.m, 3), np.bool_)
    is_made[:, 2] = False
    is_made[spanning_forest(spec.n, edges, np.arange(spec.m)), 2] = True
    tags = np.broadcast_to(np.array([FIND, FIND, _JOIN_ROOTS], np.uint8), is_made.shape)[is_made]
    return Log(tags, edges[:, [0, 1, 1]][is_made].repeat(2))


def _unification(spec: GeneratorSpec) -> Log:
    """Type inference: terms are made one by one, unified with recent ones, and resolved at the end."""
    random, terms = np.random.default_rng(spec.seed), np.arange(spec.n)

    def earlier_terms() -> np.ndarray:
        reach = np.where(random.random(spec.n) < _FAR_SHARE, terms, terms % _TERMS_PER_FUNCTION)
        return (terms - np.ceil(reach * random.random(spec.n) ** 2)).astype(np.int32)

    parts = np.column_stack([earlier_terms(), earlier_terms()])
    parts[random.random(spec.n) >= _COMPOUND_SHARE] = -1
    partners = np.where(random.random(spec.n) < _UNIFIED_SHARE, earlier_terms(), -1)
    tags, ids = (
        np.empty(_MOST_ROWS_PER_TERM * spec.n, np.uint8),
        np.empty(_MOST_ROWS_PER_TERM * spec.n, np.int32),
    )
    pending = np.empty((spec.n + 1, 2), np.int32)
    rows = _unify_all(parts, partners, terms.astype(np.int32), pending, tags, ids)
    return Log(tags[:rows], ids[:rows].repeat(2))


@step
def _representative(bound_to: np.ndarray, term: int) -> int:
    while bound_to[term] != term:
        bound_to[term] = bound_to[bound_to[term]]
        term = bound_to[term]
    return term


@cached_kernel
def _unify_all(
    parts: np.ndarray,
    partners: np.ndarray,
    bound_to: np.ndarray,
    pending: np.ndarray,
    tags: np.ndarray,
    ids: np.ndarray,
) -> int:
    """Huet's algorithm. A variable has no `parts`. Gives the number of rows that it logged."""
    rows = 0
    for term in range(len(parts)):
        pending[0, 0], pending[0, 1], waiting = term, partners[term], int(partners[term] >= 0)
        while waiting:
            waiting -= 1
            for side in range(2):
                tags[rows], ids[rows] = FIND, pending[waiting, side]
                rows += 1
            one, other = _representative(bound_to, ids[rows - 2]), _representative(bound_to, ids[rows - 1])
            if one == other:
                continue
            tags[rows], ids[rows] = _JOIN_ROOTS, term
            rows += 1
            if parts[other, 0] < 0:
                one, other = other, one
            bound_to[one] = other
            for side in range(2 if parts[one, 0] >= 0 else 0):
                pending[waiting, 0], pending[waiting, 1] = parts[one, side], parts[other, side]
                waiting += 1
        if (term + 1) % _TERMS_PER_FUNCTION == 0 or term + 1 == len(parts):
            for resolved in range(term - term % _TERMS_PER_FUNCTION, term + 1):
                tags[rows], ids[rows] = FIND, resolved
                rows += 1
    return rows
