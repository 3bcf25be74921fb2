import copy
import mmap
import os
import pickle
import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import DisjointSet

from dsukernels.availability import rtm_unavailable_reason
from dsukernels.variants import AUTO
from dsuprof import InputError, UnionFind, VariantError, VertexError, read_graph
from dsuprof.library import bulk
from tests.kernels import reference
from tests.recording.helpers import wait_until

VARIANTS = ["auto", "plain-rank-splitting-packed+ipc+prefetch", "seq-size-halving-split"]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(bulk, "CHUNK_ROWS", 4096)


def random_edges(n, m, seed=0):
    return np.random.default_rng(seed).integers(0, n, (m, 2), np.int32)


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("variant", VARIANTS)
@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(st.tuples(st.sampled_from(["one", "many"]), st.integers(0, 11), st.integers(0, 11))))
def test_every_method_agrees_with_scipy(variant, steps):
    sets, expected = UnionFind(12, variant), DisjointSet(range(12))
    for how, u, v in steps:
        assert sets.same_set(u, v) is expected.connected(u, v)
        assert sets.same_set_many([[u, v]]).tolist() == [expected.connected(u, v)]
        joined = expected.merge(u, v)
        if how == "one":
            assert sets.union(u, v) is joined
        else:
            sets.union_many([[u, v]])
        assert sets.find(u) == sets.find(v) in expected.subset(u)
        assert sets.count() == expected.n_subsets
        assert sets.size(u) == sets.sizes()[sets.labels()[u]] == expected.subset_size(u)
        assert sets.members(u).tolist() == sorted(expected.subset(u))
    assert [each.tolist() for each in sets.sets()] == sorted(map(sorted, expected.subsets()))


def unaligned(edges):
    moved = np.zeros(edges.nbytes + 1, np.uint8)[1:].view(np.int32).reshape(edges.shape)
    moved[:] = edges
    return moved


FORMS = {
    **{
        kind: lambda edges, kind=kind: edges.astype(kind)
        for kind in ["i1", "u1", "i2", "u2", "u4", "i8", "u8", ">i4", ">u8", "O"]
    },
    "columns": np.asfortranarray,
    "strided": lambda edges: np.repeat(edges, 2, axis=1)[:, ::2],
    "reversed": lambda edges: edges[::-1, ::-1],
    "read-only": lambda edges: np.frombuffer(edges.tobytes(), np.int32).reshape(-1, 2),
    "unaligned": unaligned,
    "list": lambda edges: edges.tolist(),
}


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("form", FORMS)
def test_any_integer_array_will_do(form):
    edges = random_edges(120, 70).repeat(100, axis=0)
    sets = UnionFind(120)
    sets.union_many(FORMS[form](edges), threads=2)
    np.testing.assert_array_equal(sets.labels(), reference.dense_labels(120, edges))


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_a_mapped_file_streams_without_a_copy(tmp_path, monkeypatch, dtype):
    monkeypatch.setattr(bulk, "CHUNK_ROWS", 1 << 18)
    edges = random_edges(400_000, 300_000)
    np.save(tmp_path / "edges.npy", edges.astype(dtype))
    mapped, sets = np.load(tmp_path / "edges.npy", mmap_mode="r"), UnionFind(400_000)
    sets.union_many(mapped[:1000])
    tracemalloc.start()
    sets.union_many(mapped[1000:], threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 5
    np.testing.assert_array_equal(sets.labels(), reference.dense_labels(400_000, edges))


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("threads", [1, 2, 8, None])
@pytest.mark.parametrize("density", [0.6, 2, 30])
@pytest.mark.parametrize("ordered", [False, True])
def test_auto_at_every_density(threads, density, ordered):
    n = 20_011
    edges = random_edges(n - 500, int(density * n)) + 250
    edges = edges[np.argsort(edges[:, 0])] if ordered else edges
    sets, labels, pairs = UnionFind(n), reference.dense_labels(n, edges), random_edges(n, 100_000, seed=1)
    sets.union_many(edges, threads)
    np.testing.assert_array_equal(sets.same_set_many(pairs, threads), np.equal(*labels[pairs].T))
    np.testing.assert_array_equal(sets.labels(), labels)


def test_a_second_large_component_is_not_taken_for_the_first():
    half = 5000
    sets = UnionFind(2 * half)
    sets.union_many(random_edges(half, 40 * half) + half)
    assert sets._storage.giant.any()
    sets.union_many(random_edges(half, 80 * half))
    across = np.column_stack((np.arange(half), np.arange(half) + half))
    assert sets.count() == 2 and not sets.same_set_many(across).any()
    sets.union(0, half)
    assert sets.same_set_many(np.tile(across, (20, 1))).all()


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("bad", [-1, 50_000, 2**31, 2**32 + 1, -(2**63)])
def test_a_refused_batch_names_the_row_and_leaves_sound_sets(variant, bad):
    edges, row = random_edges(50_000, 20_000).astype(np.int64), 9001
    spoiled = edges.copy()
    spoiled[[row, 15_000], 1] = bad
    sets, threads = UnionFind(50_000, variant), 1 if variant.startswith("seq") else 3
    with pytest.raises(VertexError, match=f"row {row}.*vertex {bad} ") as caught:
        sets.union_many(spoiled, threads)
    assert caught.value.row == row
    assert sets.same_set_many(edges[:row]).all()
    with pytest.raises(VertexError, match=f"row {row}"):
        sets.same_set_many(spoiled, threads)
    sets.union_many(edges, threads)
    np.testing.assert_array_equal(sets.labels(), reference.dense_labels(50_000, edges))


def test_a_bad_row_is_refused_inside_the_giant_component_too():
    edges = random_edges(1000, 200_000)
    edges[190_001, 0] = 2**31 - 1
    with pytest.raises(VertexError, match="row 190001"):
        UnionFind(1000).union_many(edges, threads=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sets: sets.union_many([[0, 1], [1, 2.5]]), "row 1.*integers"),
        (lambda sets: sets.union_many(np.ones((2, 2))), "row 0.*float64"),
        (lambda sets: sets.union_many([[0, 1], [2**70, 1]]), "row 1"),
        (lambda sets: sets.union_many([[0, 1], [None, 1]]), "row 1.*None"),
        (lambda sets: sets.union_many(np.array([[0, 2**64 - 1]], np.uint64)), "18446744073709551615"),
        (lambda sets: sets.union_many(np.ma.masked_equal([[0, 1], [3, 1]], 3)), "row 1.*masked"),
        (lambda sets: sets.union_many(np.zeros((2, 5), int)), "transpose"),
        (lambda sets: sets.union_many([[0, 1], [2]]), "do not make an array"),
        (lambda sets: sets.union_many([[0, 1]], threads=0), "at least 1"),
        (lambda sets: sets.union(0, 5), "vertex 5 is out of range"),
        (lambda sets: sets.same_set(-1, 0), "negative"),
        (lambda sets: sets.find(1.0), "integer"),
        (lambda sets: sets.union("ann", "bo"), "read_graph"),
        (lambda sets: sets.union_many(read_graph([(0, 1)])), "graph.edges"),
        (lambda sets: UnionFind(2**31), "2,147,483,647"),
        (lambda sets: UnionFind(-1), "from 0"),
    ],
)
def test_bad_input_gets_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call(UnionFind(5))


def test_variants_that_cannot_run_are_refused():
    with pytest.raises(VariantError, match="sequential"):
        UnionFind(5, "seq-size-halving-split").union_many([[0, 1]], threads=2)
    if rtm_unavailable_reason():
        with pytest.raises(VariantError, match="RTM"):
            UnionFind(5, "htm-rank-halving-packed")


def test_it_needs_none_of_the_unix_flags_of_mmap(monkeypatch):
    for flag in ("MAP_PRIVATE", "MAP_ANONYMOUS", "MAP_ANON", "MADV_HUGEPAGE"):
        monkeypatch.delattr(mmap, flag, raising=False)
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    unix_mmap = mmap.mmap
    monkeypatch.setattr(mmap, "mmap", lambda descriptor, length: unix_mmap(descriptor, length))
    for n in (10, 50_000, 600_000):
        edges, sets = random_edges(n, 9000), UnionFind(n)
        sets.union_many(edges)
        np.testing.assert_array_equal(sets.labels(), reference.dense_labels(n, edges))


@pytest.mark.usefixtures("each_path")
def test_no_vertices():
    sets = UnionFind(0)
    sets.union_many([])
    assert sets.sets() == []
    assert (sets.count(), len(sets.labels()), len(sets.sizes()), sets.variant) == (0, 0, 0, AUTO.name)


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("variant", VARIANTS)
def test_python_threads_share_one_object(variant):
    edges, sets = random_edges(60_000, 80_000), UnionFind(60_000, variant)

    def work(part):
        sets.union_many(part[500:], threads=1)
        for u, v in part[:500]:
            sets.union(u, v)
        return sets.same_set_many(part, threads=1).all()

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, np.array_split(edges, 8)))
    np.testing.assert_array_equal(sets.labels(), reference.dense_labels(60_000, edges))


def test_compiled_code_calls_the_operations():
    @numba.njit(parallel=True)
    def unite(sets, edges):
        joined = 0
        for row in numba.prange(len(edges)):
            joined += sets.union(edges[row, 0], edges[row, 1])
        return sets.n - joined

    @numba.njit(nogil=True)
    def ask(sets, u, v):
        return sets.same_set(u, v), sets.find(u) == sets.find(v)

    edges = random_edges(5000, 4000)
    for variant in VARIANTS[:2]:
        sets = UnionFind(5000, variant)
        assert unite(sets, edges) == sets.count() == reference.dense_labels(5000, edges).max() + 1
        assert ask(sets, *edges[0]) == (True, True)
        with pytest.raises(IndexError):
            ask(sets, np.int32(0), np.int32(5000))
    with pytest.raises(numba.TypingError, match="integer"):
        ask(sets, 0.5, 1)
    with pytest.raises(numba.TypingError, match="as an argument"):
        numba.njit(lambda: sets.find(0))()


def test_ctrl_c_ends_a_long_call():
    sets = UnionFind(3)
    sets.union_many(np.array([[0, 0]]))
    endless = np.broadcast_to(np.array([0, 1]), (10**12, 2))

    def interrupt_once_it_is_under_way():
        wait_until(lambda: sets.same_set(0, 1))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=interrupt_once_it_is_under_way).start()
    with pytest.raises(KeyboardInterrupt):
        sets.union_many(endless, threads=2)
    assert sets.labels().tolist() == [0, 0, 1]
    assert "union-find" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda sets: pickle.loads(pickle.dumps(sets))]
)
def test_a_copy_is_independent(duplicate):
    sets = UnionFind(4, "seq-size-halving-split")
    sets.union(0, 1)
    other = duplicate(sets)
    other.union(2, 3)
    assert (sets.labels().tolist(), other.labels().tolist()) == ([0, 0, 1, 2], [0, 0, 1, 1])
