"""What `auto` runs before it has compiled anything, and when it stops doing so."""

import json
import os
import pickle
import pty
import subprocess
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsukernels.variants import AUTO
from dsuprof import UnionFind, connected_components, minimum_spanning_forest
from dsuprof.library import payback, starter
from tests.kernels import reference

QUICK = settings(derandomize=True, deadline=None, max_examples=60, database=None)
N = 40
EDGES = st.lists(st.tuples(st.integers(0, N - 1), st.integers(0, N - 1)), max_size=60).map(
    lambda pairs: np.array(pairs, np.int32).reshape(-1, 2)
)


@pytest.fixture
def uncompiled(monkeypatch):
    monkeypatch.setattr(payback, "is_repaid", lambda kernel, seconds: False)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("spare", [0, 100_000], ids=["flattening", "climbing"])
@QUICK
@given(st.lists(EDGES, max_size=3))
def test_batches_give_scipys_sets_and_the_tuned_paths_roots(spare, batches):
    sets, tuned = UnionFind(N + spare), UnionFind(N, AUTO.name)
    for edges in batches:
        sets.union_many(edges)
        tuned.union_many(edges)
    expected = reference.dense_labels(N, np.concatenate([np.empty((0, 2), np.int32), *batches]))
    pairs = np.column_stack(np.triu_indices(N))
    np.testing.assert_array_equal(sets.same_set_many(pairs), np.equal(*expected[pairs].T))
    assert [sets.find(u) for u in range(N)] == [tuned.find(u) for u in range(N)]
    np.testing.assert_array_equal(sets.labels()[:N], expected)
    assert sets.labels().dtype == tuned.labels().dtype and tuned.compiled and not sets.compiled


@pytest.mark.usefixtures("uncompiled")
@QUICK
@given(EDGES, st.integers(1, 50))
def test_the_forest_is_kruskals_and_the_tuned_paths(edges, kinds):
    weights = np.random.default_rng(kinds).integers(kinds, size=len(edges))
    rows = minimum_spanning_forest(edges, weights, N)
    assert rows.tolist() == reference.kruskal(N, edges, weights)
    np.testing.assert_array_equal(
        rows, minimum_spanning_forest(edges, weights, N, variant=AUTO.name), strict=True
    )


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("order", [1, -1])
def test_a_long_path_takes_few_calls_to_numpy(order, monkeypatch):
    n, calls = 300_000, []
    monkeypatch.setattr(
        starter, "roots_of", lambda *given, own=starter.roots_of: calls.append(1) or own(*given)
    )
    assert connected_components(np.column_stack((np.arange(n - 1), np.arange(1, n)))[::order])[0] == 1
    assert len(calls) < 10


@pytest.mark.usefixtures("uncompiled")
def test_compiled_code_takes_over_the_starters_forest_and_a_pickle_does_not():
    sets = UnionFind(4)
    sets.union(3, 1)
    assert not pickle.loads(pickle.dumps(sets)).compiled
    assert numba.njit(lambda sets: (sets.same_set(1, 3), sets.union(0, 3)))(sets) == (True, True)
    assert sets.compiled and (sets.size(1), sets.find(3)) == (3, 0)


class Uncompiled:
    overloads = ()

    def __init__(self, folder):
        self.__name__, self.stats = "kernel", SimpleNamespace(cache_path=folder)


def test_small_jobs_add_up_to_the_cost_of_compiling_across_processes(tmp_path, monkeypatch):
    monkeypatch.setattr(payback, "COMPILE_SECONDS", 6)
    assert payback.is_repaid(Uncompiled(str(tmp_path)), 6)
    first, second = Uncompiled(str(tmp_path)), Uncompiled(str(tmp_path))
    assert [payback.is_repaid(first, 2) for _ in range(2)] == [False, False]
    assert [payback.is_repaid(second, 0.75) for _ in range(3)] == [False, False, True]


@pytest.mark.parametrize("folder", [None, "absent", "damaged"])
def test_the_count_goes_on_without_its_file(tmp_path, monkeypatch, folder):
    monkeypatch.setattr(payback, "COMPILE_SECONDS", 6)
    (tmp_path / "damaged").mkdir()
    (tmp_path / "damaged/kernel.starter-seconds").write_bytes(b"\xff")
    kernel = Uncompiled(folder and str(tmp_path / folder))
    assert [payback.is_repaid(kernel, 2.5) for _ in range(3)] == [False, False, True]


EVERY_USE = """
import json, numpy as np, dsuprof
from numba.core import event
from scipy import sparse
with event.install_recorder("numba:compile") as compiles:
    for kind in (np.int32, np.int64):
        for rows in (3, 300_000):
            edges = np.random.default_rng(0).integers(2000, size=(rows, 2), dtype=kind)
            sets = dsuprof.UnionFind(2000)
            sets.union_many(edges, threads=2)
            sets.same_set_many(edges), sets.union(0, 1), sets.same_set(0, 1), sets.find(0), sets.size(0)
            dsuprof.minimum_spanning_forest(edges, np.ones(rows), threads=2)
            matrix = sparse.coo_array((np.ones(rows), tuple(edges.T)), shape=(2000, 2000))
            for symmetric in (False, True):
                dsuprof.connected_components(sparse.csr_array(matrix + matrix.T), symmetric=symmetric)
            dsuprof.component_table(edges)
print(json.dumps([sets.compiled, len(compiles.buffer)]))
"""


@pytest.mark.slow
def test_nothing_is_compiled_on_first_use_nor_after_dsuprof_compile(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def compiled_and_compiles():
        done = subprocess.run([sys.executable, "-c", EVERY_USE], env=env, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout)

    assert compiled_and_compiles() == [False, 0]
    done = subprocess.run(
        [sys.executable, "-m", "dsuprof", "compile"], env=env, capture_output=True, text=True
    )
    assert done.returncode == 0 and done.stdout.rstrip().endswith(f"under {tmp_path}"), done.stderr
    assert compiled_and_compiles() == [True, 0]


def test_compile_names_an_unknown_variant(cli):
    done = cli("compile", "--variant", "fastest")
    assert done.returncode == 2 and "fastest" in done.stderr


WAITING = """
import sys
from dsukernels.native import waiting
waiting.PATIENCE_SECONDS = float(sys.argv[1])
import dsuprof
dsuprof.UnionFind(2, "seq-size-halving-split")
print("done", file=sys.stderr)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("patience", "said"), [("0", 1), ("3600", 0)])
def test_on_a_terminal_a_long_compile_says_so_once(tmp_path, patience, said):
    screen, terminal = pty.openpty()
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", WAITING, patience], env=env, stderr=terminal, check=True)
    shown = b""
    while b"done" not in shown:
        shown += os.read(screen, 1000)
    os.close(screen)
    os.close(terminal)
    assert shown.count(b"compiling kernels") == said
