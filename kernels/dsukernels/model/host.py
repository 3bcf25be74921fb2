"""This machine's geometry, from sysfs."""

import math
import mmap
import os
from pathlib import Path

from dsukernels.model.geometry import MAX_WAYS, MIB, Cache, Machine, Tlb
from dsukernels.native.sysfs import data_caches, read_cpu_list, read_number, read_text

# sysfs has no TLB, and "TLB size" in /proc/cpuinfo is absent on Intel and ARM and wrong on recent AMD parts.
TYPICAL_TLB = Tlb(1536, ways=12)
TYPICAL_WAYS = 8
TYPICAL_LINE_BYTES = 64


def read_host(sysfs: Path = Path("/sys"), cpu: int | None = None) -> Machine:
    """Every core is taken to be like `cpu`, by default the first that this process may use."""
    if cpu is None:
        cpu = min(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 0
    cpus = sysfs / "devices/system/cpu"
    core = cpus / f"cpu{cpu}"
    by_level = data_caches(core)
    if 1 not in by_level or len(by_level) < 2:
        raise ValueError(f"{core / 'cache'} does not give the sizes of L1 and a further level")
    levels = list(by_level.values())
    named = {"l1d": levels[0], "llc": levels[-1]} | ({"l2": levels[1]} if len(levels) > 2 else {})

    line_bytes = read_number(levels[0][0] / "coherency_line_size")
    assumed = ["tlb"] if line_bytes else ["tlb", "line_bytes"]
    line_bytes = line_bytes or TYPICAL_LINE_BYTES
    caches = {}
    for name, (folder, size) in named.items():
        ways = read_number(folder / "ways_of_associativity") or 0
        if not 1 <= ways <= MAX_WAYS:
            assumed.append(f"{name}.ways")
            ways = min(ways, MAX_WAYS) or TYPICAL_WAYS
        caches[name] = Cache(size - size % (ways * line_bytes), ways)

    def distinct(file: str) -> int:
        return len({path.read_text() for path in cpus.glob(f"cpu[0-9]*/{file}")}) or 1

    sockets = distinct("topology/physical_package_id")
    llcs_per_socket = math.ceil(distinct(f"cache/{levels[-1][0].name}/shared_cpu_list") / sockets)
    cores = distinct("topology/thread_siblings_list")
    return Machine(
        "host",
        l1d=caches["l1d"],
        l2=caches.get("l2"),
        llc=caches["llc"],
        tlb=TYPICAL_TLB,
        line_bytes=line_bytes,
        page_bytes=_page_bytes(sysfs / "kernel/mm/transparent_hugepage"),
        sockets=sockets,
        llcs_per_socket=llcs_per_socket,
        cores_per_llc=math.ceil(cores / (sockets * llcs_per_socket)),
        threads_per_core=len(read_cpu_list(core / "topology/thread_siblings_list")) or 1,
        assumed=tuple(assumed),
    )


def _page_bytes(settings: Path) -> int:
    """The kernels ask for huge pages, so they get them under both `always` and `madvise`."""
    enabled = read_text(settings / "enabled")
    if "[always]" in enabled or "[madvise]" in enabled:
        return read_number(settings / "hpage_pmd_size") or 2 * MIB
    return mmap.PAGESIZE
