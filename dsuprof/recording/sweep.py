"""Work through a backlog on each host, then refine what was measured."""

import concurrent.futures
import itertools

from dsuprof.errors import RunError
from dsuprof.recording.backlog import Backlog
from dsuprof.recording.hosts import contender_gaps, missing_entry
from dsuprof.recording.manifest import add_host, add_missing
from dsuprof.recording.progress import ProgressMeter
from dsuprof.recording.refining import refine
from dsuprof.recording.runner import Runner
from dsuprof.recording.sampling.budget import SKIPPED, Budget
from dsuprof.recording.store.format import SIMULATED, TIMED, Group, RunKey
from dsuprof.recording.store.writer import Store
from dsuprof.recording.worker.process import HostLost


class Sweep:
    def __init__(
        self, backlog: Backlog, store: Store, meter: ProgressMeter, budget: Budget, time_limit: float | None
    ) -> None:
        self._backlog, self._store, self._meter, self._budget = backlog, store, meter, budget
        self._runners = [Runner(host, backlog, store, meter, budget, time_limit) for host in backlog.hosts]

    def run(self) -> None:
        backlog = self._backlog
        with self._store.editing() as manifest:
            for host in backlog.hosts:
                add_host(manifest, host)
                add_missing(manifest, contender_gaps(backlog.plan, host))
        with self._meter:
            # A lost host hands its group back, perhaps after the others have gone idle.
            while backlog.hosts:
                expected = sum(backlog.expected_seconds(*share) for share in backlog.shares())
                self._meter.expect(max(expected, self._budget.left) if backlog.plan.budget else expected)
                self._drive_all([runner for runner in self._runners if runner.host in backlog.hosts])
                if not backlog.shares():
                    break
        if groups := backlog.unfinished():
            names = ", ".join(f"{group.workload} on {group.graph}" for group in groups)
            raise RunError(f"no host is left to finish {names}")
        self._note_skipped()
        with self._store.editing() as manifest:
            if manifest["finished_runs"] is None:  # a command that added nothing spent nothing
                manifest["spent_seconds"] = round(self._budget.spent, 1)
        self._store.finish()

    def _drive_all(self, runners: list[Runner]) -> None:
        if len(runners) == 1:
            return self._drive(runners[0])
        with concurrent.futures.ThreadPoolExecutor(len(runners)) as pool:
            try:
                for future in concurrent.futures.as_completed(pool.submit(self._drive, r) for r in runners):
                    future.result()
            except BaseException:
                for runner in runners:
                    runner.host.client.cancelled.set()
                raise

    def _drive(self, runner: Runner) -> None:
        try:
            while group := self._backlog.take(runner.host):
                self._run_group(runner, group)
            refine(runner)
        except HostLost as error:
            self._meter.warn(f"lost the host {runner.host.name}: {error}")
            self._backlog.lose(runner.host)

    def _run_group(self, runner: Runner, group: Group) -> None:
        def company(run: RunKey) -> tuple[object, ...]:
            return run.build, run.sample, run.machine, run.cell.threads if run.build == TIMED else None

        loading, seconds = self._backlog.costs(runner.host, group)
        runner.begin(group)
        runner.compile(list(seconds))
        for _, together in itertools.groupby(seconds, company):
            runs = list(together)
            runner.make(runs)
            self._meter.advance(sum(seconds[run] for run in runs) + loading)
            loading = 0

    def _note_skipped(self) -> None:
        skipped = [(host, run) for host, run in self._backlog.skipped if run.build != TIMED]
        with self._store.editing() as manifest:
            manifest["missing"][:] = [entry for entry in manifest["missing"] if entry["reason"] != SKIPPED]
            for host, run in skipped:
                metric = "llc_misses" if run.build == SIMULATED else "loads"
                add_missing(manifest, [missing_entry(host, metric, run.build, run.cell.variant, SKIPPED)])
        if skipped:
            self._meter.warn(
                f"{len(skipped)} counted or simulated runs did not fit in the budget; raise --budget"
            )
