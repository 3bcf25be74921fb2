"""Make runs on one host, together where that is sound, and find whose fault a failure is."""

import contextlib
import time
from collections.abc import Iterator

from dsuprof.errors import InputError
from dsuprof.recording.backlog import Backlog
from dsuprof.recording.hosts import Host
from dsuprof.recording.ledger import Ledger
from dsuprof.recording.pacing import Pacing
from dsuprof.recording.progress import ProgressMeter
from dsuprof.recording.sampling.budget import Budget
from dsuprof.recording.sampling.rounds import ROUNDS_PER_CHECK
from dsuprof.recording.sampling.slices import Slicing, slicing_for
from dsuprof.recording.store.format import SIMULATED, TIMED, TRIAL, Cell, Group, Json, RunKey
from dsuprof.recording.store.writer import Store
from dsuprof.recording.worker.process import (
    Crashed,
    TimeLimitPassed,
    TooSlow,
    WorkerFailed,
    WorkerLost,
    WrongAnswer,
)

_MOST_LOSSES_IN_A_ROW = 3
# Starting perf can take longer than the run, and its counts vary far less than times do.
_ROUNDS_UNDER_PERF = 5
_SIMULATIONS_PER_CPU = 3


class _LoadFailed(Exception):
    """No cell of a group can run."""


class _GraphChanged(Exception):
    """A worker generated another graph than the recording holds."""


class Runner:
    def __init__(
        self,
        host: Host,
        backlog: Backlog,
        store: Store,
        meter: ProgressMeter,
        budget: Budget,
        time_limit: float | None,
    ) -> None:
        self.host, self.backlog, self.store, self.meter, self.budget = host, backlog, store, meter, budget
        self._plan, self._time_limit = backlog.plan, time_limit
        self._ledger = Ledger(host, backlog, store, meter)
        self._pacing = Pacing(host, backlog, store, meter)
        self._begun: set[Group] = set()
        self._alone: set[tuple[Group, str]] = set()
        """Where runs of a build have failed in company, and are now made one by one."""

    def begin(self, group: Group) -> None:
        """Take the group on. The crashes of an earlier command get another try."""
        if group in self._begun:
            return
        self._begun.add(group)
        self._pacing.begin(group)
        self._ledger.take(group)

    def compile(self, runs: list[RunKey]) -> None:
        """Only to save time: whatever goes wrong here goes wrong again in the run that it belongs to."""
        with contextlib.suppress(WorkerFailed, WorkerLost, InputError):
            simulated = {run.cell.threads for run in runs if run.build == SIMULATED}
            if simulated and self.budget.has_room_for_untimed(self.host.name):
                self.meter.show("compiling")
                variants = dict.fromkeys(run.cell.variant for run in runs if run.build == TIMED)
                self.host.client.compile(runs[0].cell.workload, list(variants), sorted(simulated))

    def is_out(self, cell: Cell) -> bool:
        return self._ledger.has_failed(cell) or self._pacing.sits_out(cell)

    def make(self, runs: list[RunKey]) -> None:
        """Runs of one group and build: one round of a case, or simulations of one machine."""
        group = runs[0].cell.group
        try:
            for run in runs:
                if not self.is_out(run.cell) and self._pacing.needs_trial(run.cell):
                    self._try_out(run.cell)
            self._pacing.review([run.cell for run in runs if not self._ledger.has_failed(run.cell)])
            for batch, slicing in self._batches([run for run in runs if not self.is_out(run.cell)]):
                self._make_batch(batch, slicing)
        except _LoadFailed as error:
            cells = [run.cell for run in (*runs, *self.backlog.remaining(self.host.name, group))]
            self._ledger.fail(cells, f"the graph could not be prepared: {error}")
        except _GraphChanged as error:
            raise InputError(error) from error

    def _try_out(self, cell: Cell) -> None:
        """A contender's first run is made alone, so that its failure costs no other cell a round."""
        self._loaded(cell.group)
        began = time.monotonic()
        try:
            self._ask([RunKey(cell, TRIAL)], Slicing())
        except TooSlow as error:
            self._pacing.give_up(cell, str(error))
        except (WorkerFailed, InputError) as error:
            self._ledger.fail([cell], str(error), isinstance(error, WrongAnswer))
            for other in (
                self.host.schedule.timed_cells(cell.variant) if isinstance(error, TimeLimitPassed) else ()
            ):
                if other.group == cell.group and other.threads > cell.threads:
                    self._ledger.fail([other], f"not tried, since at {cell.threads} thread(s) {error}")
        self._pacing.note_trial(cell, time.monotonic() - began)

    def _batches(self, runs: list[RunKey]) -> Iterator[tuple[list[RunKey], Slicing]]:
        """The runs that the worker makes together, and in how many slices."""
        if not runs:
            return
        first, size, slicing = runs[0], 1, Slicing()
        together = (first.cell.group, first.build) not in self._alone
        if together and first.build == TIMED and not self._plan.whole_runs:
            slicing = slicing_for(
                self._loaded(first.cell.group),
                self.host.description,
                len(runs),
                first.cell.threads,
                can_warm=not any(run.cell.variant in self._plan.contenders for run in runs),
            )
            size = len(runs) if slicing.slices > 1 else 1
        elif together and first.build == SIMULATED:
            room = self._loaded(first.cell.group)["forests_that_fit"] // 8
            size = max(1, min(room, _SIMULATIONS_PER_CPU * self.host.description["usable_cpus"]))
        for start in range(0, len(runs), size):
            yield runs[start : start + size], slicing

    def _make_batch(self, runs: list[RunKey], slicing: Slicing) -> None:
        first = runs[0]
        if first.build != TIMED and not self.budget.has_room_for_untimed(self.host.name):
            return self.backlog.skip(self.host.name, runs)
        try:
            results = self._ask(runs, slicing)
        except (WorkerFailed, InputError) as error:
            if len(runs) == 1:
                build = f"{first.build} build" + (f", machine {first.machine}" if first.machine else "")
                return self._ledger.fail([first.cell], f"{error} ({build})", isinstance(error, WrongAnswer))
            if (
                isinstance(error, WorkerFailed)
                and error.place is not None
                and not self._in_doubt(error, runs)
            ):
                self._ledger.fail(
                    [runs[error.place].cell], f"{error} ({first.build} build)", isinstance(error, WrongAnswer)
                )
                return self.make(runs)
            # Only runs made alone can tell which of them is at fault.
            self.meter.warn(f"{error}; making the runs on {first.cell.graph} one by one")
            self._alone.add((first.cell.group, first.build))
            return self.make(runs)
        for run, result in zip(runs, results, strict=True):
            self.budget.note(self.host.name, run, result)
            self._pacing.spending.note(run, result)
            self._ledger.record(run, result)

    def _in_doubt(self, error: WorkerFailed, runs: list[RunKey]) -> bool:
        """Whether a stray write by some other contender may be the cause."""
        is_contender = error.place is not None and runs[error.place].cell.variant in self._plan.contenders
        return bool(error.bystanders) and (isinstance(error, Crashed) or not is_contender)

    def _ask(self, runs: list[RunKey], slicing: Slicing) -> list[Json]:
        first, exact = runs[0], self._plan.precision is None
        # A resumed recording keeps the model that it began with.
        known = self.store.manifest["hosts"][self.host.name]
        for _ in range(_MOST_LOSSES_IN_A_ROW):
            try:
                self._loaded(first.cell.group)
                self.meter.starting(first, self._plan.repeat if exact else None)
                return self.host.client.run(
                    [(run.cell.variant, run.cell.threads) for run in runs],
                    first.build,
                    time_limit=self._time_limit,
                    perf_passes=known["perf_passes"],
                    machine=first.machine,
                    cache_bytes=known["memory"]["cache_bytes"],
                    slicing=slicing,
                    contender_limit=self._time_limit,
                    longest_run=self._pacing.longest_run(first.cell) if first.build == TRIAL else None,
                    perf=exact or first.sample < _ROUNDS_UNDER_PERF,
                    verify=exact or first.sample % ROUNDS_PER_CHECK == 0,
                )
            except WorkerLost as error:
                self.meter.warn(f"{error}; its run is made again")
            except WorkerFailed as error:
                if len(runs) > 1 or not self._in_doubt(error, runs):
                    raise
                self.meter.warn(
                    f"{first.cell.variant} is run again in a new process, in case "
                    f"{' or '.join(error.bystanders)} wrote outside its own memory: {error}"
                )
        raise WorkerFailed(f"{_MOST_LOSSES_IN_A_ROW} Dask workers in a row were lost while it ran")

    def _loaded(self, group: Group) -> Json:
        """What the worker says of the group's workload, once it is the current one."""
        plan, graph = self._plan, self.backlog.graphs[group.graph]
        if self.host.client.loaded == (group.workload, graph):
            return self._facts
        self.meter.show(f"preparing {group.workload} on {group.graph}")
        for attempts_left in reversed(range(_MOST_LOSSES_IN_A_ROW)):
            try:
                self._facts: Json = self.host.client.load(
                    group.workload,
                    graph,
                    seed=plan.seed,
                    order=plan.order,
                    query_share=plan.query_share,
                    placement=plan.placement,
                    events=plan.events,
                    keep_others=plan.precision is not None,
                )
                break
            except (WorkerFailed, WorkerLost, InputError) as error:
                if not attempts_left:
                    raise _LoadFailed(error) from error
        with self.store.editing() as manifest:
            entry = manifest["graphs"][group.graph]
            if entry["fingerprint"] not in (None, self._facts["fingerprint"]):
                raise _GraphChanged(
                    f"the graph {group.graph} has changed: on {self.host.name} it differs from the one "
                    "in this recording; record into a new folder"
                )
            entry["fingerprint"] = self._facts["fingerprint"]
            entry["seeded_weights"] |= self._facts["seeded_weights"]
        return self._facts
