"""Which checks `doctor --verify` runs, and which of them are quick enough to open every recording."""

from collections.abc import Iterator

from dsukernels.availability import rtm_unavailable_reason
from dsukernels.instrumentation.calibration import Calibration, calibrate
from dsukernels.native.thread_pool import ThreadPool
from dsuprof.checks import perf, probe, replay, transactions
from dsuprof.checks.check import FAILED, Check
from dsuprof.counters.profiler import Profiler
from dsuprof.host.description import describe_host
from dsuprof.host.topology import place_threads


def check_machine() -> Iterator[Check]:
    profiler, caches = Profiler(), describe_host()["caches"]
    calibration = calibrate(caches.get("l2"))
    yield from probe.quick_checks(calibration)
    yield from probe.further_checks(calibration)
    yield perf.page_faults(profiler)
    with ThreadPool(place_threads(1)) as pool:
        yield from replay.checks(pool)
        yield perf.instructions(profiler, pool)
        yield from perf.cache_events(profiler, pool, calibration, caches.get("llc", 0))
        if reason := rtm_unavailable_reason():
            yield from (check.lacking(reason) for check in transactions.ALL)
        else:
            yield from transactions.bare_transactions()
            yield from transactions.elided_lock(profiler, pool)


def failing_metrics(profiler: Profiler, calibration: Calibration) -> dict[str, str]:
    """The metrics that fail a quick check, each with the reason."""
    checks = [("forest_misses", check) for check in probe.quick_checks(calibration)]
    checks.append(("page_faults", perf.page_faults(profiler)))
    return {metric: check.complaint for metric, check in checks if check.outcome == FAILED}
