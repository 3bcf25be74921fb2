"""Graphs, traces and classes that come from Python as objects, where a plan expects the text of a spec."""

import dataclasses
import os
from typing import Any, Self

import numpy as np

from dsuprof.errors import InputError
from dsuprof.graphs.graph import Graph

_PREFIX = "python:"
_MOST_VERTICES = 2**31 - 1


class InMemory(str):
    """A spec that stands for an object. A recording stores only the text."""

    value: Any

    @classmethod
    def of(cls, text: str, value: Any) -> Self:
        spec = cls(text)
        spec.value = value
        return spec

    def __deepcopy__(self, memo: object) -> Self:
        return self


def is_one_graph(given: Any) -> bool:
    """As against a collection of graphs. Arrays, tables and NetworkX graphs can be iterated over too."""
    if isinstance(given, np.ndarray):
        return given.ndim > 1
    if isinstance(given, list | tuple):
        return bool(given) and all(isinstance(row, tuple) for row in given)
    return any(hasattr(given, part) for part in ("columns", "edges", "nnz", "operands"))


def graph_spec(given: Any, reading: dict[str, Any]) -> str:
    """A path as text. Anything else that `read_graph` takes becomes python:FINGERPRINT/NAME."""
    if isinstance(given, str | bytes | os.PathLike):
        return os.fsdecode(given)
    from dsuprof.graphs.loading import read_graph

    graph = _checked(read_graph(given, **reading))
    return InMemory.of(f"{_PREFIX}{graph.fingerprint}/{os.path.basename(graph.name) or 'graph'}", graph)


def trace_spec(given: Any, reading: dict[str, Any]) -> str:
    """Likewise for whatever `read_trace` takes."""
    if isinstance(given, str | bytes | os.PathLike):
        return os.fsdecode(given)
    from dsuprof.traces.loading import read_trace

    trace = read_trace(given, **reading)
    return InMemory.of(f"{_PREFIX}{trace.fingerprint}/{os.path.basename(trace.name)}", trace)


def given_again(recorded: str, graphs: list[str]) -> InMemory | None:
    """The recorded spec, standing for whichever of `graphs` has the same contents."""
    contents = os.path.dirname(recorded)
    same = (spec for spec in graphs if isinstance(spec, InMemory) and os.path.dirname(spec) == contents)
    return next((InMemory.of(recorded, spec.value) for spec in same), None)


def _checked(graph: Graph) -> Graph:
    """A Graph may have been made by hand. The copy also forgets a fingerprint from before an edit."""
    edges, weights = np.asarray(graph.edges), graph.weights
    if edges.ndim != 2 or edges.shape[1] != 2 or edges.dtype.kind not in "iu":
        raise InputError(f"a Graph's edges are integers of shape (m, 2), not {edges.dtype} {edges.shape}")
    if edges.size and not 0 <= edges.min() <= edges.max() < graph.n <= _MOST_VERTICES:
        raise InputError(f"a Graph's edges must join vertices 0 to n - 1, and n is {graph.n:,}")
    if weights is not None and (weights := np.asarray(weights, np.float64)).shape != (len(edges),):
        raise InputError(f"a Graph has one weight for each of its {len(edges):,} edges, not {weights.shape}")
    edges = np.ascontiguousarray(edges, np.int32)
    return dataclasses.replace(graph, n=int(graph.n), edges=edges, weights=weights)
