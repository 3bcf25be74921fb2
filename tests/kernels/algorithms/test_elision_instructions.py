"""The real RTM instructions. Valgrind runs them on any x86 processor, and aborts every transaction."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dsukernels.algorithms.operations import union
from dsukernels.build import Forest, build_of
from dsukernels.native.intrinsics_x86 import IS_X86, LOCK_BUSY_CODE
from dsukernels.variants import parse_variant

pytestmark = pytest.mark.skipif(not IS_X86, reason="RTM is an x86 extension")

REPOSITORY = Path(__file__).resolve().parents[3]


def assembly_of_union(name):
    """Numba keeps no assembly for code from its disk cache, so this compiles afresh."""
    build = build_of(parse_variant(name))
    kernel = numba.njit(lambda forest, u, v: union(build, forest, u, v))
    kernel.compile((numba.typeof(Forest._make([0] * len(Forest._fields))), numba.int64, numba.int64))
    return kernel.inspect_asm(kernel.signatures[0])


def test_only_the_htm_build_holds_rtm_instructions():
    instruction = re.compile(r"^\s+(xbegin|xend|xabort)\b", re.MULTILINE)
    elided = assembly_of_union("htm-rem-splicing-implicit")
    assert set(instruction.findall(elided)) == {"xbegin", "xend", "xabort"}
    assert re.search(rf"xabort\s+\${LOCK_BUSY_CODE}\b", elided)
    assert not instruction.search(assembly_of_union("lock-rem-splicing-implicit"))


@pytest.mark.slow
def test_under_valgrind_every_operation_aborts_once_and_takes_the_lock(require_tool, tmp_path):
    valgrind, n, m = require_tool("valgrind"), 2000, 4000
    rng = np.random.default_rng(1)
    edges, is_query = rng.integers(n, size=(m, 2), dtype=np.int32), rng.random(m) < 0.5
    np.savez(tmp_path / "operations.npz", n=n, edges=edges, is_query=is_query)
    # Valgrind cannot run AVX-512. Compiling under it is slow, so a native process fills the cache first.
    baseline_x86 = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}

    def forced_htm(action, *launcher):
        program = [sys.executable, "-m", "tests.kernels.algorithms.forced_htm", action]
        done = subprocess.run(
            [*launcher, *program, "htm-rank-splitting-packed", tmp_path / "operations.npz", "2"],
            cwd=REPOSITORY,
            env=os.environ | baseline_x86,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    forced_htm("compile")
    found = forced_htm("run", valgrind, "--tool=none", "--quiet")

    unions = edges[~is_query]
    _, components = connected_components(coo_array((np.ones(len(unions)), unions.T), (n, n)), directed=False)
    smallest = np.unique(components, return_index=True)[1][components]
    assert found["labels"] == smallest.tolist()
    said_together = edges[is_query & np.array(found["answers"])]
    assert len(said_together) and (smallest[said_together[:, 0]] == smallest[said_together[:, 1]]).all()

    # Valgrind's status word is 0x8: out of capacity, and not worth a retry.
    counts = found["counts"]
    assert {name: count for name, count in counts.items() if name.startswith("tx_") and count} == {
        "tx_starts": m,
        "tx_aborts": m,
        "tx_aborts_capacity": m,
        "tx_fallbacks": m,
    }
    assert counts["cas_attempts"] - counts["cas_failures"] == m
