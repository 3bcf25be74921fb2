"""Processors and perf versions that only the scripted perf has."""

import pytest

import dsuprof
from dsuprof.counters.counts import Counts
from dsuprof.counters.profiler import Profiler
from dsuprof.counters.tables import (
    HARDWARE_METRICS,
    SOFTWARE,
    TRANSACTION_EVENTS,
    blind_to_prefetches,
    hardware_table,
)
from dsuprof.host.processor import Processor, read_processor
from tests.counters import perf_script
from tests.counters.scripted_perf import count_for
from tests.host.machines import FORCE_ABORT, HYBRID, make_root


def count_all(profiler):
    total = Counts()
    for index in range(len(profiler.passes)):
        with profiler.count(index) as counts:
            pass
        assert not total.values.keys() & counts.values.keys()
        total.values |= counts.values
        total.missing |= counts.missing
        total.running_share |= counts.running_share
    return total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cpu", "expected", "absent"),
    [
        (
            "intel",
            {
                "llc_misses": "cache-misses",
                "llc_load_misses": "LLC-load-misses",
                "llc_store_misses": "LLC-store-misses",
                "l1d_misses": "l1d.replacement",
                "dtlb_misses": "dTLB-load-misses + dTLB-store-misses",
                "tx_aborts_conflict": "tx-conflict",
            },
            [],
        ),
        ("zen4", {"l2_misses": "r0864", "llc_misses": "r5c44"}, ["l1d_load_misses", "tx_starts"]),
        ("zen5", {"l2_misses": "r10000de65", "llc_misses": "r10000dc65"}, ["l1d_load_misses"]),
        ("zen2", {"llc_misses": "r5843 + r5859", "l1d_store_misses": "r0241"}, ["llc_load_misses"]),
        ("zen1", {"l1d_load_misses": "r0141"}, ["llc_misses"]),
        ("opteron", {"l2_misses": "cache-misses"}, ["llc_misses"]),
        ("arm", {"llc_misses": "ll_cache_miss", "l1d_store_misses": "l1d_cache_refill_wr"}, ["tx_starts"]),
        ("power", {"l1d_load_misses": "L1-dcache-load-misses"}, ["l1d_misses", "l2_misses"]),
    ],
)
def test_vendor_tables(scripted, tmp_path, cpu, expected, absent):
    scripted()
    profiler = Profiler(root=make_root(tmp_path, cpu))
    counts = count_all(profiler)
    for metric, events in expected.items():
        assert profiler.events[metric] == events
        assert counts[metric] == sum(map(count_for, events.split(" + ")))
    assert set(absent) <= profiler.missing.keys()
    assert sorted([*counts.values, *profiler.missing]) == sorted([*SOFTWARE, *HARDWARE_METRICS])
    assert counts["cpu_seconds"] == 0.0015
    assert profiler.notice is None


def test_fallbacks_say_what_they_count(scripted, tmp_path):
    scripted(
        unknown=["tx-capacity", "l1d.replacement"], unsupported=["dTLB-store-misses", "LLC-store-misses"]
    )
    profiler = Profiler(root=make_root(tmp_path))
    assert profiler.events["dtlb_misses"] == "dTLB-load-misses"
    assert "loads only" in profiler.meanings["dtlb_misses"]
    assert profiler.events["l1d_misses"] == "L1-dcache-load-misses"
    assert profiler.events["tx_aborts_capacity"] == "tx-capacity-read + tx-capacity-write"
    assert "LLC-store-misses as not supported" in profiler.missing["llc_store_misses"]


def test_unknown_tsx_names_cost_only_their_own_metrics(scripted, tmp_path):
    scripted(unknown=sorted(TRANSACTION_EVENTS))
    profiler = Profiler(["tx-abort"], root=make_root(tmp_path))
    assert "'tx-start'" in profiler.missing["tx_starts"]
    assert "tx-abort" in profiler.missing
    assert count_all(profiler)["cycles"] == count_for("cycles")


def test_events_that_do_not_fit_get_extra_passes(scripted, tmp_path):
    scripted(counters=4)
    profiler = Profiler(root=make_root(tmp_path))
    # Thirteen events for the cache and the core, and six for transactions.
    assert profiler.pass_indices(transactional=False) == [0, 1, 2, 3]
    assert profiler.pass_indices(transactional=True) == [0, 1, 2, 3, 4, 5]
    assert "{cycles,instructions}" in profiler.passes[0].arguments
    assert "{tx-start,tx-commit,tx-abort}" in profiler.passes[4].arguments
    counts = count_all(profiler)
    assert set(counts.running_share.values()) == {1}
    assert counts["l1d_store_misses"] == count_for("l2_rqsts.all_rfo")


def test_no_pass_reaches_the_counter_that_aborts_transactions(scripted, tmp_path):
    scripted(counters=8)
    group = "{branches,bus-cycles,ref-cycles,cache-references}"
    profiler = Profiler([group, "minor-faults"], root=make_root(tmp_path, files=FORCE_ABORT))
    for counted in profiler.passes:
        events = ",".join(counted.arguments).replace("{", "").replace("}", "").split(",")
        assert len(set(events) - {*perf_script.SOFTWARE, "minor-faults"}) <= 3
    assert {*HARDWARE_METRICS, "minor-faults"} <= profiler.events.keys()
    assert "allow_tsx_force_abort" in profiler.missing["branches"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cpu", "hidden"), [("zen3", []), ("zen4", ["l2_misses", "llc_misses"]), ("zen5", []), ("intel", [])]
)
def test_misses_that_a_prefetch_would_hide_are_withheld(scripted, tmp_path, cpu, hidden):
    scripted()
    profiler = Profiler(root=make_root(tmp_path, cpu))
    assert sorted(profiler.withheld(prefetches=True)) == hidden
    assert profiler.withheld(prefetches=False) == {}


def test_an_arm_event_that_perf_accepts_and_the_kernel_does_not_list_is_missing(scripted, tmp_path):
    scripted()
    pmu = "sys/bus/event_source/devices/armv8_pmuv3"
    files = {f"{pmu}/cpus": "0-1", f"{pmu}/events/l1d_cache_refill": "", f"{pmu}/events/l3d_cache_refill": ""}
    profiler = Profiler(root=make_root(tmp_path, "arm", files))
    assert {"cycles", "page_faults", "l1d_misses", "l1d_store_misses"} <= profiler.events.keys()
    assert profiler.events["llc_misses"] == "l3d_cache_refill"
    assert "does not list l2d_cache_refill" in profiler.missing["l2_misses"]


def test_ratio_stays_in_one_pass_where_groups_are_refused(scripted):
    scripted(counters=2, groups=False)
    profiler = Profiler(["cycles", "branches", "instructions"], standard=False)
    assert [counted.arguments for counted in profiler.passes] == [["cycles", "instructions"], ["branches"]]


def test_multiplexed_count_is_scaled_and_has_its_share(scripted):
    scripted(counters=1)
    events = ["branches", "cache-misses", "bus-cycles", "ref-cycles"]
    with dsuprof.counters([*events, "page-faults"]) as counts:
        pass
    assert counts.running_share == dict.fromkeys(events, 0.25) | {"page-faults": 1}
    assert counts.values == {event: count_for(event) for event in [*events, "page-faults"]}


def test_not_counted_is_not_zero(scripted):
    perf = scripted()
    profiler = Profiler(["cycles", "branches"], standard=False)
    perf.change(never_counted=["branches"])
    counts = count_all(profiler)
    assert counts.values == {"cycles": count_for("cycles")}
    assert "not counted" in counts.missing["branches"]


@pytest.mark.parametrize("on_core", [0.75, 1, 0])
@pytest.mark.parametrize("suffix", [None, "inside", "outside"])
def test_hybrid_cores_add_up_once(scripted, tmp_path, on_core, suffix):
    perf = scripted(kinds={"cpu_core": 1, "cpu_atom": 0}, suffix=suffix)
    profiler = Profiler(["cache-misses"], standard=False, root=make_root(tmp_path, files=HYBRID))
    perf.change(kinds={"cpu_core": on_core, "cpu_atom": 1 - on_core})
    counts = count_all(profiler)
    assert counts.values == {"cache-misses": count_for("cache-misses")}
    assert counts.running_share == {"cache-misses": 1}
    assert profiler.user_only == bool(suffix)


def test_event_of_one_kind_of_core_is_not_stretched_over_the_other(scripted, tmp_path):
    perf = scripted(kinds={"cpu_core": 1, "cpu_atom": 0}, unsupported=["cpu_atom/l1d.replacement/"])
    profiler = Profiler(["cpu_core/branches/"], root=make_root(tmp_path, files=HYBRID))
    assert count_all(profiler)["l1d_misses"] == count_for("l1d.replacement")
    perf.change(kinds={"cpu_core": 0.25, "cpu_atom": 0.75})
    counts = count_all(profiler)
    assert "only some kinds of core" in counts.missing["l1d_misses"]
    assert counts["cpu_core/branches/"] == count_for("cpu_core/branches/") / 4
    assert counts["llc_misses"] == count_for("cache-misses")


def test_user_only_suffix_is_recorded_and_kernel_events_are_not_zero(scripted, tmp_path):
    scripted(suffix="outside")
    profiler = Profiler(root=make_root(tmp_path, "zen4"))
    assert profiler.events["cycles"] == "cycles:u"
    assert count_all(profiler)["cycles"] == count_for("cycles")
    assert {"context_switches", "cpu_migrations"} <= profiler.missing.keys()


@pytest.mark.parametrize(
    "settings",
    [
        {"version": "5.9.0", "nul_after_ack": False},
        {"version": "4.18.0-553.el8.x86_64"},
        {"version": "6.17.g1a2b3c", "newer": True},
        {"decimal_comma": True},
    ],
    ids=["oldest", "backported", "newer", "decimal comma"],
)
def test_versions_and_locales(scripted, monkeypatch, settings):
    monkeypatch.setenv("LC_ALL", "de_DE.UTF-8")
    perf = scripted(counters=1, **settings)
    raw = "cpu/event=0xd1,umask=0x20/"
    profiler = Profiler([raw, "task-clock", "branches"], standard=False, split=False)
    counts = count_all(profiler)
    assert counts.values == {raw: count_for(raw), "task-clock": 1.5, "branches": count_for("branches")}
    assert counts.running_share[raw] == 0.5
    assert profiler.version == settings.get("version", "6.1.0")
    assert {call["locale"] for call in perf.calls} == {"C"}


@pytest.mark.parametrize(("model", "event"), [(0xBD, "l1d.l1_replacement"), (0x8F, "l1d.replacement")])
def test_l1_is_not_counted_together_with_l0(model, event):
    choices = hardware_table(Processor("intel", 6, model))["l1d_misses"]
    assert [choice.events for choice in choices if "replacement" in choice.events[0]] == [(event,)]


@pytest.mark.parametrize(("part", "blind"), [("0xd84", ("llc_misses",)), ("0xd4f", ())])
def test_an_arm_core_that_counts_only_demand_reads(tmp_path, part, blind):
    (tmp_path / "proc").mkdir()
    (tmp_path / "proc/cpuinfo").write_text(f"CPU implementer\t: 0x41\nCPU part\t: {part}\n")
    assert blind_to_prefetches(read_processor(tmp_path)) == blind
