import numpy as np
import pytest
from scipy import signal

from dsuprof.recording.sampling.rounds import FEWEST_ROUNDS, Rounds
from dsuprof.recording.sampling.slices import Footprint, slice_footprints, slicing_for
from dsuprof.recording.sampling.spending import Spending
from dsuprof.recording.store.format import TIMED
from dsuprof.statistics.intervals import paired_ratio
from tests.analysis.synthetic import NOISES


def until_enough(times, noise, random, precision=0.03, too_short=False):
    rounds = Rounds()
    while not rounds.count or not rounds.enough(list(times), precision, too_short):
        for _ in range(1 + rounds.count // 10):
            number = rounds.count
            for name, seconds in times.items():
                rounds.add(name, number, seconds * NOISES[noise](random, 1)[0])
    return rounds


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["even", "interrupted"])
def test_stopping_at_a_precision_keeps_the_coverage(noise):
    random, covered = np.random.default_rng(0), 0
    for _ in range(200):
        rounds = until_enough({"a": 0.11, "b": 0.1}, noise, random)
        ratio = paired_ratio(*(list(rounds.seconds[name].values()) for name in "ab"))
        assert rounds.count >= FEWEST_ROUNDS and (ratio.high / ratio.low) ** 0.5 <= 1.03
        covered += ratio.low <= 1.1 <= ratio.high
    assert covered >= 0.92 * 200


def test_runs_too_short_to_time_do_not_use_up_the_budget():
    assert (
        until_enough({"a": 1e-5, "b": 1e-5}, "interrupted", np.random.default_rng(0), 1e-4, True).count < 50
    )


def test_a_sample_of_many_runs_is_not_too_short():
    spending = Spending()
    spending.add("once", TIMED, {"clock": {"seconds": 1e-3}}, 0)
    spending.add("often", TIMED, {"clock": {"seconds": 1e-3}, "counted": {"runs": 6}}, 0)
    assert spending.too_short(["once"]) and not spending.too_short(["often"])


def test_stopping_keeps_the_coverage_when_neighbouring_rounds_are_alike():
    random, covered = np.random.default_rng(0), 0
    for _ in range(200):
        times = np.exp(signal.lfilter([1], [1, -0.4], random.normal(0, 0.02, (2, 500))))[:, 20:]
        rounds = Rounds()
        while not rounds.count or not rounds.enough("ab", 0.03):
            for number in range(rounds.count, rounds.count + 1 + rounds.count // 10):
                for name, own in zip("ab", times, strict=True):
                    rounds.add(name, number, own[number])
        ratio = paired_ratio(*times[:, : rounds.count])
        covered += ratio.low <= 1 <= ratio.high
    assert covered >= 0.93 * 200


HOST = {
    "memory": {"knee": [1 << 15, 1 << 16], "cache_bytes": 50_000},
    "model": None,
    "caches": {},
    "usable_cpus": 2,
}


def slices(n, edges, variants=4, threads=1):
    footprint = Footprint(n, len(edges), slice_footprints(n, edges), 100)
    return slicing_for(footprint, HOST, variants, threads).slices


def test_slices_are_used_only_where_each_overflows_the_cache():
    random, n = np.random.default_rng(0), 1 << 17
    scattered = random.integers(0, n, (n, 2))
    assert slices(n, scattered) == 32
    assert slices(n, scattered[: n // 16]) == 8
    assert slices(n // 5, scattered // 5) == 1, "a forest on the knee"
    assert slices(n // 3, scattered // 3) == 8, "over twice the knee, only the longest slices"
    assert slices(n // 3, scattered[: n // 4] // 3) == 1, "and only if they are long"
    assert slices(n, scattered // 8) == 1, "a large forest of which only a part is used"
    assert slices(n, np.sort(scattered, axis=0)) == 1, "edges in memory order"
    assert slices(n, scattered, variants=1) == slices(n, scattered, threads=3) == 1


def test_a_forest_that_fits_is_sliced_with_warming_if_its_slices_are_long_enough():
    def slicing(m, **options):
        footprint = Footprint(1000, m, [(32, 4000), (16, 4000), (8, 4000)], 9)
        return slicing_for(footprint, HOST, 4, options.pop("threads", 1), **options)

    assert slicing(1 << 22) == (32, True) and slicing(1 << 22, threads=2) == (16, True)
    assert slicing(1 << 18) == slicing(1 << 21, can_warm=False) == (1, False)


def test_many_threads_get_fewer_slices_or_none():
    def slices_at(threads):
        footprint = Footprint(10**9, 20_000_000, [(32, 10**9), (16, 10**9), (8, 10**9)], 9)
        return slicing_for(footprint, HOST | {"usable_cpus": 192}, 4, threads).slices

    assert [slices_at(threads) for threads in (2, 96, 192)] == [32, 16, 1]
