"""An engine with a worker of its own, for measuring on one graph without writing a recording."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from dsuprof.errors import InputError
from dsuprof.host.facts import HostFacts
from dsuprof.host.topology import available_memory, usable_cpus
from dsuprof.recording.engine import Engine
from dsuprof.recording.hosts import crowding
from dsuprof.recording.plan.costs import lack_of_memory
from dsuprof.recording.plan.graph_sources import GraphInput, GraphSource
from dsuprof.recording.plan.in_memory import graph_spec
from dsuprof.recording.plan.options import check_time_limit, parse_threads, resolve_threads
from dsuprof.recording.plan.planning import check_settings, check_workload
from dsuprof.recording.worker.client import WorkerClient
from dsuprof.recording.worker.messages import Describe, Settings
from dsuprof.recording.worker.process import WorkerProcess


def thread_counts(given: int | str | Sequence[int | str], warn: Callable[[str], None]) -> list[int]:
    counts = resolve_threads(parse_threads(given, "--threads"), usable_cpus())
    for text in crowding(counts[-1], usable_cpus()):
        warn(text)
    return counts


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
    check_time_limit(settings.time_limit)
    with (
        contextlib.closing(GraphInput(GraphSource(graph_spec(graph, reading), reading), warn)) as opened,
        contextlib.closing(WorkerClient(WorkerProcess())) as worker,
    ):
        if lack := lack_of_memory(workload, opened, available_memory()):
            raise InputError(f"{workload} on {opened.source.spec} {lack}")
        # Describing a host takes seconds, for the caches that only slices need to know.
        host = HostFacts() if settings.whole_runs else worker.ask(Describe())[0]
        yield Engine(worker, workload, opened, settings, host, warn=warn)
