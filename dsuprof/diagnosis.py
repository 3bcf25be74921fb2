"""What this machine can measure, what it cannot, and how to fix that."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from dsukernels.availability import ALWAYS_ABORTS, rtm_unavailable_reason
from dsukernels.instrumentation.calibration import calibrate
from dsukernels.model.machines import machine_named
from dsukernels.native import compile_cache
from dsukernels.native.compiling import CACHE, CompilerDisabled
from dsukernels.native.sysfs import ROOT, read_number
from dsuprof.counters.obstacles import FORCE_ABORT, USER_ONLY, Obstacle
from dsuprof.counters.profiler import Profiler
from dsuprof.host.description import describe_host
from dsuprof.host.memory import memory_profile
from dsuprof.host.processor import read_processor
from dsuprof.host.topology import POLICIES, place_threads, usable_cpus


def diagnose(events: Iterable[str] = (), *, root: Path = ROOT, afresh: bool = False) -> dict[str, Any]:
    """Plain JSON values. `events` are tried beside the standard metrics. `afresh` measures memory again."""
    profiler = Profiler(events, root=root)
    host = describe_host(root=root)
    try:
        compiles, rtm_reason = True, rtm_unavailable_reason()
    except CompilerDisabled:
        compiles, rtm_reason = False, CompilerDisabled.reason
    metrics = {
        metric.name: {"event": metric.event, "meaning": metric.meaning, "pass": number}
        for number, counted in enumerate(profiler.passes, start=1)
        for metric in counted.metrics
    }
    probe = calibrate(host["caches"].get("l2")) if compiles else None
    obstacles = [
        *_compiler_obstacles(compiles),
        *_perf_obstacles(profiler, root),
        *_other_obstacles(rtm_reason if compiles else None, root),
    ]
    if probe and probe.obstacle:
        fix = "none is needed where perf has hardware counters; otherwise misses are simulated"
        obstacles.append(Obstacle("no-probe", f"misses cannot be probed, since {probe.obstacle}", fix))
    return {
        "host": host,
        "memory": memory_profile(host, afresh=afresh) if compiles else None,
        "probe": probe and probe._asdict(),
        "perf": {
            "path": profiler.perf,
            "version": profiler.version,
            "usable": bool(profiler.passes),
            "hardware_counters": "cycles" in metrics,
            "user_space_only": profiler.user_only,
            "paranoid": read_number(root / "proc/sys/kernel/perf_event_paranoid"),
            "passes": len(profiler.passes),
        },
        "compiler": {"enabled": compiles, "cache": CACHE.folder},
        "rtm": {"available": rtm_reason is None, "reason": rtm_reason},
        "metrics": metrics,
        "missing": profiler.missing,
        "placement": {
            policy: place_threads(usable_cpus(root=root), policy, root=root) for policy in POLICIES
        },
        "obstacles": [obstacle._asdict() for obstacle in obstacles],
        "noise": host["noise"],
    }


def _compiler_obstacles(compiles: bool) -> Iterator[Obstacle]:
    if not compiles:
        yield Obstacle("jit-disabled", CompilerDisabled.reason, CompilerDisabled.fix)
    if CACHE.folder is None:
        yield Obstacle("no-compile-cache", compile_cache.UNWRITABLE, compile_cache.FIX)
    elif CACHE.temporary:
        yield Obstacle(
            "temporary-compile-cache",
            f"numba's folders are not writable, so compiled kernels are kept in {CACHE.folder}, "
            "and are compiled again whenever that is cleared",
            compile_cache.FIX,
        )


def _perf_obstacles(profiler: Profiler, root: Path) -> Iterator[Obstacle]:
    if profiler.obstacle:
        yield profiler.obstacle
    if profiler.user_only:
        yield USER_ONLY
    if read_processor(root).fourth_counter_aborts:
        yield FORCE_ABORT
    if len(profiler.passes) > 1 and read_number(root / "proc/sys/kernel/nmi_watchdog"):
        yield Obstacle(
            "nmi-watchdog",
            "the NMI watchdog holds a hardware counter, which may cost each sample an extra pass",
            "sudo sysctl kernel.nmi_watchdog=0",
        )


def _other_obstacles(rtm_reason: str | None, root: Path) -> Iterator[Obstacle]:
    if rtm_reason:
        simulate = "simulate the htm-* variants with record --simulate-threads"
        if rtm_reason == ALWAYS_ABORTS:
            enable = "no boot option overrides the microcode, so use a Xeon whose TSX works"
        elif read_processor(root).vendor == "intel":
            enable = "if the processor has TSX, boot with tsx=on"
        else:
            enable = "use an Intel Xeon with TSX"
        yield Obstacle("no-rtm", rtm_reason, f"{enable}; or {simulate}")
    try:
        machine_named("host")
    except ValueError as error:
        yield Obstacle("no-cache-geometry", str(error), "simulate a preset with record --machine PRESET")
