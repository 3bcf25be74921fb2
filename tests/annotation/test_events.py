"""Choosing an event and sampling it, on a scripted PMU."""

import time

import pytest

from dsuprof.counters import sampling
from dsuprof.counters.process import PerfFailed
from dsuprof.counters.sampling import Event, choose_event, parse_samples, start_sampling
from dsuprof.errors import InputError
from dsuprof.host.processor import read_processor
from tests.annotation.sampling_perf import sampling_perf

BROADWELL, SKYLAKE, ICE_LAKE = 0x4F, 0x55, 0x6A


@pytest.fixture
def install(tmp_path, monkeypatch):
    return lambda **settings: monkeypatch.setenv("DSUPROF_PERF", sampling_perf(tmp_path, **settings))


@pytest.fixture
def on_processor(monkeypatch):
    def pretend(vendor, family=6, model=0):
        processor = read_processor()._replace(vendor=vendor, family=family, model=model)
        for module in ("sampling", "profiler"):
            monkeypatch.setattr(f"dsuprof.counters.{module}.read_processor", lambda *root: processor)

    return pretend


def spin(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


def sample(event, folder):
    with start_sampling(event, folder / "data") as perf:
        spin(0.1)
        with perf.sampling():
            spin(0.03)
        spin(0.1)
        return perf.event, perf.samples()


@pytest.mark.slow
@pytest.mark.parametrize(("precise", "name"), [(True, "cycles:pp"), (False, "cycles")])
def test_a_pmu_gives_cycles_and_only_while_switched_on(
    real_perf, install, on_processor, tmp_path, precise, name
):
    install(precise=precise)
    on_processor("intel", model=SKYLAKE)
    event, samples = sample(choose_event(None), tmp_path)
    assert (event.name, event.precise, event.notice) == (name, precise, None)
    assert 0 < samples.counts.total() < 0.1 * sampling.FREQUENCY


def test_a_clock_is_never_passed_off_as_cycles(real_perf, install, tmp_path):
    install(falls_back=True)
    with pytest.raises(PerfFailed, match="sampled cpu-clock"):
        sample(choose_event("cycles"), tmp_path)


def test_without_a_pmu_the_clock_stands_in_but_not_for_a_named_event(install):
    install(unsupported=["*"], unknown=["cycels"])
    event = choose_event(None)
    assert event.name == "cpu-clock" and "PMU" in event.notice
    for name, cause in {"llc_misses": "PMU", "cache-misses": "PMU", "cycels": "does not know"}.items():
        with pytest.raises(InputError, match=cause):
            choose_event(name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("processor", "wanted", "name", "precise"),
    [
        (("arm",), "cycles", "cycles", False),
        (("amd", 0x19), "cycles", "cycles", False),
        (("amd", 0x19), "cycles:pp", "cycles:pp", False),
        (("intel", 6, ICE_LAKE), "cycles", "cycles", False),
        (("intel", 6, ICE_LAKE), "llc_misses", "cache-misses", False),
        (("intel", 6, ICE_LAKE), "l1d_load_misses", "mem_load_retired.l1_miss:pp", True),
    ],
)
def test_that_perf_accepts_pp_is_not_taken_for_no_skid(
    real_perf, install, on_processor, tmp_path, processor, wanted, name, precise
):
    install(precise=True)
    on_processor(*processor)
    with start_sampling(choose_event(wanted), tmp_path / "data") as perf:
        assert (perf.event.name, perf.event.precise) == (name, precise)


@pytest.mark.slow
def test_a_metric_is_the_event_that_this_processor_accepted(install, on_processor):
    install(unknown=["mem_load_retired.l1_miss"])
    on_processor("amd", 0x19)
    assert choose_event("llc_misses").name == "r5c44"
    on_processor("intel", model=BROADWELL)
    assert choose_event("l1d_load_misses").name == "mem_load_uops_retired.l1_miss"


def test_periods_of_both_kinds_of_core_add_up_and_losses_are_counted():
    script = (
        "        10 cpu_core/cycles/pp:      7f00\n"
        "PERF_RECORD_LOST lost 7\n"
        "       300 cpu_atom/cycles/pp:      7f00\n"
        "         5 cpu_core/cycles/pp:  ffffffff81000000\n"
    )
    samples = parse_samples(script, Event("perf", "cycles:pp", None))
    assert (samples.counts[0x7F00], samples.weights[0x7F00], samples.lost) == (2, 310, 7)
