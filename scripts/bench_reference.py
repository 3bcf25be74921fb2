#!/usr/bin/env python3
"""Time the kernels against the same algorithms in C, as gcc and clang build them. Prints Markdown tables.

Run it on an otherwise idle machine. docs/validation.md explains each table.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from bench_sampling import one_round, print_table

from dsukernels.forest.storage import salt_of
from dsukernels.variants import AXES, parse_variant
from dsuprof.recording.contenders.specs import locate
from dsuprof.recording.engine import Engine
from dsuprof.recording.standalone import open_engine
from dsuprof.recording.store.format import Entry
from dsuprof.statistics.intervals import paired_ratio

GRAPHS = ("random:n=100k,m=3M", "random:n=16M,m=24M")
VARIANTS = (
    "seq-size-compression-packed",
    "seq-rank-splitting-packed",
    "seq-random-splitting-split",
    "seq-pseudorandom-halving-implicit",
    "seq-rem-splicing-implicit",
    "cas-rank-splitting-packed",
    "cas-rank-compression-packed",
    "cas-pseudorandom-splitting-implicit",
    "cas-rank-splitting-wide+er",
    "volatile-rank-splitting-packed",
    "plain-rank-splitting-packed",
    "plain-rank-splitting-packed+ipc",
    "plain-pseudorandom-splitting-implicit+er",
    "plain-rem-splitting-implicit",
    "lock-size-halving-packed",
    "cas-index-splitting-implicit",
    "cas-rank-twotry-packed",
    "rootlock-rem-splitting-implicit",
)
COMPILERS = ("gcc", "clang")
FEWEST_ROUNDS = 6


def macros_of(name: str) -> list[str]:
    variant = parse_variant(name)
    macros = {axis.upper(): getattr(variant, axis).name for axis in AXES}
    macros |= {"IPC": int(variant.ipc), "ER": int(variant.er), "SALT": salt_of(variant, 0)}
    return [f"-D{key}={each}" for key, each in macros.items()]


def build(name: str, compiler: str, folder: Path) -> str:
    library = folder / f"{compiler}_{name.replace('-', '_').replace('+', '_')}.so"
    flags = ["-O3", "-march=native", "-shared", "-fPIC", *macros_of(name)]
    subprocess.run([compiler, *flags, Path(__file__).with_name("reference.c"), "-o", library], check=True)
    return str(library)


def race(engine: Engine, names: Sequence[str], seconds: float) -> Sequence[object]:
    """The first name is the variant's, and the others are its builds in C."""
    entries = [Entry(name, 1) for name in names]
    rounds: list[list[float]] = []
    for entry in entries:
        engine.warm_up(entry)
    end = time.monotonic() + seconds
    while len(rounds) < FEWEST_ROUNDS or time.monotonic() < end:
        rounds.append(one_round(engine, entries, 1 + len(rounds))[0])
    ours, *theirs = zip(*rounds, strict=True)
    ratios = [paired_ratio(ours, each) for each in theirs]
    ns = 1e9 * sorted(ours)[len(ours) // 2] / engine.ops
    return (f"`{names[0]}`", f"{ns:.1f}", *("{:.2f} ({:.2f} to {:.2f})".format(*each[:3]) for each in ratios))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--graph", metavar="SPEC", action="append")
    parser.add_argument("--variant", action="append")
    parser.add_argument("--compiler", action="append", help="by default gcc and clang")
    parser.add_argument("--seconds", type=float, default=5, help="for each variant and graph")
    options = parser.parse_args()
    compilers = options.compiler or COMPILERS
    if absent := [name for name in compilers if not shutil.which(name)]:
        raise SystemExit(f"{' and '.join(absent)} must be installed")
    with tempfile.TemporaryDirectory(prefix="dsuprof-bench-") as scratch:
        builds = {
            name: locate(build(name, compiler, Path(scratch)) for compiler in compilers)
            for name in options.variant or VARIANTS
        }

        def rows(graph: str) -> Iterable[Sequence[object]]:
            with open_engine(graph) as engine:
                engine.worker.contenders = {key: each for own in builds.values() for key, each in own.items()}
                engine.on_dropout = lambda entry, error, during: parser.exit(1, f"{entry.variant}: {error}\n")
                for name, own in builds.items():
                    yield race(engine, [name, *own], options.seconds)

        for graph in options.graph or GRAPHS:
            print_table((f"`{graph}`", "ns/op", *(f"Over {name}'s" for name in compilers)), rows(graph))


if __name__ == "__main__":
    main()
