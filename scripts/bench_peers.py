"""The library against hand-written C, SciPy, NetworKit and igraph. Prints the tables of docs/benchmark.md.

Needs a C compiler, and for the parts `components` and `forest`, `pip install ".[peers]"`. Every answer is
checked. `--only summary` prints one table for the inputs people have, in a few minutes.
"""

import argparse
from collections.abc import Callable

from peers.calls import bench_calls
from peers.first_use import bench_first_use
from peers.instances import Instance, instances
from peers.libraries import bench_against_peers, component_contenders, forest_contenders
from peers.shapes import bench_shapes
from peers.summary import bench_summary
from peers.unions import bench_growth, bench_unions

from dsukernels.variants import AUTO
from dsuprof.library.precompile import compile_library

FOREST_VERTICES, FOREST_EDGES = 1e6, 10e6


def main() -> None:
    parts: dict[str, Callable[[float, int], None]] = {
        "first-use": lambda scale, rounds: bench_first_use(scale, rounds or 5),
        "summary": bench_summary,
        "shuffled": lambda scale, rounds: bench_unions(scale, rounds or 9, "shuffled"),
        "unshuffled": lambda scale, rounds: bench_unions(scale, rounds or 9, "unshuffled"),
        "sorted": lambda scale, rounds: bench_unions(scale, rounds or 9, "sorted"),
        "shapes": lambda scale, rounds: bench_shapes(scale, rounds or 3),
        "calls": lambda scale, rounds: bench_calls(scale, rounds or 5),
        "components": lambda scale, rounds: bench_against_peers(
            "`connected_components`", instances(scale), component_contenders, rounds or 3
        ),
        "forest": lambda scale, rounds: bench_against_peers(
            "`minimum_spanning_forest`",
            iter([Instance("random", FOREST_VERTICES * scale, FOREST_EDGES * scale)]),
            forest_contenders,
            rounds or 3,
        ),
        "growth": lambda scale, rounds: bench_growth(scale, rounds or 3),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=parts, help="run this part; may be repeated")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the paper's sizes")
    parser.add_argument("--rounds", type=int, default=0, help="default: 9, or 3 to 5 for the slow parts")
    options = parser.parse_args()
    compile_library(AUTO)  # or `auto` would begin with the starter
    for name in options.only or parts:
        parts[name](options.scale, options.rounds)


if __name__ == "__main__":
    main()
