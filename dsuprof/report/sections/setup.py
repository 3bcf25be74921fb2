"""The host, the graphs and the command."""

import shlex
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from dsuprof.host.knee import memory_text
from dsuprof.host.nodes import PAGES_TEXT, SYSTEM
from dsuprof.recording.store.format import FILE_ORDER, order_of
from dsuprof.recording.store.schema import ContenderEntry, GraphEntry
from dsuprof.report import blocks
from dsuprof.report.blocks import PageLimits, Part, TableColumn, text_column
from dsuprof.report.figures import INK, figure_html, new_panel, panel_grid
from dsuprof.report.plots import legend_below
from dsuprof.report.size_axis import size_axis
from dsuprof.report.view import HostView
from dsuprof.report.wording import ABSENT, CACHES, size_in_bytes
from dsuprof.words import count

ORDERS = {FILE_ORDER: "file order, as the graph has them"}


def _pairs(mapping: object) -> str:
    return (
        ", ".join(f"{key}: {value}" for key, value in mapping.items() if value)
        if isinstance(mapping, dict)
        else ""
    )


def _contender(name: str, entry: ContenderEntry) -> str:
    text = f"{name}: {entry.get('spec')}, SHA-256 {str(entry.get('sha256'))[:12]}"
    if build := entry.get("build"):
        text += f", built by {build['version']} with {shlex.join(build['flags'])}"
    return text


def _pages(view: HostView) -> str | None:
    if (nodes := view.host.get("numa_nodes", 1)) < 2:
        return None
    policy = SYSTEM if view.host.get("pages_obstacle") else view.manifest["plan"]["pages"]
    return f"{nodes} NUMA nodes; {PAGES_TEXT.get(policy, policy)}"


def _facts(view: HostView) -> dict[str, object]:
    host, manifest = view.host, view.manifest
    caches = host.get("caches") or {}
    topology = {
        "socket": host.get("sockets"),
        "core": host.get("cores"),
        "logical CPU": host.get("logical_cpus"),
        "usable CPU": host.get("usable_cpus"),
    }
    facts = {
        "Host": view.label,
        "Processor": ", ".join(str(host.get(key)) for key in ("cpu_model", "arch") if host.get(key)),
        "Topology": ", ".join(count(amount, noun) for noun, amount in topology.items() if amount),
        "Caches": ", ".join(
            f"{name} {size_in_bytes(caches[key])}" for key, name in CACHES.items() if caches.get(key)
        ),
        "Measured": view.memory and memory_text(view.memory),
        "Compiler settings": _pairs(host.get("compiler_settings")),
        "Threads": host.get("pinned") is False and "not pinned: this system cannot",
        "Memory": host.get("memory_bytes") and size_in_bytes(host["memory_bytes"]),
        "Pages": _pages(view),
        "Kernel": host.get("kernel"),
        "Huge pages": host.get("huge_pages"),
        "Noise": Markup("<br>").join(host.get("noise") or ()),
        "perf events": _pairs(host.get("events")),
        "Versions": _pairs(host.get("versions") or manifest.get("versions")),
        "Order of the edges": len(view.traces) < len(view.graphs)
        and ORDERS.get(order_of(manifest), order_of(manifest)),
        "Contenders": Markup("<br>").join(_contender(*each) for each in view.contenders.items()),
        "Suite": view.recording.suite,
        "Recorded": manifest.get("created"),
    }
    return {name: value for name, value in facts.items() if value}


def _latency_panel(view: HostView) -> Markup:
    memory = view.memory
    axes = new_panel("Latency of a load, by working set")
    axes.fill_between(
        memory["sizes"],
        np.min(memory["passes_ns"], 0),
        np.max(memory["passes_ns"], 0),
        color=INK,
        alpha=0.2,
        linewidth=0,
        label="range",
    )
    axes.plot(memory["sizes"], memory["latency_ns"], color=INK, marker="o", markersize=3, label="median")
    size_axis(axes, view.host.get("caches") or {}, memory["knee"])
    axes.set(
        ylim=(0, 1.4 * max(memory["latency_ns"])),
        xlabel="working set",
        ylabel="ns per dependent load (clock)",
    )
    legend_below(axes, columns=3)
    return panel_grid([figure_html(axes.figure, "The latency of a load against the size of the working set")])


def _origin(graph: GraphEntry) -> str:
    paper = graph.get("paper_graph")
    if graph.get("in_memory"):
        return "from Python"
    if graph.get("stand_in"):
        return f"generated stand-in for {paper}" if paper else "generated stand-in"
    if graph.get("generated"):
        return "generated"
    return f"file: {paper}" if paper else "file"


def _size(row: Any, key: str) -> str:
    return ABSENT if row.facts.get(key) is None else f"{row.facts[key]:,}"


def build(view: HostView, limits: PageLimits) -> Part:
    graphs = pd.DataFrame(list(view.graphs.items()), columns=["graph", "facts"])
    or_elements, or_operations = (" or elements", " or operations") if view.traces else ("", "")
    columns = [
        text_column("Graph", "graph"),
        TableColumn("Origin", lambda row: _origin(row.facts), "text"),
        TableColumn("Spec", lambda row: row.facts.get("spec", ABSENT), "name"),
        TableColumn(f"Vertices{or_elements}", lambda row: _size(row, "vertices")),
        TableColumn(f"Edges{or_operations}", lambda row: _size(row, "edges")),
        TableColumn("Fingerprint", lambda row: str(row.facts.get("fingerprint") or ABSENT)[:12], "name"),
    ]
    facts = blocks.render("setup.html", facts=_facts(view), command=view.recording.command)
    return Part(
        blocks=[
            facts,
            *([_latency_panel(view)] if view.memory else []),
            blocks.table(graphs, columns, limits),
        ]
    )
