"""Simulated instructions and mispredictions against callgrind's. Prints the table of docs/validation.md.

Exits with 1 if a difference is over its tolerance. Set NUMBA_CACHE_DIR to keep the compiled kernels.
"""

import argparse
import json
import statistics
import sys
from collections import Counter, defaultdict
from pathlib import Path

from under_callgrind import cells, client_requests, dumps_of, parser_for

from dsukernels.model.instructions.counts import count_instructions
from dsukernels.native.thread_pool import ThreadPool
from dsuprof.recording.plan.suite import load_suite

GRAPHS = ["road:n=40k", "powerlaw:n=10k,m=80k", "random:n=20k,m=60k"]
BEYOND_THE_PAPER = ["lock-rank-halving-packed", "plain-rem-splitting-implicit+prefetch", "auto"]
# Callgrind's predictor can confuse two paths that the model's tells apart, so it may count far more.
TOLERANCES = {"instructions": (-0.10, 0.10), "branch_misses": (-0.5, 0.25)}
TOLERANCE_OF_THE_MEDIAN = 0.03
FLAGS = ["--branch-sim=yes", "--compress-strings=no", "--compress-pos=no"]


def default_variants() -> list[str]:
    """Valgrind aborts every transaction, so it cannot check `htm`."""
    named = [name for experiment in load_suite("paper").experiments for name in experiment.variants]
    return [name for name in dict.fromkeys(named) if not name.startswith("htm-")] + BEYOND_THE_PAPER


def write_simulated(options: argparse.Namespace, folder: Path) -> None:
    totals = [count_instructions(workload, variant)[-1] for _, workload, variant in cells(options, folder)]
    (folder / "simulated.json").write_text(json.dumps(totals))


def run_kernels(options: argparse.Namespace, folder: Path) -> None:
    """The process under valgrind: one dump per cell."""
    requests = client_requests(folder)
    with ThreadPool([None]) as pool:
        runs = [workload.start(variant, pool) for _, workload, variant in cells(options, folder)]
        requests.start()
        for run in runs:
            requests.zero()
            run.execute()
            requests.dump()
        requests.stop()


def read_dump(dump: Path) -> dict[str, int]:
    """Only of code that belongs to no file, which is what numba compiled, and not of the interpreter."""
    totals: Counter[str] = Counter()
    events, compiled, previous = [], False, ""
    for line in dump.read_text().splitlines():
        if line.startswith("events:"):
            events = line.split()[1:]
        elif line.startswith("ob="):
            compiled = line == "ob=???"
        elif compiled and line[:1].isdigit() and not previous.startswith("calls="):
            totals.update(dict(zip(events, map(int, line.split()[1:]), strict=False)))
        previous = line
    return {"instructions": totals["Ir"], "branch_misses": totals["Bcm"] + totals["Bim"]}


def compare(options: argparse.Namespace, folder: Path) -> int:
    """Prints the table, and returns how many counts are over their tolerance."""
    simulated = json.loads((folder / "simulated.json").read_text())
    differences: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    failures = 0
    for number, (spec, workload, variant) in enumerate(cells(options, folder)):
        for metric, real in read_dump(folder / f"dump.{number + 1}").items():
            ours = simulated[number][metric]
            differences[f"`{workload.name}` | `{spec}`"][metric].append(difference := ours / real - 1)
            over = not TOLERANCES[metric][0] <= difference <= TOLERANCES[metric][1]
            failures += over
            if over or options.each:
                cell = f"{workload.name} {spec} {variant.name}"
                print(f"{cell}: {metric} {ours:,.0f} against {real:,} ({difference:+.1%})", file=sys.stderr)
    print("| Workload | Graph | Variants | Instructions | Mispredictions |")
    print("| --- | --- | ---: | ---: | ---: |")
    for row, by_metric in differences.items():
        columns = [
            f"{statistics.median(each):+.1%} ({min(each):+.1%} to {max(each):+.1%})"
            for each in by_metric.values()
        ]
        failures += sum(abs(statistics.median(each)) > TOLERANCE_OF_THE_MEDIAN for each in by_metric.values())
        print(f"| {row} | {len(by_metric['instructions'])} | {' | '.join(columns)} |")
    return failures


def main() -> None:
    parser = parser_for(__doc__, GRAPHS, default_variants())
    parser.add_argument("--each", action="store_true", help="also list every count")
    options = parser.parse_args()
    if options.folder:
        return (write_simulated if options.natively else run_kernels)(options, options.folder)
    with dumps_of(parser, FLAGS) as folder:
        if failures := compare(options, folder):
            sys.exit(f"{failures} of the counts differ by more than their tolerance")


if __name__ == "__main__":
    main()
