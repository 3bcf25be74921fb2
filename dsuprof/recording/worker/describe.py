"""What a worker says about its host before anything runs."""

import dataclasses
import os
from typing import cast

from dsukernels.availability import rtm_unavailable_reason
from dsukernels.instrumentation.calibration import calibrate
from dsukernels.model.machines import Cache, Machine, machine_named
from dsukernels.native.thread_pool import ThreadPool, can_pin
from dsuprof.checks.machine import failing_metrics
from dsuprof.checks.replay import calibrate_replays
from dsuprof.counters.profiler import Profiler
from dsuprof.host.description import describe_host
from dsuprof.host.facts import HostFacts, ProbeFacts
from dsuprof.host.memory import memory_profile
from dsuprof.host.topology import place_threads
from dsuprof.recording.store.format import FOREST_MISSES, HOST_NAME_VARIABLE
from dsuprof.recording.store.versions import tool_versions
from dsuprof.recording.worker.placing import pages_obstacle

# A measurement this close to the nominal size confirms it.
_NOMINAL_FROM_SHARE = 0.75


def host_model(cache_bytes: int) -> Machine:
    """This host, with the last level that a process was measured to get."""
    nominal = machine_named("host")
    if cache_bytes >= _NOMINAL_FROM_SHARE * nominal.llc.bytes:
        return nominal
    # In whole steps of about a quarter of L2, and never below it: that far, the cache is the core's own.
    below = (nominal.l2 or nominal.l1d).bytes
    way_set = nominal.llc.ways * nominal.line_bytes
    step = max(1, below // 4 // way_set) * way_set
    size = round(max(cache_bytes, below) / step) * step
    return dataclasses.replace(nominal, llc=Cache(size, nominal.llc.ways))


def describe_for_recording(profiler: Profiler, checked: bool) -> tuple[HostFacts, dict[str, str]]:
    """The host, and why perf cannot count a metric."""
    host = describe_host()
    calibration = calibrate(host["caches"].get("l2"))
    distrusted = failing_metrics(profiler, calibration) if checked else {}
    if FOREST_MISSES in distrusted:
        calibration = calibration._replace(obstacle=distrusted.pop(FOREST_MISSES))
    memory = memory_profile(host)
    try:
        nominal = {"nominal_llc_bytes": machine_named("host").llc.bytes}
        model, model_obstacle = host_model(memory["cache_bytes"]).as_dict() | nominal, None
    except ValueError as error:
        model, model_obstacle = None, str(error)
    host |= {
        "memory": memory,
        "probe": cast(ProbeFacts, calibration._asdict()),
        "pinned": can_pin(),
        "pages_obstacle": pages_obstacle(),
        "versions": tool_versions() | {"perf": profiler.version},
        "events": {name: event for name, event in profiler.events.items() if name not in distrusted},
        "event_meanings": profiler.meanings,
        "perf_passes": len(profiler.pass_indices(transactional=False)),
        "perf_notice": profiler.notice,
        "distrusted_events": distrusted,
        "rtm_obstacle": rtm_unavailable_reason(),
        "model": model,
        "model_obstacle": model_obstacle,
    }
    # Recordings get shared, and these paths name the user.
    for key in ("python_executable", "python_config_args", "python_cflags"):
        host["pyperf"].pop(key, None)
    if checked:
        with ThreadPool(place_threads(1)) as pool:
            host["replay"] = calibrate_replays(pool)
    if name := os.environ.get(HOST_NAME_VARIABLE):
        host |= {"name": name, "pyperf": host["pyperf"] | {"hostname": name}}
    return host, profiler.missing | distrusted
