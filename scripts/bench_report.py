"""How long `dsuprof report` takes to load and render a large recording.

The recordings are synthetic, since taking this many real samples needs hours. Each timed sample carries
the metrics of a machine with a PMU, and each cell a counted and a simulated run.
"""

import argparse
import itertools
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dsukernels.variants import all_variants
from dsuprof.recording.store import format as store

HOST, OPS, THREADS = "synthetic", 5_000_000, (1, 2)
PERF = ("cycles", "instructions", "l1d_misses", "l2_misses", "llc_misses", "dtlb_misses", "page_faults")
SHAPES = ((250, 10), (50, 5), (10, 500))
"""Variants and rounds. The number of graphs makes up the samples."""


def lines(graphs: list[str], variants: list[str], rounds: int) -> Iterator[bytes]:
    random = np.random.default_rng(0)
    misses = dict(zip(variants, random.uniform(1, 3, len(variants)), strict=True))
    for graph, variant, threads in itertools.product(graphs, variants, THREADS):
        cell, total = store.Cell("cc", graph, variant, threads), misses[variant] * OPS
        for sample, noise in enumerate(random.lognormal(0, 0.04, rounds)):
            values = {
                "clock": {"seconds": (4 * OPS + 10 * total) * noise / threads / 1e9},
                "counted": {"ops": OPS},
                "perf": dict.fromkeys(PERF, round(total * noise**0.2)),
            }
            yield store.encode_line(HOST, store.RunKey(cell, store.TIMED, sample), {"values": values})
        counts = {"loads": 4 * total, "cas_attempts": OPS, "cas_failures": threads - 1}
        yield store.encode_line(HOST, store.RunKey(cell, store.COUNTED), {"values": {"counted": counts}})
        model = {"simulated": counts | {"ops": OPS, "l2_misses": total, "llc_misses": total}}
        yield store.encode_line(HOST, store.RunKey(cell, store.SIMULATED, 0, "host"), {"values": model})


def write_recording(folder: Path, graphs: list[str], variants: list[str], rounds: int) -> None:
    runs = list(lines(graphs, variants, rounds))
    (folder / store.SAMPLES).write_bytes(b"".join(runs))
    manifest = {
        "format_version": store.FORMAT_VERSION,
        "finished_runs": len(runs),
        "command": "",
        "hosts": {HOST: {}},
        "graphs": {graph: {"spec": graph} for graph in graphs},
        "plan": {},
        "machines": {},
    }
    lists = {name: list[object]() for name in ("experiments", "assignments", "missing", "failures")}
    (folder / store.MANIFEST).write_text(json.dumps(manifest | lists))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100_000, help="timed samples (default: 100000)")
    samples = parser.parse_args().samples
    names = [variant.name for variant in all_variants() if variant.lock_free]
    print("| Timed samples | Variants | Graphs | Rounds | Load and report (s) | Page (MB) |")
    print("| ---: | ---: | ---: | ---: | ---: | ---: |")
    for count, rounds in SHAPES:
        variants = names[:count]
        per_graph = len(variants) * len(THREADS) * rounds
        graphs = [f"graph-{number}" for number in range(-(-samples // per_graph))]
        with tempfile.TemporaryDirectory() as folder:
            write_recording(Path(folder), graphs, variants, rounds)
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "dsuprof", "report", folder], check=True, stdout=subprocess.DEVNULL
            )
            seconds, size = time.perf_counter() - start, Path(folder, store.REPORT).stat().st_size
        shape = f"{per_graph * len(graphs):,} | {len(variants)} | {len(graphs)} | {rounds}"
        print(f"| {shape} | {seconds:.1f} | {size / 1e6:.1f} |", flush=True)


if __name__ == "__main__":
    main()
