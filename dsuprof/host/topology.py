"""Which CPUs this process may use, and the order in which threads take them."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from dsukernels.native.sysfs import CPUS, ROOT, read_cpu_list, read_number
from dsuprof.errors import InputError
from dsuprof.host.cgroup import cpu_quota, memory_headroom

POLICIES = ("compact", "spread")
_PMUS = "sys/bus/event_source/devices"
_INTEL_CORE_KINDS = ("cpu_core", "cpu_atom", "cpu_lowpower")


class Cpu(NamedTuple):
    """Sorts in compact order. A cache or a core is named by its lowest CPU."""

    slowness: tuple[int, int]
    socket: int
    last_level_cache: int
    core: int
    number: int


def allowed_cpus() -> list[int]:
    """The affinity mask of the main thread: the calling thread may be pinned already."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(os.getpid()))
    return list(range(os.cpu_count() or 1))


def usable_cpus(*, root: Path = ROOT, allowed: Iterable[int] | None = None) -> int:
    """How many threads can run at once, within the affinity mask and without cgroup throttling."""
    count = len(allowed_cpus() if allowed is None else list(allowed))
    quota = cpu_quota(root)
    return count if quota is None else max(1, min(count, int(quota)))


def available_memory(*, root: Path = ROOT) -> int:
    """The bytes that can be allocated without swapping or passing the cgroup's limit."""
    import psutil

    free = psutil.virtual_memory().available
    headroom = memory_headroom(root)
    return free if headroom is None else min(free, headroom)


def core_kinds(root: Path = ROOT) -> dict[str, list[int]]:
    """The CPUs of each core PMU on a hybrid processor. Empty where all cores are alike."""
    kinds = {path.parent.name: read_cpu_list(path) for path in sorted(root.glob(f"{_PMUS}/*/cpus"))}
    kinds = {name: cpus for name, cpus in kinds.items() if cpus}
    return kinds if len(kinds) > 1 else {}


def core_events(root: Path = ROOT) -> frozenset[str]:
    """The events that the kernel lists for the core PMUs that name their CPUs, as ARM's do."""
    pmus = [path.parent for path in root.glob(f"{_PMUS}/*/cpus")]
    return frozenset(event.name for pmu in pmus for event in pmu.glob("events/*"))


def read_cpus(numbers: Iterable[int], root: Path = ROOT) -> list[Cpu]:
    kinds = core_kinds(root)
    intel_rank = {cpu: rank for rank, name in enumerate(_INTEL_CORE_KINDS) for cpu in kinds.get(name, [])}

    def describe(number: int) -> Cpu:
        folder = root / CPUS / f"cpu{number}"
        return Cpu(
            slowness=(intel_rank.get(number, 0), -(read_number(folder / "cpu_capacity") or 0)),
            socket=read_number(folder / "topology/physical_package_id") or 0,
            last_level_cache=min(read_cpu_list(folder / "cache/index3/shared_cpu_list"), default=0),
            core=min(read_cpu_list(folder / "topology/thread_siblings_list"), default=number),
            number=number,
        )

    return [describe(number) for number in numbers]


def place_threads(
    count: int, policy: str = "compact", *, root: Path = ROOT, allowed: Iterable[int] | None = None
) -> list[int]:
    """A CPU for each thread: cores before hyperthreads, fast cores before efficient ones.

    `compact` fills a socket's cores before the next socket's; `spread` takes the sockets in turn.
    Threads beyond `usable_cpus()` wrap around.
    """
    if policy not in POLICIES:
        raise InputError(f"unknown placement {policy!r}: choose {' or '.join(POLICIES)}")
    numbers = allowed_cpus() if allowed is None else list(allowed)
    seen_on_core: Counter[int] = Counter()
    seen_on_socket: Counter[tuple[int, int]] = Counter()
    ranked = []
    for cpu in sorted(read_cpus(numbers, root)):
        hyperthread = seen_on_core[cpu.core]
        turn = seen_on_socket[cpu.socket, hyperthread] if policy == "spread" else 0
        seen_on_core[cpu.core] += 1
        seen_on_socket[cpu.socket, hyperthread] += 1
        ranked.append((hyperthread, cpu.slowness, turn, cpu))
    order = [cpu.number for *_, cpu in sorted(ranked)][: usable_cpus(root=root, allowed=numbers)]
    return [order[index % len(order)] for index in range(count)]
