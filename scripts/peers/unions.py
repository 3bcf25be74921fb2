"""`union_many` against hand-written C."""

import ctypes
import re
import statistics
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import dsuprof
from dsukernels.native.pages import address, allocate
from dsukernels.variants import AUTO
from peers.instances import GRAPHS, Instance, instances
from peers.racing import THREADS, Contender, Seconds, header, milliseconds, race, row, speedups, spread, timed


def compile_baselines() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).parents[1] / "rem_baseline.c", Path(folder, "baseline.so")
        subprocess.run(["cc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library], check=True)
        baselines = ctypes.CDLL(str(library))
    for function in (baselines.rem_unite, baselines.gather):
        function.argtypes, function.restype = [ctypes.c_int64] * 4, ctypes.c_int64
    return baselines


def union_contenders(instance: Instance, threads: int, baselines: ctypes.CDLL) -> dict[str, Contender]:
    bounds = np.linspace(0, len(instance.edges), threads + 1).astype(int).tolist()

    def in_c(function: Any) -> tuple[float, np.ndarray, list[int]]:
        parents = allocate(instance.n, np.int32)
        parents[:] = np.arange(instance.n, dtype=np.int32)
        arrays = [address(parents)] * threads, [address(instance.edges)] * threads
        with ThreadPoolExecutor(threads) as pool:
            seconds, results = timed(lambda: list(pool.map(function, *arrays, bounds, bounds[1:])))
        return seconds, parents, results

    def rem() -> Seconds:
        seconds, parents, _ = in_c(baselines.rem_unite)
        while not np.array_equal(parents, grandparents := parents[parents]):
            parents = grandparents
        instance.check(parents, "C")
        return {"run": seconds}

    def floor() -> Seconds:
        seconds, _, sums = in_c(baselines.gather)
        if sum(sums) != instance.edges.sum(dtype=np.int64):
            raise SystemExit("the gather floor did not read every endpoint")
        return {"run": seconds}

    def ours() -> Seconds:
        sets = dsuprof.UnionFind(instance.n, AUTO.name)
        seconds, _ = timed(sets.union_many, instance.edges, threads=threads)
        instance.check(sets.labels(), "union_many")
        return {"run": seconds}

    return {"C": rem, "floor": floor, "ours": ours}


def bench_unions(scale: float, rounds: int, order: str) -> None:
    columns = ("graph", "threads", "C, ms", "`union_many`, ms", "gather floor, ms", "ns per edge", "C ÷ ours")
    header(f"`union_many`, {order} edges", *columns)
    baselines = compile_baselines()
    medians: dict[int, list[float]] = {threads: [] for threads in THREADS}
    for instance in instances(scale, order):
        for threads in THREADS:
            found = race(union_contenders(instance, threads, baselines), rounds)
            ratios = speedups(found["C"], found["ours"])
            medians[threads].append(statistics.median(ratios))
            per_edge = (
                1e9 * statistics.median(sample["run"] for sample in found["ours"]) / len(instance.edges)
            )
            times = (milliseconds(found[name]) for name in ("C", "ours", "floor"))
            row(instance.name, threads, *times, f"{per_edge:.2f}", spread(ratios))
    for threads, ratios in medians.items():
        row("geometric mean", threads, "", "", "", "", f"{statistics.geometric_mean(ratios):.2f}")


def resident_bytes(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def bench_growth(scale: float, rounds: int) -> None:
    header(
        "Growth, 2 threads", "graph", "vertices", "edges", "ns per edge", "C ÷ ours", "peak bytes per vertex"
    )
    baselines = compile_baselines()
    dsuprof.UnionFind(2).union_many(np.zeros((1, 2), np.int32))
    for generator, (n, m) in GRAPHS.items():
        for factor in (scale, 10 * scale):
            # SciPy's copies of the larger graphs take too much memory, so there C and ours check each other.
            instance = Instance(generator, n * factor, m * factor, scipy=factor == scale)
            found = race(
                {k: v for k, v in union_contenders(instance, 2, baselines).items() if k != "floor"},
                rounds,
                False,
            )
            Path("/proc/self/clear_refs").write_text("5")  # resets the peak
            before = resident_bytes("VmRSS")
            dsuprof.UnionFind(instance.n).union_many(instance.edges, threads=2)
            peak = (resident_bytes("VmHWM") - before) / instance.n
            per_edge = (
                1e9 * statistics.median(sample["run"] for sample in found["ours"]) / len(instance.edges)
            )
            ratios = speedups(found["C"], found["ours"])
            row(
                generator,
                f"{instance.n:,}",
                f"{len(instance.edges):,}",
                f"{per_edge:.2f}",
                spread(ratios),
                f"{peak:.2f}",
            )
            del instance
