"""The model's cost, and its failed CASes against counted ones. Prints two tables of docs/validation.md.

Run it on a quiet machine with two free cores: both the times and the real races depend on that.
"""

import argparse
import copy
import statistics
import sys
import time
from collections.abc import Callable, Iterator

from dsukernels.model.instructions.counts import count_instructions
from dsukernels.model.machines import Machine, machine_named
from dsukernels.model.simulate import simulate
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import Variant, select_variants
from dsukernels.workloads import Workload, prepare
from dsuprof.errors import InputError
from dsuprof.graphs.loading import read_graph
from dsuprof.host.topology import place_threads, usable_cpus

COST_GRAPHS = ["random:n=2.5M,m=30M", "road:n=14.1M,m=16.9M", "random:n=100k,m=3M"]
COST_VARIANTS = [
    "seq-random-splitting-split",
    "plain-rank-splitting-packed+ipc",
    "plain-rem-splitting-implicit+prefetch",
    "plain-rem-splitting-implicit+batch",
]
CAS_GRAPHS = ["random:n=500k,m=1.5M", "road:n=1M", "contention:n=600k,m=1.3M"]
CAS_VARIANTS = ["cas-rank-splitting-packed", "plain-rem-splitting-implicit"]
SEED = 1


def workloads(name: str, specs: list[str]) -> Iterator[tuple[str, Workload]]:
    for spec in specs:
        graph = read_graph(spec)
        yield spec, prepare(name, graph.n, graph.edges, graph.weights, seed=SEED)


def seconds_of(work: Callable[..., object], *arguments: object, **keywords: object) -> float:
    began = time.perf_counter()
    work(*arguments, **keywords)
    return time.perf_counter() - began


def costs(
    workload: Workload, variant: Variant, machine: Machine, pool: ThreadPool
) -> tuple[float, float, float]:
    """Seconds of the timed run, of counting its instructions, and of the rest of the simulation."""
    fresh = copy.copy(workload)  # a workload's instructions are counted only once
    return (
        workload.start(variant, pool).execute(),
        seconds_of(count_instructions, fresh, variant),
        seconds_of(simulate, fresh, variant, 1, machine, seed=SEED),
    )


def print_cost(specs: list[str], machine: Machine, repeat: int) -> None:
    print("| Graph | Variant | Timed run | Counting instructions | Cache model |")
    print("| --- | --- | ---: | ---: | ---: |")
    ((_, tiny),) = workloads("cc", ["random:n=100,m=100"])
    with ThreadPool(place_threads(1)) as pool:
        for spec, workload in workloads("cc", specs):
            for variant in select_variants(COST_VARIANTS):
                costs(tiny, variant, machine, pool)  # compiles it
                rounds = [costs(workload, variant, machine, pool) for _ in range(repeat)]
                cells = []
                for seconds in zip(*rounds, strict=True):
                    ns = [each * 1e9 / len(workload.edges) for each in seconds]
                    cells.append(f"{statistics.median(ns):.1f} ({min(ns):.1f} to {max(ns):.1f})")
                print(f"| `{spec}` | `{variant.name}` | {' | '.join(cells)} |", flush=True)


def counted_run(workload: Workload, variant: Variant, pool: ThreadPool) -> dict[str, int]:
    run = workload.start(variant, pool, counted=True)
    run.execute()
    return run.counts()


def print_failed_cas(specs: list[str], machine: Machine, repeat: int) -> None:
    print(
        "| Workload | Graph | Variant | Attempts (counted) | Attempts (simulated) "
        "| Failures (counted): median, range | Failures (simulated) |"
    )
    print("| --- " * 3 + "| ---: " * 4 + "|")
    with ThreadPool(place_threads(2)) as pool:
        for name in ("cc", "boruvka"):
            for spec, workload in workloads(name, specs):
                for variant in select_variants(CAS_VARIANTS):
                    runs = [counted_run(workload, variant, pool) for _ in range(repeat)]
                    attempts = statistics.median_low(run["cas_attempts"] for run in runs)
                    failures = [run["cas_failures"] for run in runs]
                    _, model = simulate(workload, variant, 2, machine, seed=SEED)
                    print(
                        f"| `{name}` | `{spec}` | `{variant.name}` | {attempts:,} "
                        f"| {model['cas_attempts']:,.0f} "
                        f"| {statistics.median_low(failures):,} ({min(failures):,} to {max(failures):,}) "
                        f"| {model['cas_failures']:,.0f} |",
                        flush=True,
                    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", nargs="+", metavar="SPEC", help="for both tables, instead of their own")
    parser.add_argument("--repeat", type=int, default=3)
    options = parser.parse_args()
    if options.repeat < 1:
        parser.error("--repeat must be at least 1")
    try:
        machine = machine_named("host")
        print_cost(options.graph or COST_GRAPHS, machine, options.repeat)
        print()
        if usable_cpus() < 2:
            sys.exit("failed CASes need two usable CPUs")
        print_failed_cas(options.graph or CAS_GRAPHS, machine, options.repeat)
    except (InputError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
