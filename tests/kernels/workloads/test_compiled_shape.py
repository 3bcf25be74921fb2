"""The machine code must not give one variant a cost that its algorithm does not have."""

import numpy as np
import pytest

from dsukernels.model.instructions.counts import count_instructions, uncounted_reason
from dsukernels.native.compiling import uncached_kernel
from dsukernels.native.moved_code import MovedKernel
from dsukernels.variants import AUTO, parse_variant
from dsukernels.workloads import prepare

pytestmark = pytest.mark.skipif(bool(uncounted_reason("cc", AUTO)), reason="needs x86-64 and iced-x86")

N, M = 3000, 60_000
SYNCS = ("seq", "cas", "volatile", "plain", "lock")


def mispredictions(workload_name, names):
    workload = prepare(workload_name, N, np.random.default_rng(0).integers(0, N, (M, 2)), None, seed=0)
    return [count_instructions(workload, parse_variant(name))[-1]["branch_misses"] / M for name in names]


@pytest.mark.slow
@pytest.mark.parametrize(
    "rest",
    [
        "rank-splitting-packed",
        "rank-compression-wide+ipc",
        "pseudorandom-halving-implicit",
        "random-splitting-split+er",
        "rank-splitting-wide+er",
        "rem-splitting-implicit",
    ],
)
def test_siblings_that_differ_in_synchronisation_mispredict_alike(rest):
    # A branch on the query flag, which is a coin toss, would add half a misprediction.
    assert np.ptp(mispredictions("cc", [f"{sync}-{rest}" for sync in SYNCS])) < 0.06


def test_siblings_that_differ_in_layout_or_lock_mispredict_alike():
    names = [f"seq-random-splitting-{layout}" for layout in ("packed", "split", "wide")]
    names += ["seq-pseudorandom-splitting-implicit", "lock-random-splitting-packed"]
    assert np.ptp(mispredictions("cc", names)) < 0.06


def test_boruvkas_siblings_mispredict_alike():
    found = mispredictions("boruvka", [f"{sync}-rank-splitting-wide" for sync in SYNCS[:3]])
    assert max(found) < 1.2 * min(found)


def test_a_moved_kernel_takes_every_place_in_a_cache_line_that_its_alignment_allows():
    def add(pair, more):
        return pair[0] + pair[1] + more

    kernel = uncached_kernel(add)
    kernel((0, 0), 0)
    copies = [MovedKernel(kernel) for _ in range(100)]
    assert {copy((1, 2), 4) for copy in copies} == {7}
    assert {copy.address % 64 for copy in copies} == {0, 16, 32, 48}
