import json

import pytest

from dsuprof.graphs.generated.specs import estimate_size
from dsuprof.host import memory
from dsuprof.host.description import describe_host
from dsuprof.host.knee import BEYOND, INSIDE, ON_THE_KNEE, memory_text, nominal_knee, place_of
from dsuprof.recording.plan.options import make_options
from dsuprof.recording.plan.planning import make_plan
from dsuprof.recording.plan.sizing import room_of
from dsuprof.recording.sampling.slices import Footprint, slicing_for

MIB = 1 << 20
ROOM = room_of(2, 1 << 34, None)
SIZES = [MIB // 4, 2 * MIB, 4 * MIB, 8 * MIB, 16 * MIB, 256 * MIB]


def test_the_cache_ends_where_loads_slow_down_and_the_knee_spans_the_passes():
    usual, quick, stalled = [5, 17, 19, 124, 151, 174], [5, 17, 19, 30, 140, 170], [5, 900, 19, 124, 151, 174]
    read = memory.read_curve(SIZES, [usual, usual, stalled, quick, quick])
    assert 4 * MIB < read["cache_bytes"] < 8 * MIB
    assert (read["knee"], read["memory_ns"]) == ([4 * MIB, 16 * MIB], 174)
    assert [place_of(n, read["knee"]) for n in (500_000, 9_000_000, 17_000_000)] == [
        INSIDE,
        ON_THE_KNEE,
        BEYOND,
    ]


def synthetic_curve(sizes, cache, hit_ns, memory_ns, policy):
    """Past its size, an LRU cache misses a ring wholly, and an adaptive one keeps a part of it."""

    def hit_share(size, capacity):
        return 1 if size <= capacity else 0 if policy == "lru" else capacity / size

    levels = ((48 << 10, 1.5), (2 * MIB, 6), (cache, hit_ns))
    curve = []
    for size in sizes:
        ns = memory_ns
        for capacity, own_ns in reversed(levels):
            ns += hit_share(size, capacity) * (own_ns - ns)
        curve.append(ns)
    return [[noise * ns for ns in curve] for noise in (0.97, 1, 1, 1.04, 1.1)]


@pytest.mark.parametrize("policy", ["lru", "adaptive"])
@pytest.mark.parametrize("memory_ns", [85, 110, 160])
@pytest.mark.parametrize(("mib", "hit_ns"), [(32, 12), (54, 28), (105, 33), (480, 33)])
def test_a_large_slow_cache_is_found_within_a_factor_of_two(mib, hit_ns, memory_ns, policy):
    sizes = memory.ring_sizes(mib * MIB, free_bytes=256 << 30)
    read = memory.read_curve(sizes, synthetic_curve(sizes, mib * MIB, hit_ns, memory_ns, policy))
    assert mib / 2 < read["cache_bytes"] / MIB < 2 * mib
    assert mib / 2 <= read["knee"][0] / MIB < read["knee"][1] / MIB < 3 * mib


def test_a_cache_whose_end_was_not_reached_has_no_latency_of_memory():
    sizes = memory.ring_sizes(480 * MIB, free_bytes=2 << 30)
    read = memory.read_curve(sizes, synthetic_curve(sizes, 480 * MIB, 33, 110, "lru"))
    assert "memory_ns" not in read and "at least 256.0 MiB" in memory_text(read)
    assert place_of(100_000_000, read["knee"]) != BEYOND


def test_a_measurement_is_kept_for_a_while_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("DSUPROF_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(memory, "_MOST_LARGEST", 2 * MIB)
    host = describe_host()
    first = memory.memory_profile(host)
    assert min(first["latency_ns"]) > 0 and first["bytes_per_second"] > 0
    assert memory.memory_profile(host) == first != memory.memory_profile(host, afresh=True)
    (path,) = tmp_path.iterdir()
    for text in ("{", "[]", json.dumps(first | {"measured_at": 0})):
        path.write_text(text)
        assert memory.memory_profile(host)["measured_at"] >= first["measured_at"]


@pytest.mark.parametrize(
    ("llc", "vertices"), [(2 * MIB, 4_200_000), (8 * MIB, 6_300_000), (32 * MIB, 12_600_000)]
)
def test_the_default_graphs_follow_the_nominal_cache_and_are_real_work(llc, vertices):
    plan, sources = make_plan(make_options(), nominal_knee({"llc": llc}), room=ROOM)
    sizes = {label: estimate_size(source.spec) for label, source in sources.items()}
    assert all(m >= 1.5 * n for n, m in sizes.values())
    inside, beyond = (n for label, (n, _) in sizes.items() if label not in plan.unranked)
    assert 8 * inside < llc / 4 and beyond == vertices
    assert len(plan.unranked) >= 5 and 8 * min(sizes.values())[0] <= MIB / 4


@pytest.mark.parametrize("measured", [8, 12, 16, 24])
def test_the_large_default_graph_is_sliced_wherever_the_knee_is_measured(measured):
    caches = {"l2": MIB // 2, "llc": 32 * MIB}
    _, sources = make_plan(make_options(), nominal_knee(caches), room=ROOM)
    n, m = max(estimate_size(source.spec) for source in sources.values())
    host = {"memory": {"knee": [4 * MIB, measured * MIB]}, "model": None, "caches": caches, "usable_cpus": 2}
    assert slicing_for(Footprint(n, m, [(8, 4 * n)], 9), host, variants=3, threads=2).slices == 8


@pytest.mark.parametrize(("age", "factor", "is_kept"), [(10, 8, True), (1000, 1, True), (1000, 8, False)])
def test_an_older_profile_is_kept_only_if_a_check_agrees(monkeypatch, age, factor, is_kept):
    knee = [4 * MIB, 8 * MIB]
    monkeypatch.setattr(memory.time, "time", lambda: 5000)
    monkeypatch.setattr(memory, "check_cache", lambda kept: {"knee": [factor * size for size in knee]})
    assert memory._still_holds({"measured_at": 5000 - age, "knee": knee}) == is_kept


def test_a_check_finds_the_knee_where_it_lies_now(monkeypatch):
    sizes = [MIB << step for step in range(8)]
    monkeypatch.setattr("dsukernels.native.chase.Ring", lambda size: size)
    monkeypatch.setattr(memory, "_ns_per_load", lambda size: 10 if size <= 16 * MIB else 100)
    profile = {"sizes": sizes, "latency_ns": [10, 10, *[100] * 6]}
    assert memory.check_cache(profile)["knee"] == [16 * MIB, 32 * MIB]
