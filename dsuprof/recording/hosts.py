"""A host that takes part in a sweep: its worker, its description and its part of the plan."""

from dataclasses import dataclass

from dsuprof.errors import InputError
from dsuprof.recording.plan.graph_sources import GraphInput
from dsuprof.recording.plan.planning import CONTENDERS_WORKLOAD, Plan
from dsuprof.recording.plan.schedule import Schedule, make_schedule
from dsuprof.recording.store.format import FOREST_MISSES, PROBED, SIMULATED, Group, Json
from dsuprof.recording.worker.client import WorkerClient
from dsuprof.recording.worker.messages import CheckMemory, Describe

_HOW_TO_SAY = (
    " (a class says so with `concurrent = True`, and a library with `dsu_concurrent`. In C++ that is "
    'exported only as `extern "C" const int dsu_concurrent = 1;`, and not from inside `extern "C" { }`)'
)
_NOT_INSTRUMENTED = "only built-in variants can be compiled to count, time or trace their accesses"


@dataclass(eq=False)
class Host:
    name: str
    client: WorkerClient
    description: Json
    schedule: Schedule
    perf_missing: dict[str, str]
    needed_memory: dict[Group, int]
    too_large: dict[Group, str]
    """Why a group does not fit in this host's memory."""

    def missing(self) -> list[Json]:
        """What this host is known not to measure, before it starts."""
        gaps: list[tuple[str, str, str | None, str]] = [
            (metric, "perf", None, reason) for metric, reason in self.perf_missing.items()
        ]
        gaps += [("seconds", "clock", variant, why) for variant, why in self.schedule.unavailable.items()]
        if reason := self.schedule.unmodelled:
            gaps += [(metric, "simulated", None, reason) for metric in ("l1d_misses", "llc_misses")]
        if reason := self.description["probe"]["obstacle"]:
            gaps.append((FOREST_MISSES, PROBED, None, reason))
        return [missing_entry(self.name, *gap) for gap in gaps]

    @property
    def perf_notice(self) -> str | None:
        timed = any(experiment["threads"] for experiment in self.schedule.experiments)
        return self.description["perf_notice"] if timed else None

    def notices(self) -> list[str]:
        schedule, cpus = self.schedule, self.description["usable_cpus"]
        measured = [threads for experiment in schedule.experiments for threads in experiment["threads"]]
        notices = [schedule.unmodelled]
        if measured and (reason := self.description["probe"]["obstacle"]):
            notices.append(f"no misses are probed, since {reason}")
        if measured and not self.description["pinned"]:
            notices.append("this system cannot pin threads to CPUs, so they run unpinned and times vary more")
        if schedule.unavailable:
            reason = next(iter(schedule.unavailable.values()))
            notices.append(f"no timings for {_some(list(schedule.unavailable))}: {reason}")
        if max(measured, default=0) > cpus:
            notices.append(f"{max(measured)} threads will share {cpus} CPUs, so their times show no scaling")
        return [notice for notice in notices if notice]


def missing_entry(host: str, metric: str, source: str, variant: str | None, reason: str) -> Json:
    return {"host": host, "metric": metric, "source": source, "variant": variant, "reason": reason}


def meet_host(client: WorkerClient, plan: Plan, graphs: dict[str, GraphInput]) -> Host:
    description, perf_missing = client.ask(Describe(tuple(plan.events)))
    host = Host(
        description["name"], client, description, make_schedule(plan, description), perf_missing, {}, {}
    )
    for group in plan.groups:
        graph = graphs[group.graph]
        host.needed_memory[group], lack = client.ask(CheckMemory(group.workload, graph.vertices, graph.edges))
        if lack:
            host.too_large[group] = lack
    return host


def contender_gaps(plan: Plan, host: Host) -> list[Json]:
    """What is measured for variants, and cannot be for a contender."""
    experiments, gaps = host.schedule.experiments, []
    simulating = any(run.build == SIMULATED for runs in host.schedule.runs.values() for run in runs)
    for name, concurrent in plan.contenders.items():
        gaps += [(metric, "counted", name, _NOT_INSTRUMENTED) for metric in ("loads", "cas_failures")]
        gaps.append((FOREST_MISSES, PROBED, name, _NOT_INSTRUMENTED))
        if simulating:
            gaps += [
                (metric, "simulated", name, _NOT_INSTRUMENTED) for metric in ("l1d_misses", "llc_misses")
            ]
        left_out = []
        if not concurrent and any(max(e["threads"], default=0) > 1 for e in experiments):
            left_out.append(
                "at more than one thread, since it does not say that it is concurrent" + _HOW_TO_SAY
            )
        if any(group.workload != CONTENDERS_WORKLOAD for group in plan.groups):
            left_out.append("in Borůvka, since contenders run only cc")
        if left_out:
            gaps.append(("seconds", "clock", name, "left out " + ", and ".join(left_out)))
    return [missing_entry(host.name, *gap) for gap in gaps]


def check_feasible(plan: Plan, hosts: list[Host], each_host: bool) -> None:
    """Refuse a plan that has nothing to run, or a part that cannot fit in memory."""
    for name in plan.contenders:
        if not any(host.schedule.timed_cells(name) for host in hosts):
            raise InputError(
                f"the contender {name} does not say that it is concurrent, so it runs on one thread only; "
                f"add 1 to --threads{_HOW_TO_SAY}"
            )
    if not any(host.schedule.runs for host in hosts):
        schedule = hosts[0].schedule
        causes = [f"{variant} is unavailable: {why}" for variant, why in schedule.unavailable.items()][:1]
        if schedule.one_thread_only:
            names = _some(sorted(schedule.one_thread_only))
            causes.append(f"seq variants ({names}) run on one thread only; add 1 to the thread counts")
        causes += [schedule.unmodelled] if schedule.unmodelled else []
        raise InputError("nothing is left to run" + "".join(f": {cause}" for cause in causes[:1]))
    for group in plan.groups:
        small = [host for host in hosts if group in host.too_large]
        if small and (each_host or len(small) == len(hosts)):
            raise InputError(
                f"{group.workload} on {group.graph} {small[0].too_large[group]} on {small[0].name}; "
                "use a smaller graph, or --scale"
            )


def _some(names: list[str], shown: int = 3) -> str:
    return ", ".join(names[:shown]) + (f" and {len(names) - shown} more" if len(names) > shown else "")
