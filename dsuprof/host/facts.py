"""The keys of a host's description. It stays plain JSON, and a recording may lack those added after it."""

from typing import Any, TypedDict


class MemoryProfile(TypedDict, total=False):
    source: str
    measured_at: int
    sizes: list[int]
    passes_ns: list[list[float]]
    latency_ns: list[float]
    bytes_per_second: int
    memory_ns: float
    cache_bytes: int
    knee: list[int]


class ProbeFacts(TypedDict, total=False):
    """The fields of the probe's `Calibration`."""

    ticks_per_ns: float
    overhead_ns: float
    cached_ns: float
    memory_ns: float
    threshold_ns: float
    obstacle: str | None
    bin_ns: int


class CacheCheck(TypedDict):
    measured_at: int
    knee: list[int]


class ReplayFacts(TypedDict):
    stretch: int
    obstacle: str | None
    """Why nothing is replayed."""
    unlearnt: str | None
    """Why mispredictions cannot be told from work."""


class HostFacts(TypedDict, total=False):
    name: str
    identity: str
    cpu_model: str
    vendor: str
    arch: str
    virtual: bool
    logical_cpus: int
    usable_cpus: int
    allowed_cpus: list[int]
    cpu_quota: float | None
    cores: int
    sockets: int
    numa_nodes: int
    core_kinds: dict[str, list[int]]
    caches: dict[str, int]
    memory_bytes: int
    kernel: str
    huge_pages: str
    compiler_settings: dict[str, str]
    pyperf: dict[str, Any]
    noise: list[str]

    # A worker adds these for a recording.
    memory: MemoryProfile
    cache_checks: list[CacheCheck]
    probe: ProbeFacts
    replay: ReplayFacts
    pinned: bool
    pages_obstacle: str | None
    versions: dict[str, str | None]
    events: dict[str, str]
    event_meanings: dict[str, str]
    distrusted_events: dict[str, str]
    perf_passes: int
    perf_notice: str | None
    rtm_obstacle: str | None
    model: dict[str, Any] | None
    model_obstacle: str | None
    cpus_by_threads: dict[str, list[int] | None]
