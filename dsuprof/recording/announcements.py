"""What `record` says before it starts, and when it is cut short."""

import shlex
import time
from collections import Counter

from dsuprof.host import knee
from dsuprof.recording.hosts import own_threads
from dsuprof.recording.plan.costs import duration_text
from dsuprof.recording.plan.in_memory import InMemory
from dsuprof.recording.plan.options import Launch, Options
from dsuprof.recording.progress import ProgressMeter
from dsuprof.recording.store.format import COUNTED, REPLAYED, SHUFFLED, SIMULATED, TIMED
from dsuprof.recording.store.writer import Store
from dsuprof.recording.work_queue import WorkQueue
from dsuprof.words import count


def outline(queue: WorkQueue) -> str:
    work = queue.open_work()
    plan = queue.plan
    refining = plan.precision and any(host.schedule.timed_cells for host in queue.hosts)
    left = queue.budget(time.monotonic()).left
    until = f"until the ratios are within {100 * plan.precision:g}%" if plan.precision else ""
    if not work and refining and left > 0:
        return f"Further rounds {until}, for at most {duration_text(left)}."
    if not work:
        return "Nothing is left to run."
    runs = [(host.name, run) for host, group in work for run in queue.remaining(host.name, group)]
    builds = Counter(run.build for _, run in runs)
    seconds = [queue.expected_seconds(*each) for each in work]
    duration = max(sum(seconds) / len(queue.hosts), *seconds)
    cells = len({(host, run.cell) for host, run in runs})
    then = f" Then further rounds {until}, or the budget of {plan.budget:g} s is spent." if refining else ""
    at_most = f" to {duration_text(left)}" if refining and left > 1.5 * duration else ""
    return (
        f"Expected duration: about {duration_text(duration)}{at_most}, for {count(cells, 'cell')}: "
        f"{count(builds[TIMED], 'timed sample')}, {count(builds[COUNTED], 'counted run')}, "
        f"{count(builds[REPLAYED], 'replayed run')} "
        f"and {count(builds[SIMULATED], 'simulation')}.{then}"
    )


def mention_gaps(queue: WorkQueue, options: Options, meter: ProgressMeter) -> None:
    hosts = queue.hosts
    for host in hosts:
        name = f"{host.name}: " if len(hosts) > 1 else ""
        if host.schedule.most_threads and (perf_notice := host.description["perf_notice"]):
            meter.warn_once(name + perf_notice)
        for notice in host.notices():
            meter.warn(name + notice)
        own = host.description["memory"]["knee"]
        graphs = [(label, graph) for label, graph in queue.graphs.items() if label not in queue.plan.unranked]
        if on := [label for label, graph in graphs if knee.place_of(graph.vertices, own) == knee.ON_THE_KNEE]:
            meter.say(name + knee.warning(on, own))
    for label, shortfall in queue.plan.not_beyond.items():
        meter.warn(knee.not_beyond_text(label, shortfall))
    if any(host.schedule.one_thread_only for host in hosts):
        meter.say("seq variants run on one thread only, and are left out at more.")
    for label, threads in queue.plan.trace_threads.items():
        if options.threads not in (None, [threads]):
            meter.warn(own_threads(label, threads))
    if queue.plan.trace_threads and (options.order == SHUFFLED or options.query_share is not None):
        meter.warn("a trace runs as it is, whatever --order and --query-share say")


def how_to_resume(store: Store, options: Options, launch: Launch) -> str:
    saved, contenders = f"The {len(store.done):,} finished runs are saved.", options.contenders or []
    if any(
        isinstance(spec, InMemory) for spec in (*contenders, *(options.graphs or []), *(options.traces or []))
    ):
        return (
            f"{saved} To complete the recording, call dsuprof.record with the same graphs and contenders, "
            f"out={str(store.folder)!r} and resume=True"
        )
    again = [word for spec in contenders for word in ("--contender", spec)]
    again += [f"--cflags={flags}" for flags in options.cflags or []]
    if options.suite and store.manifest.get("contenders"):  # which may list some
        again += ["--suite", options.suite]
    cluster = ["--cluster", launch.cluster] if launch.cluster else []
    command = shlex.join(["dsuprof", "record", "--resume", "--out", str(store.folder), *cluster, *again])
    unchanged = ", with the contenders unchanged" if again else ""
    return f"{saved} To complete the recording{unchanged}: {command}"
