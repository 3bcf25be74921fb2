"""The one in-memory form of a graph."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np


class WeightCandidate(NamedTuple):
    title: str
    # The value of --columns that makes it the weight.
    columns: str
    # Of its first rows.
    lowest: float
    highest: float


@dataclass(eq=False)
class Graph:
    """An undirected multigraph on the vertices 0 .. n-1."""

    n: int
    edges: np.ndarray = field(repr=False)  # (m, 2) int32
    weights: np.ndarray | None = field(default=None, repr=False)  # (m,) float64
    # The source's name for each vertex, or just the first one when they are consecutive numbers.
    labels: np.ndarray | int = field(default=0, repr=False)
    name: str = "graph"
    generated: bool = False
    # What the reader assumed or skipped, for the user to see.
    notes: tuple[str, ...] = ()
    # In a bipartite graph, how many vertices the first column has. They come before those of the second.
    left_side: int | None = None
    # How many columns make an id. With several, each id is a tuple.
    id_parts: int = 1
    # The type in which the source held the weights.
    weight_type: str = "float64"
    # If the weight's column was a guess: that column, and then the others that hold numbers.
    weight_candidates: tuple[WeightCandidate, ...] = field(default=(), repr=False)

    @cached_property
    def ids(self) -> np.ndarray:
        """The source's own name for each vertex: integers, or objects such as `str`."""
        if isinstance(self.labels, np.ndarray):
            return self.labels
        return np.arange(self.labels, self.labels + self.n, dtype=np.int64)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of what a workload sees: the vertex count, the edges in order and their weights."""
        digest = hashlib.sha256(f"{self.n},{len(self.edges)}".encode())
        digest.update(np.ascontiguousarray(self.edges, "<i4").reshape(-1).data)
        if self.weights is not None:
            digest.update(np.ascontiguousarray(self.weights, "<f8").data)
        return digest.hexdigest()[:32]
