#!/usr/bin/env python3
"""Check the probe against the cache model and the clock, over a sweep of sizes. Prints Markdown tables.

Run it on an otherwise idle machine. docs/validation.md explains each table.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import dsuprof
from dsuprof.analysis.causes.across_graphs import traffic_line
from dsuprof.analysis.results import Results

VARIANTS = ["plain-random-splitting-packed", "plain-random-splitting-split", "auto"]
# Of the packed forest, in multiples of the nominal last-level cache.
SIZES = (1 / 64, 1 / 16, 1 / 4, 1 / 2, 1, 2, 4)
MOST_VERTICES = 1 << 25


def record(out: Path) -> dsuprof.Recording:
    llc = dsuprof.describe_host()["caches"]["llc"]
    vertices = sorted({min(MOST_VERTICES, round(size * llc / 4)) for size in SIZES})
    graphs = [f"random:n={n},m={3 * n // 2}" for n in vertices]
    return dsuprof.record(graphs=graphs, variants=VARIANTS, threads=[1, 2], repeat=3, out=out)


def misses(recording: dsuprof.Recording) -> pd.DataFrame:
    table = dsuprof.summary(recording)
    if "forest_misses" not in table:
        return table.head(0)
    model = table["llc_misses_parents_simulated"] + table["llc_misses_priorities_simulated"].fillna(0)
    return table.assign(value=table["forest_misses"], model=model).dropna(subset="value")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--recording", metavar="DIR", type=Path, help="keep it here, or read it if it exists")
    given = parser.parse_args().recording
    with tempfile.TemporaryDirectory(prefix="dsuprof-bench-") as scratch:
        recording = (
            dsuprof.open_recording(given) if given and given.exists() else record(given or Path(scratch))
        )
    table = misses(recording)
    if table.empty:
        raise SystemExit("nothing was probed; `dsuprof doctor` says why")
    print("| Packed forest | Threads | " + " | ".join(f"`{name}`" for name in VARIANTS) + " |")
    print("| --- " * (2 + len(VARIANTS)) + "|")
    for (threads, vertices), rows in table.groupby(["threads", "vertices"]):
        rows = rows.sort_values("variant", key=lambda names: names.str.endswith("+batch"), kind="stable")
        texts = [f"{row.value:.2f} / {row.model:.2f}" for row in rows.itertuples()]
        print(f"| {4 * vertices / 2**20:.3g} MiB | {threads} | {' | '.join(texts)} |")
    largest = table[table["vertices"] == table["vertices"].max()]
    print(
        "\n| Threads | Largest graph: simulated over probed | ns per probed miss | R² |\n"
        + "| --- " * 4
        + "|"
    )
    measured = Results(recording.frame[recording.frame["source"].isin(["clock", "counted", "probed"])])
    for threads, rows in largest.groupby("threads"):
        ratios = rows["model"] / rows["value"]
        line = traffic_line(measured, measured.ranking[measured.ranking["threads"] == threads])
        fit = "{:.0f} ({:.0f} to {:.0f}) | {:.2f}".format(*line.slope[:3], line.r2) if line else "no fit | "
        print(f"| {threads} | {ratios.min():.2f} to {ratios.max():.2f} | {fit} |")


if __name__ == "__main__":
    main()
