"""Where each graph or trace of a plan comes from: a generator, a file, or a stand-in for a file."""

import dataclasses
import functools
import math
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from dsuprof.errors import InputError, RunError
from dsuprof.graphs.generated.road import road_capacity
from dsuprof.graphs.generated.specs import TRACE_GENERATORS, estimate_size, parse_spec
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.loading import read_graph
from dsuprof.graphs.saved import save_graph
from dsuprof.host.knee import INSIDE, place_of
from dsuprof.recording.plan.in_memory import InMemory
from dsuprof.recording.plan.options import Options, printable, shorten_path
from dsuprof.recording.plan.suite import Suite, SuiteGraph
from dsuprof.recording.store.schema import GraphEntry, TraceEntry
from dsuprof.traces.trace import Trace, save_trace

Spec = tuple[str, bool]
"""As it was given, and whether it is that of a trace."""

_SHRINKING = (1, 0.5, 0.2)
# The last still allows slices with 32 MiB of cache. A larger graph would leave no time for further rounds.
_GROWING = (1, 1.5, 2, 3)


@dataclass(frozen=True)
class GraphSource:
    spec: str
    reading: dict[str, Any] = field(default_factory=dict)
    paper_graph: str | None = None
    stand_in: bool = False
    is_trace: bool = False


class GraphInput:
    """A source that has been opened. A file is read here, once; a graph's generator runs in the worker."""

    def __init__(self, source: GraphSource, warn: Callable[[str], None]) -> None:
        self.source, self.generated = source, True
        self.saved: IO[bytes] | None = None
        self.fingerprint: str | None = None
        self.trace: TraceEntry | None = None
        given = source.spec.value if isinstance(source.spec, InMemory) else source.spec
        if source.is_trace:
            self._open_trace(given, warn)
        elif isinstance(given, str) and (size := estimate_size(given)):
            (self.vertices, self.edges), self.name = size, given.strip()
        else:
            graph = read_graph(given, **source.reading)
            self.vertices, self.edges, self.generated = graph.n, len(graph.edges), False
            self._keep(graph, functools.partial(save_graph, Graph(graph.n, graph.edges, graph.weights)), warn)
        if not self.edges:
            self.close()
            raise InputError(f"{source.spec} has no edges, so there is nothing to measure")

    def _open_trace(self, given: Any, warn: Callable[[str], None]) -> None:
        from dsuprof.traces.loading import read_trace  # imports numba

        trace = read_trace(given, **self.source.reading)
        self.vertices, self.edges, self.generated = trace.n, len(trace), trace.generated
        self.trace = TraceEntry(operations=trace.counts, threads=trace.threads, references=trace.references)
        self._keep(trace, functools.partial(save_trace, trace), warn)

    def _keep(self, opened: Graph | Trace, save: Callable[[Path], None], warn: Callable[[str], None]) -> None:
        """A private copy: standard input cannot be read twice, and a file may change during a sweep."""
        for note in opened.notes:
            warn(note)
        self.name, self.fingerprint = opened.name, opened.fingerprint
        try:
            with tempfile.TemporaryDirectory(prefix="dsuprof-") as folder:
                save(path := Path(folder, "graph"))
                self.saved = open(path, "rb")  # noqa: SIM115
        except OSError as error:
            raise RunError(f"cannot copy {self.name} to the temporary folder: {error.strerror}") from error

    def entry(self) -> GraphEntry:
        """What the manifest says about it before a worker has loaded it."""
        entry: GraphEntry = {
            "spec": printable(self.source.spec),
            "reading": dict(self.source.reading),
            "paper_graph": self.source.paper_graph,
            "stand_in": self.source.stand_in,
            "vertices": self.vertices,
            "edges": self.edges,
            "fingerprint": self.fingerprint,
            "generated": self.generated,
            "seeded_weights": False,
        }
        if self.trace:
            entry["trace"] = self.trace.copy()
        return entry

    def close(self) -> None:
        if self.saved:
            self.saved.close()


def label_graphs(
    specs: list[Spec], suite: Suite, options: Options, knee: list[int] | None
) -> tuple[dict[Spec, str], dict[str, GraphSource]]:
    """The label of each of a suite's graph names and specs, and the source behind each label."""
    if options.scale is not None and not 0 < options.scale < math.inf:
        raise InputError(f"--scale must be a number above 0, not {options.scale}")
    if options.data is not None and not os.path.isdir(options.data):
        raise InputError(f"--data {options.data}: there is no such folder")
    labels: dict[Spec, str] = {}
    sources: dict[str, GraphSource] = {}
    for spec, is_trace in specs:
        entry = suite.graphs.get(spec, SuiteGraph(spec))
        if entry.cache and knee and options.scale is None:
            entry = dataclasses.replace(entry, spec=_off_the_knee(entry.spec, entry.cache, knee))
        typed = spec not in suite.graphs and spec in (*(options.graphs or []), *(options.traces or []))
        source = (_trace_source if is_trace else _source_of)(
            entry, Path() if typed else suite.folder, options
        )
        if spec in suite.graphs and not entry.cache:
            wanted = f"{spec} (stand-in)" if source.stand_in else spec
        else:
            wanted = "stdin" if spec == "-" else printable(os.path.basename(source.spec) or source.spec)
        label, copies = wanted, 1
        while sources.setdefault(label, source) != source:
            copies += 1
            label = f"{wanted} ({copies})"
        labels[spec, is_trace] = label
    return labels, sources


def _trace_source(entry: SuiteGraph, folder: Path, options: Options) -> GraphSource:
    spec = entry.spec
    if folder != Path() and spec != "-" and spec.partition(":")[0] not in TRACE_GENERATORS:
        spec = shorten_path(folder / spec)
    return GraphSource(spec, options.reading or {}, is_trace=True)


def _source_of(entry: SuiteGraph, folder: Path, options: Options) -> GraphSource:
    reading = options.reading or {}
    if isinstance(entry.spec, InMemory):
        return GraphSource(entry.spec)
    for name in entry.files if options.data else []:
        if (path := Path(options.data or "", name)).is_file():
            return GraphSource(shorten_path(path), reading, entry.paper_graph)
    if estimate_size(entry.spec):
        stand_in = bool(entry.files or entry.paper_graph)
        return GraphSource(_scaled(entry.spec.strip(), options.scale), {}, entry.paper_graph, stand_in)
    spec = entry.spec if entry.spec == "-" or folder == Path() else shorten_path(folder / entry.spec)
    return GraphSource(spec, reading, entry.paper_graph)


def _off_the_knee(spec: str, wanted: str, knee: list[int]) -> str:
    """The spec as it is wherever it can be, so that recordings of like machines can be compared."""
    generator = parse_spec(spec)
    if generator is None:
        raise InputError(f'cache = "{wanted}" can resize only a generator, not {spec}')
    scales = _SHRINKING if wanted == INSIDE else _GROWING
    scale = next((each for each in scales if place_of(round(generator.n * each), knee) == wanted), scales[-1])
    # With fewer edges a run could be too short to time, and with fewer for each vertex its paths too short.
    return _scaled(spec, scale, keep_edges=scale < 1)


def _scaled(spec: str, scale: float | None, keep_edges: bool = False) -> str:
    generator = parse_spec(spec)
    if scale in (None, 1) or generator is None:
        return spec
    n, m = max(2, round(generator.n * scale)), max(1, round(generator.m * (1 if keep_edges else scale)))
    if generator.kind == "road":
        m = min(m, road_capacity(n))
    seed = f",seed={generator.seed}" if generator.seed else ""
    return f"{generator.kind}:n={_with_suffix(n)},m={_with_suffix(m)}{seed}"


def _with_suffix(count: int) -> str:
    unit, suffix = (10**6, "M") if count >= 10**6 else (10**3, "k")
    return f"{count / unit:.10g}{suffix}" if count % (unit // 100) == 0 and count >= 1000 else str(count)
