"""GraphML, GEXF, GML and Pajek, parsed by NetworkX and checked for what it would lose in silence."""

import contextlib
import io
import re
import warnings
from typing import Any

from dsuprof.errors import InputError
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.limits import check_size
from dsuprof.graphs.source import Source
from dsuprof.graphs.tables.networks import graph_of_network
from dsuprof.graphs.text.blocks import read_blocks

TITLES = {"graphml": "GraphML", "gexf": "GEXF", "gml": "GML", "pajek": "Pajek"}
_DECIMAL = r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?"


def read_through_networkx(source: Source, format_name: str) -> Graph:
    title = TITLES[format_name]
    try:
        import networkx
    except ImportError:
        cause = f"this is {title}, which is read through NetworkX. Run `pip install networkx`"
        raise source.error(None, cause) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            if format_name in ("graphml", "gexf"):
                network = _xml(getattr(networkx, f"read_{format_name}"), source)
            else:
                lines = [line for block in read_blocks(source) for line in block.lines()]
                network = (_gml if format_name == "gml" else _pajek)(networkx, lines, source)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # its parsers let through whatever a damaged file provokes
        cause = f"NetworkX cannot read it as {title} ({str(error)[:200] or type(error).__name__})"
        raise source.error(None, cause) from error
    if not len(network):
        raise source.error(None, "there are no vertices in it")
    return graph_of_network(network, source)


def _xml(read: Any, source: Source) -> Any:
    with source.seekable() as file:
        text = file.read()
    # NetworkX knows neither the namespace that Gephi 0.9 writes, nor a type with a capital.
    text = text.replace(b'"http://www.gexf.net/1.3', b'"http://www.gexf.net/1.2draft')
    text = re.sub(rb"""attr\.type=["']\w+""", lambda match: match[0].lower(), text)
    network = read(io.BytesIO(text))
    written = len(re.findall(rb"<edge\s", re.sub(rb"(?s)<!--.*?(-->|\Z)", b"", text)))
    if written > network.number_of_edges():
        cause = f"NetworkX reads {network.number_of_edges()} of its {written} edges"
        source.note(None, f"{cause}: it leaves out further graphs, nested graphs and repeated edge ids")
    return network


def _gml(networkx: Any, lines: list[str], source: Source) -> Any:
    # Without this key, NetworkX refuses a repeated edge.
    text = re.sub(r"(?m)^\s*multigraph\s+[01]\b", "", "\n".join(lines))
    text = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1)
    network = networkx.parse_gml(text, label=None)
    labels = dict(network.nodes(data="label"))
    are_names = all(isinstance(label, str) and label for label in labels.values())
    return (
        networkx.relabel_nodes(network, labels)
        if are_names and len({*labels.values()}) == len(labels)
        else network
    )


def _pajek(networkx: Any, lines: list[str], source: Source) -> Any:
    for number, line in enumerate(lines, 1):
        if re.match(r"\s*\*(?!(network|vertices|edges|arcs|matrix)\b)", line, re.I):
            raise source.error(number, f"NetworkX cannot read the Pajek section {line.split()[0]!r}")
    lines = [" ".join(line.split()) for line in lines if line.strip() and not line.lstrip().startswith("%")]
    sections = [index for index, line in enumerate(lines) if re.match(r"\*(?!network)", line, re.I)]
    if sum(lines[index].lower().startswith("*vertices") for index in sections) != 1:
        raise source.error(None, "a Pajek network has one `*Vertices` line")
    n, end = int(lines[sections[0]].split()[1]), (*sections, len(lines))[1]
    check_size(n * 20, 0, 0, source.name)
    if any(lines[index].lower().startswith("*matrix") for index in sections):
        rows = [line.split() for line in lines[end + 1 :]]
        if len(sections) > 2 or [len(row) for row in rows] != [n] * n:
            raise source.error(None, f"a Pajek *Matrix is read only on its own, and with {n} rows of {n}")
        cells = ((u, v, cell) for u, row in enumerate(rows, 1) for v, cell in enumerate(row, 1))
        links = ["*Arcs", *(f"{u} {v} {cell}" for u, v, cell in cells if float(cell))]
    else:
        # It takes a second heading for an edge, and passes over a row that lost an endpoint.
        links = ["*Arcs", *(line for line in lines[end:] if not line.startswith("*"))]
        if short := next((line for line in links[1:] if " " not in line), None):
            raise source.error(None, f"an endpoint is missing in the row {short[:60]!r}")
    # It also drops a weight that is not a number. Drawing settings, such as `c Blue`, may stand there.
    spoilt = (
        line for line in links if re.match(rf"\S+ \S+ (?!({_DECIMAL}|[a-z]{{1,3}}\d? \S+)( |$))", line, re.I)
    )
    if source.options.weights_for != "nothing" and (row := next(spoilt, None)):
        source.note(None, f"the weight in the row {row[:60]!r} is not a number, and is left out")
    # It needs a line for each vertex, and merges those with one label. Their numbers serve instead.
    numbered = [f"{vertex} {vertex}" for vertex in range(1, n + 1)]
    if end - sections[0] - 1 == n:
        with contextlib.suppress(ValueError):
            labelled = networkx.parse_pajek([f"*Vertices {n}", *lines[sections[0] + 1 : end], *links])
            if len(labelled) == n and all("id" in data for _, data in labelled.nodes(data=True)):
                return labelled
    network = networkx.parse_pajek([f"*Vertices {n}", *numbered, *links])
    if len(network) > n:
        raise source.error(None, f"the id {list(network)[n]!r} is out of the declared range, 1 to {n}")
    return networkx.relabel_nodes(network, int)
