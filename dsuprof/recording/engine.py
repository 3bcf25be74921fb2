"""The measuring engine: run one round of some entries on one workload.

It loads the workload, warms each entry up, takes turns in slices where that is sound, has results verified,
finds whose fault a failure is, and keeps the account of time. Its callers only choose the next round.
"""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from dsukernels.instrumentation.calibration import Calibration
from dsuprof.errors import InputError, RunError
from dsuprof.host.facts import HostFacts
from dsuprof.host.knee import SPLIT_BYTES
from dsuprof.recording.plan import costs
from dsuprof.recording.plan.graph_sources import GraphInput
from dsuprof.recording.sampling.cache_watch import CacheWatch
from dsuprof.recording.sampling.slices import Slicing, slicing_for
from dsuprof.recording.sampling.spending import SHORTEST_WAIT_SECONDS, Budget, Spending
from dsuprof.recording.store.format import (
    COUNTED,
    REPLAYED,
    SIMULATED,
    TIMED,
    WARM_UP,
    Entry,
    can_probe,
    can_replay,
)
from dsuprof.recording.worker.client import PATIENCE_SECONDS, WorkerClient
from dsuprof.recording.worker.failures import Crashed, TimeLimitPassed, TooSlow, WorkerFailed, WorkerLost
from dsuprof.recording.worker.messages import CheckCache, Load, Loaded, MakeRuns, Measurement, Settings

ROUNDS_PER_CHECK = 8
# perf's counts vary far less than times do.
ROUNDS_UNDER_PERF = 5
_ATTEMPTS = 3
_SIMULATIONS_PER_CPU = 3
# The worker's own alarms watch a contender, and allow a slow one more than a variant's limit.
_CONTENDER_SLOWDOWN = 30

Failure = RunError | InputError


class LoadFailed(RunError):
    """No entry can run on this workload."""


def _ignore(*arguments: object) -> None:
    pass


@dataclass(eq=False)
class Engine:
    worker: WorkerClient
    workload: str
    graph: GraphInput
    settings: Settings
    host: HostFacts
    """Its description. Whole timed runs need none."""
    budget: Budget = field(default_factory=Budget)
    may_give_up: dict[str, int] = field(default_factory=dict)
    """The names that may be left untimed if too slow, each with the number of cells that share the budget."""
    cache_watch: CacheWatch = field(default_factory=CacheWatch)
    warn: Callable[[str], None] = _ignore
    status: Callable[[str], None] = _ignore
    on_load: Callable[[Loaded], None] = _ignore
    on_dropout: Callable[[Entry, Failure, str], None] = _ignore
    """Is also told what the entry was running, such as its warm-up."""

    def __post_init__(self) -> None:
        self.spending = Spending()
        self.dropped: dict[Entry, Failure] = {}
        """The entries that failed or were too slow. They run no more."""
        self.ops = 0
        """The operations in one run, known after the first."""
        self._loaded: Loaded | None = None
        self._one_by_one: set[str] = set()
        """The builds whose runs have failed in company."""
        self._unreplayable: dict[str, str] = {}
        """Why a contender is replayed no more."""

    def is_contender(self, entry: Entry) -> bool:
        return entry.variant in self.worker.contenders

    def is_countable(self, entry: Entry) -> bool:
        return not (self.is_contender(entry) and self.worker.contenders[entry.variant].uncounted)

    def running(self, entries: Sequence[Entry]) -> list[Entry]:
        return [entry for entry in entries if entry not in self.dropped]

    def times(self, entries: Sequence[Entry], number: int = 0) -> dict[Entry, float]:
        """The seconds of each entry in a round, unless it drops out."""
        return {entry: taken.seconds for entry, taken in self.run_round(entries, number)}

    def warm_up(self, entry: Entry) -> float:
        """The seconds of a first run. It is made alone, so that its failure costs the others nothing."""
        for (name, threads), error in self.dropped.items() if self.is_contender(entry) else ():
            if name == entry.variant and threads < entry.threads and isinstance(error, TimeLimitPassed):
                self._drop(entry, WorkerFailed(f"not tried, since at {threads} thread(s) {error}"), WARM_UP)
                break
        return min((taken.seconds for _, taken in self.run_round([entry], build=WARM_UP)), default=math.inf)

    def run_round(
        self,
        entries: Sequence[Entry],
        number: int = 0,
        build: str = TIMED,
        machine: str = "",
        has_time: Callable[[], bool] = lambda: True,
    ) -> Iterator[tuple[Entry, Measurement]]:
        """Each run as it ends. The order is new in every round, so that drift falls on all alike."""
        order = self.running(entries)
        random.Random(f"{self.settings.seed} {number}").shuffle(order)
        size, slicing = self._batching(order, build) if len(order) > 1 and has_time() else (1, Slicing())
        # Sliced runs are long, and disturb each other at every turn, so variants alone need no warm-up.
        cold = [each for each in order if each not in self.spending.warm_ups]
        if build == TIMED and cold and (slicing.slices == 1 or any(map(self.is_contender, cold))):
            # Variants go first, since they show how long a contender's run may take.
            for entry in sorted(set(cold), key=lambda each: (self.is_contender(each), each)):
                self.warm_up(entry)
            yield from self.run_round(entries, number, build, machine, has_time)
            return
        for start in range(0, len(order), size):
            if not has_time():
                return
            batch = order[start : start + size]
            reply = self._measure(batch, number, build, machine, slicing)
            if isinstance(reply, list):
                for entry, taken in zip(batch, reply, strict=True):
                    self.spending.add(entry, build, taken.values, taken.took)
                    self.ops = int(taken.values.get("counted", {}).get("ops", self.ops))
                    yield entry, taken
                continue
            name = batch[0].variant
            if build == REPLAYED and self.is_contender(batch[0]) and name not in self._unreplayable:
                # The fault may be ours, in putting back a state that the hooks saw only in part.
                self._unreplayable[name] = f"its stretches could not be put back and run again ({reply})"
                yield from self.run_round(order[start:], number, build, machine, has_time)
                return
            self._blame(reply, batch, build, machine)
            if size > 1:
                yield from self.run_round(order[start:], number, build, machine, has_time)
                return

    def load(self) -> Loaded:
        """Make this workload the worker's current one."""
        graph, contenders = self.graph, tuple(self.worker.contenders.values())
        size, spec = (graph.vertices, graph.edges), str(graph.source.spec)
        request = Load(self.workload, *size, spec, graph.fingerprint, self.settings, contenders)
        for attempts_left in reversed(range(_ATTEMPTS)):
            if self._loaded and self.worker.loaded == request:
                break
            self.status("preparing: loading the graph, and compiling what is new")
            self.worker.loaded = None
            try:
                self.worker.send_graph(self.graph)
                self._loaded = self.worker.ask(request, 100 * costs.load_seconds(self.workload, self.graph))
            except (WorkerFailed, WorkerLost, InputError) as error:
                if not attempts_left:
                    raise LoadFailed(f"the graph could not be prepared: {error}") from error
            else:
                self.worker.loaded = request
                self.on_load(self._loaded)
        assert self._loaded is not None
        return self._loaded

    def _host_now(self) -> HostFacts:
        """With the knee where it lies at present. A forest that fits in a core's own cache need not ask."""
        if SPLIT_BYTES * self.graph.vertices <= self.host["caches"].get("l2", 0):
            return self.host
        profile = self.host["memory"]
        try:
            knee = self.cache_watch.knee(lambda: self.worker.ask(CheckCache(profile), PATIENCE_SECONDS))
        except (WorkerFailed, WorkerLost):  # whatever it was will show in the run
            return self.host
        return self.host | {"memory": profile | {"knee": knee}}

    def _batching(self, entries: list[Entry], build: str) -> tuple[int, Slicing]:
        """How many runs the worker makes together, and in how many slices."""
        if build == TIMED and build not in self._one_by_one and not self.settings.whole_runs:
            threads = max(entry.threads for entry in entries)
            # Only whole runs are repeated until they are long enough to time.
            can_warm = not any(self.is_contender(each) or self.spending.is_brief(each) for each in entries)
            slicing = slicing_for(self.load().footprint, self._host_now(), len(entries), threads, can_warm)
            return len(entries) if slicing.slices > 1 else 1, slicing
        if build == SIMULATED and build not in self._one_by_one:
            room = self.load().footprint.forests_that_fit // 8
            return max(1, min(room, _SIMULATIONS_PER_CPU * self.host["usable_cpus"])), Slicing()
        return 1, Slicing()

    def _measure(
        self, batch: list[Entry], number: int, build: str, machine: str, slicing: Slicing
    ) -> list[Measurement] | Failure:
        first, every_round = batch[0], self.settings.check_every_round
        probing = build == REPLAYED
        if build == COUNTED and not can_replay(self.host, self.workload):
            # On several threads the probe needs a run of its own, which is made only once.
            probing = number == 0 or first.threads == 1
        request = MakeRuns(
            batch,
            build,
            slicing,
            verify=every_round or number % ROUNDS_PER_CHECK == 0,
            perf=every_round or number < ROUNDS_UNDER_PERF,
            machine=machine,
            cache_bytes=self.host["memory"]["cache_bytes"] if machine else 0,
            longest_run=self._longest_run(first),
            probe=Calibration(**self.host["probe"]) if probing and can_probe(self.host) else None,
            replay=self.host["replay"] if build == REPLAYED else None,
            unreplayable=self._unreplayable.get(first.variant, ""),
        )
        for _ in range(_ATTEMPTS):
            self.load()
            if build == WARM_UP:
                self.status(f"warming up {first.variant} for")
            self.worker.contenders_run |= {entry.variant for entry in batch if self.is_contender(entry)}
            contenders_run = self.worker.contenders_run
            try:
                return self.worker.ask(request, self._patience(batch, build))
            except WorkerLost as error:
                self.warn(f"{error}; its run is made again")
            except InputError as error:
                return error
            except WorkerFailed as error:
                suspects = self._suspects(error, first if len(batch) == 1 else error.culprit, contenders_run)
                if len(batch) > 1 or not suspects:
                    error.culprit = None if suspects else error.culprit
                    return error
                self.warn(
                    f"{first.variant} is run again in a new process, in case "
                    f"{' or '.join(sorted(suspects))} wrote outside its own memory: {error}"
                )
        return WorkerFailed(f"{_ATTEMPTS} Dask workers in a row were lost while it ran")

    def _suspects(self, error: WorkerFailed, culprit: Entry | None, contenders_run: set[str]) -> set[str]:
        """The other contenders whose stray write may be the cause."""
        if not culprit or isinstance(error, TooSlow):
            return set()
        in_doubt = isinstance(error, Crashed) or not self.is_contender(culprit)
        return contenders_run - {culprit.variant} if in_doubt else set()

    def _blame(self, error: Failure, batch: list[Entry], build: str, machine: str) -> None:
        culprit = batch[0] if len(batch) == 1 else getattr(error, "culprit", None)
        if culprit is None:
            # Only runs made alone can tell which of them is at fault.
            self.warn(f"{error}; making the runs on {self.graph.name} one by one")
            self._one_by_one.add(build)
            return
        during = build if build == WARM_UP else f"{build} build"
        self._drop(culprit, error, f"{during}, machine {machine}" if machine else during)

    def _drop(self, entry: Entry, error: Failure, during: str) -> None:
        self.dropped[entry] = error
        self.on_dropout(entry, error, during)

    def _longest_run(self, entry: Entry) -> float:
        if entry.variant not in self.may_give_up:
            return math.inf
        seconds = self.budget.seconds / self.may_give_up[entry.variant]
        longest = self.spending.longest_run(entry, seconds, costs.kernel_seconds(self.workload, self.graph))
        # The user asked for each contender by name, but no variant is worth missing the deadline for.
        deadline = math.inf if self.is_contender(entry) else self.budget.left / 2
        return min(longest, max(deadline, SHORTEST_WAIT_SECONDS))

    def _patience(self, batch: list[Entry], build: str) -> float:
        """When the worker counts as frozen. Its own alarms should end it long before."""
        size, runs = (self.graph.vertices, self.graph.edges), 2 + self.host.get("perf_passes", 0)
        limit = self.settings.time_limit or costs.default_time_limit(self.workload, *size)
        limit = costs.simulation_time_limit(limit) if build == SIMULATED else runs * limit
        seconds = len(batch) * (10 * costs.load_seconds(self.workload, self.graph) + limit)
        if any(map(self.is_contender, batch)):
            return _CONTENDER_SLOWDOWN * (PATIENCE_SECONDS + seconds)
        return seconds
