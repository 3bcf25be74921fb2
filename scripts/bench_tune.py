#!/usr/bin/env python3
"""Check `tune` against an exhaustive run, on real timings.

Prints Markdown tables, and exits with 1 if a target is missed. Run it on a quiet machine.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence

import dsuprof
from dsukernels.availability import unavailable_reason
from dsuprof.recording.engine import Engine
from dsuprof.recording.standalone import open_engine
from dsuprof.recording.store.format import Entry
from dsuprof.recording.worker.messages import Settings
from dsuprof.statistics.intervals import Estimate, paired_ratio
from dsuprof.statistics.outcomes import is_tie
from dsuprof.tuning.candidates import choose_candidates

GRAPHS = ["random:n=1M,m=4M", "road:n=2M"]
ROUNDS, REMATCH_ROUNDS = 7, 21
TOLERANCE = 1.05


def written(ratio: Estimate) -> str:
    return f"{ratio.value:.3f} ({ratio.low:.3f} to {ratio.high:.3f})"


def print_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def interleaved(engine: Engine, field: Sequence[Entry], rounds: int) -> dict[Entry, list[float]]:
    """The samples of each entry, from shuffled rounds as in `record`."""
    taken = [engine.times(field, number) for number in range(rounds)]
    return {entry: [times[entry] for times in taken] for entry in field}


def tune_against_exhaustive(
    graph: str, budget: float, field: list[Entry], tune_options: list[str]
) -> list[str]:
    command = [sys.executable, "-m", "dsuprof", "tune", "--graph", graph, "--budget", str(budget), "--json"]
    began = time.monotonic()
    answer = json.loads(subprocess.run([*command, *tune_options], stdout=subprocess.PIPE, check=True).stdout)
    elapsed = time.monotonic() - began
    pick = Entry(answer["variant"], answer["threads"])
    with open_engine(graph, settings=Settings(whole_runs=True)) as engine:
        samples = interleaved(engine, field, ROUNDS)
        best = min(field, key=lambda candidate: statistics.median(samples[candidate]))
        # The best of many owes part of its lead to chance, so the two meet again on fresh samples.
        fresh = interleaved(engine, [pick, best], REMATCH_ROUNDS)
    ratio, rematch = (paired_ratio(each[pick], each[best]) for each in (samples, fresh))
    return [
        f"`{graph}`",
        f"{answer['tried']} of {answer['candidates']} in {elapsed:.0f} s",
        f"`{pick.variant}`",
        f"`{best.variant}`",
        *(["the same variant"] * 2 if pick == best else [written(ratio), written(rematch)]),
        "yes" if ratio.value <= TOLERANCE or is_tie(ratio) else "no",
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--graph", metavar="SPEC", action="append", help=f"default: {' and '.join(GRAPHS)}")
    parser.add_argument("--budget", metavar="SECONDS", type=float, default=60)
    parser.add_argument("--variant", metavar="GLOB", action="append", default=[], help="passed to both sides")
    parser.add_argument("--wider", metavar="GLOB", action="append", help="more for the exhaustive side only")
    parser.add_argument(
        "--warm", action="store_true", help="use the existing compile cache, not an empty one"
    )
    options = parser.parse_args()
    graphs, host = options.graph or GRAPHS, dsuprof.describe_host()
    threads = host["usable_cpus"]
    field = choose_candidates(options.variant, [threads], unavailable_reason)
    if options.wider:
        field = list(dict.fromkeys(field + choose_candidates(options.wider, [threads], unavailable_reason)))
    print(f"{host['cpu_model']}, {threads} threads, `cc`.\n")

    with tempfile.TemporaryDirectory(prefix="dsuprof-bench-") as scratch:
        if not options.warm:
            os.environ["NUMBA_CACHE_DIR"] = os.path.join(scratch, "compiled")
        chosen = [word for pattern in options.variant for word in ("--variant", pattern)]
        rows = [tune_against_exhaustive(graph, options.budget, field, chosen) for graph in graphs]
        cache = "" if options.warm else " The compile cache is empty for the first graph."
        print(
            f"`tune --budget {options.budget:g}` against {ROUNDS} rounds of all {len(field)} candidates "
            f"(clock, with 95% intervals).{cache}\n"
        )
        headings = (
            "Graph",
            "Tried",
            "Pick",
            "Exhaustive best",
            "Pick ÷ best",
            "Rematch",
            "Within 5%, or not clearly slower",
        )
        print_table(headings, rows)
        met = all(row[-1] == "yes" for row in rows)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
