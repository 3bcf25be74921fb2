"""What is left of a plan, and which host takes it next."""

import math
import threading
from collections import Counter

from dsuprof.recording.hosts import Host
from dsuprof.recording.plan.costs import load_seconds, run_seconds
from dsuprof.recording.plan.graph_sources import GraphInput
from dsuprof.recording.plan.planning import Plan
from dsuprof.recording.plan.schedule import Schedule, make_schedule
from dsuprof.recording.sampling.spending import Budget
from dsuprof.recording.store.format import EACH_HOST, Cell, Group, Lines, RunKey
from dsuprof.recording.store.schema import Manifest


class WorkQueue:
    """`manifest` and `done` are the store's own, so the queue shrinks as samples are written."""

    def __init__(
        self, plan: Plan, graphs: dict[str, GraphInput], hosts: list[Host], manifest: Manifest, done: Lines
    ) -> None:
        self.plan, self.graphs, self.hosts = plan, graphs, list(hosts)
        self._manifest, self.done = manifest, done
        self._each_host = manifest["mode"] == EACH_HOST
        self._schedules: dict[str, Schedule] = {
            name: make_schedule(plan, description) for name, description in manifest["hosts"].items()
        } | {host.name: host.schedule for host in hosts}
        self._taken: dict[Group, Host] = {}
        self._guard = threading.Lock()
        self.skipped: dict[tuple[str, RunKey], None] = {}
        """The runs that the budget had no room for."""
        # A crash may not happen twice, so it is tried again on resuming. A wrong answer stands.
        self.failed = {
            (entry["host"], Cell.of(entry)) for entry in manifest["failures"] if entry["wrong_answer"]
        }

    def remaining(self, host: str, group: Group) -> list[RunKey]:
        runs = self._schedules[host].runs.get(group, [])
        left = (run for run in runs if (host, run) not in self.done and (host, run) not in self.skipped)
        return [run for run in left if (host, run.cell) not in self.failed]

    def budget(self, began: float) -> Budget:
        """It runs over all the commands on a recording. One that was killed leaves only its runs' times."""
        earlier: Counter[str] = Counter()
        for (host, _), line in self.done.items():
            earlier[host] += line.get("took", 0)
        # Hosts work at the same time, so the busiest stands for the clock.
        spent = max([self._manifest.get("spent_seconds", 0), *earlier.values()])
        return Budget(self.plan.budget or math.inf, began - spent)

    def skip_rest(self, host: str, group: Group) -> None:
        self.skipped.update(dict.fromkeys((host, run) for run in self.remaining(host, group)))

    def owned(self, host: Host) -> set[Group]:
        """The groups whose samples are this host's to add to."""
        groups = (group for group in self.plan.groups if group not in host.too_large)
        return {group for group in groups if self._each_host or self._owner(group) == host.name}

    def take(self, host: Host) -> Group | None:
        with self._guard:
            group = next((group for group in self.plan.groups if self._is_open(group, host)), None)
            if group and not self._each_host:
                self._taken[group] = host
            return group

    def lose(self, host: Host) -> None:
        with self._guard:
            self.hosts.remove(host)
            self._taken = {group: taker for group, taker in self._taken.items() if taker is not host}

    def open_work(self) -> list[tuple[Host, Group]]:
        """With a shared group listed once, under the first host that could take it."""
        work = []
        for group in self.plan.groups:
            takers = [(host, group) for host in self.hosts if self._is_open(group, host)]
            work += takers if self._each_host else takers[:1]
        return work

    def unfinished(self) -> list[Group]:
        """Groups with runs left, whether or not a host is there to make them."""
        hosts = {g: [name] if (name := self._owner(g)) else [*self._schedules] for g in self.plan.groups}
        return [group for group in hosts if any(self.remaining(name, group) for name in hosts[group])]

    def costs(self, host: Host, group: Group) -> tuple[float, dict[RunKey, float]]:
        """Estimated seconds for loading a group, and for each run that is left of it."""
        graph, runs = self.graphs[group.graph], self.remaining(host.name, group)
        return load_seconds(group.workload, graph), run_seconds(runs, graph, host.description["perf_passes"])

    def expected_seconds(self, host: Host, group: Group) -> float:
        loading, runs = self.costs(host, group)
        return loading + sum(runs.values())

    def _is_open(self, group: Group, host: Host) -> bool:
        if group in self._taken or group in host.too_large or not self.remaining(host.name, group):
            return False
        if (owner := self._owner(group)) is None or owner == host.name:
            return True
        return all(other.name != owner for other in self.hosts) and bool(self.remaining(owner, group))

    def _owner(self, group: Group) -> str | None:
        entries = () if self._each_host else self._manifest["assignments"]
        return next((e["host"] for e in entries if Group.of(e) == group and not e.get("superseded")), None)
