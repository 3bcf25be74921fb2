"""From a file's own ids to the vertices 0 .. n-1, in id order."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from dsuprof.graphs.graph import Graph
from dsuprof.graphs.ids.id_table import IdTable
from dsuprof.graphs.ids.names import number_names
from dsuprof.graphs.limits import check_vertex_limit
from dsuprof.graphs.text.numbers import WideIds
from dsuprof.graphs.threads import parallel_for, parallel_map

# Parts of a column of ids: all integer arrays, or all pyarrow strings.
Parts = list[Any]
# pyarrow keeps freed memory until it is asked to give it back.
_PARTS_PER_RELEASE = 32
_INT32, _INT64 = np.iinfo(np.int32), np.iinfo(np.int64)


def narrowed(ids: np.ndarray) -> np.ndarray:
    fits = not len(ids) or (ids.min() >= _INT32.min and ids.max() <= _INT32.max)
    return ids.astype(np.int32) if fits else ids


def relabel(
    sources: Parts, targets: Parts, where: str, normalise: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """(ids, edges). Empties the lists as it goes, so that memory is not held twice."""
    edges = np.empty((sum(map(len, sources)), 2), np.int32)
    parts = [part for part in sources + targets if len(part)]
    sources.clear()
    targets.clear()
    if isinstance(parts[0], np.ndarray):
        lows, highs = zip(*parallel_map(lambda part: (int(part.min()), int(part.max())), parts), strict=True)
        low, high = min(lows), max(highs)
        if high - low < edges.size + 2**16 and high <= _INT64.max:
            ids, vertex_of = _by_table(parts, low, high)
        elif high > _INT64.max and low < 0:
            raise WideIds
        else:
            ids, vertex_of = _by_hashing(parts, np.uint64 if high > _INT64.max else np.int64)
    else:
        names, vertex_of = number_names(parts, normalise)
        pa.default_memory_pool().release_unused()
        ids = names.to_numpy(zero_copy_only=False)
    check_vertex_limit(len(ids), where)
    starts = np.cumsum([0, *map(len, parts)])

    def fill(index: int) -> None:
        keys, parts[index] = parts[index], None
        side, row = divmod(int(starts[index]), len(edges))
        edges[row : row + len(keys), side] = keys if vertex_of is None else vertex_of.take(keys)

    parallel_for(fill, len(parts))
    return ids, edges


def with_sides_apart(graph: Graph, where: str) -> Graph:
    """An id in both columns becomes two vertices. One without an edge stays on the left."""
    is_on = np.zeros((2, graph.n), bool)
    is_on[0, graph.edges[:, 0]] = is_on[1, graph.edges[:, 1]] = True
    is_on[0] |= ~is_on[1]
    check_vertex_limit(n := int(is_on.sum()), where)
    vertex_of = np.cumsum(is_on, dtype=np.int32).reshape(2, -1) - 1
    for side in (0, 1):
        graph.edges[:, side] = vertex_of[side].take(graph.edges[:, side])
    return replace(graph, n=n, labels=graph.ids[is_on.nonzero()[1]], left_side=int(is_on[0].sum()))


def _by_table(parts: Parts, low: int, high: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Replaces each part by keys. Returns the ids and each key's vertex, or None if they are the same."""
    present = np.zeros(high - low + 1, bool)

    def mark(index: int) -> None:
        if low or parts[index].dtype != np.int32:
            parts[index] = narrowed(parts[index].astype(np.int64) - low)
        # Writing only what is new leaves the table's lines shared between the cores.
        present[parts[index].compress(~present.take(parts[index]))] = True

    parallel_for(mark, len(parts))
    ids = np.flatnonzero(present) + low
    return ids, None if len(ids) == len(present) else np.cumsum(present, dtype=np.int32) - 1


def _by_hashing(parts: Parts, kind: type[np.integer]) -> tuple[np.ndarray, np.ndarray]:
    """As `_by_table`, for sparse ids."""
    table = IdTable()
    for index in range(len(parts)):
        parts[index] = table.numbers(parts[index].astype(kind, copy=False).view(np.uint64))
        if index % _PARTS_PER_RELEASE == 0:
            pa.default_memory_pool().release_unused()
    ids, vertex_of = np.unique(table.ids.view(kind), return_inverse=True)
    return ids, vertex_of.astype(np.int32)
