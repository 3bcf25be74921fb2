"""Take timed samples, whole or in slices, each under its own perf counters."""

import contextlib
import dataclasses
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import Sync, Variant
from dsukernels.workloads import Run
from dsuprof.counters.counts import Counts
from dsuprof.counters.meter import Meter
from dsuprof.counters.profiler import Profiler
from dsuprof.errors import RunError
from dsuprof.recording.contenders.loading import Contender
from dsuprof.recording.sampling.slices import Slicing
from dsuprof.recording.store.format import PHASES, SLICED, WARMED, WHOLE, Json
from dsuprof.recording.worker.alarm import alarm
from dsuprof.recording.worker.contender_run import ContenderRun
from dsuprof.recording.worker.subject import Subject, blamed_on


class Entry(NamedTuple):
    variant: Variant | Contender
    threads: int

    @property
    def built_in(self) -> tuple[Variant, int]:
        assert isinstance(self.variant, Variant)
        return self.variant, self.threads


@dataclass(frozen=True)
class Timer:
    subject: Subject
    time_limit: float
    profiler: Profiler | None
    verify: bool
    """A configuration's first run is verified whatever this says."""

    def warm_up(self, entry: Entry) -> Json:
        return self._whole(entry, None)

    def whole(self, entry: Entry) -> Json:
        if entry not in self.subject.verified:
            self.warm_up(entry)

        def one_pass(index: int | None) -> Json:
            result = self._whole(entry, index)
            perf_died = result.get("missing") and not result["values"].get("perf")
            return self._whole(entry, index) if perf_died else result

        return _merged([one_pass(index) for index in self._passes(entry) or [None]])

    def sliced(self, entries: Sequence[Entry], slicing: Slicing) -> list[Json]:
        """Every entry has its own forest, and they take turns at each slice of the rows."""
        if slicing.warmed and self.profiler:
            # perf would count the warming, or cool the forest again. It gets whole runs of its own.
            timed = dataclasses.replace(self, profiler=None).sliced(entries, slicing)
            watched = [[self._whole(entry, index) for index in self._passes(entry)] for entry in entries]
            return [_merged([own, *others]) for own, others in zip(timed, watched, strict=True)]
        passes = [self._passes(entry) or [None] for entry in entries]
        results: list[list[Json]] = [[] for _ in entries]
        for turn in range(max(map(len, passes))):
            turns = {
                place: (entries[place], own[turn]) for place, own in enumerate(passes) if turn < len(own)
            }
            for place, result in self._in_turns(turns, slicing).items():
                results[place].append(result)
        return [_merged(own) for own in results]

    def _passes(self, entry: Entry) -> list[int | None]:
        elides = entry.variant.sync == Sync.HTM
        return [*self.profiler.pass_indices(transactional=elides)] if self.profiler else []

    def _whole(self, entry: Entry, perf_pass: int | None) -> Json:
        run = self.subject.start(*entry)
        counting = self.profiler.count(perf_pass) if self.profiler and perf_pass is not None else None
        self.subject.pool(entry.threads).barrier = counting is None
        with counting or contextlib.nullcontext() as counts, alarm(self.time_limit):
            seconds = run.execute()
        return self._result(entry, run, seconds, counts) | {"method": WHOLE}

    def _in_turns(self, entries: dict[int, tuple[Entry, int | None]], slicing: Slicing) -> dict[int, Json]:
        # The entries come in a new order each round, so no variant keeps the same physical pages.
        slices, warmed = slicing
        runs = {
            place: self.subject.start(*entry, twin=place * warmed) for place, (entry, _) in entries.items()
        }
        phases = {place: [0.0] * PHASES for place in runs}
        with contextlib.ExitStack() as stack:
            meters = {
                place: stack.enter_context(contextlib.closing(self.profiler.meter(perf_pass)))
                for place, (_, perf_pass) in entries.items()
                if self.profiler and perf_pass is not None
            }
            stack.enter_context(
                self.subject.pool(next(iter(entries.values()))[0].threads).caller_on_first_cpu()
            )
            for part in range(slices):
                for place in random.sample(list(runs), len(runs)):
                    pool = self.subject.pool(entries[place][0].threads)
                    with _turn(runs[place], pool, warmed, meters.get(place)), alarm(self.time_limit):
                        phases[place][part * PHASES // slices] += runs[place].execute_part(part, slices)
            counts = {place: Counts() for place in meters}
            for place, meter in meters.items():
                meter.finish(counts[place])
        results = {}
        for place, run in runs.items():
            # In a whole run no thread waits for the others after each slice.
            seconds = max(run.thread_times()[0])
            if seconds > self.time_limit and not isinstance(run, ContenderRun):
                raise RunError("a variant ran past the time limit")
            shares = [round(seconds * phase / sum(phases[place]), 9) for phase in phases[place]]
            details = {
                "method": WARMED if warmed else SLICED,
                "slices": slices,
                "phases": {"seconds": shares},
            }
            with blamed_on(place):
                results[place] = self._result(entries[place][0], run, seconds, counts.get(place)) | details
        return results

    def _result(self, entry: Entry, run: Run, seconds: float, counts: Counts | None) -> Json:
        own, starved = ([round(each, 9) for each in times] for times in run.thread_times())
        clock = {"seconds": round(seconds, 9), "starved_seconds": max(starved)}
        if entry.threads > 1:
            clock |= {"fastest_thread_seconds": min(own), "slowest_thread_seconds": max(own)}
        result: Json = {"values": {"clock": clock, "counted": {"ops": run.ops}}, "thread_seconds": own}
        if counts is not None and self.profiler:
            withheld = result["withheld"] = self.profiler.withheld(
                entry.variant.prefetch or entry.variant.batch
            )
            result["values"]["perf"] = {name: n for name, n in counts.values.items() if name not in withheld}
            result["missing"] = dict(counts.missing)
            result["running"] = {metric: share for metric, share in counts.running_share.items() if share < 1}
        first = entry not in self.subject.verified
        if first or self.verify:
            self.subject.verify(run, *entry, self.time_limit, thorough=first)
            self.subject.verified.add(entry)
        if isinstance(run, ContenderRun):
            run.close()
        return result | {"verified": first or self.verify}


@contextlib.contextmanager
def _turn(run: Run, pool: ThreadPool, warmed: bool, meter: Meter | None) -> Iterator[None]:
    pool.preload, pool.barrier = run.forest_arrays() if warmed else (), meter is None
    if meter:
        meter.enable()
    yield
    pool.preload = ()
    if meter:
        meter.disable()
        if meter.failure:
            raise RunError(str(meter.failure))  # whole runs know how to retry perf


def _merged(passes: list[Json]) -> Json:
    """One sample from a run for each of perf's passes. Its time is the first one's."""
    first, *others = passes
    for other in others:
        first["values"]["perf"] = other["values"]["perf"] | first["values"].get("perf", {})
        for key in ("missing", "running", "withheld"):
            first[key] = other[key] | first.get(key, {})
    first["values"] = {source: metrics for source, metrics in first["values"].items() if metrics}
    return {key: value for key, value in first.items() if value != {}}
