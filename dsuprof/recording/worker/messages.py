"""The requests that a worker answers, and its replies. A failure comes back as the error itself."""

import dataclasses
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from dsukernels.instrumentation.calibration import Calibration
from dsuprof.host.facts import CacheCheck, HostFacts, MemoryProfile, ReplayFacts
from dsuprof.host.nodes import LOCAL
from dsuprof.recording.contenders.specs import ContenderSource
from dsuprof.recording.sampling.slices import Footprint, Slicing
from dsuprof.recording.store.format import SHUFFLED, Entry, Json

if TYPE_CHECKING:
    from dsuprof.recording.worker.server import Worker

Reply = TypeVar("Reply")


class Request(Generic[Reply]):
    def answer(self, worker: "Worker") -> Reply:
        """Called in the worker process."""
        return worker.answer(self)


@dataclass(frozen=True)
class Describe(Request[tuple[HostFacts, dict[str, str], int]]):
    """Gives the host as a manifest holds it, why perf cannot count a metric, and the free memory."""

    events: tuple[str, ...] = ()
    checked: bool = False
    """Whether to run the quick known-answer checks, and give up the metrics of those that fail."""


@dataclass(frozen=True)
class CheckCache(Request[CacheCheck]):
    profile: MemoryProfile


class Abilities(NamedTuple):
    concurrent: bool
    call_ns: float | None
    """What a call costs, if it gets one for each row."""
    in_order: list[str]
    """The operations that it can be called for one at a time."""
    batch: bool
    """Whether it takes many rows in a call, which it may reorder."""
    unoptimised: bool = False
    prefetches: bool = False


@dataclass(frozen=True)
class Inspect(Request[Abilities]):
    source: ContenderSource


@dataclass(frozen=True)
class Compile(Request[None]):
    workload: str
    variants: list[str]
    simulated_threads: set[int]


@dataclass(frozen=True)
class GraphPart(Request[None]):
    """The next bytes of a saved graph. A whole one may be too large for a message to another host."""

    fingerprint: str
    content: bytes


@dataclass(frozen=True)
class Settings:
    """What holds for every run of a command."""

    seed: int = 0
    order: str = SHUFFLED
    query_share: float = 0.5
    placement: str = "compact"
    time_limit: float | None = None
    """The user's own."""
    events: tuple[str, ...] | None = None
    """What perf counts beside the standard metrics. With None, perf counts nothing."""
    whole_runs: bool = False
    check_every_round: bool = False
    """Otherwise only some rounds are verified and counted, which can each take longer than a run."""
    keep_workloads: bool = False
    """Whether the worker holds on to earlier workloads while it has the memory."""
    pages: str = LOCAL


class Loaded(NamedTuple):
    fingerprint: str
    seeded_weights: bool
    footprint: Footprint
    joined: int | None = None


@dataclass(frozen=True)
class Load(Request[Loaded]):
    """Prepare a workload and its reference answer, unless the worker still holds them."""

    workload: str
    vertices: int
    edges: int
    spec: str
    graph_file: str | None
    """The fingerprint of a saved graph or trace that was sent before. With None, `spec` is a generator."""
    settings: Settings
    contenders: tuple[ContenderSource, ...]


@dataclass
class Measurement:
    """One run. docs/format.md describes the fields up to `took`, which are stored."""

    values: dict[str, dict[str, float]]
    thread_seconds: list[float] | None = None
    running: dict[str, float] = field(default_factory=dict)
    verified: bool | None = None
    method: str | None = None
    slices: int | None = None
    barrier: bool | None = None
    code_moved: bool | None = None
    phases: dict[str, list[float]] = field(default_factory=dict)
    probed: dict[str, float] = field(default_factory=dict)
    replayed: dict[str, float] = field(default_factory=dict)
    unreplayed: str | None = None
    latencies: list[int] | None = None
    began: float = 0
    took: float = 0
    cpus: list[int] | None = None
    missing: dict[str, str] = field(default_factory=dict)
    """Why perf gave no count for a metric."""
    left_out: dict[str, str] = field(default_factory=dict)
    """Why a metric would mislead, or cannot be had, for this variant."""

    @property
    def seconds(self) -> float:
        return self.values["clock"]["seconds"]

    def line(self) -> Json:
        stored = dataclasses.replace(self, cpus=None, missing={}, left_out={})
        return {"values": {}} | {key: value for key, value in vars(stored).items() if value not in (None, {})}


@dataclass(frozen=True)
class MakeRuns(Request[list[Measurement]]):
    """One run of each entry on the workload that was loaded last."""

    entries: list[Entry]
    build: str
    slicing: Slicing
    verify: bool
    perf: bool
    machine: str
    cache_bytes: int
    """The last level that the machine `host` is simulated with."""
    longest_run: float
    """A warm-up that would take longer is given up."""
    probe: Calibration | None
    """With it, a counted or replayed run also estimates its misses."""
    replay: ReplayFacts | None = None
    unreplayable: str = ""
    """Why a replayed run is only to be probed."""
