"""Set the counts of scripts/reference.c, as gcc and clang build it with the hooks, beside the kernels' own.

Run it on an otherwise idle machine. It prints a Markdown table.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from bench_reference import COMPILERS, macros_of
from bench_sampling import print_table

import dsuprof

VARIANTS = ("cas-rank-splitting-packed", "cas-index-twotry-implicit", "rootlock-rem-splitting-implicit")
METRICS = {"cas_attempts": "CASes", "loads": "Loads", "stores": "Stores", "forest_misses": "Misses"}
METRICS |= {"memory_ns": "Waiting for memory, ns"}


def rows(compiler: str, graph: str, rounds: int) -> Iterator[Sequence[object]]:
    os.environ["CC"] = compiler
    names = {variant: f"in_c_{number}" for number, variant in enumerate(VARIANTS)}
    with tempfile.TemporaryDirectory() as folder:
        frame = dsuprof.record(
            graphs=[graph],
            variants=VARIANTS,
            contenders=[f"{name}={Path(__file__).with_name('reference.c')}" for name in names.values()],
            cflags=[f"{name}={' '.join(macros_of(variant))}" for variant, name in names.items()],
            threads=1,
            repeat=rounds,
            simulate=False,
            out=Path(folder, "out"),
            progress=False,
        ).frame
    medians = frame.groupby(["variant", "metric"])["value"].median()
    for variant, name in names.items():
        ours, theirs = (
            medians[each].reindex(list(METRICS)) / medians[each]["ops"] for each in (variant, name)
        )
        yield (f"`{variant}`", compiler, *(f"{theirs[key]:.4g} / {ours[key]:.4g}" for key in METRICS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--graph", metavar="SPEC", default="random:n=32M,m=32M")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    found = (row for compiler in COMPILERS for row in rows(compiler, options.graph, options.rounds))
    print_table(("C / kernel, per operation", "Compiler", *METRICS.values()), found)


if __name__ == "__main__":
    main()
