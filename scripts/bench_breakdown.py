#!/usr/bin/env python3
"""Check the parts of the time, and the intervals of the misses. Prints Markdown tables.

Run it on an otherwise idle machine. docs/validation.md explains each table.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import dsuprof
from dsukernels.native.thread_pool import ThreadPool
from dsuprof.checks import replay
from dsuprof.host.topology import place_threads

VARIANTS = [
    "seq-rank-splitting-packed",
    "seq-rank-splitting-split",
    "seq-size-compression-wide",
    "cas-rank-halving-packed",
    "plain-rem-splitting-implicit",
    "volatile-pseudorandom-splitting-implicit+er",
    "lock-rank-splitting-packed",
    "plain-rank-splitting-packed+prefetch",
    "auto",
]
INSIDE, DENSE = "random:n=60k,m=90k", "random:n=100k,m=2.1M"
MOST_VERTICES = 1 << 25
KEYS = ["graph", "variant", "threads"]


def random_graph(packed_bytes: float) -> str:
    n = min(MOST_VERTICES, round(packed_bytes / 4))
    return f"random:n={n},m={3 * n // 2}"


def measured(folder: Path, **options: Any) -> pd.DataFrame:
    """A recording that is there already is read again."""
    if not folder.exists():
        dsuprof.record(out=folder, simulate=False, **options)
    return dsuprof.breakdown(folder)


def spread(values: pd.Series, form: str) -> str:
    return f"{values.median():{form}} ({values.min():{form}} to {values.max():{form}})"


def print_parts(table: pd.DataFrame, beyond: str) -> None:
    table = table.assign(rest=table["total_ns"] - table["memory_ns"])
    print("| Figure, as median and range over the variants | 1 thread | 2 threads |\n| --- | --- | --- |")
    on = {graph: rows.set_index(["threads", "variant"]) for graph, rows in table.groupby("graph")}
    figures = {
        f"Memory's share of the time on `{graph}`": (on[graph]["memory_ns"] / on[graph]["total_ns"], ".0%")
        for graph in (INSIDE, DENSE, beyond)
    }
    figures["The other two parts, beyond the cache over inside it"] = (
        on[beyond]["rest"] / on[INSIDE]["rest"],
        ".2f",
    )
    for graph in (INSIDE, DENSE, beyond):
        figures[f"The total over the clock's time on `{graph}`"] = (
            on[graph]["total_ns"] / on[graph]["ns_per_op"],
            ".2f",
        )
    for name, (values, form) in figures.items():
        print(f"| {name} | {spread(values[1].dropna(), form)} | {spread(values[2].dropna(), form)} |")
    for row in table[table["reason"] != ""].itertuples():
        print(f"\n{row.variant} on {row.graph} at {row.threads} thread(s) lacks a part: {row.reason}")


def print_coverage(first: pd.DataFrame, second: pd.DataFrame) -> None:
    """Each recording's intervals against the other's, in both directions."""
    both = pd.concat(
        one.merge(other, on=KEYS, suffixes=("", "_other"), validate="1:1")
        for one, other in ((first, second), (second, first))
    )
    low, high = both["forest_misses_low"], both["forest_misses_high"]
    both["covers"] = both["forest_misses_other"].between(low, high)
    both["overlaps"] = (low <= both["forest_misses_high_other"]) & (both["forest_misses_low_other"] <= high)
    both["reach"] = (high - low) / 2
    print("\n| Graph | Misses an operation | Half-width | Covers the other | Overlaps the other |")
    print("| --- " * 5 + "|")
    for graph, rows in both.groupby("graph", sort=False):
        figures = spread(rows["forest_misses"], ".2f"), f"{rows['reach'].median():.2f}"
        counts = (f"{rows[name].sum()} of {len(rows)}" for name in ("covers", "overlaps"))
        print(f"| `{graph}` | {' | '.join([*figures, *counts])} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--keep", metavar="DIR", type=Path, help="keep the recordings here, or read them again"
    )
    given = parser.parse_args().keep
    llc = dsuprof.describe_host()["caches"]["llc"]
    beyond, near = (
        random_graph(2 * llc),
        [random_graph(share * llc) for share in (1 / 6, 1 / 3, 2 / 3, 3 / 2)],
    )
    with tempfile.TemporaryDirectory(prefix="dsuprof-bench-") as scratch:
        folder = given or Path(scratch)
        graphs = [INSIDE, DENSE, beyond]
        print_parts(
            measured(folder / "parts", graphs=graphs, variants=VARIANTS, threads=[1, 2], repeat=5), beyond
        )
        misses = {
            "graphs": near,
            "variants": [*VARIANTS[:2], *VARIANTS[-1:]],
            "threads": [1, 2],
            "budget": 130,
        }
        print_coverage(measured(folder / "first", **misses), measured(folder / "second", **misses))
    with ThreadPool(place_threads(1)) as pool:
        for check in replay.checks(pool):
            print(f"\n{check.name}: {check.figure}")


if __name__ == "__main__":
    main()
