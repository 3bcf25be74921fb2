"""Compare the library's answers with plain Python's, using nothing but the library and NumPy."""

import platform
import sys

import numpy as np

import dsuprof
from dsukernels.variants import AUTO

VARIANTS = ("auto", "cas-rank-halving-packed", "lock-size-compression-split")
VERTICES, EDGES, THREADS = 100_000, 150_000, 2


def kruskal(edges: np.ndarray, weights: np.ndarray) -> tuple[list[int], list[int]]:
    """Each vertex's component, numbered by its smallest vertex, and the edges of the forest."""
    parents, forest = list(range(VERTICES)), []

    def find(vertex: int) -> int:
        while parents[vertex] != vertex:
            parents[vertex] = parents[parents[vertex]]
            vertex = parents[vertex]
        return vertex

    order = np.argsort(weights)
    for index, (u, v) in zip(order.tolist(), edges[order].tolist(), strict=True):
        if (u := find(u)) != (v := find(v)):
            parents[u] = v
            forest.append(index)
    numbers: dict[int, int] = {}
    return [numbers.setdefault(find(vertex), len(numbers)) for vertex in range(VERTICES)], sorted(forest)


def main() -> None:
    random = np.random.default_rng(0)
    edges, weights = random.integers(VERTICES, size=(EDGES, 2)), random.permutation(EDGES)
    labels, forest = kruskal(edges, weights)

    def check(name: str, right: bool) -> None:
        print(f"{platform.machine()}, {THREADS} threads, {name}: {'right' if right else 'WRONG'}", flush=True)
        if not right:
            sys.exit(1)

    for variant in sys.argv[1:] or VARIANTS:
        name = AUTO.name if variant == "auto" else variant  # or the starter would run
        _, found = dsuprof.connected_components(edges, VERTICES, THREADS, variant=name)
        check(f"components by {variant}", found.tolist() == labels)
    chosen = dsuprof.minimum_spanning_forest(edges, weights, VERTICES, THREADS, variant=AUTO.name)
    check("minimum spanning forest", sorted(chosen.tolist()) == forest)


if __name__ == "__main__":
    main()
