"""Take timed samples, whole or in slices, each under its own perf counters."""

import contextlib
import dataclasses
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from dsukernels.workloads import Run
from dsuprof.counters.counts import Counts
from dsuprof.counters.meter import Meter
from dsuprof.counters.profiler import Profiler
from dsuprof.counters.sampling import PerfRecord
from dsuprof.errors import RunError
from dsuprof.recording.sampling.slices import Slicing
from dsuprof.recording.store.format import PHASES, RUNS, SLICED, WARMED, WHOLE
from dsuprof.recording.worker.implementations import Implementation
from dsuprof.recording.worker.messages import Measurement
from dsuprof.statistics.outcomes import SHORTEST_RELIABLE_SECONDS

_SAMPLE_SECONDS = 1.2 * SHORTEST_RELIABLE_SECONDS
# Starting and timing a run takes under a microsecond. No number of runs averages that away, so a shorter
# run is left alone, and flagged.
_SHORTEST_RUN = 20e-6
# With fewer, a run is near that limit, and chance would decide whether it is flagged.
_FEWEST_ROWS = 4000


@dataclass(frozen=True)
class Timer:
    verify: bool
    profiler: Profiler | None = None
    sampler: PerfRecord | None = None

    def warm_up(self, code: Implementation, longest: float) -> Measurement:
        run = code.start()
        measurement = self._measured(code, run, code.execute_first(run, longest), None)
        self._finish(code, run, measurement)
        code.first_seconds = measurement.seconds
        return measurement

    def whole(self, code: Implementation) -> Measurement:
        def one_pass(index: int | None) -> Measurement:
            taken = self._whole(code, index)
            perf_died = taken.missing and "perf" not in taken.values
            return self._whole(code, index) if perf_died else taken

        passes = self._passes(code) or [None]
        if self.profiler and _is_repeated(code, code.first_seconds):
            passes = [None, *passes]  # perf would count the set-up between runs, so it gets runs of its own
        return _merged([one_pass(index) for index in passes])

    def sliced(self, codes: Sequence[Implementation], slicing: Slicing) -> list[Measurement]:
        """Every entry has its own forest, and they take turns at each slice of the rows."""
        if slicing.warmed and self.profiler:
            # perf would count the warming, or cool the forest again. It gets whole runs of its own.
            timed = dataclasses.replace(self, profiler=None).sliced(codes, slicing)
            watched = [[self._whole(code, index) for index in self._passes(code)] for code in codes]
            return [_merged([own, *others]) for own, others in zip(timed, watched, strict=True)]
        passes = [self._passes(code) or [None] for code in codes]
        taken: list[list[Measurement]] = [[] for _ in codes]
        for turn in range(max(map(len, passes))):
            turns = {place: (codes[place], own[turn]) for place, own in enumerate(passes) if turn < len(own)}
            for place, measurement in self._in_turns(turns, slicing):
                taken[place].append(measurement)
        return [_merged(own) for own in taken]

    def _passes(self, code: Implementation) -> list[int | None]:
        return [*self.profiler.pass_indices(transactional=code.transactional)] if self.profiler else []

    def _whole(self, code: Implementation, perf_pass: int | None) -> Measurement:
        run = code.start()
        if not self.sampler:  # which knows the kernels by their addresses
            code.move_code(run)
        counting = self.profiler.count(perf_pass) if self.profiler and perf_pass is not None else None
        perf = self.sampler.sampling() if self.sampler else counting
        with code.pool.waiting_asleep(perf is not None), perf or contextlib.nullcontext() as counts:
            seconds = code.execute(run)
        measurement = self._measured(code, run, seconds, counts)
        if perf is None and _is_repeated(code, seconds):
            measurement = _mean(list(self._repeats(code, run, measurement)))
        self._finish(code, run, measurement)
        return measurement

    def _repeats(self, code: Implementation, first: Run, taken: Measurement) -> Iterator[Measurement]:
        """The first run's measurement, and those of further runs until they make a sample together."""
        yield taken
        seconds = taken.seconds
        with code.pool.caller_on_first_cpu():
            while seconds < _SAMPLE_SECONDS and _is_repeated(code, taken.seconds):
                if not (run := code.start_again(first)):
                    return
                yield (taken := self._measured(code, run, code.execute(run), None))
                code.finish(run, verify=False)
                seconds += taken.seconds

    def _in_turns(
        self, turns: dict[int, tuple[Implementation, int | None]], slicing: Slicing
    ) -> Iterator[tuple[int, Measurement]]:
        # The entries come in a new order each round, so no variant keeps the same physical pages.
        slices, warmed = slicing
        codes = {place: code for place, (code, _) in turns.items()}
        runs = {
            place: code.start(code.loaded.with_own_rows(place if warmed else 0))
            for place, code in codes.items()
        }
        for place, run in runs.items():
            codes[place].move_code(run)
        phases = {place: [0.0] * PHASES for place in runs}
        with contextlib.ExitStack() as stack:
            meters = {
                place: stack.enter_context(contextlib.closing(self.profiler.meter(perf_pass)))
                for place, (_, perf_pass) in turns.items()
                if self.profiler and perf_pass is not None
            }
            stack.enter_context(next(iter(codes.values())).pool.caller_on_first_cpu())
            for part in range(slices):
                for place in random.sample(list(runs), len(runs)):
                    with _turn(codes[place], runs[place], warmed, meters.get(place)):
                        seconds = codes[place].execute(runs[place], part, slices)
                    phases[place][part * PHASES // slices] += seconds
            counts = {place: Counts() for place in meters}
            for place, meter in meters.items():
                meter.finish(counts[place])
        for place, run in runs.items():
            # In a whole run no thread waits for the others after each slice.
            seconds = max(run.thread_times()[0])
            taken = self._measured(codes[place], run, seconds, counts.get(place))
            taken.method, taken.slices = WARMED if warmed else SLICED, slices
            total = sum(phases[place])
            taken.phases["seconds"] = [round(seconds * each / total, 9) for each in phases[place]]
            self._finish(codes[place], run, taken)
            yield place, taken

    def _finish(self, code: Implementation, run: Run, taken: Measurement) -> None:
        """An entry's first run is always verified."""
        taken.verified = self.verify or not code.has_run
        code.finish(run, taken.verified, thorough=not code.has_run)
        code.has_run = True

    def _measured(self, code: Implementation, run: Run, seconds: float, counts: Counts | None) -> Measurement:
        own, starved = ([round(each, 9) for each in times] for times in run.thread_times())
        clock = {"seconds": round(seconds, 9), "starved_seconds": max(starved)}
        if code.entry.threads > 1:
            clock |= {"fastest_thread_seconds": min(own), "slowest_thread_seconds": max(own)}
            clock["start_spread_seconds"] = round(run.start_spread_seconds, 9)
        taken = Measurement({"clock": clock, "counted": {"ops": run.ops}}, own)
        taken.method, taken.barrier, taken.code_moved = WHOLE, True, run.code_moved
        if counts is not None and self.profiler:
            taken.left_out, taken.missing = self.profiler.withheld(code.prefetches), dict(counts.missing)
            if values := {name: n for name, n in counts.values.items() if name not in taken.left_out}:
                taken.values["perf"] = values
            taken.running = {metric: share for metric, share in counts.running_share.items() if share < 1}
        return taken


@contextlib.contextmanager
def _turn(code: Implementation, run: Run, warmed: bool, meter: Meter | None) -> Iterator[None]:
    code.pool.preload = run.forest_arrays() if warmed else ()
    if meter:
        meter.enable()
    with code.pool.waiting_asleep(meter is not None):
        yield
    code.pool.preload = ()
    if meter:
        meter.disable()
        if meter.failure:
            raise RunError(str(meter.failure))  # whole runs know how to retry perf


def _is_repeated(code: Implementation, seconds: float) -> bool:
    return len(code.loaded.workload.edges) >= _FEWEST_ROWS and _SHORTEST_RUN <= seconds < _SAMPLE_SECONDS


def _mean(runs: list[Measurement]) -> Measurement:
    first = runs[0]
    if len(runs) > 1:
        clocks = [run.values["clock"] for run in runs]
        first.values["clock"] = {name: round(fmean(each[name] for each in clocks), 9) for name in clocks[0]}
        threads = zip(*(run.thread_seconds or () for run in runs), strict=True)
        first.thread_seconds = [round(fmean(own), 9) for own in threads]
        first.values["counted"][RUNS] = len(runs)
    return first


def _merged(passes: list[Measurement]) -> Measurement:
    """One sample from a run for each of perf's passes. Its time is the first one's."""
    first, *others = passes
    for other in others:
        if "perf" in other.values:
            first.values["perf"] = other.values["perf"] | first.values.get("perf", {})
        first.missing, first.running = other.missing | first.missing, other.running | first.running
        first.left_out |= other.left_out
    return first
