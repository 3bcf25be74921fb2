"""The description of this machine that goes into every recording."""

import hashlib
import json
import os
import platform
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dsukernels.native.settings import compiler_settings
from dsukernels.native.sysfs import CPUS, ROOT, data_caches, read_cpu_list, read_text
from dsuprof.host.cgroup import cpu_quota
from dsuprof.host.facts import HostFacts
from dsuprof.host.nodes import usable_nodes
from dsuprof.host.noise import noise_warnings
from dsuprof.host.processor import read_processor
from dsuprof.host.topology import allowed_cpus, core_kinds, place_threads, read_cpus, usable_cpus

# If one of these changes, new timings cannot be pooled with the old.
_IDENTITY = ("name", "cpu_model", "arch", "logical_cpus", "usable_cpus", "sockets", "caches", "kernel")


def describe_host(*, root: Path = ROOT, allowed: Iterable[int] | None = None) -> HostFacts:
    """Processor, caches, memory, pyperf's metadata and the sources of noise, as plain JSON values."""
    import psutil

    mask = allowed_cpus() if allowed is None else sorted(allowed)
    processor = read_processor(root)
    cpus = read_cpus(read_cpu_list(root / CPUS / "online") or range(os.cpu_count() or 1), root)
    huge_pages = re.search(r"\[(\w+)\]", read_text(root / "sys/kernel/mm/transparent_hugepage/enabled"))
    host: HostFacts = {
        "name": platform.node() or "localhost",
        "cpu_model": processor.name,
        "vendor": processor.vendor,
        "arch": platform.machine(),
        "virtual": processor.virtual,
        "logical_cpus": len(cpus),
        "usable_cpus": usable_cpus(root=root, allowed=mask),
        "allowed_cpus": mask,
        "cpu_quota": cpu_quota(root),
        "cores": len({cpu.core for cpu in cpus}),
        "sockets": len({cpu.socket for cpu in cpus}),
        "numa_nodes": max(1, len(usable_nodes(root))),
        "core_kinds": core_kinds(root),
        "caches": _cache_sizes(root / CPUS / f"cpu{place_threads(1, root=root, allowed=mask)[0]}"),
        "memory_bytes": psutil.virtual_memory().total,
        "kernel": platform.release(),
        "huge_pages": huge_pages[1] if huge_pages else "unavailable",
        "compiler_settings": compiler_settings(),
        "pyperf": _pyperf_metadata(),
        "noise": noise_warnings(mask, root),
    }
    stable = json.dumps([host.get(key) for key in _IDENTITY], sort_keys=True)
    host["identity"] = hashlib.sha256(stable.encode()).hexdigest()[:16]
    return host


def _cache_sizes(cpu: Path) -> dict[str, int]:
    """In bytes. A level that sysfs does not describe is left out."""
    sizes = {level: size for level, (_, size) in data_caches(cpu).items()}
    named = {"l1d": sizes.get(1), "l2": sizes.get(2), "llc": sizes.get(3) or sizes.get(2)}
    return {name: size for name, size in named.items() if size}


def _pyperf_metadata() -> dict[str, Any]:
    import pyperf

    # Creating a run is pyperf's public way to collect metadata.
    return pyperf.Run([1.0], collect_metadata=True).get_metadata()
