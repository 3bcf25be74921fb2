"""Measure memory as this process gets it. On a shared machine that is far from what sysfs says."""

import contextlib
import ctypes
import json
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import platformdirs
import psutil

from dsuprof.files import replacing
from dsuprof.host.facts import CacheCheck, HostFacts, MemoryProfile
from dsuprof.host.topology import available_memory, place_threads

if TYPE_CHECKING:
    from dsukernels.native.chase import Ring

_KIB, _MIB = 1 << 10, 1 << 20
_PASSES, _LOADS, _MOST_WARMING_LOADS = 5, 40_000, 200_000
_LEAST_LARGEST, _MOST_LARGEST = 128 * _MIB, 4096 * _MIB
_LARGEST_CACHE = 1024 * _MIB
_LEAST_CHECKED, _SIZES_FAR_BEYOND = 256 * _KIB, 2
# A large last level answers in up to 33 ns, which can be a third of memory's time. So a load also counts as
# cached if it takes little longer than in an array just too large for any L2.
_BEYOND_L2, _MOST_HIT_NS = 8 * _MIB, 25
# Recordings that follow each other then have the same model.
_KEPT_SECONDS, _TRUSTED_SECONDS = 3600, 300


def memory_profile(host: HostFacts, *, afresh: bool = False) -> MemoryProfile:
    """The latency by working-set size and what follows from it, for the host that `describe_host` gave."""
    folder = Path(os.environ.get("DSUPROF_CACHE_DIR") or platformdirs.user_cache_dir("dsuprof"))
    path = folder / f"memory-{host['identity']}.json"
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        kept = json.loads(path.read_text())
        kept |= read_curve(kept["sizes"], kept["passes_ns"])
        if not afresh and _still_holds(kept):
            return kept
    profile = _measure(host["caches"].get("llc") or _LEAST_LARGEST)
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_text(json.dumps(profile))
    return profile


def _still_holds(kept: MemoryProfile) -> bool:
    age = time.time() - kept["measured_at"]
    if not 0 <= age < _KEPT_SECONDS:
        return False
    if age < _TRUSTED_SECONDS:
        return True
    (low, high), (low_now, high_now) = kept["knee"], check_cache(kept)["knee"]
    return low_now <= 2 * high and low <= 2 * high_now


def check_cache(profile: MemoryProfile) -> CacheCheck:
    """Where the knee lies now, from one pass over the sizes at which it could."""
    from dsukernels.native.chase import Ring
    from dsukernels.native.thread_pool import ThreadPool

    sizes, curve = profile["sizes"], list(profile["latency_ns"])

    def measure(thread: int) -> None:
        for place, size in enumerate(sizes[:-_SIZES_FAR_BEYOND]):
            if size >= _LEAST_CHECKED:
                curve[place] = _ns_per_load(Ring(size))

    with ThreadPool(place_threads(1)) as pool:
        pool.run(measure)
    return {"measured_at": int(time.time()), "knee": read_curve(sizes, [curve, curve])["knee"]}


def _ns_per_load(ring: "Ring") -> float:
    ring.bytes_per_second()
    ring.ns_per_load(min(ring.lines, _MOST_WARMING_LOADS))
    return round(ring.ns_per_load(_LOADS), 2)


def resident_bytes() -> int:
    """After glibc has given back what was freed, which a later allocation would otherwise reuse unseen."""
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
    return psutil.Process().memory_info().rss


def ring_sizes(nominal_llc: int, free_bytes: int) -> list[int]:
    """If memory allows, the last two are at least twice the cache."""
    wanted = max(_LEAST_LARGEST, 1 << (4 * nominal_llc - 1).bit_length())
    largest = min(wanted, _MOST_LARGEST, max(_MIB, free_bytes // 8))
    sizes = [16 * _KIB << step for step in range((largest // (16 * _KIB)).bit_length())]
    return sorted({*sizes, *(size * 3 // 2 for size in sizes if _MIB <= size < largest // 4)})


def _measure(nominal_llc: int) -> MemoryProfile:
    from dsukernels.native.chase import Ring
    from dsukernels.native.thread_pool import ThreadPool

    sizes = ring_sizes(nominal_llc, available_memory())
    passes: list[list[float]] = []
    bandwidths: list[float] = []

    def measure(thread: int) -> None:
        rings = [Ring(size) for size in sizes]
        for _ in range(_PASSES):
            passes.append([_ns_per_load(ring) for ring in rings])
            bandwidths.append(rings[-1].bytes_per_second())

    with ThreadPool(place_threads(1)) as pool:
        pool.run(measure)
    measured: MemoryProfile = {
        "source": "clock",
        "measured_at": int(time.time()),
        "sizes": sizes,
        "passes_ns": passes,
        "bytes_per_second": round(float(np.median(bandwidths))),
    }
    return measured | read_curve(sizes, passes)


def read_curve(sizes: list[int], passes_ns: list[list[float]]) -> MemoryProfile:
    """`cache_bytes` is where a load takes half as long as from memory. In the `knee`, that is in doubt."""
    typical = np.median(passes_ns, axis=0)
    # The worst pass at either end is left out: one interruption would stretch the knee.
    quick, slow = np.sort(passes_ns, axis=0)[[1, -2]]
    # The quickest that memory answers: a busy bus and a hypervisor's page walks add to it at any size.
    memory_ns = float(quick[-2:].min())
    hit_ns = min(float(np.interp(_BEYOND_L2, sizes, typical)), _MOST_HIT_NS)
    surely, mostly = max(memory_ns / 3, 1.6 * hit_ns), max(memory_ns / 2, 2 * hit_ns)
    latencies = [round(float(ns), 2) for ns in typical]
    if typical[-1] < mostly:  # even the largest array was cached
        knee = [sizes[-1], max(2 * sizes[-1], _LARGEST_CACHE)]
        return {"latency_ns": latencies, "cache_bytes": sizes[-1], "knee": knee}

    def last_below(curve: np.ndarray, ns: float) -> int:
        return int(max(np.flatnonzero(curve[:-1] < ns), default=0))

    inside = last_below(typical, mostly)
    cache = np.exp(np.interp(mostly, typical[inside : inside + 2], np.log(sizes[inside : inside + 2])))
    knee = [sizes[min(inside, last_below(slow, surely))], sizes[max(inside, last_below(quick, mostly)) + 1]]
    return {"latency_ns": latencies, "memory_ns": latencies[-1], "cache_bytes": round(cache), "knee": knee}
