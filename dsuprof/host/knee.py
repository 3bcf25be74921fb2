"""Where a forest lies against the knee: the sizes at which loads turn from hits to misses."""

from collections.abc import Mapping, Sequence

from dsuprof.host.facts import MemoryProfile

INSIDE, ON_THE_KNEE, BEYOND = "inside", "on the knee", "beyond"
PACKED_BYTES, SPLIT_BYTES = 4, 8
# A kernel comes back to its lines sooner than a pointer chase does, and the neighbours may go quiet. At under
# three times the knee, slices have moved a ratio by a quarter.
_KERNELS_KEEP = 4


def place_of(vertices: int, knee: Sequence[int]) -> str:
    """For all layouts together: it is on the knee if any of them is."""
    if SPLIT_BYTES * vertices <= knee[0]:
        return INSIDE
    return BEYOND if PACKED_BYTES * vertices >= _KERNELS_KEEP * knee[1] else ON_THE_KNEE


def nominal_knee(caches: Mapping[str, int]) -> list[int]:
    """Where it usually lies on a shared machine. Unlike the measured knee, this is the same every day."""
    last_level = caches.get("llc") or caches.get("l2") or 32 << 20
    return [last_level // 8, 3 * last_level // 4]


def knee_text(knee: Sequence[int]) -> str:
    return f"{knee[0] / 2**20:.3g} to {knee[1] / 2**20:.3g} MiB"


def warning(graphs: Sequence[str], knee: Sequence[int]) -> str:
    return (
        f"On {'; '.join(graphs)}, the forest is not far from the cache's knee ({knee_text(knee)}), where it "
        "stops fitting. Times there move with the cache's other users, and ratios take many more rounds."
    )


def not_beyond_text(graph: str, shortfall: str) -> str:
    return f"The largest graph, {graph}, is not beyond this machine's cache. {shortfall}"


def memory_text(profile: MemoryProfile) -> str:
    if "memory_ns" not in profile:
        return (
            f"a process gets at least {profile['cache_bytes'] / 2**20:.1f} MiB of cache (clock); "
            "the largest array that memory allowed was still cached"
        )
    return (
        f"a process gets about {profile['cache_bytes'] / 2**20:.1f} MiB of cache (the knee: "
        f"{knee_text(profile['knee'])}); beyond it a load takes {profile['memory_ns']:.0f} ns, and one "
        f"thread streams {profile['bytes_per_second'] / 1e9:.1f} GB/s (clock)"
    )


def span_of(knees: Sequence[Sequence[int]]) -> list[int]:
    """The range that holds these knees. Of five or more, the one at either end may be a stray."""
    lows, highs = (sorted(ends) for ends in zip(*knees, strict=True))
    strays = 1 if len(knees) >= 5 else 0
    return [lows[strays], highs[-1 - strays]]
