"""`union_in_order`, `find_many`, and sizes in compiled code."""

import pickle

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core.errors import TypingError

from dsukernels.variants import AUTO
from dsuprof import InputError, UnionFind, VertexError
from dsuprof.library import bulk
from tests.kernels import reference

GRAPHS = st.tuples(st.integers(1, 400), st.integers(0, 900), st.sampled_from(["i4", "i8", "u2", ">i4"]))


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(bulk, "CHUNK_ROWS", 256)


def check_against_scipy(variant, n, m, dtype):
    random, sets = np.random.default_rng(m), UnionFind(n, variant)
    edges, vertices = random.integers(n, size=(m, 2)).astype(dtype), random.integers(n, size=m).astype(dtype)
    joined = sets.union_in_order(edges)
    assert joined.dtype == bool and np.flatnonzero(joined).tolist() == reference.kruskal(
        n, edges, np.zeros(m)
    )
    roots, labels = sets.find_many(vertices), reference.dense_labels(n, edges)
    assert roots.tolist() == [sets.find(u) for u in vertices.tolist()]
    assert (labels[roots] == labels[vertices]).all() and len(set(roots)) == len(set(labels[vertices]))
    assert sets.count() == n - joined.sum()


@pytest.mark.usefixtures("each_path")
@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(GRAPHS)
def test_auto_joins_kruskals_rows_and_finds_their_roots(graph):
    check_against_scipy("auto", *graph)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(GRAPHS)
def test_so_does_a_packed_forest(graph):
    check_against_scipy("plain-rank-splitting-packed+ipc+prefetch", *graph)


def test_no_row_is_applied_if_one_is_bad():
    sets = UnionFind(3)
    with pytest.raises(VertexError) as caught:
        sets.union_in_order([[0, 1], [1, 3]])
    assert (caught.value.row, sets.count()) == (1, 3)


@pytest.mark.parametrize(
    ("vertices", "cause"),
    [
        ([0, 3], "row 1: vertex 3 is out of range"),
        (np.array([0, 0, 2**63], np.uint64), "row 2: vertex 9223372036854775808"),
        ([0, 2**70], "row 1: vertex"),
        ([0, None], "row 1: a vertex must be an integer"),
        ([0.0], "must be integers"),
        ([[0, 1]], r"shape \(m,\)"),
    ],
)
def test_bad_vertices_are_refused(vertices, cause):
    with pytest.raises(InputError, match=cause):
        UnionFind(3).find_many(vertices)


def test_no_vertices_have_no_roots():
    assert UnionFind(0).find_many([]).tolist() == UnionFind(0).union_in_order([]).tolist() == []


@numba.njit
def sizes_of(sets):
    return [sets.size(u) for u in range(sets.n)]


@pytest.mark.parametrize(
    "variant", ["seq-size-halving-split", "seq-size-halving-packed", "lock-size-splitting-wide+er"]
)
@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(st.integers(1, 3000), st.integers(0, 3000))
def test_compiled_code_gets_scipys_sizes(variant, n, m):
    edges, sets = np.random.default_rng(m).integers(n, size=(m, 2), dtype=np.int32), UnionFind(n, variant)
    sets.union_many(edges)
    labels = reference.dense_labels(n, edges)
    assert sizes_of(sets) == np.bincount(labels)[labels].tolist()


@pytest.mark.parametrize("layout", ["split", "packed", "wide"])
def test_a_pickle_made_before_a_size_had_risen_is_mended(layout):
    sets = UnionFind(3, f"seq-size-halving-{layout}")
    sets._storage.words[2] = 1 << 32 if layout == "wide" else 0
    assert sizes_of(pickle.loads(pickle.dumps(sets))) == [2, 1, 2]


def test_a_variant_without_sizes_says_so():
    with pytest.raises(TypingError, match="only linking by size"):
        sizes_of(UnionFind(2, AUTO.name))
