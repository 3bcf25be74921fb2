"""Make the planned runs on each host, then refine what was measured."""

import contextlib
import itertools

from dsuprof.errors import InputError, RunError
from dsuprof.host.facts import HostFacts
from dsuprof.recording.hosts import Gap
from dsuprof.recording.manifest import add_host, note_spending, set_gaps_over_budget
from dsuprof.recording.plan.costs import kernel_seconds
from dsuprof.recording.progress import ProgressMeter
from dsuprof.recording.recorder import Recorder
from dsuprof.recording.refining import refine
from dsuprof.recording.sampling.spending import Budget
from dsuprof.recording.store.format import (
    COUNTED,
    FOREST_MISSES,
    PROBED,
    REPLAYED,
    SIMULATED,
    TIMED,
    Cell,
    Entry,
    Group,
    RunKey,
    can_replay,
)
from dsuprof.recording.store.writer import Store
from dsuprof.recording.work_queue import WorkQueue
from dsuprof.recording.worker.client import PATIENCE_SECONDS, on_each_host
from dsuprof.recording.worker.failures import HostLost, WorkerFailed, WorkerLost
from dsuprof.recording.worker.messages import Compile, Settings

_LARGE_GRAPH_SECONDS, _SHARE_KEPT_FOR_RANKING = 0.05, 0.35
_OVER_BUDGET = (
    "missing from some cells: the budget had no room; `record --resume` with a larger --budget adds it"
)


def sweep(queue: WorkQueue, store: Store, meter: ProgressMeter, budget: Budget, limit: float | None) -> None:
    plan = queue.plan
    settings = Settings(
        **{name: vars(plan)[name] for name in ("seed", "order", "query_share", "placement", "whole_runs")},
        pages=plan.pages,
        time_limit=limit,
        events=tuple(plan.events),
        check_every_round=plan.precision is None,
        keep_workloads=plan.precision is not None,
    )
    with store.editing() as manifest:
        for host in queue.hosts:
            add_host(manifest, host)
    recorders = {host: Recorder(host, queue, store, meter, budget, settings) for host in queue.hosts}
    with meter:
        # A lost host hands its group back, perhaps after the others have gone idle.
        while queue.hosts:
            expected = sum(queue.expected_seconds(*work) for work in queue.open_work())
            meter.expect(expected, budget.left if plan.budget else 0)
            on_each_host({host.client: recorders[host] for host in queue.hosts}, _drive)
            if not queue.open_work():
                break
    if groups := queue.unfinished():
        names = ", ".join(f"{group.workload} on {group.graph}" for group in groups)
        raise RunError(f"no host is left to finish {names}")
    skipped = [(name, run) for name, run in queue.skipped if run.build != TIMED]
    with store.editing() as manifest:
        gaps = [(name, gap) for name, run in skipped for gap in _gaps_without(run, manifest["hosts"][name])]
        set_gaps_over_budget(manifest, gaps)
        note_spending(manifest, budget.spent)
    if skipped:
        meter.warn(
            f"{len(skipped)} counted, replayed or simulated runs did not fit in the budget; raise --budget"
        )
    store.finish()


def _gaps_without(run: RunKey, host: HostFacts) -> list[Gap]:
    lacking = [("llc_misses", SIMULATED)]
    if run.build == COUNTED:
        lacking = [("loads", COUNTED)]
    if run.build == REPLAYED:
        lacking = [("total_ns", REPLAYED)]
    if run.build == (REPLAYED if can_replay(host, run.cell.workload) else COUNTED):
        lacking.append((FOREST_MISSES, PROBED))
    return [Gap(metric, source, run.cell.variant, _OVER_BUDGET) for metric, source in lacking]


def _drive(recorder: Recorder) -> None:
    try:
        while group := recorder.queue.take(recorder.host):
            _run_group(recorder, group)
        if precision := recorder.queue.plan.precision:
            refine(recorder, precision)
    except HostLost as error:
        recorder.meter.warn(f"lost the host {recorder.host.name}: {error}")
        recorder.queue.lose(recorder.host)


def _run_group(recorder: Recorder, group: Group) -> None:
    def round_of(run: RunKey) -> tuple[int, str, str, int]:
        return run.sample, run.build, run.machine, run.cell.threads if run.build in (TIMED, REPLAYED) else 0

    loading, seconds = recorder.queue.costs(recorder.host, group)
    recorder.begin(group)
    if _is_a_luxury(recorder, group):
        recorder.meter.warn(f"{group.graph} is left out of the sweep of sizes, to keep to the budget")
        seconds = {}
    _compile(recorder, group, list(seconds))
    for (number, build, machine, threads), together in itertools.groupby(seconds, round_of):
        runs = list(together)
        sitting_out = _slow_contenders(recorder, group, threads, number)
        entries = [run.cell.entry for run in runs if run.cell.entry not in sitting_out]
        recorder.run_round(group, entries, number, build, machine)
        recorder.meter.advance(sum(seconds[run] for run in runs) + loading)
        loading = 0
    recorder.queue.skip_rest(recorder.host.name, group)


def _is_a_luxury(recorder: Recorder, group: Group) -> bool:
    """Whether it is a large graph that is not ranked, and would take the time that the ranking needs."""
    is_large = kernel_seconds(group.workload, recorder.queue.graphs[group.graph]) > _LARGE_GRAPH_SECONDS
    is_late = recorder.budget.left < _SHARE_KEPT_FOR_RANKING * recorder.budget.seconds
    return group.graph in recorder.queue.plan.unranked and is_large and is_late


def _slow_contenders(recorder: Recorder, group: Group, threads: int, number: int) -> set[Entry]:
    """Under a budget, the planned rounds are promised to variants alone."""
    engine, rounds = recorder.engines[group], recorder.cases.get((group, threads))
    if not (rounds and recorder.queue.plan.budget):
        return set()
    slow = set(filter(engine.is_contender, engine.spending.slow(engine.running(list(rounds.seconds)))))
    for entry in slow:
        how = f"in most rounds after its first {number} rounds, since it is slow"
        recorder.note_too_slow(Cell(*group, *entry), how)
    return slow


def _compile(recorder: Recorder, group: Group, runs: list[RunKey]) -> None:
    """Only to save time: whatever goes wrong here goes wrong again in the run that it belongs to."""
    simulated = {run.cell.threads for run in runs if run.build == SIMULATED}
    if simulated and recorder.has_time_for_untimed():
        recorder.meter.show("compiling")
        timed = dict.fromkeys(run.cell.variant for run in runs if run.build == TIMED)
        variants = [name for name in timed if name not in recorder.queue.plan.contenders]
        with contextlib.suppress(WorkerFailed, WorkerLost, InputError):
            request = Compile(group.workload, variants, simulated)
            recorder.host.client.ask(request, PATIENCE_SECONDS * (1 + len(variants)))
