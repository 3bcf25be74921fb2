"""The paper's graphs, and their right answers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

import dsuprof
from dsukernels.native.pages import allocate
from dsuprof.graphs.oracle import component_labels

GRAPHS = {
    "random": (2.5e6, 30e6),
    "road": (14.1e6, 16.9e6),
    "contention": (12e6, 26.8e6),
    "powerlaw": (4e6, 34.7e6),
}


class Instance:
    """A generated graph on huge pages, and its components: by SciPy, or else by whoever answers first."""

    def __init__(
        self, generator: str, n: float, m: float, order: str = "shuffled", scipy: bool = True
    ) -> None:
        # The graphs that are too large for SciPy would only empty the cache.
        graph = dsuprof.read_graph(f"{generator}:n={int(n)},m={int(m)}", cache=scipy)
        self.name, self.n = generator, graph.n
        self.expected = component_labels(graph.n, graph.edges) if scipy else None
        self.edges = allocate(graph.edges.size, np.int32).reshape(-1, 2)
        self.edges[:] = graph.edges
        self.arrange(order)

    def arrange(self, order: str) -> None:
        if order == "shuffled":
            np.random.default_rng(0).shuffle(self.edges.reshape(-1).view(np.int64))
        elif order == "sorted":
            keys = np.sort(self.edges[:, 0].astype(np.int64) << 32 | self.edges[:, 1])
            self.edges[:, 0], self.edges[:, 1] = keys >> 32, keys & 0xFFFFFFFF

    def check(self, labels: Any, who: str) -> None:
        labels = np.asarray(labels)
        smallest = np.empty(self.n, np.int32)
        smallest[labels[::-1]] = np.arange(self.n, dtype=np.int32)[::-1]
        if self.expected is None:
            self.expected = smallest[labels]
        elif not np.array_equal(smallest[labels], self.expected):
            raise SystemExit(f"{who} gave wrong components on {self.name}")


def instances(scale: float, order: str = "shuffled") -> Iterator[Instance]:
    return (Instance(generator, n * scale, m * scale, order) for generator, (n, m) in GRAPHS.items())


def scipy_graph(instance: Instance, weights: np.ndarray | None = None) -> Any:
    values = np.ones(len(instance.edges)) if weights is None else weights
    return sparse.csr_array(
        (values, (instance.edges[:, 0], instance.edges[:, 1])), shape=(instance.n, instance.n)
    )
