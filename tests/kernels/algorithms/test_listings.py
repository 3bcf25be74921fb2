"""The errors in the paper's listings that show on one thread. The interleaving checker has the races."""

import numba
import numpy as np
import pytest

from dsukernels.algorithms.layouts import priority_of
from dsukernels.build import build_of
from dsukernels.forest.storage import MAX_VERTICES, Storage
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import parse_variant
from dsukernels.workloads import prepare
from dsuprof import UnionFind
from tests.kernels import reference


def test_a_packed_root_is_linked_by_its_rank_word():
    sets = UnionFind(4, "cas-rank-splitting-packed")
    assert [sets.union(0, 1), sets.union(2, 3), sets.union(1, 3), sets.union(0, 2)] == [
        True,
        True,
        True,
        False,
    ]


def test_rem_keeps_its_second_operand_while_climbing():
    sets = UnionFind(5, "cas-rem-splitting-implicit")
    for u, v in [(4, 3), (3, 2), (2, 1)]:
        sets.union(u, v)
    assert not sets.same_set(4, 0)
    assert sets.union(4, 0) and sets.count() == 1


def test_roots_of_equal_rank_do_not_pass_the_parent_check():
    sets = UnionFind(2, "plain-rank-splitting-packed+ipc")
    assert not sets.same_set(0, 1)
    assert sets.union(0, 1)


def test_pseudorandom_priorities_never_collide():
    @numba.njit
    def priorities(build, forest, vertices):
        return np.array([priority_of(build, forest, u, u) for u in vertices])

    variant = parse_variant("seq-pseudorandom-splitting-implicit")
    vertices = np.r_[0:100_000, 100_000:MAX_VERTICES:30_011, MAX_VERTICES - 1]
    found = priorities(build_of(variant), Storage(variant, 1).forest, vertices)
    assert len(set(found)) == len(vertices)
    assert 0.3 < (np.diff(found[:100_000]) > 0).mean() < 0.7


@pytest.mark.parametrize(
    ("n", "edges"),
    [
        (3, [[0, 1], [1, 2], [2, 0]]),  # equal weights round a cycle
        (2, [[0, 1], [1, 0], [0, 1]]),  # both sets choose one edge
        (9000, [[0, 1], [5, 6], [7, 7]]),  # never reaches the threshold
        (4, []),
    ],
)
def test_boruvka_on_ties_repeats_and_disconnected_graphs(n, edges):
    work = prepare("boruvka", n, np.array(edges, int).reshape(-1, 2), np.ones(len(edges)), seed=0)
    with ThreadPool([None, None]) as pool:
        run = work.start(parse_variant("plain-rank-splitting-packed+ipc"), pool)
        run.execute()
    assert run.outcome().forest.tolist() == reference.kruskal(n, work.edges, work.weights)


def test_shuffling_keeps_each_weight_with_its_edge():
    edges = np.column_stack((np.arange(5000), np.arange(5000) + 1))
    work = prepare("boruvka", 5001, edges, edges[:, 0] * 2.0, seed=7)
    assert not work.seeded_weights and (work.edges != edges).any()
    np.testing.assert_array_equal(work.weights, work.edges[:, 0] * 2.0)
    assert prepare("boruvka", 5001, edges, None, seed=7).seeded_weights
