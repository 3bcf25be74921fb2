from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.cluster.hierarchy import DisjointSet

from dsukernels.forest.storage import Storage
from dsukernels.variants import AUTO
from dsuprof import UnionFind
from tests.kernels import reference

N = 4000
EDGES = np.random.default_rng(0).integers(0, N, (N, 2))


@pytest.fixture
def readings(monkeypatch):
    """The name of each call that reads a whole forest."""
    calls = []
    for name in ("count", "labels"):
        read = getattr(Storage, name)
        monkeypatch.setattr(
            Storage, name, lambda self, read=read, **how: calls.append(read.__name__) or read(self, **how)
        )
    return calls


@pytest.mark.parametrize("variant", ["auto", "seq-size-halving-split"])
@pytest.mark.parametrize("question", ["count", "size"])
@pytest.mark.parametrize("rows", [1, 5])
def test_asking_after_every_step_reads_the_forest_once(readings, variant, question, rows):
    sets, expected = UnionFind(N, variant), DisjointSet(range(N))
    for part in EDGES.reshape(-1, rows, 2).tolist():
        sets.union(*part[0]) if rows == 1 else sets.union_many(part)
        for u, v in part:
            expected.merge(u, v)
        if question == "count":
            assert sets.count() == expected.n_subsets
        else:
            assert sets.size(u) == expected.subset_size(u)
    assert readings.count("labels") == 1 and len(readings) <= 3


def test_a_count_after_a_large_batch_makes_no_labels(readings):
    sets = UnionFind(N)
    sets.union_many(EDGES)
    assert sets.count() == sets.count() == reference.dense_labels(N, EDGES).max() + 1
    assert readings == ["count"]


@pytest.mark.usefixtures("each_path")
def test_more_unions_than_the_queue_holds():
    sets = UnionFind(N)
    assert sets.size(0) == 1
    for u in range(200):
        sets.union(u, u + 1)
    assert (sets.size(0), sets.count()) == (201, N - 200)


@pytest.mark.usefixtures("each_path")
def test_a_refused_batch_is_counted_as_far_as_it_went():
    sets = UnionFind(N)
    assert sets.size(0) == 1
    with pytest.raises(IndexError):
        sets.union_many([[0, 1], [2, N]])
    assert (sets.size(0), sets.count()) == (2, N - 1)


def test_a_reading_torn_by_a_union_is_not_kept(monkeypatch):
    sets, labels = UnionFind(3, AUTO.name), Storage.labels
    sets.union(1, 2)

    def torn(storage, last_use):
        """1 was read as a root. Then it was linked under 0, and 2 was pointed at 0 before its turn."""
        monkeypatch.setattr(Storage, "labels", labels)
        sets._kernels.union(sets._descriptor_address, 0, 2)
        return 2, np.array([0, 1, 0], np.int32)

    monkeypatch.setattr(Storage, "labels", torn)
    sets.size(0)
    sets._sizes.note_pair(0, 2)
    assert (sets.size(1), sets.count()) == (3, 1)


@pytest.mark.usefixtures("each_path")
def test_threads_that_unite_and_ask_end_with_exact_answers():
    sets, labels = UnionFind(N), reference.dense_labels(N, EDGES)

    def work(part):
        for u, v in part.tolist():
            sets.union(u, v)
            assert sets.size(u) >= 1 and sets.count() > labels.max()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, np.array_split(EDGES, 4)))
    assert sets.count() == labels.max() + 1
    assert [sets.size(u) for u in range(N)] == np.bincount(labels)[labels].tolist()
