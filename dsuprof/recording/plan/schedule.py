"""The runs that a plan comes to on one host, in the order they are made."""

import dataclasses
import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import cast

from dsukernels.variants import Sync, parse_variant
from dsuprof.host.facts import HostFacts
from dsuprof.recording.plan.options import resolve_threads
from dsuprof.recording.plan.planning import Plan
from dsuprof.recording.plan.suite import Experiment
from dsuprof.recording.store.format import (
    COUNTED,
    REPLAYED,
    SIMULATED,
    TIMED,
    Cell,
    Group,
    RunKey,
    can_probe,
    can_replay,
)
from dsuprof.recording.store.schema import ExperimentEntry
from dsuprof.recording.workloads import ROW_BY_ROW

REPLAY_ROUNDS = 5
"""Where the rounds are not fixed, one is planned, and the others are spread over the recording."""
_UNRANKED_ROUNDS = 2


@dataclass
class Schedule:
    runs: dict[Group, list[RunKey]] = field(default_factory=dict)
    experiments: list[ExperimentEntry] = field(default_factory=list)
    """The plan's experiments, with this host's thread counts."""
    unavailable: dict[str, str] = field(default_factory=dict)
    """Why this host cannot time a variant."""
    one_thread_only: set[str] = field(default_factory=set)
    """Sequential variants that were left out at more threads."""
    unmodelled: str | None = None
    """Why the simulations of this host's own caches were left out."""
    refined: dict[Cell, int] = field(default_factory=dict)
    """The cells that get further rounds, with their numbers of counted runs."""
    fewest_rounds: dict[Cell, int] = field(default_factory=dict)
    """The rounds that a refined cell is owed by the end, whatever the budget."""
    timed_cells: set[Cell] = field(default_factory=set)
    counted_cells: set[Cell] = field(default_factory=set)
    """They are replayed too."""

    @property
    def most_threads(self) -> int:
        return max((count for experiment in self.experiments for count in experiment["threads"]), default=0)


def _threads_on(plan: Plan, graphs: list[str], counts: list[int]) -> list[int]:
    """A trace runs on as many threads as it has."""
    return sorted({plan.trace_threads.get(graph, count) for graph in graphs for count in counts})


def make_schedule(plan: Plan, host: HostFacts) -> Schedule:
    """`host` is what the worker's `describe` says."""
    schedule = Schedule()
    # Dicts keep their order, and a cell that several experiments list runs once.
    timed_cells: dict[Cell, None] = {}
    simulated: dict[RunKey, None] = {}

    def cells(experiment: Experiment, names: Collection[str], thread_counts: list[int]) -> Iterator[Cell]:
        for workload, graph in itertools.product(experiment.workloads, experiment.graphs):
            able = [name for name in names if name not in plan.left_out.get(graph, ())]
            for threads, name in itertools.product(_threads_on(plan, [graph], thread_counts), able):
                if name in plan.contenders:
                    if workload in ROW_BY_ROW and (threads == 1 or plan.contenders[name]):
                        yield Cell(workload, graph, name, threads)
                elif threads == 1 or parse_variant(name).concurrent:
                    yield Cell(workload, graph, name, threads)
                else:
                    schedule.one_thread_only.add(name)

    for experiment in plan.experiments:
        threads = resolve_threads(experiment.threads, host["usable_cpus"])
        virtual = resolve_threads(experiment.simulate_threads, host["usable_cpus"])
        if not virtual and (experiment.simulate_only or experiment.machine != "host"):
            virtual = threads
        if experiment.simulate_only:
            threads = []
        threads, virtual = (_threads_on(plan, experiment.graphs, counts) for counts in (threads, virtual))
        entry = dataclasses.asdict(experiment) | {"threads": threads, "simulate_threads": virtual}
        schedule.experiments.append(cast(ExperimentEntry, entry))
        for cell in cells(experiment, experiment.variants, threads):
            if parse_variant(cell.variant).sync == Sync.HTM and host["rtm_obstacle"]:
                schedule.unavailable[cell.variant] = host["rtm_obstacle"]
                continue
            timed_cells[cell] = None
            if cell.threads >= experiment.count_from_threads:
                schedule.counted_cells.add(cell)
            if cell.threads >= experiment.refine_from_threads:
                schedule.refined[cell] = max(experiment.counted_runs, schedule.refined.get(cell, 1))
                if plan.precision and not plan.firm_budget:
                    schedule.fewest_rounds[cell] = max(
                        experiment.fewest_rounds, schedule.fewest_rounds.get(cell, 1)
                    )
        for cell in cells(experiment, plan.contenders if experiment.ranked else (), threads):
            timed_cells[cell] = None
            if cell.variant not in plan.uncounted:
                schedule.counted_cells.add(cell)
            schedule.refined[cell] = max(experiment.counted_runs, schedule.refined.get(cell, 1))
        simulate = experiment.simulate and (experiment.simulate_if_probed or not can_probe(host))
        for machine, counts in (("host", threads if simulate else []), (experiment.machine, virtual)):
            if counts and machine == "host" and host["model_obstacle"]:
                schedule.unmodelled = host["model_obstacle"]
            else:
                for cell in cells(experiment, experiment.variants, counts):
                    simulated[RunKey(cell, SIMULATED, machine=machine)] = None

    schedule.timed_cells = set(timed_cells)
    for group in plan.groups:
        repeat = _UNRANKED_ROUNDS if plan.precision and group.graph in plan.unranked else plan.repeat
        own = [cell for cell in timed_cells if cell.group == group]
        timed = [RunKey(cell, TIMED, sample) for cell in own for sample in range(repeat)]
        countable = [cell for cell in own if cell in schedule.counted_cells]
        replays = 1 if plan.precision else min(repeat, REPLAY_ROUNDS)
        for cell in countable if plan.replays and can_replay(host, group.workload) else ():
            timed += [RunKey(cell, REPLAYED, n) for n in range(max(replays, schedule.refined.get(cell, 1)))]
        # Each round visits every cell once. Those of one thread count are compared, so they stay together.
        timed.sort(key=lambda run: (run.sample, run.build == REPLAYED, run.cell.threads))
        counted = [RunKey(c, COUNTED, n) for c in countable for n in range(schedule.refined.get(c, 1))]
        counted.sort(key=lambda run: run.sample)
        if runs := [*timed, *counted, *(run for run in simulated if run.cell.group == group)]:
            schedule.runs[group] = runs
    return schedule
