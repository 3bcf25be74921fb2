"""Counts above an edge list, as in textbooks and contests: `n`, `n m`, or each on a line of its own."""

import re
from dataclasses import dataclass, replace

import numpy as np

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.formats.declared import whole_numbers
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.limits import check_size
from dsuprof.graphs.mirrored import is_symmetric, one_direction
from dsuprof.graphs.source import Source
from dsuprof.graphs.text.sample import Sample


class Misfit(Exception):
    """The counts are not those of the rows below them."""


@dataclass(frozen=True)
class DeclaredCounts:
    line: int
    n: int
    m: int | None
    # `5,` may also be an edge that lost an endpoint.
    is_doubtful: bool = False


def counts_set_apart(sample: Sample) -> tuple[DeclaredCounts, Sample] | None:
    """Opening numbers that are not shaped like the rows below, and the sample without them."""
    lines = [(number, text) for number, text in sample.lines if text.strip()]
    rows = [_fields(text) for _, text in lines[:20]]
    taken = 2 if len(rows) > 2 and len(rows[0]) == len(rows[1]) == 1 else 1
    numbers = whole_numbers([field for row in rows[:taken] for field in row])
    widths = {len(row) for row in rows[taken:]}
    if not numbers or len(numbers) > 3 or min(widths, default=0) < 2 or len(rows[0]) in widths:
        return None
    if re.match(r"\s*[,;|]", lines[0][1]) and not re.match(r"\s*[,;|]", lines[taken][1]):
        return None
    is_padded = len(numbers) == 1 and re.search(r"[,;|\t]", lines[0][1]) is not None
    return replace(_counts(lines[taken - 1][0], numbers), is_doubtful=is_padded), replace(
        sample, lines=lines[taken:]
    )


def declared_by(counts: DeclaredCounts, body: Graph, source: Source) -> Graph:
    """The body with the vertices that no edge names."""
    n, m, rows = counts.n, counts.m, len(body.edges)
    edges, weights = body.edges, body.weights
    if m is not None and rows == 2 * m and is_symmetric(edges, weights):
        edges, weights = one_direction(edges, weights)
    elif m not in (None, rows):
        raise Misfit(f"{m} edges are declared, and {rows} follow")
    first = _first_id(n, body.ids)
    if first is None:
        if body.n == n or (m is None and rows == n):
            return Graph(body.n, edges, weights, body.labels)
        raise Misfit(
            f"{n} vertices are declared, and {body.n} ids from {body.ids[0]} to {body.ids[-1]} follow"
        )
    check_size(n, rows, 8, source.place(counts.line))
    if counts.is_doubtful or (m is None and rows == n > body.n):
        source.note(
            counts.line,
            f"{n} is read as the count of vertices, of which {n - body.n} have no edge",
            Suggestion("If it is something else", skip_rows=counts.line),
        )
    return Graph(n, (body.ids - first).astype(np.int32)[edges], weights, labels=first)


def without_counts_row(graph: Graph, line: int, source: Source) -> Graph:
    """Counts that are shaped like an edge are known only once the edges have been read."""
    if graph.ids.dtype == object or len(graph.edges) < 3:
        return graph
    numbers = graph.ids[graph.edges[0]].tolist()
    if graph.weights is not None:
        numbers.append(int(graph.weights[0]))
    counts, rows = _counts(line, numbers), len(graph.edges) - 1
    is_highest = graph.edges[0].tolist() == [graph.n - 2, graph.n - 1]
    if (counts.m != rows and not is_highest) or counts.n < graph.ids[graph.edges[1:].max()]:
        return graph
    used = np.zeros(graph.n, bool)
    used[graph.edges[1:]] = True
    # In `n m k` above weighted edges, too little sets the row apart.
    is_plain = graph.weights is None or numbers[0] == numbers[1]
    is_plain &= rows > 5 or 2 * rows <= counts.n * (counts.n - 1)
    if counts.m == rows and is_plain and _first_id(counts.n, graph.ids[used]) is not None:
        source.note(
            line, "read as the counts of vertices and edges", Suggestion("If it is an edge", format="edges")
        )
        edges = (np.cumsum(used, dtype=np.int32) - 1)[graph.edges[1:]]
        weights = None if graph.weights is None else graph.weights[1:]
        return declared_by(counts, Graph(int(used.sum()), edges, weights, graph.ids[used]), source)
    if rows > 3 and (counts.m == rows or not used[-1]):
        source.note(
            line,
            f"read as an edge, but it may be counts that do not fit the {rows} rows below",
            Suggestion("To leave it out", skip_rows=line),
        )
    return graph


def _counts(line: int, numbers: list[int]) -> DeclaredCounts:
    is_matrix_size = len(numbers) == 3 and numbers[0] == numbers[1]
    return DeclaredCounts(line, numbers[0], numbers[1 + is_matrix_size] if len(numbers) > 1 else None)


def _first_id(n: int, ids: np.ndarray) -> int | None:
    """1 or 0, if the ordered ids fit n vertices numbered from there."""
    if ids.dtype == object:
        return None
    return next((first for first in (1, 0) if first <= int(ids[0]) and int(ids[-1]) < first + n), None)


def _fields(text: str) -> list[str]:
    return re.findall(r'[^\s,;|"]+', re.split(r"\s(?:#|//)", text[:1000])[0])
