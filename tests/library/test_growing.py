"""`add`, alone and beside other threads and compiled code."""

import copy
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import DisjointSet

from dsukernels.forest.storage import MAX_VERTICES, Storage
from dsukernels.native.intrinsics import load_ordered64, store_ordered64, yield_cpu
from dsukernels.native.pages import address
from dsukernels.variants import AUTO
from dsuprof import InputError, UnionFind, VertexError
from tests.recording.helpers import wait_until

STEPS = st.tuples(st.sampled_from(["add", "one", "many", "in order", "copy"]), *[st.integers(0, 400)] * 2)


def check_against_scipy(variant, steps):
    sets, expected = UnionFind(1, variant), DisjointSet([0])
    for how, a, b in steps:
        u, v = a % sets.n, sets.n - 1 - b % sets.n
        if how == "add":
            assert sets.add(a) == len(expected)
            for new in range(len(expected), len(expected) + a):
                expected.add(new)
        elif how == "copy":
            sets = copy.copy(sets)
        elif how == "one":
            assert sets.union(u, v) is expected.merge(u, v)
        elif how == "many":
            sets.union_many([[u, v]])
            expected.merge(u, v)
        else:
            rows = [[u, v], [v, 0], [0, u]]
            assert sets.union_in_order(rows).tolist() == [expected.merge(*row) for row in rows]
        assert (len(sets), sets.count()) == (len(expected), expected.n_subsets)
        assert [sets.size(each) for each in (v, sets.n - 1)] == [*map(expected.subset_size, (v, sets.n - 1))]
    assert [each.tolist() for each in sets.sets()] == sorted(map(sorted, expected.subsets()))


@pytest.mark.usefixtures("each_path")
@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(st.lists(STEPS))
def test_auto_grows_as_scipy_does(steps):
    check_against_scipy("auto", steps)


@pytest.mark.parametrize("variant", ["seq-size-halving-split", "rootlock-rank-halving-wide"])
@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(st.lists(STEPS))
def test_so_do_the_other_layouts(variant, steps):
    check_against_scipy(variant, steps)


def test_a_new_vertex_is_not_taken_for_a_part_of_the_giant():
    sets, random = UnionFind(1000, AUTO.name), np.random.default_rng(0)
    for _ in range(3):
        sets.union_many(random.integers(sets.n, size=(100_000, 2)))
        assert sets._storage.is_one_set()
        new = sets.add()
        pairs = random.integers(sets.n, size=(100_000, 2))
        np.testing.assert_array_equal(sets.same_set_many(pairs), (pairs == new).sum(axis=1) != 1)


def test_the_forest_moves_ever_more_rarely(monkeypatch):
    copied, moved = [], Storage.moved
    monkeypatch.setattr(Storage, "moved", lambda own, capacity: copied.append(own.n) or moved(own, capacity))
    sets = UnionFind(0)
    assert [sets.add() for _ in range(20_000)] == [*range(20_000)] and sum(copied) < 3 * 20_000


@pytest.mark.parametrize("count", [-1, 1.0, True, MAX_VERTICES])
def test_a_bad_count_changes_nothing(count):
    sets = UnionFind(3)
    with pytest.raises(InputError, match=r"must be"):
        sets.add(count)
    assert (sets.add(0), sets.add()) == (3, 3)
    with pytest.raises(VertexError, match="n = 4"):
        sets.union(0, 4)


def test_threads_that_add_and_unite_lose_nothing():
    sets = UnionFind(4, AUTO.name)

    def grow(thread):
        for _ in range(150):
            first = sets.add(30)
            sets.union(thread, first)
            sets.union_many([[first, first + step] for step in range(30)])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(grow, range(4)))
    assert sets.sizes().tolist() == [1 + 150 * 30] * 4


@numba.njit(nogil=True)
def unite_when_told(sets, state, u, v):
    store_ordered64(state, load_ordered64(state) + 1)
    while load_ordered64(state) < 2:
        yield_cpu()
    return sets.union(u, v)


def test_add_waits_for_compiled_code_which_then_sees_the_new_forest():
    sets, state = UnionFind(2, AUTO.name), np.zeros(1, np.int64)
    with ThreadPoolExecutor(2) as pool:
        try:
            compiled = pool.submit(unite_when_told, sets, address(state), 0, 1)
            wait_until(lambda: state[0] == 1)
            added = pool.submit(sets.add, 100_000)
            wait_until(lambda: sets._access._is_closed)
            assert sets.n == 2
        finally:
            state[0] = 2
        assert (compiled.result(), added.result()) == (True, 2)
    assert unite_when_told(sets, address(state), 1, 100_001) and sets.size(0) == 3


def test_compiled_code_that_raises_lets_go_of_the_sets():
    sets, state = UnionFind(2, AUTO.name), np.full(1, 2, np.int64)
    with pytest.raises(IndexError):
        unite_when_told(sets, address(state), 0, 2)
    (adding := threading.Thread(target=sets.add, daemon=True)).start()
    wait_until(lambda: sets.n == 3)
    adding.join()
