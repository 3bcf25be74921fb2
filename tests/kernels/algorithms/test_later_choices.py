"""The choices from the paper's related work, and a choice that no branch knows."""

import numpy as np
import pytest

from dsukernels.build import build_of
from dsukernels.forest.single import describe, single_kernels
from dsukernels.forest.storage import Storage
from dsukernels.native.pages import address
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import parse_variant
from dsukernels.workloads import prepare

# It makes the path 6, 5, ..., 0, and then asks about its far end.
PATH = np.array([*((u, u + 1) for u in reversed(range(6))), (6, 0)])


def counted(name):
    with ThreadPool([None]) as pool:
        work = prepare("cc", 7, PATH, None, seed=0, query_share=0, shuffled=False)
        run = work.start(parse_variant(name), pool, counted=True)
        run.execute()
    return run.forest_arrays()[0].tolist(), run.counts()


def test_index_puts_the_higher_root_under_the_lower():
    assert counted("cas-index-none-implicit")[0] == [0, 0, 1, 2, 3, 4, 5]


def test_twotry_splits_twice_at_each_vertex():
    once, twice = (counted(f"cas-index-{compaction}-implicit") for compaction in ("splitting", "twotry"))
    assert (once[0], once[1]["cas_attempts"]) == ([0, 0, 0, 1, 2, 3, 4], 6 + 5)
    assert (twice[0], twice[1]["cas_attempts"]) == ([0, 0, 0, 2, 1, 4, 3], 6 + 5)


def test_rootlock_takes_one_lock_for_each_link_and_none_to_compact():
    parents, counts = counted("rootlock-index-splitting-implicit")
    assert parents == [0, 0, 0, 1, 2, 3, 4]
    assert (counts["cas_attempts"], counts["cas_failures"]) == (6, 0)


@pytest.mark.parametrize("axis", ["sync", "link", "compaction", "layout"])
def test_a_choice_that_no_branch_knows_is_an_error(axis):
    variant = parse_variant("cas-pseudorandom-splitting-implicit")
    storage = Storage(variant, 4)
    storage.words[:3], descriptor = (0, 0, 1), describe(storage.forest)
    with pytest.raises(NotImplementedError, match="no case"):
        single_kernels(build_of(variant)._replace(**{axis: 9})).union(address(descriptor), 2, 3)
