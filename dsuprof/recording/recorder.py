"""Run one host's rounds through its engines, and store each result, gap and failure as it comes."""

import functools
from collections import Counter, defaultdict
from dataclasses import dataclass

from dsuprof.host.facts import CacheCheck
from dsuprof.recording import manifest as edits
from dsuprof.recording.engine import Engine, Failure, LoadFailed
from dsuprof.recording.hosts import Gap, Host
from dsuprof.recording.progress import ProgressMeter
from dsuprof.recording.sampling.cache_watch import CacheWatch
from dsuprof.recording.sampling.rounds import Rounds
from dsuprof.recording.sampling.spending import Budget
from dsuprof.recording.store.format import (
    COUNTED,
    FOREST_MISSES,
    PROBED,
    REPLAYED,
    TIMED,
    Cell,
    Entry,
    Group,
    RunKey,
    can_probe,
)
from dsuprof.recording.store.writer import Store
from dsuprof.recording.work_queue import WorkQueue
from dsuprof.recording.worker.failures import TooSlow, WrongAnswer
from dsuprof.recording.worker.messages import Loaded, Measurement, Settings

_SHARE_FOR_UNTIMED = 0.5


@dataclass(eq=False)
class Recorder:
    host: Host
    queue: WorkQueue
    store: Store
    meter: ProgressMeter
    budget: Budget
    settings: Settings

    def __post_init__(self) -> None:
        self._cache_watch = CacheWatch(self._note_cache)
        self.engines = {group: self._new_engine(group) for group in self.queue.plan.groups}
        self.cases: dict[tuple[Group, int], Rounds] = defaultdict(Rounds)
        """By group and thread count."""
        self.replay_rounds: Counter[tuple[Group, int]] = Counter()
        self._begun: set[Group] = set()
        self._placed: set[int] = set()
        for (name, run), line in list(self.store.done.items()):
            if name == self.host.name and (name, run.cell) not in self.queue.failed:
                spending = self.engines[run.cell.group].spending
                spending.add(run.cell.entry, run.build, line["values"], line.get("took", 0))
                self._add_to_case(run, line["values"])

    def begin(self, group: Group) -> None:
        if group not in self._begun:
            self._begun.add(group)
            with self.store.editing() as manifest:
                edits.begin_group(manifest, self.host.name, group)

    def run_round(
        self, group: Group, entries: list[Entry], number: int, build: str = TIMED, machine: str = ""
    ) -> None:
        engine, repeat = self.engines[group], None if self.queue.plan.precision else self.queue.plan.repeat
        stage = f"round {number + 1}{f' of {repeat}' if repeat else ''}"

        def has_time() -> bool:
            doing = stage if build == TIMED else f"{build} build"
            self.meter.show(f"{group.workload} on {group.graph}, {doing}")
            if build == REPLAYED:
                return self.budget.left > 0 or not self.queue.plan.firm_budget
            return build == TIMED or self.has_time_for_untimed()

        try:
            for entry, taken in engine.run_round(entries, number, build, machine, has_time):
                self._record(RunKey(Cell(*group, *entry), build, number, machine), taken)
        except LoadFailed as error:
            left = [*entries, *(run.cell.entry for run in self.queue.remaining(self.host.name, group))]
            self._fail(group, engine.running(list(dict.fromkeys(left))), str(error))
            engine.dropped |= dict.fromkeys(left, error)

    def has_time_for_untimed(self) -> bool:
        untimed = sum(engine.spending.untimed for engine in self.engines.values())
        fits = self.budget.left > 0 and untimed < _SHARE_FOR_UNTIMED * self.budget.seconds
        return fits or not self.queue.plan.firm_budget

    def note_too_slow(self, cell: Cell, how: str) -> str:
        reason = f"on {cell.graph} at {cell.threads} thread(s), {how}; raise --budget, or use --repeat"
        with self.store.editing() as manifest:
            edits.add_too_slow(manifest, self.host.name, cell, reason)
        return reason

    def _new_engine(self, group: Group) -> Engine:
        host, contenders = self.host, self.queue.plan.contenders
        cells = sum(cell.variant in contenders for cell in host.schedule.timed_cells)
        # A resumed recording keeps the model and the probe that it began with.
        described = self.store.manifest["hosts"][host.name]
        if not can_probe(host.description):
            described = described | {"probe": host.description["probe"]}
        if not self.queue.plan.replays:
            described = described.copy()
            described.pop("replay", None)
        return Engine(
            host.client,
            group.workload,
            self.queue.graphs[group.graph],
            self.settings,
            described,
            self.budget,
            may_give_up={name: cells for name in contenders if name != self.queue.plan.baseline},
            cache_watch=self._cache_watch,
            warn=self.meter.warn,
            status=lambda doing: self.meter.show(f"{doing} {group.workload} on {group.graph}"),
            on_load=functools.partial(self._check_graph, group.graph),
            on_dropout=functools.partial(self._dropped_out, group),
        )

    def _note_cache(self, check: CacheCheck) -> None:
        with self.store.editing() as manifest:
            edits.note_cache(manifest, self.host.name, check)

    def _check_graph(self, label: str, loaded: Loaded) -> None:
        with self.store.editing() as manifest:
            edits.note_graph(manifest, self.host.name, label, loaded)

    def _add_to_case(self, run: RunKey, values: dict[str, dict[str, float]]) -> None:
        if run.build == TIMED:
            rounds = self.cases[run.cell.group, run.cell.threads]
            rounds.add(run.cell.entry, run.sample, values["clock"]["seconds"])
        elif run.build == REPLAYED:
            case = run.cell.group, run.cell.threads
            self.replay_rounds[case] = max(self.replay_rounds[case], run.sample + 1)

    def _record(self, run: RunKey, taken: Measurement) -> None:
        def source_of(metric: str) -> str:
            if run.build in (COUNTED, REPLAYED):
                return PROBED if metric == FOREST_MISSES else COUNTED
            return "perf" if run.build == TIMED else run.build

        reasons = dict(taken.left_out)
        for metric in self.host.perf_missing:  # perf still counts one that failed its check
            taken.values.get("perf", {}).pop(metric, None)
        for metric, why in taken.missing.items():
            if metric not in self.host.perf_missing:
                reasons.setdefault(metric, f"missing from some samples: {why}")
                self.meter.warn(f"perf counts are missing from some samples: {why}")
        is_new_count = run.build == TIMED and run.cell.threads not in self._placed
        if reasons or is_new_count:  # editing serialises the manifest, and most samples change nothing
            with self.store.editing() as manifest:
                for metric, why in reasons.items():
                    edits.add_gap(
                        manifest, self.host.name, Gap(metric, source_of(metric), run.cell.variant, why)
                    )
                if is_new_count:
                    self._placed.add(run.cell.threads)
                    edits.note_placement(manifest, self.host.name, run.cell.threads, taken.cpus)
        self.store.append(self.host.name, run, taken.line())
        self._add_to_case(run, taken.values)

    def _dropped_out(self, group: Group, entry: Entry, error: Failure, during: str) -> None:
        if isinstance(error, TooSlow):
            how = f"where it is too slow for its share of the budget ({error})"
            self.meter.warn(f"{entry.variant} is not timed {self.note_too_slow(Cell(*group, *entry), how)}")
        else:
            self._fail(group, [entry], f"{error} ({during})", isinstance(error, WrongAnswer))

    def _fail(self, group: Group, entries: list[Entry], reason: str, wrong_answer: bool = False) -> None:
        with self.store.editing() as manifest:
            for cell in (Cell(*group, *entry) for entry in entries):
                self.queue.failed.add((self.host.name, cell))
                edits.add_failure(manifest, self.host.name, cell, reason, wrong_answer)
        who = "{} at {} thread(s)".format(*entries[0]) if len(entries) == 1 else "every variant"
        self.meter.warn(f"{who} failed in {group.workload} on {group.graph}: {reason}")
