"""Matrix Market coordinate files, read as adjacency matrices.

They share the edge lists' parser and not SciPy's, so as to take every encoding and name every bad line.
"""

import re

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.formats.declared import (
    check_declared_size,
    drops_weights,
    read_declared_arcs,
    skipping_advice,
    whole_numbers,
)
from dsuprof.graphs.formats.edge_list import read_edge_list
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.mirrored import is_symmetric, one_direction
from dsuprof.graphs.options import WHITESPACE
from dsuprof.graphs.source import Source
from dsuprof.graphs.tables.matrices import graph_of_entries, vertex_count
from dsuprof.graphs.text.layout import weight_decimal_mark
from dsuprof.graphs.text.sample import Sample, SampleRow
from dsuprof.graphs.text.table import TableLayout

BANNER = re.compile(r"%+\s*Matrix_?Market\s+(?=matrix|vector)|%%MatrixMarket", re.I)
_VALUES_PER_ENTRY = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
_MIRRORED = re.compile("symmetric|hermitian", re.I)
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def read_matrix_market(source: Source, sample: Sample) -> Graph:
    rows = sample.rows(WHITESPACE)
    values = _values_per_entry(source, sample)
    sizes = whole_numbers(rows[0].fields) if rows else None
    if values is not None and _lacks_size_line(rows, values, sample.complete):
        return _read_without_size(source, sample)
    if sizes is None or len(sizes) != 3:
        raise source.error(
            rows[0].line if rows else None,
            "expected the Matrix Market size line, `ROWS COLUMNS ENTRIES`",
            skipping_advice(sample, r"\s*\d+\s+\d+\s+\d+\s*$"),
        )
    shape, count, size_line, body = (sizes[0], sizes[1]), sizes[2], rows[0].line, rows[1:]
    if any(_MIRRORED.search(text) for _, text in sample.early_comments if BANNER.match(text)):
        source.require_one_set("a symmetric matrix")
        if shape[0] != shape[1]:
            cause = f"a {shape[0]} by {shape[1]} matrix is not square, so it is not symmetric"
            raise source.error(size_line, cause)
    if values is None:
        values = int(any(len(row.fields) > 2 for row in body))
    weight = 2 if not drops_weights(source, "Matrix Market") and values else None
    vertices = vertex_count(shape) if all(shape) else 0
    check_declared_size(source, size_line, vertices, count, weight is not None)
    layout = TableLayout(
        start_line=size_line + 1,
        separator=WHITESPACE,
        comments=sample.markers,
        weight=weight,
        width=None if source.options.columns else 2 + values,
        decimal=source.options.decimal or weight_decimal_mark(body, weight, WHITESPACE, source),
        grouped=source.options.decimal is not None,
        vertex_count=shape[0],
        target_count=shape[1],
    )
    arcs, weights = read_declared_arcs(source, layout, count)
    return graph_of_entries(shape, arcs, weights, 1, source)


def _lacks_size_line(rows: list[SampleRow], values: int, complete: bool) -> bool:
    """An entry of whole numbers passes for the size, unless both the ids and the count below belie it."""
    if not rows or not whole_numbers(rows[0].fields[:2]) or len(rows[0].fields) < 2:
        return False
    sizes = whole_numbers(rows[0].fields)
    if sizes is None or len(sizes) != 3 or values != 1:
        return len(rows[0].fields) in (2, 2 + values) and (sizes is None or len(sizes) != 3)
    cells = [whole_numbers([row.at(0), row.at(1)]) or [0, 0] for row in rows[1:]]
    is_outside = any(row > sizes[0] or column > sizes[1] for row, column in cells)
    return is_outside and (
        sizes[2] < len(cells) or (complete and sizes[2] > len(cells)) or min(sizes[:2]) < 3
    )


def _read_without_size(source: Source, sample: Sample) -> Graph:
    drops_weights(source, "Matrix Market")
    source.note(None, "it has no size line, so the vertices are the ids that appear")
    graph = read_edge_list(source, sample)
    if is_symmetric(graph.edges, graph.weights):
        graph.edges, graph.weights = one_direction(graph.edges, graph.weights)
    return graph


def _values_per_entry(source: Source, sample: Sample) -> int | None:
    """From the banner. None without one."""
    for line, text in sample.early_comments:
        if match := BANNER.match(text):
            words = text[match.end() :].lower().split()
            if words[:2] != ["matrix", "coordinate"]:
                raise source.error(
                    line, "only `matrix coordinate` Matrix Market files hold graphs, not arrays"
                )
            if len(words) < 4 or words[2] not in _VALUES_PER_ENTRY or words[3] not in _SYMMETRIES:
                raise source.error(
                    line, "the banner should end with a field and a symmetry, as in `real general`"
                )
            if words[2] == "complex" and not source.options.columns:
                raise source.error(
                    line, "complex entries are not weights", Suggestion("To leave them out", columns="1,2")
                )
            return _VALUES_PER_ENTRY[words[2]]
    return None
