"""Shapes and orders that are awkward for Rem's algorithm or for `+batch`, on one thread."""

import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import dsuprof
from dsukernels.variants import AUTO
from peers.racing import Contender, Seconds, header, milliseconds, race, row, speedups, spread, timed

_VERTICES = 10e6
_WITHOUT_BATCH = AUTO.name.removesuffix("+batch")
_LANES = 256

Shape = Callable[[int], np.ndarray]


def _rows(u: Any, v: Any) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(u, v)).astype(np.int32)


def _shuffled(edges: np.ndarray) -> np.ndarray:
    return edges[np.random.default_rng(0).permutation(len(edges))]


def _path(n: int) -> np.ndarray:
    return _rows(np.arange(n - 1), np.arange(1, n))


def _descending_path(n: int) -> np.ndarray:
    return _path(n)[::-1]


def _path_by_doubling(n: int) -> np.ndarray:
    ends = np.arange(1, n)
    return _path(n)[np.argsort(ends & -ends, kind="stable")]


def _pieces(n: int, length: int) -> np.ndarray:
    return _descending_path(n)[np.arange(n - 1, 0, -1) % length != 0]


def _star(n: int) -> np.ndarray:
    return _rows(0, np.arange(1, n))


def _tree(n: int, children: int = 2) -> np.ndarray:
    return _rows((np.arange(1, n) - 1) // children, np.arange(1, n))


def _grid(n: int) -> np.ndarray:
    ids = np.arange(int(n**0.5) ** 2).reshape(int(n**0.5), -1)
    across, down = _rows(ids[:, :-1].ravel(), ids[:, 1:].ravel()), _rows(ids[:-1].ravel(), ids[1:].ravel())
    return np.concatenate([across, down])


def _caterpillar(n: int) -> np.ndarray:
    spine = n // 2
    return np.concatenate([_descending_path(spine), _rows(spine - 1, np.arange(spine, n))])


def _clusters(n: int, count: int) -> np.ndarray:
    random = np.random.default_rng(0)
    return random.integers(n // 8 // count, size=(n, 2)) * count + random.integers(count, size=(n, 1))


UNIONS: dict[str, Shape] = {
    "Path, ascending": _path,
    "Path, descending": _descending_path,
    "Path, shuffled": lambda n: _shuffled(_path(n)),
    "Path through random ids": lambda n: np.random.default_rng(0).permutation(n)[_path(n)],
    "Path, joined by doubling": _path_by_doubling,
    "256 descending paths in turn": lambda n: _rows(np.arange(n - _LANES), np.arange(_LANES, n))[::-1],
    "Descending path, then a star on its end": _caterpillar,
    "Star on the lowest id": _star,
    "Star on the highest id": lambda n: n - 1 - _star(n)[::-1],
    "The same, descending": lambda n: n - 1 - _star(n),
    "The same, shuffled": lambda n: _shuffled(n - 1 - _star(n)),
    "Binary tree, root lowest": _tree,
    "The same, leaves first": lambda n: _tree(n)[::-1],
    "Binary tree, root highest": lambda n: n - 1 - _tree(n),
    "The same with its leaves first": lambda n: n - 1 - _tree(n)[::-1],
    "The same in shuffled rows": lambda n: _shuffled(n - 1 - _tree(n)),
    "Tree of 64 children, root highest": lambda n: n - 1 - _tree(n, 64),
    "Grid, rows and then columns": _grid,
    "Grid, backwards": lambda n: _grid(n)[::-1],
    "Each row 256 times": lambda n: _shuffled(n - 1 - _tree(n))[: n // _LANES].repeat(_LANES, axis=0),
    "Loops only": lambda n: _rows(np.arange(n), np.arange(n)),
    "Three dense clusters": lambda n: _clusters(n, 3),
}
QUERIES: dict[str, tuple[Shape, Shape]] = {
    "Descending path; its ends, 256 times": (_descending_path, lambda n: _rows(0, np.full(_LANES, n - 1))),
    "Descending path; from both ends inwards": (
        _descending_path,
        lambda n: _rows(np.arange(n // 2), n - 1 - np.arange(n // 2)),
    ),
    "Descending path; 256 vertices along it": (
        _descending_path,
        lambda n: _rows(0, np.linspace(1, n - 1, _LANES)),
    ),
    "Paths of 100; each one's end, 100 times": (
        lambda n: _pieces(n, 100),
        lambda n: _rows(0, np.arange(99, n, 100).repeat(100)),
    ),
}


def _contenders(n: int, edges: np.ndarray, pairs: np.ndarray | None) -> dict[str, Contender]:
    """SciPy gets its matrix beforehand. It can answer queries only by finding all the components."""
    matrix = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(n, n))

    def by_scipy() -> np.ndarray:
        labels = csgraph.connected_components(matrix, directed=False)[1]
        return labels if pairs is None else labels[pairs[:, 0]] == labels[pairs[:, 1]]

    expected = by_scipy()

    def ours(variant: str) -> Seconds:
        if pairs is None:
            seconds, (_, found) = timed(dsuprof.connected_components, edges, n, 1, variant=variant)
        else:
            (sets := dsuprof.UnionFind(n, variant)).union_many(edges, 1)
            seconds, found = timed(sets.same_set_many, pairs, 1)
        np.testing.assert_array_equal(found, expected)
        return {"run": seconds}

    return {
        "ours": lambda: ours(AUTO.name),
        "plain": lambda: ours(_WITHOUT_BATCH),
        "SciPy": lambda: {"run": timed(by_scipy)[0]},
    }


def bench_shapes(scale: float, rounds: int) -> None:
    n, rivals = int(_VERTICES * scale), ("plain", "SciPy")
    header(f"Awkward shapes, {n:,} vertices", "Shape", "Ours, ms", "÷ without `+batch`", "÷ SciPy")
    cases: dict[str, tuple[Shape, Shape | None]] = {name: (make, None) for name, make in UNIONS.items()}
    worst = dict.fromkeys(rivals, 0.0)
    for name, makers in (cases | QUERIES).items():
        edges, pairs = (make and np.ascontiguousarray(make(n), np.int32) for make in makers)
        assert edges is not None
        found = race(_contenders(n, edges, pairs), rounds)
        ratios = {rival: speedups(found["ours"], found[rival]) for rival in rivals}
        row(name, milliseconds(found["ours"]), *map(spread, ratios.values()))
        worst = {rival: max(worst[rival], statistics.median(ratios[rival])) for rival in rivals}
    row("The worst", "", *(f"{ratio:.2f}" for ratio in worst.values()))
