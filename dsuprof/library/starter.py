"""The starter: what `auto` runs until compiling pays. It is plain NumPy and Python, so it is ready at once.

It keeps the tuned path's forest, in which a parent is lower than its child and a root is the lowest vertex of
its set. So the answers are the same, and the tuned path can take over at any moment. It takes one thread.
"""

import numpy as np

# Its costs, on the machine that `payback.COMPILE_SECONDS` was measured on.
_CALL_SECONDS, _ROW_SECONDS, _VERTEX_SECONDS = 1e-4, 1e-7, 1e-8
_SORTED_ROW_SECONDS, _SINGLE_UNION_SECONDS = 2e-7, 2e-6
# A call to NumPy costs about as much as handling this many items in one.
_ITEMS_PER_CALL = 1000
_KRUSKAL_ROWS = 1 << 12


def seconds_for(rows: int = 0, vertices: int = 0) -> float:
    """To run this many pairs, and to label this many vertices."""
    return _CALL_SECONDS + rows * _ROW_SECONDS + vertices * _VERTEX_SECONDS


def seconds_for_forest(rows: int, n: int) -> float:
    return seconds_in_order(rows, n) + rows * _SORTED_ROW_SECONDS


def seconds_in_order(rows: int, n: int) -> float:
    return seconds_for(rows) + min(rows, n) * _SINGLE_UNION_SECONDS


def find(parents: memoryview, u: int) -> int:
    while (parent := parents[u]) != u:
        parents[u] = u = parents[parent]
    return u


def same_set(parents: memoryview, u: int, v: int) -> bool:
    return find(parents, u) == find(parents, v)


def union(parents: memoryview, u: int, v: int) -> bool:
    u, v = find(parents, u), find(parents, v)
    if u < v:
        parents[v] = u
    else:
        parents[u] = v
    return u != v


def _flatten(parents: np.ndarray) -> None:
    while ((grandparents := parents.take(parents)) != parents).any():
        parents[:] = grandparents


def roots_of(parents: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Many finds in step, with halving. If that costs as much as a pass over the forest, it makes one."""
    roots = parents.take(vertices)
    climbing = np.flatnonzero(parents.take(roots) != roots)
    started, allowance = climbing, len(parents)
    while len(climbing):
        if (allowance := allowance - len(climbing) - _ITEMS_PER_CALL) < 0:
            _flatten(parents)
            return parents.take(vertices)
        reached = roots.take(climbing)
        parents[reached] = roots[climbing] = grandparents = parents.take(parents.take(reached))
        climbing = climbing[parents.take(grandparents) != grandparents]
    parents[vertices.take(started)] = roots.take(started)
    return roots


def unite(parents: np.ndarray, pairs: np.ndarray) -> None:
    """In each round, every root is linked to the lowest of the lower roots that it is paired with."""
    while len(pairs):
        u, v = roots_of(parents, pairs.reshape(-1)).reshape(-1, 2).T
        apart = u != v
        u, v = u[apart], v[apart]
        np.minimum.at(parents, np.maximum(u, v), np.minimum(u, v))
        pairs = np.column_stack((u, v))


def together(parents: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    roots = roots_of(parents, pairs.reshape(-1))
    return roots[0::2] == roots[1::2]


def count(parents: np.ndarray) -> int:
    return int(np.count_nonzero(parents == np.arange(len(parents), dtype=np.int32)))


def labels(parents: np.ndarray) -> tuple[int, np.ndarray]:
    _flatten(parents)
    numbers = np.cumsum(parents == np.arange(len(parents), dtype=np.int32), dtype=np.int32)
    return int(numbers[-1]) if len(numbers) else 0, numbers.take(parents) - 1


def unite_in_order(parents: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Which rows joined two sets. Each stretch of them first loses those that close a cycle already."""
    joined, view = np.zeros(len(pairs), np.bool_), parents.data
    for start in range(0, len(pairs), _KRUSKAL_ROWS):
        rows = start + np.flatnonzero(~together(parents, pairs[start : start + _KRUSKAL_ROWS]))
        joined[rows] = [union(view, u, v) for u, v in pairs[rows].tolist()]
    return joined


def forest_rows(parents: np.ndarray, pairs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Kruskal's algorithm."""
    lightest_first = weights.argsort(kind="stable").astype(np.int64, copy=False)
    return np.sort(lightest_first[unite_in_order(parents, pairs[lightest_first])])
