"""NetworkX graphs, with their isolated nodes and their weights."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.columns.choice import ignoring
from dsuprof.graphs.columns.names import is_score_name, is_weight_name
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.ids.hashables import ordered_ids, vertices_of
from dsuprof.graphs.origin import Origin
from dsuprof.graphs.text.numbers import shown


def graph_of_network(network: Any, origin: Origin) -> Graph:
    # GraphML can give an attribute a default.
    return graph_of_nodes(
        network.nodes, list(network.edges(data=True)), origin, network.graph.get("edge_default")
    )


def graph_of_nodes(nodes: Iterable[Any], edges: list[Any], origin: Origin, defaults: Any = None) -> Graph:
    origin.require_one_set("a network")
    ids = ordered_ids(nodes)
    pairs = vertices_of(ids, (edge[0] for edge in edges), (edge[1] for edge in edges))
    return Graph(len(ids), pairs, attribute_weights(edges, origin, defaults), ids)


def attribute_weights(edges: list[Any], origin: Origin, defaults: Any = None) -> np.ndarray | None:
    """From (u, v, attributes). As in NetworkX, an edge without the attribute weighs 1."""
    if defaults and isinstance(defaults, dict):
        edges = [(u, v, defaults | attributes) for u, v, attributes in edges]
    name = _weight_attribute(list(dict.fromkeys(key for edge in edges for key in edge[2])), origin)
    if name is not None and origin.options.weights_for == "nothing":
        origin.note(None, *ignoring(f"the attribute {shown(name)}"))
    if name is None or origin.options.weights_for == "nothing":
        return None
    if lacking := sum(name not in edge[2] for edge in edges):
        origin.note(None, f"{lacking:,} of {len(edges):,} edges have no {shown(name)}, so they weigh 1")
    if (kinds := {type(edge[2][name]) for edge in edges if name in edge[2]}) in ({np.float32}, {np.float16}):
        origin.weight_type = kinds.pop().__name__
    weights = np.empty(len(edges))
    for index, (u, v, attributes) in enumerate(edges):
        try:
            weights[index] = float(attributes.get(name, 1))
        except (TypeError, ValueError, OverflowError):
            weights[index] = np.nan
        if not -np.inf < weights[index] < np.inf:
            raise origin.error(
                None,
                f"the weight {shown(attributes[name])} of the edge from {shown(u)} to {shown(v)} is not a "
                "finite number",
                Suggestion("To read it without weights", columns="1,2"),
            )
    return weights


def _weight_attribute(present: list[Any], origin: Origin) -> Any:
    if wanted := origin.options.columns:
        name = "weight" if wanted[-1] == "3" else wanted[-1]
        if len(wanted) == 3 and name not in present:
            listed = ", ".join(map(shown, present[:12])) or "none"
            raise origin.error(None, f"no edge has the attribute {shown(name)}. They have: {listed}")
        return name if len(wanted) == 3 else None
    if named := next((name for name in ("weight", "Weight", "WEIGHT") if name in present), None):
        return named
    if other := next(
        (name for name in present if is_weight_name(str(name)) or is_score_name(str(name))), None
    ):
        if origin.options.weights_for == "nothing":
            return other
        origin.note(
            None, "read without weights", Suggestion(f"If {shown(other)} holds them", columns=f"1,2,{other}")
        )
    return None
