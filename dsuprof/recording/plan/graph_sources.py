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
from dsuprof.graphs.generated.specs import TRACE_GENERATORS, estimate_size
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.loading import read_graph
from dsuprof.graphs.saved import save_graph
from dsuprof.recording.plan.in_memory import InMemory
from dsuprof.recording.plan.options import Options, printable, shorten_path
from dsuprof.recording.plan.sizing import Sized, scaled
from dsuprof.recording.plan.suite import Suite, SuiteGraph
from dsuprof.recording.store.schema import GraphEntry, TraceEntry
from dsuprof.traces.trace import Trace, save_trace

Spec = tuple[str, bool]
"""As it was given, and whether it is that of a trace."""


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
    specs: list[Spec], suite: Suite, options: Options, resized: dict[str, Sized]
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
        if spec in resized:
            entry = dataclasses.replace(entry, spec=resized[spec].spec)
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
        return GraphSource(scaled(entry.spec.strip(), options.scale), {}, entry.paper_graph, stand_in)
    spec = entry.spec if entry.spec == "-" or folder == Path() else shorten_path(folder / entry.spec)
    return GraphSource(spec, reading, entry.paper_graph)
