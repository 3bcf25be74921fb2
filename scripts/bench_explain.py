"""The held-out error of `dsuprof.explain`, on graph families and variants that its design did not use.

The regression was designed on `road` and `random` graphs, with the variants of the quick suite and
`cas-` and `volatile-rank-splitting-packed`, `seq-` and `lock-rem-splicing-implicit`,
`seq-pseudorandom-halving-implicit` and `plain-pseudorandom-splitting-implicit+er`.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import dsuprof
from dsuprof.analysis.causes.account import account, case_errors
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.results import Results

# Each family inside the cache and far beyond it.
GRAPHS = [
    "powerlaw:n=100k,m=1.5M",
    "contention:n=120k,m=1M",
    "powerlaw:n=8M,m=5M",
    "contention:n=8M,m=5M",
]
VARIANTS = [
    "seq-size-compression-packed",
    "seq-size-halving-split",
    "seq-rank-halving-wide",
    "seq-rem-splitting-implicit",
    "cas-rank-halving-packed",
    "cas-pseudorandom-compression-implicit",
    "cas-rem-splitting-implicit",
    "volatile-pseudorandom-splitting-implicit",
    "plain-random-halving-split",
    "plain-pseudorandom-splitting-implicit+ipc",
    "plain-rank-compression-wide+ipc",
    "lock-size-halving-packed",
]


def _row(label: str, cells: pd.DataFrame) -> str:
    errors, cases = cells["held_out_error"].abs(), case_errors(cells)
    explained = f"{cells['predicted_ns'].notna().sum()} of {len(cells)}"
    shares = (errors.median(), errors.quantile(0.9), cases["guess_error"].median())
    figures = (explained, *(f"{share:.1%}" for share in shares), f"{cases['rho'].median():.2f}")
    return f"| {label} | {' | '.join(figures)} |"


def print_errors(folder: Path) -> None:
    """Cells that are left unexplained for a poor fit count in the errors too.

    "Guessing" is the median error of giving each variant the median time of the others.
    """
    cells = dsuprof.explain(folder)
    for reason, rows in cells[cells["held_out_error"].isna()].groupby("reason"):
        print(f"{len(rows)} cells are left out: {reason}.\n")
    cells = cells.dropna(subset="held_out_error")
    if cells.empty:
        raise SystemExit(f"no cell of {folder} is covered; dsuprof.explain gives the reasons")
    print("| Graph | Cells explained | Median error | 90th percentile | Guessing | Rank correlation |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for graph, rows in cells.groupby("graph", sort=False):
        print(_row(f"`{graph}`", rows))
    print(_row("All", cells))


def print_shares(folder: Path) -> None:
    print("\n| Graph | Cause | Share of the time |\n| --- | --- | ---: |")
    for share in dsuprof.explain(folder).attrs["shares"]:
        print("| `{graph}` | {cause} | {low:.0%} to {high:.0%} |".format_map(share))


def print_shuffled(folder: Path, tries: int) -> None:
    """Each variant is given the times of another on the same graph, so there is nothing to explain."""
    recording, random, explained = dsuprof.open_recording(folder), np.random.default_rng(0), 0
    frame = recording.frame[recording.frame["host"] == next(iter(recording.hosts))]
    times = frame[frame["metric"] == "seconds"]
    for _ in range(tries):
        shuffled = frame.copy()
        for _, case in times.groupby(CASE, observed=True):
            names = case["variant"].unique()
            shuffled.loc[case.index, "variant"] = case["variant"].map(
                dict(zip(names, random.permutation(names), strict=True))
            )
        results = Results(shuffled)
        explained += bool(account(results, results.table, next(iter(recording.hosts.values()))).shares)
    print(f"\nWith shuffled times, some graph is explained in {explained} of {tries} tries.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recording", type=Path, help="use this recording, or make it here and keep it")
    parser.add_argument("--budget", type=float, default=200, help="seconds to spend on recording")
    parser.add_argument("--shuffles", type=int, default=100)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.recording or Path(scratch) / "held-out"
        if not folder.exists():
            dsuprof.record(graphs=GRAPHS, variants=VARIANTS, threads=[1], budget=arguments.budget, out=folder)
        print_errors(folder)
        print_shares(folder)
        print_shuffled(folder, arguments.shuffles)


if __name__ == "__main__":
    main()
