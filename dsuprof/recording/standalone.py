"""An engine with a worker of its own, for measuring on one graph without writing a recording."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from dsuprof.errors import InputError
from dsuprof.host.facts import HostFacts
from dsuprof.host.topology import available_memory, usable_cpus
from dsuprof.recording.engine import Engine
from dsuprof.recording.hosts import crowding, own_threads
from dsuprof.recording.plan.costs import lack_of_memory
from dsuprof.recording.plan.graph_sources import GraphInput, GraphSource
from dsuprof.recording.plan.in_memory import graph_spec, trace_spec
from dsuprof.recording.plan.options import check_time_limit, make_options, parse_threads, resolve_threads
from dsuprof.recording.plan.planning import check_settings
from dsuprof.recording.worker.client import WorkerClient
from dsuprof.recording.worker.messages import Describe, Settings
from dsuprof.recording.worker.process import WorkerProcess
from dsuprof.recording.workloads import CC, TRACE, workload_named


def thread_counts(given: int | str | Sequence[int | str], warn: Callable[[str], None]) -> list[int]:
    counts = resolve_threads(parse_threads(given, "--threads"), usable_cpus())
    for text in crowding(counts[-1], usable_cpus()):
        warn(text)
    return counts


def one_input(graph: Any, traces: Any, workload: str, reading: dict[str, Any]) -> tuple[Any, str]:
    """The graph or the trace that was given, and the workload that goes with it."""
    given = [] if traces is None else make_options(traces=traces, reading=reading).traces or []
    if len(given) + (graph is not None) != 1:
        raise InputError("give either one --graph or one --trace")
    if given and workload not in (CC.name, TRACE.name):
        raise InputError(f"the workload {workload_named(workload).name} takes a graph, not --trace")
    if not given and workload_named(workload).takes_traces:
        raise InputError(
            f"the workload {workload} takes a program's operations, so give --trace, not --graph"
        )
    return (given[0], TRACE.name) if given else (graph, workload)


def threads_on(
    opened: GraphInput, counts: list[int], were_chosen: bool, warn: Callable[[str], None]
) -> list[int]:
    """A trace runs on as many threads as it has."""
    if not opened.trace:
        return counts
    threads = opened.trace["threads"]
    if were_chosen and counts != [threads]:
        warn(own_threads(opened.name, threads))
    return thread_counts(threads, warn)


@contextlib.contextmanager
def open_engine(
    graph: Any,
    workload: str = CC.name,
    settings: Settings = Settings(),
    warn: Callable[[str], None] = lambda note: None,
    **reading: Any,
) -> Iterator[Engine]:
    """`graph` is a trace if the workload takes those. Other keywords go to its reader."""
    is_trace = workload_named(workload).takes_traces
    check_settings(settings.seed, settings.query_share, settings.placement, settings.order, settings.pages)
    check_time_limit(settings.time_limit)
    source = GraphSource((trace_spec if is_trace else graph_spec)(graph, reading), reading, is_trace=is_trace)
    with (
        contextlib.closing(GraphInput(source, warn)) as opened,
        contextlib.closing(WorkerClient(WorkerProcess())) as worker,
    ):
        if lack := lack_of_memory(workload, opened, available_memory()):
            raise InputError(f"{workload} on {opened.source.spec} {lack}")
        # Describing a host takes seconds, for the caches that only slices need to know.
        host = HostFacts() if settings.whole_runs else worker.ask(Describe())[0]
        yield Engine(worker, workload, opened, settings, host, warn=warn)
