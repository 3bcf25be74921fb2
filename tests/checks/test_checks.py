"""The checks of `doctor --verify`, on scripted hardware that is sound or has a fault."""

import contextlib
import ctypes
import json
import types

import pytest
from typer.testing import CliRunner

from dsukernels.instrumentation.calibration import Calibration
from dsukernels.instrumentation.probing import Probed
from dsukernels.native.intrinsics_x86 import LOCK_BUSY_CODE, STARTED
from dsukernels.native.thread_pool import ThreadPool
from dsuprof.checks import machine, perf, probe, transactions
from dsuprof.checks.check import FAILED, NOT_AVAILABLE, PASSED
from dsuprof.cli.main import app
from dsuprof.counters.counts import Counts
from dsuprof.errors import InputError, RunError
from tests.kernels.instrumentation import scripted_probe as scripts
from tests.kernels.instrumentation.scripted_probe import CALIBRATION, follow

NO_CLOCK = Calibration(obstacle="the counter is too coarse")
CAPACITY, ASKED = 8, LOCK_BUSY_CODE << 24 | 1


class FixedPerf:
    """Counts the same in every region, with a pass for each metric."""

    def __init__(self, **counts):
        self.events, self.regions = counts, []
        self.passes = [types.SimpleNamespace(names=[name]) for name in counts]
        metrics = ("page_faults", "instructions", "tx_commits", *perf.CHASE)
        self.missing = {name: "there is no PMU" for name in metrics if name not in counts}

    def count(self, index):
        (name,) = self.passes[index].names
        self.regions.append(name)
        return contextlib.nullcontext(Counts({name: self.events[name]}))


@pytest.fixture
def pool():
    with ThreadPool([None]) as pool:
        yield pool


def outcomes(checks):
    return [check.outcome for check in checks]


@pytest.mark.parametrize("script", [scripts.COLD, scripts.PREFETCHES_DROPPED])
def test_a_sound_probe_passes(monkeypatch, script):
    follow(monkeypatch, script)
    assert outcomes([*probe.quick_checks(CALIBRATION), *probe.further_checks(CALIBRATION)]) == [PASSED] * 5


@pytest.mark.parametrize(
    ("script", "expected"), [(scripts.ALL_HIT, [PASSED, FAILED]), (scripts.ALL_MISS, [FAILED, FAILED])]
)
def test_a_probe_that_sees_only_hits_or_only_misses_fails(monkeypatch, script, expected):
    follow(monkeypatch, script)
    assert outcomes(probe.quick_checks(CALIBRATION)) == expected
    (reason,) = machine.failing_metrics(FixedPerf(page_faults=perf.PAGES), CALIBRATION).values()
    assert "misses an operation (probed), expected" in reason


def test_priorities_are_checked_apart_from_parents(monkeypatch):
    follow(monkeypatch, scripts.PRIORITIES_MISS)
    assert outcomes(probe.further_checks(CALIBRATION)) == [PASSED, FAILED, FAILED]


@pytest.mark.parametrize(("parents", "lost", "outcome"), [(0, 0, PASSED), (0, 2, PASSED), (1.95, 0, FAILED)])
def test_a_dropped_prefetch_is_reported_and_a_line_counted_twice_fails(monkeypatch, parents, lost, outcome):
    def probed_run(workload, *arguments, **options):
        rows = len(workload.edges)
        return Probed(
            {"parents": parents * rows, "priorities": 0, "prefetched": 2 * rows}, lost * rows, 1, []
        )

    monkeypatch.setattr(probe, "probed_run", probed_run)
    *_, check = probe.further_checks(CALIBRATION)
    assert check.outcome == outcome
    assert f"to {lost / 2:.0%} of a run's prefetches did not arrive" in check.figure


def test_what_the_machine_lacks_is_not_available_and_costs_no_metric(pool):
    checks = [*probe.quick_checks(NO_CLOCK), *perf.cache_events(FixedPerf(), pool, NO_CLOCK, 1 << 20)]
    assert {(check.outcome, check.figure) for check in checks} == {
        (NOT_AVAILABLE, "the counter is too coarse"),
        (NOT_AVAILABLE, "there is no PMU"),
    }
    assert machine.failing_metrics(FixedPerf(), NO_CLOCK) == {}


@pytest.mark.parametrize(("times", "outcome"), [(0, FAILED), (1, PASSED), (2, FAILED)])
def test_page_faults_and_instructions_must_be_counted_once(monkeypatch, pool, times, outcome):
    monkeypatch.setattr(perf, "TURNS", 1000)
    profiler = FixedPerf(page_faults=times * perf.PAGES, instructions=times * 2000)
    assert outcomes([perf.page_faults(profiler), perf.instructions(profiler, pool)]) == [outcome] * 2
    assert profiler.regions == ["page_faults", "instructions"]


@pytest.mark.parametrize(
    ("llc_misses", "chase", "against_the_probe"),
    [(0, FAILED, FAILED), (1000, PASSED, FAILED), (2000, PASSED, PASSED), (4000, FAILED, PASSED)],
)
def test_cache_events_are_set_against_the_chase_and_the_probe(
    monkeypatch, pool, llc_misses, chase, against_the_probe
):
    for name, value in {"_LEAST_BYTES": 1 << 20, "STEPS": 1000, "ROWS": 1000}.items():
        monkeypatch.setattr(perf, name, value)
    follow(monkeypatch, scripts.ALL_MISS)  # a little over two reads a row
    checks = perf.cache_events(FixedPerf(llc_misses=llc_misses, l1d_misses=1000), pool, CALIBRATION, 1 << 10)
    assert outcomes(checks) == [chase, NOT_AVAILABLE, PASSED, against_the_probe]


def test_a_ring_that_would_not_fit_in_memory_is_not_made(pool):
    checks = perf.cache_events(FixedPerf(**dict.fromkeys(perf.CHASE, 1)), pool, CALIBRATION, 1 << 50)
    assert ["too little memory" in check.figure for check in checks] == [True] * 4


def sound(lines, aborts):
    """Gives the status, and whether the first write stays."""
    if lines > 512:
        return CAPACITY, False
    return (ASKED, False) if aborts else (STARTED, True)


@pytest.mark.parametrize(
    ("processor", "expected"),
    [
        (sound, [PASSED, PASSED, PASSED]),
        (lambda lines, aborts: (CAPACITY, False), [FAILED, FAILED, PASSED]),
        (lambda lines, aborts: (STARTED, True), [PASSED, FAILED, FAILED]),
        (lambda lines, aborts: (sound(lines, aborts)[0], True), [PASSED, FAILED, FAILED]),
    ],
    ids=["sound", "always aborts", "never aborts", "undoes nothing"],
)
def test_transactions_must_commit_and_abort(monkeypatch, processor, expected):
    def write_in_transaction(base, lines, aborts):
        status, stays = processor(lines, aborts)
        ctypes.c_int64.from_address(base).value = stays
        return status

    monkeypatch.setattr(transactions, "write_in_transaction", write_in_transaction)
    assert outcomes(transactions.bare_transactions()) == expected


@pytest.mark.parametrize(("share", "outcome"), [(0.99, PASSED), (0.5, FAILED)])
def test_an_elided_lock_must_mostly_commit(monkeypatch, pool, share, outcome):
    commits = share * transactions.ROWS
    run = types.SimpleNamespace(execute=lambda: 0, counts=lambda: {"tx_commits": commits})
    monkeypatch.setattr("dsukernels.workloads.Workload.start", lambda *arguments, **options: run)
    assert outcomes(transactions.elided_lock(FixedPerf(tx_commits=commits), pool)) == [outcome] * 2


@pytest.fixture
def doctor(monkeypatch):
    def run(faults, *flags):
        monkeypatch.setattr(machine, "Profiler", lambda: FixedPerf(page_faults=faults))
        monkeypatch.setattr(machine, "calibrate", lambda l2_bytes: NO_CLOCK)
        monkeypatch.setattr(machine.replay, "read_ticks", lambda: 0)
        monkeypatch.setattr(machine, "rtm_unavailable_reason", lambda: "there is no TSX")
        return CliRunner().invoke(app, ["doctor", "--verify", *flags])

    return run


def test_the_command_gives_a_line_for_each_check(doctor):
    done = doctor(perf.PAGES)
    lines = [" ".join(line.split()) for line in done.stdout.strip().splitlines()[1:]]
    assert done.exit_code == 0 and len(lines) == 18
    assert [line for line in lines if not line.startswith(NOT_AVAILABLE)] == [
        "passed perf counts the page faults of a region: 1.000 faults a page (perf), expected 0.98 to 1.05"
    ]


def test_the_command_fails_and_names_the_check(doctor):
    done = doctor(0, "--json")
    assert isinstance(done.exception, RunError) and "page faults" in str(done.exception)
    failed = [check for check in json.loads(done.stdout)["checks"] if check["outcome"] == FAILED]
    assert [(check["value"], check["source"]) for check in failed] == [(0, "perf")]
    assert isinstance(doctor(0, "--afresh").exception, InputError)
