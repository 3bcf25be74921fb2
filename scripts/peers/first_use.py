"""Whole processes from an empty compile cache, against the least that any user of numba waits."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from dsukernels.variants import AUTO
from dsuprof.graphs.oracle import component_labels
from peers.racing import Contender, Seconds, header, race, row, speedups, spread, timed

_BASELINE = "Import numba and compile one small loop"
_ONE_LOOP = """
import numba, numpy as np
@numba.njit
def total(values):
    found = 0
    for value in values:
        found += value
    return found
print(total(np.arange(4)))
"""
_EXAMPLE = """
import numpy as np, dsuprof
edges = np.array([[0, 1], [1, 2], [4, 5]])
sets = dsuprof.UnionFind(6)
sets.union_many(edges, threads=2)
print(sets.same_set(0, 2), dsuprof.connected_components(edges, 6)[0])
"""
_RANDOM = """
import numpy as np, dsuprof
edges = np.random.default_rng(0).integers({n}, size=({m}, 2))
print(dsuprof.connected_components(edges, {n}, threads=2, variant="{variant}")[0])
"""


def _process(*arguments: str, prints: str) -> Contender:
    def run() -> Seconds:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "pairs.csv").write_text("source,target\nann,bo\nbo,cy\n")
            env = os.environ | {"NUMBA_CACHE_DIR": folder, "DSUPROF_CACHE_DIR": folder}
            command = [sys.executable, *arguments]
            seconds, output = timed(subprocess.check_output, command, cwd=folder, env=env, text=True)
        if prints not in output:
            raise SystemExit(f"expected {prints!r}, and got {output!r}")
        return {"run": seconds}

    return run


def _random_graph(n: int, m: int, variant: str) -> Contender:
    edges = np.random.default_rng(0).integers(n, size=(m, 2))
    count = len(np.unique(component_labels(n, edges)))
    return _process("-c", _RANDOM.format(n=n, m=m, variant=variant), prints=f"{count}\n")


def bench_first_use(scale: float, rounds: int) -> None:
    n, m = int(1e6 * scale), int(2e6 * scale)
    found = race(
        {
            _BASELINE: _process("-c", _ONE_LOOP, prints="6"),
            "The README's example": _process("-c", _EXAMPLE, prints="True 3"),
            "`dsuprof components` on two rows": _process(
                "-m", "dsuprof", "components", "pairs.csv", prints='"cy",0,3'
            ),
            f"`connected_components`, {m:,} random edges": _random_graph(n, m, "auto"),
            "The same with the tuned path named, which compiles it": _random_graph(n, m, AUTO.name),
            "The same with `cas-rank-splitting-packed`": _random_graph(n, m, "cas-rank-splitting-packed"),
            "`dsuprof compile`": _process("-m", "dsuprof", "compile", prints="Done"),
        },
        rounds,
        warm_up=False,
    )
    header("From an empty compile cache", "A whole process", "Seconds", "÷ the first row")
    for name, samples in found.items():
        seconds = statistics.median(sample["run"] for sample in samples)
        row(name, f"{seconds:.1f}", "" if name == _BASELINE else spread(speedups(samples, found[_BASELINE])))
