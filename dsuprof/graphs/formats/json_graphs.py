"""JSON Lines, a JSON array of rows, and node-link JSON as NetworkX and D3 write it."""

import json
import re
from typing import Any

from dsuprof.graphs.columns.names import are_column_names
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.source import Source
from dsuprof.graphs.tables.in_memory import graph_of_rows
from dsuprof.graphs.tables.networks import graph_of_nodes
from dsuprof.graphs.text.blocks import read_blocks
from dsuprof.graphs.text.numbers import CellError, shown

_NEXT = re.compile(r"\S")


def read_json(source: Source) -> Graph:
    values = json_values(source)
    try:
        if len(values) == 1 and isinstance(only := values[0], dict):
            if isinstance(only.get("nodes"), list):
                return _node_link(only, source)
            is_row = source.options.columns or are_column_names(list(only))
            if not is_row or any(isinstance(each, list | dict) for each in only.values()):
                raise source.error(None, "this JSON is not node-link data, an array of rows or JSON Lines")
        if not values:
            raise source.no_rows()
        return graph_of_rows(values, source)
    except CellError as error:
        raise source.row_error(error.index, *error.args) from None


def json_values(source: Source) -> list[Any]:
    """Those that follow one another, or the rows in a single array."""
    text = b"".join(block.text for block in read_blocks(source)).decode(errors="replace").rstrip()
    decoder, values, end = json.JSONDecoder(), [], 0
    try:
        while start := _NEXT.search(text, end):
            value, end = decoder.raw_decode(text, start.start())
            values.append(value)
    except (ValueError, RecursionError) as error:
        cause = f"this is not valid JSON ({getattr(error, 'msg', error)})"
        raise source.error(getattr(error, "lineno", None), cause) from None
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
        edges = [(ids[u], ids[v], link) for u, v, link in edges]  # D3 goes by the place in the list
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
