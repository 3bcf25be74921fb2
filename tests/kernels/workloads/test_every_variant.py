"""The paper's variants and every pair of axis values; with DSUPROF_ALL_VARIANTS=1, the whole space."""

import functools
import os

import numpy as np
import pytest

from dsukernels.availability import unavailable_reason
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import all_variants, select_variants
from dsukernels.workloads import prepare
from dsuprof import UnionFind
from tests.kernels import reference
from tests.kernels.marks import mostly_slow

N = 10_000
PAPER = select_variants(
    [
        *(
            f"seq-{link}-{compaction}-{layout}"
            for link, layout in [
                ("size", "packed"),
                ("rank", "packed"),
                ("random", "packed"),
                ("pseudorandom", "implicit"),
            ]
            for compaction in ("compression", "splitting", "halving")
        ),
        "seq-random-splitting-split",
        "seq-rem-spli*-implicit",
        "cas-rank-[csh]*-packed",
        "cas-pseudorandom-[csh]*-implicit",
        *(f"{sync}-rank-splitting-packed" for sync in ("volatile", "plain")),
        *(f"{sync}-pseudorandom-splitting-implicit" for sync in ("volatile", "plain")),
        *(f"plain-pseudorandom-splitting-implicit{options}" for options in ("+ipc", "+er", "+ipc+er")),
        "plain-rank-splitting-packed+ipc",
        "plain-rank-splitting-wide+er",
        *(f"{sync}-rem-splitting-implicit" for sync in ("cas", "volatile", "plain", "lock", "htm")),
        *(f"{sync}-rank-splitting-packed+ipc" for sync in ("lock", "htm")),
        *(f"{sync}-pseudorandom-splitting-implicit+ipc" for sync in ("lock", "htm")),
        "auto",
        "cas-index-twotry-implicit",
        "rootlock-rank-halving-packed",
    ]
)


def variants_under_test():
    available = [variant for variant in all_variants() if not unavailable_reason(variant)]
    if os.environ.get("DSUPROF_ALL_VARIANTS"):
        return available
    paper = [variant for variant in PAPER if variant in available]
    return paper + reference.pairwise_cover(available, already=paper)


@functools.cache
def components():
    work = prepare("cc", N, reference.awkward_graph(N, 1)[0], None, seed=2)
    labels = reference.smallest_vertices(N, work.edges[~work.is_query])
    return work, labels, reference.sequential_answers(N, work.edges, work.is_query)


@functools.cache
def spanning():
    work = prepare("boruvka", N, *reference.awkward_graph(N, 3), seed=4)
    return work, reference.kruskal(N, work.edges, work.weights)


def outcomes(work, variant):
    for threads in (1, 2, 8) if variant.concurrent else (1,):
        with ThreadPool([None] * threads) as pool:
            run = work.start(variant, pool)
            run.execute()
            yield threads, run.outcome()


@pytest.mark.parametrize("variant", mostly_slow(variants_under_test()))
class TestVariant:
    def test_partition_and_answers_among_unions(self, variant):
        work, labels, in_order = components()
        connected_at_last = labels[work.edges[:, 0]] == labels[work.edges[:, 1]]
        for threads, outcome in outcomes(work, variant):
            np.testing.assert_array_equal(outcome.labels, labels)
            assert not (outcome.answers & ~connected_at_last).any()
            if threads == 1 and not variant.batch:
                np.testing.assert_array_equal(outcome.answers, in_order)
            # Exactly one union reports each merge.
            assert (~outcome.answers & ~work.is_query).sum() == N - len(set(labels))

    def test_answers_once_the_unions_are_done(self, variant, monkeypatch):
        monkeypatch.setattr("dsuprof.library.bulk.CHUNK_ROWS", 2048)
        work, labels, _ = components()
        pairs = np.concatenate([work.edges, np.random.default_rng(5).integers(0, N, (N, 2), np.int32)])
        for threads in (1, 2, 8) if variant.concurrent else (1,):
            sets = UnionFind(N, variant.name)
            sets.union_many(work.edges[~work.is_query], threads)
            answers = sets.same_set_many(pairs, threads)
            np.testing.assert_array_equal(answers, labels[pairs[:, 0]] == labels[pairs[:, 1]])

    def test_spanning_forest(self, variant):
        work, forest = spanning()
        for _, outcome in outcomes(work, variant):
            assert outcome.forest.tolist() == forest
