"""The model's misses against callgrind's on the real timed kernel. Prints the table of docs/validation.md.

Needs valgrind with its headers, and a C compiler. Exits with 1 if a difference is over the tolerance.
"""

import argparse
import dataclasses
import sys
from pathlib import Path

from under_callgrind import SEED, cells, client_requests, dumps_of, parser_for

from dsukernels.model.machines import PRESETS, Machine
from dsukernels.model.simulator import Simulator
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import Variant
from dsukernels.workloads import Workload

GRAPHS = ["random:n=3M,m=4M", "road:n=3M"]
VARIANTS = [
    "seq-random-splitting-split",
    "plain-rank-splitting-packed+ipc",
    "cas-rank-compression-wide",
    "lock-rem-splicing-implicit",
    "plain-rem-splitting-implicit+prefetch",
]
MACHINE = PRESETS["epyc-7571"]  # callgrind wants a power of two of sets, which the Xeon's last level lacks
TOLERANCE = 0.05


def run_kernels(options: argparse.Namespace, folder: Path) -> None:
    """The process under valgrind: one dump per cell, of the timed region alone."""
    requests = client_requests(folder)
    with ThreadPool([None]) as pool:
        for _, workload, variant in cells(options, folder):
            run = workload.start(variant, pool)
            requests.start()  # empties callgrind's caches, so it starts as cold as the model
            requests.zero()
            run.execute()
            requests.dump()
            requests.stop()


def read_misses(dump: Path) -> tuple[int, int]:
    """L1 and last-level misses on data."""
    header = dict(line.split(":", 1) for line in dump.open() if line.startswith(("events:", "totals:")))
    totals = dict(zip(header["events"].split(), map(int, header["totals"].split()), strict=False))
    l1, last = (totals.get(f"D{level}mr", 0) + totals.get(f"D{level}mw", 0) for level in "1L")
    return l1, last


def model_misses(workload: Workload, variant: Variant, machine: Machine) -> tuple[float, float]:
    # Valgrind drops prefetch instructions, so the model must too.
    simulator = Simulator(machine, 1, variant.sync, seed=SEED, prefetches=False)
    workload.simulate(variant, 1, simulator)
    totals = simulator.totals()
    return totals["l1d_misses"], totals["llc_misses"]


def compare(options: argparse.Namespace, folder: Path) -> int:
    """Prints the table, and returns how many rows are over the tolerance."""
    print(
        "| Workload | Graph | Variant | L1, callgrind | L1, model | Difference "
        "| Last level, callgrind | Last level, model | Difference | With L2 |"
    )
    print("| --- " * 3 + "| ---: " * 7 + "|")
    failures = 0
    for number, (spec, workload, variant) in enumerate(cells(options, folder), start=1):
        real_l1, real_last = read_misses(folder / f"dump.{number}")
        l1, last = model_misses(workload, variant, dataclasses.replace(MACHINE, l2=None))
        _, last_with_l2 = model_misses(workload, variant, MACHINE)
        l1_off, last_off = l1 / real_l1 - 1, last / real_last - 1
        over = max(abs(l1_off), abs(last_off)) > TOLERANCE
        failures += over
        print(
            f"| `{workload.name}` | `{spec}` | `{variant.name}`{' (over)' if over else ''} "
            f"| {real_l1:,} | {l1:,.0f} | {l1_off:+.2%} | {real_last:,} | {last:,.0f} | {last_off:+.2%} "
            f"| {last_with_l2 / real_last - 1:+.2%} |"
        )
    return failures


def main() -> None:
    parser = parser_for(__doc__, GRAPHS, VARIANTS)
    options = parser.parse_args()
    if options.folder:
        return run_kernels(options, options.folder)
    flags = ["--cache-sim=yes"]
    for flag, cache in (("I1", MACHINE.l1d), ("D1", MACHINE.l1d), ("LL", MACHINE.llc)):
        flags.append(f"--{flag}={cache.bytes},{cache.ways},{MACHINE.line_bytes}")
    with dumps_of(parser, flags) as folder:
        if failures := compare(options, folder):
            sys.exit(f"{failures} of the rows differ by more than {TOLERANCE:.0%}")


if __name__ == "__main__":
    main()
