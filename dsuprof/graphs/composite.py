"""Ids made of several columns, as `--columns A+B,C+D` asks.

The table is read once for each part, so that a part has every rule and refusal that an id has.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dsuprof.errors import InputError
from dsuprof.graphs.advice import Option, Suggestion
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.ids.hashables import objects
from dsuprof.graphs.ids.relabel import relabel
from dsuprof.graphs.origin import Origin


def read_with_composite_ids(read: Callable[[], Graph], origin: Origin) -> Graph:
    """`read` goes by `origin.options`. A column that has a plus in its own name is still one column."""
    options = origin.options
    wanted = options.columns or ()
    if not any("+" in end for end in wanted[:2]):
        return read()
    noted = len(origin.notes)
    try:
        graph = read()
        if origin.columns_read:
            return graph
    except InputError:
        if origin.columns_read:
            raise
    del origin.notes[noted:]
    sources, targets = ([part.strip() for part in end.split("+")] for end in wanted[:2])
    if len(sources) != len(targets) or not all(sources + targets):
        raise origin.error(None, Option("columns"), " needs as many parts at each end, as in A+B,C+D")
    if sources == targets:
        raise origin.error(None, Option("columns"), " names the same columns twice")
    parts: list[Graph] = []
    try:
        for ends in zip(sources, targets, strict=True):
            weight = () if parts else wanted[2:]
            origin.options = replace(options, columns=(*ends, *weight), may_share_a_column=True)
            parts.append(read())
    finally:
        origin.options = options
    origin.notes[:] = dict.fromkeys(origin.notes)
    return _combined(parts, origin)


def _combined(parts: list[Graph], origin: Origin) -> Graph:
    if not origin.columns_read:
        raise origin.error(None, "it is not a table, so it has no columns to make an id of")
    if len({len(part.edges) for part in parts}) > 1:
        raise origin.error(
            None,
            "it is not clear whether its first row names the columns",
            Suggestion("If it does", header=True),
            Suggestion("If it is an edge", header=False),
        )
    edges, columns = parts[0].edges, [parts[0].ids]
    for part in parts[1:] if len(edges) else ():
        keys = edges.astype(np.int64) * part.n + part.edges
        distinct, edges = relabel([keys[:, 0].copy()], [keys[:, 1].copy()], origin.name)
        earlier, own = np.divmod(distinct, part.n)
        columns = [*(column[earlier] for column in columns), part.ids[own]]
    ids = objects(zip(*(column.tolist() for column in columns), strict=True))
    return Graph(len(ids), edges, parts[0].weights, ids, id_parts=len(parts))
