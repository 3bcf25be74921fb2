"""Settings and neighbours that make timings vary, each with its remedy."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from dsukernels.native.sysfs import CPUS, ROOT, read_number, read_text
from dsuprof.host.cgroup import cpu_quota
from dsuprof.host.processor import read_processor

_BUSY_LOAD_PER_CPU = 0.5


def noise_warnings(allowed: Sequence[int], root: Path = ROOT) -> list[str]:
    return [*_clock_speed(allowed, root), *_sharing(allowed, root)]


def _clock_speed(allowed: Sequence[int], root: Path) -> Iterator[str]:
    cpus = root / CPUS
    governors = {read_text(cpus / f"cpu{cpu}/cpufreq/scaling_governor") for cpu in allowed}
    if varying := sorted(governors - {"", "performance"}):
        yield (
            f"The CPU frequency governor is {', '.join(varying)}, so the clock follows the load. "
            "Fix: sudo cpupower frequency-set -g performance"
        )
    for switch, on in (("intel_pstate/no_turbo", 0), ("cpufreq/boost", 1)):
        if read_number(cpus / switch) == on:
            yield (
                "Turbo boost is on, so the clock falls as more cores work. "
                f"Fix: echo {1 - on} | sudo tee /{CPUS}/{switch}"
            )
    supplies = root.glob("sys/class/power_supply/BAT*/status")
    if any(read_text(status) == "Discharging" for status in supplies):
        yield "The machine is on battery, and may lower its clock. Fix: plug it in."


def _sharing(allowed: Sequence[int], root: Path) -> Iterator[str]:
    processor = read_processor(root)
    load = float(read_text(root / "proc/loadavg").partition(" ")[0] or 0)
    if load > max(1, _BUSY_LOAD_PER_CPU * len(allowed)):
        yield (
            f"The load average is {load:.1f}, with {len(allowed)} CPUs to run on. "
            "Fix: stop other work while recording."
        )
    if (quota := cpu_quota(root)) is not None and quota < len(allowed):
        yield (
            f"A cgroup quota allows {quota:g} of {len(allowed)} CPUs, and pauses a run that takes more. "
            "Fix: give the container whole CPUs (docker run --cpuset-cpus) in place of a quota."
        )
    if processor.virtual:
        yield (
            "This is a virtual machine: others may share its cores, last-level cache and memory. "
            "Fix: use a dedicated or bare-metal instance, or raise --budget."
        )
    if read_number(root / CPUS / "smt/active"):
        yield (
            "Hyperthreading is on, so other work can share a measured core and its caches. "
            f"Fix: echo off | sudo tee /{CPUS}/smt/control"
        )
    if processor.core_kinds > 1:
        yield (
            "The cores are of several kinds, and a run waits for its slowest thread. "
            "Fix: keep to one kind with taskset -c."
        )
    if read_number(root / "proc/sys/kernel/numa_balancing"):
        yield "NUMA balancing moves pages during a run. Fix: sudo sysctl kernel.numa_balancing=0"
