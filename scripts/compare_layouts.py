#!/usr/bin/env python3
"""Compare the packed, split and wide layouts, and auto, from inside L2 to far past the last-level cache.

It uses only the public API, so it doubles as an example. See docs/tuning.md.
"""

import argparse
import sys

import numpy as np
import pandas as pd

import dsuprof

LINKS = ("rank", "size", "random")
LAYOUTS = ("packed", "split", "wide")
METRICS = {
    "seconds": "time",
    "forest_misses": "forest misses",
    "l2_misses": "L2 misses",
    "llc_misses": "LLC misses",
}
PACKED_BYTES_PER_VERTEX = 4
SIZES = 6
BUDGET = 300
# At this width every ratio has a verdict: slower, faster, or the same within 3%.
PRECISION = 0.01


def variant(link: str, layout: str) -> str:
    return f"seq-{link}-splitting-{layout}"


def size_sweep(most_vertices: int) -> list[str]:
    """Random graphs whose packed forests run from a quarter of L2 to twice the last-level cache."""
    caches = dsuprof.describe_host()["caches"]
    l2, llc = caches.get("l2") or 2**20, caches.get("llc") or 2**25
    largest = min(2 * llc // PACKED_BYTES_PER_VERTEX, most_vertices)
    smallest = min(l2 // 4 // PACKED_BYTES_PER_VERTEX, largest // 16)
    if largest * PACKED_BYTES_PER_VERTEX <= llc:
        print(
            "warning: every packed forest fits in the last-level cache; raise --max-vertices", file=sys.stderr
        )
    sizes = np.geomspace(smallest, largest, SIZES).round().astype(int)
    return [f"random:n={n},m={3 * n // 2}" for n in sizes]


def ratio_text(row: pd.Series) -> str:
    if row.reason and row.source != "clock":
        return row.reason
    interval = f" ({row.low:.2f} to {row.high:.2f})" if row.low < row.high else ""
    verdict = f" {row.reason or row.outcome}" if row.source == "clock" else ""
    return f"{row.ratio:.2f}{interval}{verdict}"


def ratios(frame: pd.DataFrame, link: str, layout: str) -> pd.DataFrame:
    """One layout over packed, on each graph. Each column of misses names its source."""
    columns = {}
    for metric, name in METRICS.items():
        table = dsuprof.ratio_table(frame, variant(link, layout), variant(link, "packed"), metric)
        if len(table):
            columns[f"{name} ({table.source.iloc[0]})"] = table.set_index("graph").apply(ratio_text, axis=1)
    return pd.DataFrame(columns).reindex(frame["graph"].unique()).fillna("not measured")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--out", metavar="DIR", help="the recording's folder (default: a new one in reports/)"
    )
    parser.add_argument("--graph", metavar="SPEC", action="append", help="your graphs, in place of the sweep")
    effort = parser.add_mutually_exclusive_group()
    effort.add_argument("--budget", metavar="SECONDS", type=float, default=BUDGET, help=f"default: {BUDGET}")
    effort.add_argument("--repeat", metavar="N", type=int, help="exactly this many rounds instead")
    parser.add_argument(
        "--query-share", metavar="F", type=float, default=0, help="the share of queries (default: 0)"
    )
    parser.add_argument(
        "--max-vertices", metavar="N", type=int, default=11_000_000, help="bounds the sweep's time"
    )
    options = parser.parse_args()
    if options.max_vertices < 1000:
        parser.error("--max-vertices must be at least 1000")

    effort_wanted = {"precision": PRECISION, "budget": options.budget}
    if options.repeat is not None:
        effort_wanted = {"repeat": options.repeat}
    try:
        recording = dsuprof.record(
            graphs=options.graph or size_sweep(options.max_vertices),
            variants=[variant(link, layout) for link in LINKS for layout in LAYOUTS] + ["auto"],
            question="layouts",
            workloads=["cc"],
            threads=[1],
            query_share=options.query_share,
            out=options.out,
            **effort_wanted,
        )
    except (dsuprof.InputError, dsuprof.RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, dsuprof.InputError) else 1
    except KeyboardInterrupt:
        return 130

    for link in LINKS:
        for layout in LAYOUTS[1:]:
            print(f"{link} priorities: {layout} ÷ packed, with 95% intervals")
            print(ratios(recording.frame, link, layout).rename_axis(None).to_string(), end="\n\n")
    print(f"{options.query_share:.0%} of the operations are queries, and the rest are unions.")
    print(f"Above 1, packed is better. Report: {recording.path / 'report.html'}")
    for failure in recording.failures:
        print(f"error: {failure['variant']} on {failure['graph']}: {failure['reason']}", file=sys.stderr)
    return 1 if recording.failures else 0


if __name__ == "__main__":
    sys.exit(main())
