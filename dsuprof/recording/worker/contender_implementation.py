"""A contender behind the interface of the variants."""

import functools
from typing import cast

import numpy as np

from dsukernels.forest.storage import HEADER_BYTES
from dsukernels.instrumentation.calibration import Calibration
from dsukernels.native.pages import address, filled
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.replay.run import Replayed, Subject, execute_with_replays
from dsukernels.workloads import Workload
from dsukernels.workloads.foreign import foreign_forest, foreign_kernel
from dsukernels.workloads.prepared import RowWorkload
from dsuprof.recording.contenders.contender import Contender
from dsuprof.recording.contenders.hooked import UNSEEN_THREADS, Hooked
from dsuprof.recording.contenders.library import part_of
from dsuprof.recording.contenders.source import Compiled
from dsuprof.recording.store.format import MEMORY_GROWTH, Entry
from dsuprof.recording.worker.contender_run import ContenderRun
from dsuprof.recording.worker.guard import Guard
from dsuprof.recording.worker.implementations import Implementation
from dsuprof.recording.worker.workloads.loaded import LoadedRows

# These only set the limits after which a run counts as hung.
_SLOWDOWN_BY_HOOKS, _PATIENCE_SECONDS = 20, 20.0
_UNREPEATABLE = (
    "its stretches could not be put back: they ran differently a second time, as after a random choice or "
    "a write that the hooks did not see"
)


class ContenderImplementation(Implementation[ContenderRun]):
    """Its runs set a limit for each call, from the calls before it."""

    needs_warm_up = _repeats_itself = True
    loaded: LoadedRows

    def __init__(self, entry: Entry, loaded: LoadedRows, guard: Guard, contender: Contender) -> None:
        super().__init__(entry, loaded, guard)
        loaded.protect_rows()
        self.contender, self._usual_seconds = contender, 0.0
        self.prefetches = contender.batch
        self._watch = functools.partial(guard.watch_contender, entry)

    @functools.cached_property
    def hooked(self) -> Hooked:
        with self._watch("while its counting build was loaded", _PATIENCE_SECONDS):
            return cast(Compiled, self.contender).hooked

    def _start(self, rows: Workload, pool: ThreadPool, counted: bool) -> ContenderRun:
        workload, limit = cast(RowWorkload, rows), self.loaded.settings.time_limit
        if counted:
            return ContenderRun(self.hooked, workload, pool, self._watch, None, self._hooked_seconds())
        return ContenderRun(self.contender, workload, pool, self._watch, limit, self._usual_seconds)

    def _hooked_seconds(self) -> float:
        """A new worker has not seen a run yet."""
        return _SLOWDOWN_BY_HOOKS * self._usual_seconds or self.loaded.time_limit

    def uncounted(self) -> str:
        return UNSEEN_THREADS if self.hooked.starts_threads else ""

    def unreplayable(self) -> str:
        return self.hooked.unreplayable or ("" if self._repeats_itself else _UNREPEATABLE)

    def execute(self, run: ContenderRun, part: int = 0, parts: int = 1) -> float:
        return run.execute_part(part, parts)

    def execute_first(self, run: ContenderRun, longest: float) -> float:
        self._usual_seconds = run.execute_in_growing_calls(longest)
        self.unreported[MEMORY_GROWTH] = max(0, run.grown_bytes)
        return self._usual_seconds

    def execute_with_replays(self, run: ContenderRun, stretch: int, probe: Calibration | None) -> Replayed:
        """Both builds lay their sets out alike, so the one with hooks can work on those of the timed one."""
        hooked, task, header = self.hooked, run.task, filled(HEADER_BYTES, np.uint8, 0)
        hooked.leave_out_rows(task)
        forest = foreign_forest(task.n, task.sets, address(hooked.timed.table), address(hooked.table))
        subject = Subject(
            run.executor,
            timed=foreign_kernel(hooked.calling(task), False),
            counted=foreign_kernel(hooked.calling(task), True),
            forest=forest._replace(header=address(header)),
            operations=part_of(task, 0, run.ops)[0],
            starts=self.loaded.workload.starts(self.entry.threads),
            answer_bytes=task.answers.itemsize,
        )
        with self._watch("while it was replayed", _PATIENCE_SECONDS + self._hooked_seconds()):
            replayed = execute_with_replays(subject, stretch, probe)
        self._repeats_itself &= replayed.repeats_itself
        return replayed

    def finish(self, run: ContenderRun, verify: bool, thorough: bool = False) -> None:
        super().finish(run, verify, thorough)
        run.close()

    def _verify(self, run: ContenderRun, thorough: bool) -> None:
        outcome = run.outcome()
        self.loaded.check(outcome, self.entry.threads, reorders=self.contender.batch)
        self.loaded.check_contender(run, outcome, thorough)
