"""A road network: a random spanning tree of a square grid, plus other short edges."""

import math

import numpy as np

# (columns left, rows up) to a vertex's earlier neighbours. The layers fill in this order.
_FURTHER_STEPS = ((1, 1), (-1, 1), (2, 0), (0, 2), (2, 1), (-2, 1), (1, 2), (-1, 2))
_VERTICES_PER_CHUNK = 1 << 18


def road_capacity(n: int) -> int:
    return sum(_layer_sizes(n))


def road_edges(n: int, m: int, rng: np.random.Generator) -> np.ndarray:
    """Exactly `m` distinct edges, in row-major order of their later endpoint."""
    sizes = _layer_sizes(n)
    last = next(layer for layer in range(len(sizes)) if sum(sizes[: layer + 1]) >= m)
    wanted, candidates = m - sum(sizes[:last]), sizes[last]
    edges, filled = np.empty((m, 2), np.int32), 0
    for start in range(0, n, _VERTICES_PER_CHUNK):
        vertices = np.arange(start, min(n, start + _VERTICES_PER_CHUNK), dtype=np.int32)
        neighbours = _earlier_neighbours(vertices, _width(n), last + 1, rng)
        # Only the last layer is thinned, each chunk giving its quota of what is still wanted.
        present = np.flatnonzero(neighbours[:, last] >= 0)
        quota = wanted * len(present) // max(candidates, 1)
        neighbours[rng.permutation(present)[quota:], last] = -1
        wanted, candidates = wanted - quota, candidates - len(present)
        rows, layers = np.nonzero(neighbours >= 0)
        edges[filled : filled + len(rows), 0] = neighbours[rows, layers]
        edges[filled : filled + len(rows), 1] = vertices[rows]
        filled += len(rows)
    return edges


def _width(n: int) -> int:
    return math.isqrt(n - 1) + 1


def _layer_sizes(n: int) -> list[int]:
    width = _width(n)
    columns = np.arange(width)
    heights = (n - columns + width - 1) // width

    def vertices_with(left: int, up: int) -> int:
        return int(np.maximum(heights - up, 0)[(columns >= left) & (columns - left < width)].sum())

    return [n - 1, vertices_with(1, 1), *(vertices_with(*step) for step in _FURTHER_STEPS)]


def _earlier_neighbours(
    vertices: np.ndarray, width: int, layers: int, rng: np.random.Generator
) -> np.ndarray:
    """One column per layer, -1 where the grid ends. Layer 0 is the tree; 1 completes the grid."""
    rows, columns = np.divmod(vertices, width)

    def step(left: int, up: int) -> np.ndarray:
        inside = (rows >= up) & (columns >= left) & (columns - left < width)
        return np.where(inside, vertices - (up * width + left), -1)

    west, north = step(1, 0), step(0, 1)
    goes_west = (north < 0) | ((west >= 0) & rng.integers(2, size=len(vertices), dtype=bool))
    grid = [np.where(goes_west, west, north), np.where(goes_west, north, west)]
    return np.column_stack(grid[:layers] + [step(*each) for each in _FURTHER_STEPS[: max(layers - 2, 0)]])
