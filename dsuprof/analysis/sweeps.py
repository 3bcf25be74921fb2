"""The sweeps of sizes, in which the caches show."""

import statistics
from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from dsuprof.recording.store.schema import GraphEntry

MIN_SWEEP_SIZES = 3


def size_sweeps(graphs: Mapping[str, GraphEntry]) -> dict[str, dict[str, int]]:
    """For each generator that was run at several sizes, and once at each, the vertices of each graph.

    Where enough of its graphs have one density, the others are left out.
    """
    by_generator: dict[str, dict[str, float]] = defaultdict(dict)
    for label, graph in graphs.items():
        if graph.get("generated") and graph.get("vertices") and not graph.get("paper_graph"):
            density = round(graph.get("edges", 0) / graph["vertices"], 1)
            by_generator[str(graph.get("spec")).partition(":")[0]][label] = density
    sweeps = {}
    for generator, densities in by_generator.items():
        usual = statistics.mode(densities.values())
        alike = [label for label, density in densities.items() if density == usual]
        sizes = {
            label: graphs[label]["vertices"]
            for label in (alike if len(alike) >= MIN_SWEEP_SIZES else densities)
        }
        if len(set(sizes.values())) == len(sizes) >= MIN_SWEEP_SIZES:
            sweeps[generator] = sizes
    return sweeps


def across_graphs(cells: pd.DataFrame, graphs: Mapping[str, GraphEntry]) -> pd.DataFrame:
    """The answer's workload at the fewest threads, on the longest sweep of sizes if there is one."""
    cells = cells[cells["workload"] == cells["workload"].max()]
    cells = cells[cells["threads"] == cells["threads"].min()]
    sweep = max(size_sweeps(graphs).values(), key=len, default=None)
    if sweep is None:
        return cells
    cells = cells[cells["graph"].isin(sweep)]
    # A variant that ran on only one of the graphs would weigh on that end of the line alone.
    return cells[cells.groupby("variant")["graph"].transform("nunique") > 1]
