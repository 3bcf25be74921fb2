"""Variants and contenders behind one interface: start a run, execute it within its limit, and verify it."""

import functools
import math
from abc import ABC, abstractmethod
from typing import Generic, TypeVar, cast

from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import Sync, parse_variant
from dsukernels.workloads import Outcome, Run, Workload
from dsukernels.workloads.prepared import RowWorkload
from dsuprof.host.topology import place_threads
from dsuprof.recording.contenders.contender import Contender
from dsuprof.recording.store.format import MEMORY_GROWTH, Entry
from dsuprof.recording.worker.contender_run import ContenderRun
from dsuprof.recording.worker.failures import WrongAnswer
from dsuprof.recording.worker.guard import Activity, Guard
from dsuprof.recording.worker.workloads.loaded import LoadedRows, LoadedWorkload

_LEAST_SECONDS_FOR_A_CHECK = 60

_Run = TypeVar("_Run", bound=Run)


@functools.cache
def _pool(threads: int, placement: str) -> ThreadPool:
    return ThreadPool(place_threads(threads, placement))


class Implementation(ABC, Generic[_Run]):
    """The code behind an entry, on one workload."""

    transactional = prefetches = False
    needs_warm_up = False
    """Even before a sliced run."""
    has_run = False
    first_seconds = math.inf
    unreported: dict[str, float]
    """Counts from the warm-up, which go into the next sample."""

    def __init__(self, entry: Entry, loaded: LoadedWorkload, guard: Guard) -> None:
        self.entry, self.loaded, self.guard, self.unreported = entry, loaded, guard, {}

    @property
    def pool(self) -> ThreadPool:
        return _pool(self.entry.threads, self.loaded.settings.placement)

    @abstractmethod
    def start(self, rows: Workload | None = None) -> _Run:
        """A run on a fresh forest, by default of the loaded workload."""

    def start_again(self, first: _Run) -> _Run | None:
        """A further run for the same sample, if it can be kept from gaining by what the first has taught."""
        return self.start(self.loaded.in_another_order()) if self.loaded.workload.shuffled else None

    def move_code(self, run: _Run) -> None:
        """A contender's code stays where its loader put it."""

    @abstractmethod
    def execute(self, run: _Run, part: int = 0, parts: int = 1) -> float:
        """Gives the seconds of the run, or of that slice of it."""

    @abstractmethod
    def execute_first(self, run: _Run, longest: float) -> float:
        """Like `execute`, but ends in TooSlow if the run would take longer than that."""

    def finish(self, run: _Run, verify: bool, thorough: bool = False) -> None:
        try:
            if verify:
                self._verify(run, thorough)
        except WrongAnswer as error:
            raise WrongAnswer(f"wrong answer: {error}", self.entry) from error

    @abstractmethod
    def _verify(self, run: _Run, thorough: bool) -> None: ...


class VariantImplementation(Implementation[Run]):
    def __init__(self, entry: Entry, loaded: LoadedWorkload, guard: Guard) -> None:
        super().__init__(entry, loaded, guard)
        self.variant = variant = parse_variant(entry.variant)
        self.transactional, self.prefetches = variant.sync == Sync.HTM, variant.prefetch or variant.batch

    def start(self, rows: Workload | None = None, counted: bool = False) -> Run:
        return (rows or self.loaded.workload).start(self.variant, self.pool, counted=counted)

    def start_again(self, first: Run) -> Run | None:
        if run := super().start_again(first):
            run.use_code_of(first)
        elif first.code_moved:  # the order must stay, but at a new address the branches are new
            (run := self.start()).move_code()
        return run

    def move_code(self, run: Run) -> None:
        run.move_code()

    def execute(self, run: Run, part: int = 0, parts: int = 1, longest: float = math.inf) -> float:
        limit = self.loaded.time_limit
        activity = Activity(self.entry, "while it ran", min(limit, longest), gives_up=longest < limit)
        with self.guard.watch(activity, spent=max(run.thread_times()[0])):
            return run.execute() if parts == 1 else run.execute_part(part, parts)

    def execute_first(self, run: Run, longest: float) -> float:
        return self.execute(run, longest=longest)

    def _verify(self, run: Run, thorough: bool) -> None:
        self.loaded.check(self._outcome(run), self.entry.threads, reorders=self.variant.batch)
        if thorough:
            self.loaded.check_further(self.variant, functools.partial(self._outcome, run, again=True))

    def _outcome(self, run: Run, again: bool = False) -> Outcome:
        # A cycle in the forest would hang here.
        limit = max(self.loaded.time_limit, _LEAST_SECONDS_FOR_A_CHECK)
        with self.guard.watch(Activity(self.entry, "while its result was read", limit)):
            if again:
                run.execute()
            return run.outcome()


class ContenderImplementation(Implementation[ContenderRun]):
    """Its runs set a limit for each call, from the calls before it."""

    needs_warm_up = True
    loaded: LoadedRows

    def __init__(self, entry: Entry, loaded: LoadedRows, guard: Guard, contender: Contender) -> None:
        super().__init__(entry, loaded, guard)
        loaded.protect_rows()
        self._contender, self._usual_seconds = contender, 0.0
        self.prefetches = contender.batch

    def start(self, rows: Workload | None = None) -> ContenderRun:
        watch = functools.partial(self.guard.watch_contender, self.entry)
        limit = self.loaded.settings.time_limit
        workload = cast(RowWorkload, rows or self.loaded.workload)
        return self.loaded.contender_run(
            self._contender, workload, self.pool, watch, limit, self._usual_seconds
        )

    def execute(self, run: ContenderRun, part: int = 0, parts: int = 1) -> float:
        return run.execute_part(part, parts)

    def execute_first(self, run: ContenderRun, longest: float) -> float:
        self._usual_seconds = run.execute_in_growing_calls(longest)
        self.unreported[MEMORY_GROWTH] = max(0, run.grown_bytes)
        return self._usual_seconds

    def finish(self, run: ContenderRun, verify: bool, thorough: bool = False) -> None:
        super().finish(run, verify, thorough)
        run.close()

    def _verify(self, run: ContenderRun, thorough: bool) -> None:
        outcome = run.outcome()
        self.loaded.check(outcome, self.entry.threads, reorders=self._contender.batch)
        self.loaded.check_contender(run, outcome, thorough)
