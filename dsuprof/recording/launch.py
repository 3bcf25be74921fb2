"""From options to a finished recording. Everything that can be refused is, before a file is written."""

import contextlib
import itertools
import os
import time
from collections.abc import Iterator
from pathlib import Path

from dsuprof.errors import InputError, RunError
from dsuprof.host.knee import nominal_knee
from dsuprof.recording import resume as resuming
from dsuprof.recording.announcements import how_to_resume, mention_gaps, outline
from dsuprof.recording.contenders.specs import locate
from dsuprof.recording.hosts import Host, check_feasible
from dsuprof.recording.manifest import new_manifest
from dsuprof.recording.plan.costs import duration_text
from dsuprof.recording.plan.graph_sources import GraphInput, GraphSource
from dsuprof.recording.plan.options import Launch, Options
from dsuprof.recording.plan.planning import make_plan, with_inputs
from dsuprof.recording.plan.sizing import room_of
from dsuprof.recording.plan.suite import DEFAULT_SUITE, load_suite
from dsuprof.recording.progress import ProgressMeter
from dsuprof.recording.store.format import EACH_HOST, read_manifest, read_samples
from dsuprof.recording.store.writer import Store, holds_recording, refuse_to_overwrite
from dsuprof.recording.sweep import sweep
from dsuprof.recording.work_queue import WorkQueue
from dsuprof.recording.worker.client import WorkerClient
from dsuprof.recording.worker.process import WorkerProcess
from dsuprof.recording.workloads import memory_needed
from dsuprof.words import size_text


def dry_run(options: Options, launch: Launch, meter: ProgressMeter) -> list[str]:
    """The plan's size and expected duration, as lines of text. Writes nothing."""
    with contextlib.ExitStack() as stack:
        queue, _ = _prepare(options, launch, meter, stack, write=False)
        lines = []
        for host, group in queue.open_work():
            graph, runs = queue.graphs[group.graph], queue.remaining(host.name, group)
            seconds = queue.expected_seconds(host, group)
            memory = memory_needed(group.workload, graph.vertices, graph.edges)
            where = f" on {host.name}" if launch.each_host else ""
            size = size_text(graph.vertices, graph.edges, bool(graph.trace))
            lines.append(
                f"  {group.workload} on {group.graph}{where}: {size}, {len(runs):,} runs, "
                f"about {duration_text(seconds)}, {memory / 2**30:.1f} GiB of memory"
            )
        return [outline(queue), *lines]


def run_plan(options: Options, launch: Launch, meter: ProgressMeter) -> Path:
    """Make the planned runs, and give the recording's folder."""
    began = time.monotonic()
    with contextlib.ExitStack() as stack:
        queue, store = _prepare(options, launch, meter, stack, write=True)
        assert store is not None
        try:
            sweep(queue, store, meter, queue.budget(began), launch.time_limit)
        except KeyboardInterrupt:
            meter.warn(f"interrupted. {how_to_resume(store, options, launch)}")
            raise
        except RunError as error:
            raise RunError(f"{error}. {how_to_resume(store, options, launch)}") from error
    return store.folder


def _prepare(
    options: Options, launch: Launch, meter: ProgressMeter, stack: contextlib.ExitStack, write: bool
) -> tuple[WorkQueue, Store | None]:
    folder = launch.out or next(each for each in _folder_names(options) if not os.path.lexists(each))
    opened: dict[str, GraphInput] = {}

    def open_store() -> Store | None:
        if not write:
            return None
        return stack.enter_context(contextlib.closing(Store(launch.out or _new_folder(options))))

    def open_graphs(sources: dict[str, GraphSource]) -> dict[str, GraphInput]:
        for label in [label for label in sources if label not in opened]:
            opened[label] = stack.enter_context(contextlib.closing(GraphInput(sources[label], meter.warn)))
        return {label: opened[label] for label in sources}

    suite = load_suite(options.suite or DEFAULT_SUITE)
    specs = [*suite.contenders, *(options.contenders or [])]
    if specs and launch.cluster:
        raise InputError(
            "contenders are not sent to a cluster's hosts; run `dsuprof record` on each host without "
            "--cluster, and give the folders to `dsuprof report` together"
        )
    located = locate(specs, [*suite.cflags, *(options.cflags or [])])
    uncounted = {name: source.uncounted for name, source in located.items() if source.uncounted}
    client = None if launch.cluster else WorkerClient(WorkerProcess())
    if client:
        stack.callback(client.close)
    # With its options given, --resume also starts a recording, so that a batch job can be requeued.
    continuing = launch.resume and (holds_recording(folder) or not options.given())
    if continuing:
        read_manifest(folder)
        store = open_store()
        manifest, done = read_manifest(folder), read_samples(folder)[0]
        resuming.check_mode(manifest, launch.mode)
        resuming.check_contenders(manifest, located)
        plan, sources = resuming.recover_plan(manifest, options, folder)
    else:
        refuse_to_overwrite(folder)
        plan, sources = make_plan(options, contenders=dict.fromkeys(located, False))
    contenders = client.enrol(located, meter.warn) if client else {}
    graphs = open_graphs(sources)
    plan = with_inputs(plan, graphs, contenders, uncounted)
    if client:
        hosts = [Host(client, plan.events)]
    else:
        from dsuprof.recording.cluster.scheduler import meet_cluster

        hosts = meet_cluster(str(launch.cluster), plan.events, stack)
    if not continuing:
        # Only now are the caches known, which the suite's graphs must keep off on every host.
        lows, highs = zip(*(nominal_knee(host.description["caches"]) for host in hosts), strict=True)
        cpus = max(host.description["usable_cpus"] for host in hosts)
        room = room_of(cpus, min(host.free_memory for host in hosts), options.budget)
        plan, sources = make_plan(options, [min(lows), max(highs)], plan.contenders, room)
        graphs = open_graphs(sources)
        plan = with_inputs(plan, graphs, contenders, uncounted)
        manifest, done = new_manifest(options, plan, graphs, contenders, launch.mode, folder), {}
    for host in hosts:
        host.take_on(plan, graphs)
    resuming.check_hosts(manifest, hosts)
    check_feasible(plan, hosts, manifest["mode"] == EACH_HOST)
    queue = WorkQueue(plan, graphs, hosts, manifest, done)
    resuming.check_graphs(manifest, graphs, {group.graph for _, group in queue.open_work()})

    if not continuing and (store := open_store()):
        store.begin(manifest, done)
    elif store:
        store.take_over(manifest, done)
    if write:
        meter.say(outline(queue))
    mention_gaps(queue, options, meter)
    return queue, store


def _folder_names(options: Options) -> Iterator[Path]:
    name = time.strftime("%Y%m%d-%H%M%S") + (f"-{Path(options.suite).stem}" if options.suite else "")
    yield Path("reports", name)
    for number in itertools.count(2):
        yield Path("reports", f"{name}-{number}")


def _new_folder(options: Options) -> Path:
    """Making the folder is the claim, since another command may have chosen the same name this second."""
    for folder in _folder_names(options):
        try:
            folder.mkdir(parents=True)
        except OSError:
            if os.path.lexists(folder):
                continue
        break  # after any other error, the store names the cause
    return folder
