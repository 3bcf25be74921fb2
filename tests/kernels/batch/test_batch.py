"""Each of the ways in which `+batch` takes rows in, at the real block sizes."""

import numpy as np
import pytest

from dsukernels.forest.storage import Storage
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import AUTO
from dsukernels.workloads.prepared import Components
from dsuprof import VertexError, read_graph
from dsuprof.library.bulk import run_pairs
from tests.kernels import reference

N = 100_000


def generated(spec):
    return np.array(read_graph(spec, cache=False).edges)


def sparse():
    return generated(f"random:n={N},m={N}")


def dense_beside_sparse():
    inside = generated(f"random:n={N // 2},m={8 * N}")
    outside = generated(f"random:n={N // 2},m={N // 4}") + N // 2
    return np.random.default_rng(0).permutation(np.concatenate([inside, outside]))


def local():
    return generated(f"road:n={N}")[np.random.default_rng(0).random(round(1.2 * N)) < 0.8]


def sorted_by_source():
    return np.unique(generated(f"powerlaw:n={N},m={6 * N}"), axis=0)


def changing():
    return np.concatenate([local()[: N // 4], dense_beside_sparse(), local()[-N // 4 :], sparse()[:9000]])


ORDERS = [sparse, dense_beside_sparse, local, sorted_by_source, changing]


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("make", ORDERS)
def test_unions_and_queries(make, threads):
    edges, storage = make(), Storage(AUTO, N)
    run_pairs(storage, edges, threads)
    expected = reference.dense_labels(N, edges)
    np.testing.assert_array_equal(storage.labels()[1], expected)
    pairs = np.concatenate([ask() for ask in ORDERS])
    answers = np.empty(len(pairs), np.bool_)
    run_pairs(storage, pairs, threads, answers)
    np.testing.assert_array_equal(answers, expected[pairs[:, 0]] == expected[pairs[:, 1]])
    np.testing.assert_array_equal(storage.labels()[1], expected)


def test_the_bitmap_holds_most_of_the_giant_component_and_nothing_else():
    storage = Storage(AUTO, N)
    run_pairs(storage, dense_beside_sparse(), 1)
    marks = np.unpackbits(storage.giant.view(np.uint8), bitorder="little")[:N].astype(bool)
    assert marks.sum() > 0.9 * N / 2
    assert len(set(storage.labels()[1][marks])) == 1


@pytest.mark.parametrize("lone", [0, 255, 256, 31_000, N - 1])
def test_the_summary_covers_a_dense_graph_but_not_its_lone_vertex(lone):
    edges, storage = generated(f"random:n={N},m={16 * N}"), Storage(AUTO, N)
    run_pairs(storage, edges[(edges != lone).all(axis=1)], 1)
    summary = storage.giant[-(-N // 64) :].view(np.uint8)
    assert summary.mean() > 0.9 and not summary[lone >> 8]
    answers = np.empty(len(edges), np.bool_)
    run_pairs(storage, edges, 1, answers)
    np.testing.assert_array_equal(answers, (edges != lone).all(axis=1))


@pytest.mark.parametrize("make", ORDERS)
def test_the_first_bad_row_is_named_and_all_before_it_are_done(make):
    edges = make()
    for row in [0, len(edges) - 1, *np.random.default_rng(1).integers(len(edges), size=12)]:
        spoiled, storage = edges.copy(), Storage(AUTO, N)
        spoiled[row, row % 2], spoiled[-1, 0] = N, -1
        with pytest.raises(VertexError) as caught:
            run_pairs(storage, spoiled, 1)
        assert caught.value.row == row
        np.testing.assert_array_equal(storage.labels()[1], reference.dense_labels(N, edges[:row]))


def steps_for(edges, is_query):
    workload = Components(int(edges.max()) + 1, edges, 0, query_share=0.5, shuffled=False)
    workload.is_query[:] = is_query
    with ThreadPool([None]) as pool:
        (run := workload.start(AUTO, pool, counted=True)).execute()
    return run.counts()["path_steps"] + run.counts()["cas_attempts"]


def test_lanes_do_not_all_climb_one_long_path():
    path = np.column_stack((np.arange(N - 1), np.arange(1, N)))[::-1]
    lone = np.column_stack((np.arange(256) * 7919 % N, np.full(256, N - 1)))
    assert steps_for(np.concatenate([path, lone]), np.arange(N + 255) >= N - 1) < 5 * N


def test_a_tree_whose_root_is_highest_takes_few_steps_for_each_row():
    children = np.arange(1, N)
    assert steps_for(N - 1 - np.column_stack(((children - 1) // 2, children)), False) < 10 * N
