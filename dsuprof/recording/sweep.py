"""Make the planned runs on each host, then refine what was measured."""

import concurrent.futures
import contextlib
import itertools

from dsuprof.errors import InputError, RunError
from dsuprof.recording.hosts import contender_gaps, missing_entry
from dsuprof.recording.manifest import add_host, add_missing
from dsuprof.recording.progress import ProgressMeter
from dsuprof.recording.recorder import Recorder
from dsuprof.recording.refining import refine
from dsuprof.recording.sampling.budget import Budget
from dsuprof.recording.store.format import FOREST_MISSES, PROBED, SIMULATED, TIMED, Cell, Entry, Group, RunKey
from dsuprof.recording.store.writer import Store
from dsuprof.recording.work_queue import WorkQueue
from dsuprof.recording.worker.client import PATIENCE_SECONDS
from dsuprof.recording.worker.failures import HostLost, WorkerFailed, WorkerLost
from dsuprof.recording.worker.messages import Compile, Settings

SKIPPED = "missing from some cells: the budget had no room; `record --resume` with a larger --budget adds it"


class Sweep:
    def __init__(
        self, queue: WorkQueue, store: Store, meter: ProgressMeter, budget: Budget, time_limit: float | None
    ) -> None:
        self._queue, self._store, self._meter, self._budget, plan = queue, store, meter, budget, queue.plan
        self._settings = Settings(
            plan.seed,
            plan.order,
            plan.query_share,
            plan.placement,
            time_limit,
            events=tuple(plan.events),
            whole_runs=plan.whole_runs,
            check_every_round=plan.precision is None,
            keep_workloads=plan.precision is not None,
        )

    def run(self) -> None:
        queue = self._queue
        with self._store.editing() as manifest:
            for host in queue.hosts:
                add_host(manifest, host)
                add_missing(manifest, contender_gaps(queue.plan, host))
        recorders = [
            Recorder(host, queue, self._store, self._meter, self._budget, self._settings)
            for host in queue.hosts
        ]
        with self._meter:
            # A lost host hands its group back, perhaps after the others have gone idle.
            while queue.hosts:
                expected = sum(queue.expected_seconds(*work) for work in queue.open_work())
                self._meter.expect(expected, self._budget.left if queue.plan.budget else 0)
                self._drive_all([recorder for recorder in recorders if recorder.host in queue.hosts])
                if not queue.open_work():
                    break
        if groups := queue.unfinished():
            names = ", ".join(f"{group.workload} on {group.graph}" for group in groups)
            raise RunError(f"no host is left to finish {names}")
        self._note_skipped()
        with self._store.editing() as manifest:
            if manifest["finished_runs"] is None:  # a command that added nothing spent nothing
                manifest["spent_seconds"] = round(self._budget.spent, 1)
        self._store.finish()

    def _drive_all(self, recorders: list[Recorder]) -> None:
        if len(recorders) == 1:
            return self._drive(recorders[0])
        with concurrent.futures.ThreadPoolExecutor(len(recorders)) as pool:
            try:
                for future in concurrent.futures.as_completed(pool.submit(self._drive, r) for r in recorders):
                    future.result()
            except BaseException:
                for recorder in recorders:
                    recorder.host.client.cancelled.set()
                raise

    def _drive(self, recorder: Recorder) -> None:
        try:
            while group := self._queue.take(recorder.host):
                self._run_group(recorder, group)
            if precision := self._queue.plan.precision:
                refine(recorder, precision)
        except HostLost as error:
            self._meter.warn(f"lost the host {recorder.host.name}: {error}")
            self._queue.lose(recorder.host)

    def _run_group(self, recorder: Recorder, group: Group) -> None:
        def round_of(run: RunKey) -> tuple[int, str, str, int]:
            return run.sample, run.build, run.machine, run.cell.threads if run.build == TIMED else 0

        loading, seconds = self._queue.costs(recorder.host, group)
        recorder.begin(group)
        self._compile(recorder, group, list(seconds))
        for (number, build, machine, threads), together in itertools.groupby(seconds, round_of):
            runs = list(together)
            sitting_out = self._slow_contenders(recorder, group, threads, number)
            entries = [run.cell.entry for run in runs if run.cell.entry not in sitting_out]
            recorder.run_round(group, entries, number, build, machine)
            self._meter.advance(sum(seconds[run] for run in runs) + loading)
            loading = 0
        self._queue.skip_rest(recorder.host.name, group)

    def _slow_contenders(self, recorder: Recorder, group: Group, threads: int, number: int) -> set[Entry]:
        """Under a budget, the planned rounds are promised to variants alone."""
        engine, rounds = recorder.engines[group], recorder.cases.get((group, threads))
        if not (rounds and self._queue.plan.budget):
            return set()
        slow = set(filter(engine.is_contender, engine.spending.slow(engine.running(list(rounds.seconds)))))
        for entry in slow:
            how = f"in most rounds after its first {number} rounds, since it is slow"
            recorder.note_too_slow(Cell(*group, *entry), how)
        return slow

    def _compile(self, recorder: Recorder, group: Group, runs: list[RunKey]) -> None:
        """Only to save time: whatever goes wrong here goes wrong again in the run that it belongs to."""
        simulated = sorted({run.cell.threads for run in runs if run.build == SIMULATED})
        if simulated and recorder.has_time_for_untimed():
            self._meter.show("compiling")
            variants = list(dict.fromkeys(run.cell.variant for run in runs if run.build == TIMED))
            with contextlib.suppress(WorkerFailed, WorkerLost, InputError):
                request = Compile(group.workload, variants, simulated)
                recorder.host.client.ask(request, PATIENCE_SECONDS * (1 + len(variants)))

    def _note_skipped(self) -> None:
        skipped = [(host, run) for host, run in self._queue.skipped if run.build != TIMED]
        with self._store.editing() as manifest:
            manifest["missing"][:] = [entry for entry in manifest["missing"] if entry["reason"] != SKIPPED]
            for host, run in skipped:
                gaps = [("loads", run.build), (FOREST_MISSES, PROBED)]
                for gap in [("llc_misses", run.build)] if run.build == SIMULATED else gaps:
                    add_missing(manifest, [missing_entry(host, *gap, run.cell.variant, SKIPPED)])
        if skipped:
            self._meter.warn(
                f"{len(skipped)} counted or simulated runs did not fit in the budget; raise --budget"
            )
