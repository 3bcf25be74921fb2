"""Split and wide against packed, and the size sweeps in which the caches show."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from dsuprof.analysis.effects import matched_pairs

PACKED_BYTES_PER_VERTEX = 4
MIN_SWEEP_SIZES = 3


def layout_pairs(variants: Iterable[str]) -> pd.DataFrame:
    """The `matched_pairs` that differ in layout alone."""
    return matched_pairs(variants, ["layout"])


def size_sweeps(graphs: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, int]]:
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
