"""Time loading and generating graphs against their targets, and print Markdown tables.

Every measurement runs in a fresh process and leaves out the imports.
"""

import argparse
import json
import os
import platform
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# (generator, vertices, edges) of the paper's largest graphs.
PAPER_SIZES = (
    ("random", 2.5e6, 30e6),
    ("road", 14.1e6, 16.9e6),
    ("powerlaw", 4e6, 34.7e6),
    ("contention", 12e6, 26.8e6),
)
MAX_MEMORY_RATIO, MAX_CACHED_SECONDS, MAX_GENERATOR_SECONDS = 4, 0.5, 10
# Time per edge may grow this much at 10 times the size, as the vertex tables leave the caches.
LINEAR_SLACK = 1.5

Result = dict[str, float]


def run_task(task: str, spec: str, path: str) -> Result:
    import pandas as pd
    import pyarrow as pa
    from pyarrow import csv

    import dsuprof.graphs.formats.detect  # noqa: F401 (so that no import is timed)
    from dsuprof.graphs.loading import read_graph

    began, array_bytes = time.perf_counter(), 0
    if task == "pandas":
        pd.read_csv(path, sep="\t", header=None)
    elif task == "write":
        edges = read_graph(spec, cache=False).edges
        table = pa.table({"u": edges[:, 0], "v": edges[:, 1]})
        csv.write_csv(table, path, csv.WriteOptions(include_header=False, delimiter="\t"))
    else:
        graph = read_graph(spec)
        array_bytes = graph.edges.nbytes + (0 if graph.generated else graph.ids.nbytes)
    seconds = time.perf_counter() - began
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return {"seconds": seconds, "peak_bytes": peak_bytes, "array_bytes": array_bytes}


def measure(task: str, spec: str, folder: Path, *, cached: bool = False) -> Result:
    if not cached:
        shutil.rmtree(folder / "cache", ignore_errors=True)
    print(f"{task} {spec}", file=sys.stderr)
    command = [sys.executable, __file__, "--task", task, spec, str(folder / "edges.tsv")]
    environment = {**os.environ, "DSUPROF_CACHE_DIR": str(folder / "cache"), "DSUPROF_CACHE_LIMIT": "100G"}
    return dict(
        json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)
    )


def median(results: list[Result], key: str = "seconds") -> float:
    return statistics.median(result[key] for result in results)


def spec_of(kind: str, n: float, m: float, scale: float) -> str:
    return f"{kind}:n={round(n * scale)},m={round(m * scale)}"


def time_loading(scale: float, repeat: int, folder: Path) -> Result:
    path = str(folder / "edges.tsv")
    measure("write", spec_of(*PAPER_SIZES[0], scale), folder)
    pandas, first, second = [], [], []
    for _ in range(repeat):
        pandas.append(measure("pandas", path, folder))
        first.append(measure("load", path, folder))
        second.append(measure("load", path, folder, cached=True))
    return {
        "pandas": median(pandas),
        "first": median(first),
        "second": median(second),
        "memory": max(result["peak_bytes"] / result["array_bytes"] for result in first),
    }


def time_names(scale: float, repeat: int) -> None:
    """Pairs of text ids in a pandas table to components, the two ways taking turns in this process."""
    import numpy as np
    import pandas as pd
    from scipy.sparse import coo_array, csgraph

    from dsukernels.variants import AUTO
    from dsuprof import component_table
    from dsuprof.library.precompile import compile_library

    compile_library(AUTO)

    def by_scipy(table: pd.DataFrame) -> int:
        codes, names = pd.factorize(pd.concat([table["a"], table["b"]]))
        matrix = coo_array((np.ones(len(table)), tuple(codes.reshape(2, -1))), shape=(len(names),) * 2)
        return int(csgraph.connected_components(matrix, directed=False)[0])

    def by_dsuprof(table: pd.DataFrame) -> int:
        return int(component_table(table)["component"].max()) + 1

    random, m = np.random.default_rng(0), round(3e6 * scale)
    print(f"| {m:,} pairs, drawn from | `pandas.factorize` and SciPy | `component_table` | Ratio (range) |")
    print("| --- | ---: | ---: | ---: |")
    for form, n in (("user_{}", 2 * m // 3), ("person.{}@example.com", m // 3)):
        names = pd.Series([form.format(each) for each in range(n)])
        table = pd.DataFrame({end: names.array.take(random.integers(n, size=m)) for end in "ab"})
        by_dsuprof(table[: m // 10])
        seconds = np.empty((repeat, 2))
        for turn in range(repeat):
            counts = set()
            for side, way in enumerate((by_scipy, by_dsuprof)):
                began = time.perf_counter()
                counts.add(way(table))
                seconds[turn, side] = time.perf_counter() - began
            if len(counts) > 1:
                raise SystemExit(f"the counts of components differ: {counts}")
        (theirs, ours), ratios = np.median(seconds, axis=0), seconds[:, 0] / seconds[:, 1]
        spread = f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
        print(f"| {n:,} names like `{form.format(7)}` | {theirs:.2f} s | {ours:.2f} s | {spread} |")


def print_table(scales: list[float], rows: list[tuple[str, list[float], str, str, bool | None]]) -> None:
    columns = ["Measured", *(f"{scale:g} × paper size" for scale in scales), "Target", "Met"]
    if len(scales) > 1:
        columns.append("Growth per edge")
    print("| " + " | ".join(columns) + " |\n" + "| --- " * len(columns) + "|")
    for name, values, unit, target, met in rows:
        cells = [name, *(f"{value:.2f} {unit}" for value in values), target]
        cells.append("" if met is None else "yes" if met else "NO")
        if len(scales) > 1:
            growth = values[1] / values[0] * scales[0] / scales[1]
            cells.append(
                f"{growth:.2f} ×{'' if growth <= LINEAR_SLACK else ' (not linear)'}" if unit == "s" else ""
            )
        print("| " + " | ".join(cells) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiply all sizes, such as 0.01 for a trial")
    parser.add_argument("--repeat", type=int, default=3, help="runs to take the median of")
    parser.add_argument("--tenfold", action="store_true", help="also run once at 10 times the size")
    parser.add_argument("--names", action="store_true", help="time a table of text ids instead")
    parser.add_argument("--task", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.task:
        print(json.dumps(run_task(*arguments.task)))
        return

    if arguments.names:
        time_names(arguments.scale, arguments.repeat)
        return

    runs = [(arguments.scale, arguments.repeat)]
    if arguments.tenfold:
        runs.append((arguments.scale * 10, 1))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        loads = [time_loading(scale, repeat, folder) for scale, repeat in runs]
        generated = {
            size: [
                median([measure("generate", spec_of(*size, scale), folder) for _ in range(repeat)])
                for scale, repeat in runs
            ]
            for size in PAPER_SIZES
        }
    pandas, first, second, memory = ([load[key] for load in loads] for key in loads[0])
    print(f"{platform.machine()}, {len(os.sched_getaffinity(0))} CPUs. Times by the clock.\n")
    print_table(
        [scale for scale, _ in runs],
        [
            ("`pandas.read_csv`, 30 M edges", pandas, "s", "", None),
            ("First load, with cache write", first, "s", "≤ pandas", first[0] <= pandas[0]),
            (
                "Peak memory / final arrays",
                memory,
                "×",
                f"< {MAX_MEMORY_RATIO}",
                memory[0] < MAX_MEMORY_RATIO,
            ),
            ("Second load", second, "s", f"< {MAX_CACHED_SECONDS} s", second[0] < MAX_CACHED_SECONDS),
            *(
                (
                    f"`{kind}:n={n / 1e6:g}M,m={m / 1e6:g}M`",
                    seconds,
                    "s",
                    f"< {MAX_GENERATOR_SECONDS} s",
                    seconds[0] < MAX_GENERATOR_SECONDS,
                )
                for (kind, n, m), seconds in generated.items()
            ),
        ],
    )


if __name__ == "__main__":
    main()
