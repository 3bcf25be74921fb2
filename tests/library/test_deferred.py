"""Long lists of unions, whose links to the giant component are deferred."""

import threading

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dsukernels.variants import AUTO
from dsuprof import UnionFind, VertexError, read_graph
from dsuprof.library import bulk, deferred
from dsuprof.library.threads import parallel_for
from tests.kernels import reference
from tests.recording.helpers import wait_until

N = 3000


@pytest.fixture(autouse=True)
def deferred_rows(monkeypatch):
    """Makes short lists count as long, and lists how many rows each chunk gave to a deferrer."""
    monkeypatch.setattr(bulk, "CHUNK_ROWS", 500)
    monkeypatch.setattr(deferred, "FEWEST_ROWS", 0)
    counts, take = [], deferred._Deferrer.take
    monkeypatch.setattr(
        deferred._Deferrer, "take", lambda own, rows: counts.append(len(rows)) or take(own, rows)
    )
    return counts


def rows_of(kind, n, density, seed=0):
    random = np.random.default_rng(seed)
    if kind == "clusters":
        return random.integers(n // 3, size=(density * n, 2)) * 3 + random.integers(3, size=(density * n, 1))
    if kind == "high ids first":
        return np.concatenate([random.integers(low, n, (density * n // 2, 2)) for low in (n // 2, 0)])
    return np.array(read_graph(f"{kind}:n={n},m={density * n},seed={seed}", cache=False).edges)


@settings(
    derandomize=True,
    deadline=None,
    max_examples=120,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    kind=st.sampled_from(["random", "powerlaw", "contention", "clusters", "high ids first"]),
    n=st.integers(300, N),
    density=st.integers(1, 12),
    is_sorted=st.booleans(),
    dtype=st.sampled_from(["int32", "int64", "uint16"]),
    threads=st.integers(1, 3),
    seed=st.integers(0, 99),
)
def test_the_sets_are_scipys(kind, n, density, is_sorted, dtype, threads, seed):
    edges, sets = rows_of(kind, n, density, seed).astype(dtype), UnionFind(n, AUTO.name)
    edges = np.unique(edges, axis=0) if is_sorted else edges
    for part in np.array_split(edges, 1 + seed % 2):
        sets.union_many(part, threads)
    expected = reference.dense_labels(n, edges)
    np.testing.assert_array_equal(sets.labels(), expected)
    pairs = np.random.default_rng(seed).integers(n, size=(2 * n, 2))
    np.testing.assert_array_equal(sets.same_set_many(pairs), expected[pairs[:, 0]] == expected[pairs[:, 1]])


@pytest.mark.parametrize("kind", ["random", "powerlaw", "contention", "high ids first"])
def test_most_rows_are_deferred(kind, deferred_rows):
    UnionFind(N, AUTO.name).union_many(edges := rows_of(kind, N, 8), 1)
    assert sum(deferred_rows) > 0.7 * len(edges)


def test_deferring_is_given_up_where_most_rows_lie_outside_the_giant(deferred_rows):
    UnionFind(N, AUTO.name).union_many(edges := rows_of("clusters", N, 40), 1)
    assert 0 < sum(deferred_rows) < 0.3 * len(edges)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("row", [2999, 4001, 6271, 16 * N - 1])
def test_every_row_before_a_bad_one_has_taken_effect(row, threads):
    edges, sets = rows_of("random", N, 16), UnionFind(N, AUTO.name)
    edges[row, 1] = N
    with pytest.raises(VertexError) as caught:
        sets.union_many(edges, threads)
    assert caught.value.row == row and sets.same_set_many(edges[:row]).all()
    assert threads > 1 or (sets.labels() == reference.dense_labels(N, edges[:row])).all()


def test_ctrl_c_leaves_no_link_pending(monkeypatch):
    edges, sets, convert, seen = (
        rows_of("contention", N, 2),
        UnionFind(N, AUTO.name),
        bulk.as_kernel_pairs,
        [],
    )

    def interrupted(rows):
        seen.append(rows)
        if len(seen) == 6:
            raise KeyboardInterrupt
        return convert(rows)

    monkeypatch.setattr(bulk, "as_kernel_pairs", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sets.union_many(edges, 1)
    np.testing.assert_array_equal(sets.labels(), reference.dense_labels(N, edges[:2500]))


def test_the_memory_of_a_call_does_not_grow_with_its_rows(monkeypatch):
    lengths, allocate = [], deferred.allocate
    monkeypatch.setattr(
        deferred, "allocate", lambda length, kind: lengths.append(length) or allocate(length, kind)
    )
    for density in (2, 50):
        UnionFind(N, AUTO.name).union_many(rows_of("powerlaw", N, density), 1)
    assert lengths == [2 * (N // 4 + 500), -(-N // 64)] * 2


def test_ctrl_c_while_another_thread_settles_waits_for_it(monkeypatch):
    finished, interruptions, wait = [], [], threading.Event.wait

    def interrupted_once(event, *timeout):
        if finished and not interruptions:
            interruptions.append(KeyboardInterrupt())
            raise interruptions[0]
        return wait(event, *timeout)

    def finish():
        if threading.current_thread().name == "union-find":
            wait_until(lambda: interruptions)
        finished.append(True)

    monkeypatch.setattr(threading.Event, "wait", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        parallel_for(lambda start, stop: None, 2, 1, 2, finish)
    assert len(finished) == 2
