"""A host that takes part in a sweep: its worker, its description and its part of the plan."""

from collections import defaultdict
from typing import NamedTuple

from dsuprof.errors import InputError
from dsuprof.host.nodes import SYSTEM, unplaced_text
from dsuprof.recording.plan.costs import lack_of_memory
from dsuprof.recording.plan.graph_sources import GraphInput
from dsuprof.recording.plan.planning import Plan
from dsuprof.recording.plan.schedule import make_schedule
from dsuprof.recording.store.format import FOREST_MISSES, PROBED, REPLAYED, SIMULATED
from dsuprof.recording.worker.client import WorkerClient
from dsuprof.recording.worker.messages import Describe
from dsuprof.recording.workloads import ROW_BY_ROW
from dsuprof.words import count, first_few

_MODELLED = ("l1d_misses", "llc_misses")
_NOT_CONCURRENT = "does not say that it is concurrent"
_HOW_TO_SAY = (
    " (a class says so with `concurrent = True`, and a library with `dsu_concurrent`. In C++ that is "
    'exported only as `extern "C" const int dsu_concurrent = 1;`, and not from inside `extern "C" { }`)'
)
_INSTRUMENTED = (
    ("loads", "counted"),
    ("cas_failures", "counted"),
    (FOREST_MISSES, PROBED),
    ("total_ns", REPLAYED),
)
_NOT_SIMULATED = "only built-in variants run through the cache model"


class Gap(NamedTuple):
    metric: str
    source: str
    variant: str | None
    """None for all of them."""
    reason: str


class Host:
    def __init__(self, client: WorkerClient, events: list[str]) -> None:
        described = client.ask(Describe(tuple(events), checked=True))
        self.description, self.perf_missing, self.free_memory = described
        self.client, self.name = client, self.description["name"]

    def take_on(self, plan: Plan, graphs: dict[str, GraphInput]) -> None:
        self._plan, self.schedule = plan, make_schedule(plan, self.description)
        lacks = {g: lack_of_memory(g.workload, graphs[g.graph], self.free_memory) for g in plan.groups}
        self.too_large = {group: lack for group, lack in lacks.items() if lack}

    def gaps(self) -> list[Gap]:
        """What this host is known not to measure, before it starts."""
        gaps = [Gap(metric, "perf", None, reason) for metric, reason in self.perf_missing.items()]
        gaps += [Gap("seconds", "clock", variant, why) for variant, why in self.schedule.unavailable.items()]
        if reason := self.schedule.unmodelled:
            gaps += [Gap(metric, SIMULATED, None, reason) for metric in _MODELLED]
        if reason := self.description["probe"]["obstacle"]:
            gaps.append(Gap(FOREST_MISSES, PROBED, None, reason))
        if (replay := self.description.get("replay")) and (
            reason := replay["obstacle"] or replay["unlearnt"]
        ):
            gaps.append(
                Gap("total_ns" if replay["obstacle"] else "mispredictions_ns", REPLAYED, None, reason)
            )
        for name, reason in self._plan.uncounted.items():
            gaps += [Gap(metric, source, name, reason) for metric, source in _INSTRUMENTED]
        if any(run.build == SIMULATED for runs in self.schedule.runs.values() for run in runs):
            for name in self._plan.contenders:
                gaps += [Gap(metric, SIMULATED, name, _NOT_SIMULATED) for metric in _MODELLED]
        for name, where in self._left_out().items():
            gaps.append(Gap("seconds", "clock", name, "left out " + ", and ".join(where)))
        return gaps

    def _left_out(self) -> dict[str, list[str]]:
        """For each name, where it is not timed and why."""
        plan, found = self._plan, defaultdict[str, list[str]](list)
        for label, reasons in plan.left_out.items():
            for name, reason in reasons.items():
                found[name].append(f"on {label}, since {reason}")
        on_graphs = [cell for cell in self.schedule.timed_cells if cell.graph not in plan.trace_threads]
        for name, concurrent in plan.contenders.items():
            if not concurrent and any(cell.threads > 1 for cell in on_graphs):
                found[name].append(f"at more than one thread, since it {_NOT_CONCURRENT}{_HOW_TO_SAY}")
            if any(group.workload not in ROW_BY_ROW for group in plan.groups):
                found[name].append("in Borůvka, since contenders run only cc and traces")
        return found

    def notices(self) -> list[str]:
        schedule, threads, cpus = self.schedule, self.schedule.most_threads, self.description["usable_cpus"]
        notices = [schedule.unmodelled] if schedule.unmodelled else []
        if threads and (reason := self.description["probe"]["obstacle"]):
            notices.append(f"no misses are probed, since {reason}")
        for metric, reason in self.description["distrusted_events"].items():
            notices.append(f"{metric} is left out, since {reason}")
        if threads and not self.description["pinned"]:
            notices.append("this system cannot pin threads to CPUs, so they run unpinned and times vary more")
        if threads and self._plan.pages != SYSTEM and (reason := self.description.get("pages_obstacle")):
            notices.append(unplaced_text(reason))
        if reason := next(iter(schedule.unavailable.values()), None):
            notices.append(f"no timings for {first_few(list(schedule.unavailable))}: {reason}")
        return notices + crowding(threads, cpus)


def crowding(threads: int, cpus: int) -> list[str]:
    """A warning, if one is due."""
    if threads <= cpus:
        return []
    return [f"{threads} threads will share {cpus} CPUs, so their times include waiting"]


def check_feasible(plan: Plan, hosts: list[Host], each_host: bool) -> None:
    """Refuse a plan that has nothing to run, or a part that cannot fit in memory."""
    unable = {name: why for reasons in plan.left_out.values() for name, why in reasons.items()}
    for name in plan.contenders.keys() - unable.keys():
        if not any(cell.variant == name for host in hosts for cell in host.schedule.timed_cells):
            raise InputError(
                f"the contender {name} {_NOT_CONCURRENT}, so it runs on one thread only; "
                f"add 1 to --threads{_HOW_TO_SAY}"
            )
    if not any(host.schedule.runs for host in hosts):
        schedule = hosts[0].schedule
        causes = [f"{variant} is unavailable: {why}" for variant, why in schedule.unavailable.items()][:1]
        causes += [f"{name} is left out, since {why}" for name, why in unable.items()]
        if schedule.one_thread_only:
            names = first_few(sorted(schedule.one_thread_only))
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


def own_threads(label: str, threads: int) -> str:
    return f"{label} runs on its own {count(threads, 'thread')}, whatever --threads says"
