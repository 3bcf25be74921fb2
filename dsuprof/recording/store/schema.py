"""The keys of manifest.json, which docs/format.md explains. An older recording lacks the later ones."""

from typing import Any, NotRequired, TypedDict

from dsuprof.host.facts import HostFacts


class GroupEntry(TypedDict):
    workload: str
    graph: str


class AssignmentEntry(GroupEntry):
    host: str
    superseded: NotRequired[bool]


class FailureEntry(GroupEntry):
    host: str
    variant: str
    threads: int
    reason: str
    wrong_answer: bool


class GapEntry(TypedDict):
    host: str
    metric: str
    source: str
    variant: str | None
    reason: str
    over_budget: NotRequired[bool]
    too_slow: NotRequired[bool]
    """Such a gap is of one cell, and has the keys below."""
    workload: NotRequired[str]
    graph: NotRequired[str]
    threads: NotRequired[int]


class TraceEntry(TypedDict):
    operations: dict[str, int]
    threads: int
    references: int
    """Operations that use the result of a find."""
    joined: NotRequired[int]


class GraphEntry(TypedDict, total=False):
    spec: str
    reading: dict[str, Any]
    in_memory: bool
    from_recording: str
    vertices: int
    edges: int
    fingerprint: str | None
    generated: bool
    seeded_weights: bool
    paper_graph: str | None
    stand_in: bool
    trace: TraceEntry
    """Then `vertices` counts its elements, and `edges` its operations."""


class BuildEntry(TypedDict):
    compiler: str
    version: str
    flags: list[str]
    sha256: str
    """Of the source, with the headers or modules of its own that it reads."""


class ContenderEntry(TypedDict):
    spec: str
    kind: str
    sha256: str
    concurrent: bool
    call_ns: float | None
    in_order: NotRequired[list[str]]
    batch: NotRequired[bool]
    unoptimised: NotRequired[bool]
    prefetches: NotRequired[bool]
    build: NotRequired[BuildEntry]


class ExperimentEntry(TypedDict, total=False):
    """The fields of a suite's `Experiment` that are read back, with thread counts as numbers."""

    name: str
    workloads: list[str]
    graphs: list[str]
    variants: list[str]
    threads: list[int]
    simulate_threads: list[int]
    machine: str
    ranked: bool


class PlanEntry(TypedDict, total=False):
    """The fields of a `Plan` that are read by name."""

    suite: str | None
    seed: int
    query_share: float
    placement: str
    pages: str
    not_beyond: dict[str, str]
    order: str
    precision: float | None
    budget: float | None
    firm_budget: bool
    contenders: dict[str, bool]
    baseline: str | None
    replays: bool


class Manifest(TypedDict, total=False):
    format_version: int
    created: str
    command: str
    versions: dict[str, str]
    mode: str
    finished_runs: int | None
    spent_seconds: float
    options: dict[str, Any]
    plan: PlanEntry
    experiments: list[ExperimentEntry]
    graphs: dict[str, GraphEntry]
    contenders: dict[str, ContenderEntry]
    hosts: dict[str, HostFacts]
    machines: dict[str, dict[str, Any]]
    assignments: list[AssignmentEntry]
    missing: list[GapEntry]
    failures: list[FailureEntry]
