"""JSON Lines, a JSON array of rows, and node-link JSON as NetworkX and D3 write it."""

import contextlib
import json
import re
from typing import Any

from dsuprof.errors import InputError
from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.columns.names import are_column_names
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.source import Source
from dsuprof.graphs.tables.in_memory import graph_of_rows
from dsuprof.graphs.tables.networks import graph_of_nodes
from dsuprof.graphs.text.blocks import read_blocks
from dsuprof.graphs.text.header import split_opening
from dsuprof.graphs.text.numbers import CellError, shown
from dsuprof.graphs.text.sample import SAMPLE_ROWS, SampleRow

_NEXT = re.compile(r"\S")
_SURROGATE = re.compile(r"[\ud800-\udfff]")


def read_json(source: Source) -> Graph:
    values = json_values(source)
    try:
        if len(values) == 1 and isinstance(only := values[0], dict):
            if isinstance(only.get("nodes"), list):
                return _node_link(only, source)
            is_row = source.options.columns or are_column_names(list(only))
            if not is_row or any(isinstance(each, list | dict) for each in only.values()):
                raise source.error(None, "this JSON is not node-link data, an array of rows or JSON Lines")
        names = _take_header(values, source)
        if not values:
            raise source.no_rows()
        graph = graph_of_rows(values, source, names)
        for vertex, name in enumerate(graph.ids if graph.ids.dtype == object else ()):
            if is_broken_text(name):
                raise broken_text(int((graph.edges == vertex).any(axis=1).argmax()), name)
        return graph
    except CellError as error:
        raise source.row_error(error.index, *error.args) from None


def is_broken_text(value: Any) -> bool:
    return isinstance(value, str) and not value.isascii() and _SURROGATE.search(value) is not None


def broken_text(index: int, name: str) -> CellError:
    return CellError(index, f"the id {shown(name)} holds half of a character (a lone surrogate)")


def _take_header(rows: list[Any], source: Source) -> list[str]:
    """Removes a first row that would be a header in a CSV file."""
    first = rows[0] if rows and isinstance(rows[0], list) and source.options.format != "adjlist" else None
    if not first or not all(isinstance(cell, str) for cell in first):
        return []
    sample = [
        SampleRow(line, list(map(str, row)))
        for line, row in enumerate(rows[:SAMPLE_ROWS])
        if isinstance(row, list)
    ]
    header = None
    with contextlib.suppress(InputError):  # JSON may mix kinds of id, as text may not
        header = split_opening(sample, ",", Source(source.name, source.options, source.file)).header
    if header is not sample[0]:
        return []
    if not (source.options.header or source.options.columns or are_column_names(first)):
        as_edge = Suggestion("If it is an edge", header=False)
        source.note(None, f"{shown(' '.join(first))} is read as column names", as_edge)
    if line_of_row := source.line_of_row:
        source.line_of_row = lambda index: line_of_row(index + 1)
    return list(rows.pop(0))


def json_values(source: Source) -> list[Any]:
    """Those that follow one another, or the rows in a single array."""
    text = b"".join(block.text for block in read_blocks(source)).decode(errors="replace").rstrip()
    decoder, values, starts, end = json.JSONDecoder(), [], [], 0
    try:
        while start := _NEXT.search(text, end):
            value, end = decoder.raw_decode(text, start.start())
            values.append(value)
            starts.append(start.start())
    except (ValueError, RecursionError) as error:
        cause = f"this is not valid JSON ({getattr(error, 'msg', error)})"
        raise source.error(getattr(error, "lineno", None), cause) from None
    if len(values) > 1:
        source.line_of_row = lambda index: text.count("\n", 0, starts[index]) + 1 + source.options.skip_rows
    is_array = len(values) == 1 and isinstance(values[0], list)
    return values[0] if is_array and all(isinstance(row, list | dict) for row in values[0]) else values


def _node_link(document: dict[str, Any], source: Source) -> Graph:
    nodes, links = document["nodes"], document.get("links", document.get("edges"))
    if not isinstance(links, list) or not all(isinstance(link, dict) for link in links):
        raise source.error(None, "node-link JSON needs a list of objects under `links` or `edges`")
    ids = [
        _id(node.get("id", node.get("name", at)) if isinstance(node, dict) else node)
        for at, node in enumerate(nodes)
    ]
    edges = [(_id(link.pop("source", None)), _id(link.pop("target", None)), link) for link in links]
    ends, known = {end for edge in edges for end in edge[:2]}, dict.fromkeys(ids)
    if ends.isdisjoint(known) and all(type(end) is int and 0 <= end < len(ids) for end in ends):
        # D3 goes by the place in the list.
        if len(known) < len(ids):
            source.note(None, "some nodes share a name, so each node's id is its place in the list, from 0")
            known = dict.fromkeys(range(len(ids)))
        else:
            edges = [(ids[u], ids[v], link) for u, v, link in edges]
    if name := next(filter(is_broken_text, known), None):
        raise source.error(None, *broken_text(0, name).args)
    for index, edge in enumerate(edges):
        for end in edge[:2]:
            if end not in known or end is None:
                raise CellError(
                    index, "an endpoint is missing" if end is None else f"{shown(end)} is not a node"
                )
    return graph_of_nodes(known, edges, source)


def _id(value: Any) -> Any:
    """NetworkX writes a tuple as a list."""
    return value if value is None or type(value) in (str, int) else json.dumps(value)
