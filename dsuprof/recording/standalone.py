"""An engine with a worker of its own, for measuring on one graph without writing a recording."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from dsuprof.errors import InputError
from dsuprof.recording.engine import Engine
from dsuprof.recording.plan.graph_sources import GraphInput, GraphSource
from dsuprof.recording.plan.in_memory import graph_spec
from dsuprof.recording.plan.planning import check_settings, check_workload
from dsuprof.recording.worker.client import WorkerClient
from dsuprof.recording.worker.messages import CheckMemory, Describe, Settings
from dsuprof.recording.worker.process import WorkerProcess


@contextlib.contextmanager
def open_engine(
    graph: Any,
    workload: str = "cc",
    settings: Settings = Settings(),
    warn: Callable[[str], None] = lambda note: None,
    **reading: Any,
) -> Iterator[Engine]:
    """Other keywords go to `read_graph`."""
    check_workload(workload)
    check_settings(settings.seed, settings.query_share, settings.placement, settings.order)
    with (
        contextlib.closing(GraphInput(GraphSource(graph_spec(graph, reading), reading), warn)) as opened,
        contextlib.closing(WorkerClient(WorkerProcess())) as worker,
    ):
        if lack := worker.ask(CheckMemory(workload, opened.vertices, opened.edges))[1]:
            raise InputError(f"{workload} on {opened.source.spec} {lack}")
        # Describing a host takes seconds, for the caches that only slices need to know.
        host = {} if settings.whole_runs else worker.ask(Describe())[0]
        yield Engine(worker, workload, opened, settings, host, warn=warn)
