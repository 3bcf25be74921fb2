"""Time loading, reporting and exporting a recording of 100,000 samples. Prints a Markdown table.

The samples are made up and thrown away: only their number matters. Each has as many perf metrics as
a host with a PMU gives. Every step is a fresh process, imports included.
"""

import argparse
import contextlib
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from dsukernels.variants import all_variants
from dsuprof.recording.hosts import Host
from dsuprof.recording.manifest import LOCAL, add_host, new_manifest
from dsuprof.recording.plan.graph_sources import GraphInput
from dsuprof.recording.plan.options import make_options
from dsuprof.recording.plan.planning import make_plan
from dsuprof.recording.store.format import COUNTED, REPORT, TIMED, Json, RunKey
from dsuprof.recording.store.writer import Store
from dsuprof.recording.worker.client import WorkerClient
from dsuprof.recording.worker.process import WorkerProcess

TARGET_SECONDS = 60
GRAPHS = ["road:n=2M", "road:n=8M", "random:n=1M", "powerlaw:n=1M", "contention:n=4M"]
THREADS = [1, 2]
KERNEL_METRICS = ("loads", "stores", "cas_attempts")
MISS_METRICS = ("l1d_misses", "l2_misses", "llc_misses", "dtlb_misses")
PERF_METRICS = (
    *MISS_METRICS,
    *("cycles", "instructions", "branch_misses", "llc_load_misses", "llc_store_misses", "l1d_load_misses"),
    *("page_faults", "cpu_seconds", "context_switches", "cpu_migrations"),
)


def made_up_values(run: RunKey, ops: int, noise: random.Random) -> Json:
    level = ops * random.Random(str(run.cell)).uniform(1, 3)

    def near(metrics: tuple[str, ...]) -> dict[str, int]:
        return {metric: round(level * noise.lognormvariate(0, 0.03)) for metric in metrics}

    if run.build == TIMED:
        seconds = 1e-8 * level * noise.lognormvariate(0, 0.03) / run.cell.threads
        return {"clock": {"seconds": seconds}, "counted": {"ops": ops}, "perf": near(PERF_METRICS)}
    metrics = near(KERNEL_METRICS) | {"cas_failures": noise.randrange(10)}
    if run.build == COUNTED:
        return {"counted": metrics}
    return {"simulated": metrics | near(MISS_METRICS) | {"ops": ops}}


def write_recording(folder: Path, samples: int, variants: int) -> int:
    names = [variant.name for variant in all_variants() if variant.lock_free][:variants]
    repeat = math.ceil(samples / (len(names) * len(GRAPHS) * len(THREADS)))
    options = make_options(graphs=GRAPHS, variants=names, threads=THREADS, repeat=repeat)
    plan, sources = make_plan(options)
    graphs = {label: GraphInput(source, print) for label, source in sources.items()}
    with contextlib.closing(WorkerClient(WorkerProcess())) as client:
        host = Host(client, plan.events)
    host.take_on(plan, graphs)
    manifest = new_manifest(options, plan, graphs, {}, LOCAL, folder)
    add_host(manifest, host)
    runs, noise = [run for runs in host.schedule.runs.values() for run in runs], random.Random(0)
    with contextlib.closing(Store(folder)) as store:
        store.begin(manifest, {})
        for run in runs:
            store.append(host.name, run, {"values": made_up_values(run, graphs[run.cell.graph].edges, noise)})
        store.finish()
    return sum(run.build == TIMED for run in runs)


def seconds_and_megabytes(*arguments: str | Path) -> tuple[float, float]:
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{arguments} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100_000)
    parser.add_argument("--variants", type=int, default=300)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        samples = write_recording(folder, arguments.samples, arguments.variants)
        steps: dict[str, tuple[str | Path, ...]] = {
            "dsuprof.load": ("-c", "import sys, dsuprof; dsuprof.load(sys.argv[1])", folder),
            "dsuprof report": ("-m", "dsuprof", "report", folder, "--out", folder / REPORT),
            "dsuprof export --format csv": ("-m", "dsuprof", "export", folder, "--out", folder / "a.csv"),
        }
        results = {name: seconds_and_megabytes(*step) for name, step in steps.items()}
        report_megabytes = (folder / REPORT).stat().st_size / 1e6
    print(f"| {samples:,} samples | Seconds | Peak memory (MiB) |\n| --- | ---: | ---: |")
    for name, (seconds, megabytes) in results.items():
        print(f"| `{name}` | {seconds:.1f} | {megabytes:.0f} |")
    print(f"\nThe report, which loads the recording too, is {report_megabytes:.1f} MB.")
    if results["dsuprof report"][0] > TARGET_SECONDS:
        sys.exit(f"loading and reporting missed the target of {TARGET_SECONDS} s")


if __name__ == "__main__":
    main()
