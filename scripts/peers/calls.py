"""The calls that programs make, against the loops that they would otherwise write."""

import functools
from typing import Any

import numba
import numpy as np
from scipy.cluster.hierarchy import DisjointSet

import dsuprof
from dsukernels.native.pages import allocated_copy
from dsukernels.variants import AUTO
from peers.instances import Instance, instances
from peers.racing import Seconds, header, timed
from peers.summary import compare

_ADDED = 200_000


@numba.njit(inline="always")
def _root(parents: np.ndarray, u: int) -> int:
    while parents[u] != u:
        parents[u] = parents[parents[u]]
        u = parents[u]
    return u


@numba.njit
def _plain_unions(parents: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Sequential, with halving, and linking by index."""
    joined = np.empty(len(edges), np.bool_)
    for row in range(len(edges)):
        u, v = _root(parents, edges[row, 0]), _root(parents, edges[row, 1])
        joined[row] = u != v
        if u != v:
            parents[max(u, v)] = min(u, v)
    return joined


@numba.njit
def _plain_finds(parents: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    roots = np.empty(len(vertices), np.int32)
    for place in range(len(vertices)):
        roots[place] = _root(parents, vertices[place])
    return roots


def _in_order(instance: Instance, rounds: int) -> None:
    vertices, expected = np.random.default_rng(0).permutation(instance.n).astype(np.int32), dict[str, Any]()

    def run(is_ours: bool, part: str) -> Seconds:
        if is_ours:
            sets = dsuprof.UnionFind(instance.n, AUTO.name)
            unite, find = sets.union_in_order, functools.partial(sets.find_many, threads=1)
        else:
            parents = allocated_copy(np.arange(instance.n, dtype=np.int32))
            unite, find = (functools.partial(each, parents) for each in (_plain_unions, _plain_finds))
        seconds, found = timed(unite, instance.edges)
        if part == "find_many":
            seconds, found = timed(find, vertices)
        np.testing.assert_array_equal(found, expected.setdefault(part, found))
        return {"run": seconds}

    for part in ("union_in_order", "find_many"):
        theirs, ours = (functools.partial(run, is_ours, part) for is_ours in (False, True))
        theirs()  # compiles it
        compare(f"`{part}`, `{instance.name}`", "a plain `@njit` loop", theirs, ours, rounds)


def _growing(count: int, rounds: int) -> None:
    def theirs() -> int:
        sets = DisjointSet()
        for u in range(count):
            sets.add(u)
            sets.merge(u, u // 2)
        return sets.subset_size(0)

    def ours() -> int:
        sets = dsuprof.UnionFind(0, AUTO.name)
        for u in range(count):
            sets.union(sets.add(), u // 2)
        return sets.size(0)

    def checked(loop: Any) -> Seconds:
        seconds, size = timed(loop)
        np.testing.assert_equal(size, count)
        return {"run": seconds}

    contenders = (functools.partial(checked, loop) for loop in (theirs, ours))
    compare(
        f"`add` and `union`, {count:,} times",
        "SciPy's `DisjointSet`",
        next(contenders),
        next(contenders),
        rounds,
    )


def bench_calls(scale: float, rounds: int) -> None:
    header("Calls on one thread, shuffled edges", "Task", "Against", "That, ms", "Ours, ms", "That ÷ ours")
    for instance in instances(scale):
        _in_order(instance, rounds)
    for factor in (1, 5):
        _growing(int(_ADDED * scale * factor), rounds)
