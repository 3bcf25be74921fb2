"""The interface of variants and contenders: start a run, execute it within its limit, and verify it."""

import functools
import math
from abc import ABC, abstractmethod
from typing import Generic, TypeVar, cast

from dsukernels.instrumentation.calibration import Calibration
from dsukernels.instrumentation.probing import Probed
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.replay.run import Replayed, execute_with_replays, subject_of
from dsukernels.variants import Sync, parse_variant
from dsukernels.workloads import Outcome, Run, Workload
from dsukernels.workloads.runs import RowRun
from dsuprof.recording.store.format import Entry
from dsuprof.recording.worker.failures import WrongAnswer
from dsuprof.recording.worker.guard import Activity, Guard
from dsuprof.recording.worker.placing import placement_for
from dsuprof.recording.worker.workloads.loaded import LoadedWorkload

_LEAST_SECONDS_FOR_A_CHECK = 60

_Run = TypeVar("_Run", bound=Run)


class Implementation(ABC, Generic[_Run]):
    """The code behind an entry, on one workload."""

    transactional = prefetches = has_lanes = False
    needs_warm_up = False
    """Even before a sliced run."""
    has_run = False
    first_seconds = math.inf
    unreported: dict[str, float]
    """Counts from the warm-up, which go into the next sample."""

    def __init__(self, entry: Entry, loaded: LoadedWorkload, guard: Guard) -> None:
        self.entry, self.loaded, self.guard, self.unreported = entry, loaded, guard, {}
        self.placement = placement_for(entry.threads, loaded.settings)

    @property
    def pool(self) -> ThreadPool:
        return self.placement.pool

    def start(self, rows: Workload | None = None, counted: bool = False) -> _Run:
        """A run on a fresh forest, by default of the loaded workload."""
        rows, pool = rows or self.loaded.workload, self.pool
        self.placement.move_rows(rows)
        with self.placement.new_pages():
            return self._start(rows, pool, counted)

    @abstractmethod
    def _start(self, rows: Workload, pool: ThreadPool, counted: bool) -> _Run: ...

    def uncounted(self) -> str:
        """Why the counted runs so far cannot be believed, or empty text."""
        return ""

    def unreplayable(self) -> str:
        """Likewise for the replayed runs."""
        return ""

    def parts_of(self, found: Probed) -> dict[str, float]:
        """Of its probed misses, by the suffix of their metric."""
        return {}

    def execute_with_replays(self, run: _Run, stretch: int, probe: Calibration | None) -> Replayed:
        raise NotImplementedError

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
        self.has_lanes = variant.batch

    def _start(self, rows: Workload, pool: ThreadPool, counted: bool) -> Run:
        return rows.start(self.variant, pool, counted=counted)

    def start_again(self, first: Run) -> Run | None:
        if run := super().start_again(first):
            run.use_code_of(first)
        elif first.code_moved:  # the order must stay, but at a new address the branches are new
            (run := self.start()).move_code()
        return run

    def move_code(self, run: Run) -> None:
        run.move_code()

    def parts_of(self, found: Probed) -> dict[str, float]:
        misses = found.misses
        parts = {"_priorities": misses["priorities"], "_parents": misses["parents"] + misses["prefetched"]}
        if self.variant.sync == Sync.ROOTLOCK:
            parts["_locks"] = misses["locks"]
        if self.prefetches:
            parts["_prefetched"] = misses["prefetched"]
        if self.prefetches and found.lost is not None:
            parts["_lost"] = found.lost
        return parts

    def execute_with_replays(self, run: Run, stretch: int, probe: Calibration | None) -> Replayed:
        run.move_code()
        subject = subject_of(cast(RowRun, run))
        with self.guard.watch(Activity(self.entry, "while it was replayed", self.loaded.time_limit)):
            return execute_with_replays(subject, stretch, probe)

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
