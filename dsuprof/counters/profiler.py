"""Find out once what perf can count here, then count it around any number of runs."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from dsukernels.native.sysfs import ROOT
from dsuprof.counters import obstacles, tables
from dsuprof.counters.counts import Counts
from dsuprof.counters.event_tester import EventTester, Unavailable, UnknownEvent
from dsuprof.counters.meter import Meter
from dsuprof.counters.obstacles import Obstacle
from dsuprof.counters.output import NOT_SUPPORTED, split_label
from dsuprof.counters.passes import Metric, Pass
from dsuprof.counters.process import TIMEOUT_SECONDS, PerfFailed
from dsuprof.errors import InputError
from dsuprof.host.processor import read_processor

# A perf that hangs every time would otherwise add its timeout to each run of a sweep.
_HANGS_TOLERATED = 3


class Profiler:
    """The standard metrics and `extra_events`, split into passes that each need a run of their own.

    A lack of perf, of permission or of a PMU never raises: it shows in `missing` and `notice`.
    `standard=False` counts only `extra_events`. `strict=False` makes an unknown event missing, not an
    InputError. `split=False` keeps to one pass, for code that runs only once, and lets perf multiplex.
    """

    def __init__(
        self,
        extra_events: Iterable[str] = (),
        *,
        standard: bool = True,
        strict: bool = True,
        split: bool = True,
        timeout: float = TIMEOUT_SECONDS,
        root: Path = ROOT,
    ) -> None:
        self.perf: str | None = None
        self.version: str | None = None
        self.passes: list[Pass] = []
        self.missing: dict[str, str] = {}
        self.obstacle: Obstacle | None = None
        self.user_only = False
        self.timeout = timeout
        self._hangs = 0
        self._options: tuple[str, ...] = ()
        self._processor = read_processor(root)

        events = list(dict.fromkeys(extra_events))
        found = obstacles.find_perf(root)
        if isinstance(found, str):
            self.perf = found
            self.version = obstacles.perf_version(found, timeout)
            tester = EventTester(found, timeout, self._processor)
            try:
                self._check_basics(tester)
                metrics = self._standard_metrics(tester) if standard else {}
                metrics = self._user_metrics(tester, events, strict, metrics)
                self.passes = self._plan(tester, list(metrics.values()), split)
                return
            except PerfFailed as failure:
                found = obstacles.explain_failure(failure, self.version, root)
        self.obstacle = found
        usual = [*tables.SOFTWARE, *tables.HARDWARE_METRICS] if standard else []
        self.missing = dict.fromkeys([*usual, *events], found.reason)

    @property
    def events(self) -> dict[str, str]:
        """The event behind each metric."""
        return {metric.name: metric.event for counted in self.passes for metric in counted.metrics}

    @property
    def meanings(self) -> dict[str, str]:
        """What each standard metric's event counts on this processor."""
        return {m.name: m.meaning for counted in self.passes for m in counted.metrics if m.meaning}

    @property
    def notice(self) -> str | None:
        """What to tell the user once, with the fix."""
        if self.obstacle is None:
            return None
        return f"{'No hardware' if self.passes else 'No perf'} counters: {self.obstacle}"

    def withheld(self, prefetches: bool) -> dict[str, str]:
        """The metrics that would mislead for code that prefetches into L2, each with the reason."""
        blind = tables.blind_to_prefetches(self._processor) if prefetches else ()
        return {name: tables.HIDDEN_MISSES for name in blind if name in self.events}

    def pass_indices(self, *, transactional: bool) -> list[int]:
        """The passes worth a run. Code without transactions can skip those that count only them."""
        return [i for i, counted in enumerate(self.passes) if transactional or not counted.transactional]

    def meter(self, pass_index: int = 0) -> Meter:
        """perf attached, with counting off, for a caller with several regions to add up."""
        counted = self.passes[pass_index] if self.passes else Pass()
        return Meter(self.perf or "", counted, self.timeout, self._options)

    @contextlib.contextmanager
    def count(self, pass_index: int = 0) -> Iterator[Counts]:
        """Count one pass in all threads of this process. The counts are filled when the block ends."""
        if self._hangs >= _HANGS_TOLERATED:
            reason = f"perf hung in {self._hangs} runs in a row, and was not started again"
            yield Counts(missing=dict.fromkeys(self.passes[pass_index].names, reason))
            return
        meter = self.meter(pass_index)
        with meter.region(Counts()) as counts:
            yield counts
        self._hangs = self._hangs + 1 if meter.failure and meter.failure.hung else 0

    def _check_basics(self, tester: EventTester) -> None:
        if self._processor.vendor == "arm" and self._processor.core_kinds > 1:
            tester.keep_kinds_apart()
            self._options = tester.options
        faults = tester.lines("page-faults")[0]
        if not faults.supported:
            raise PerfFailed("perf cannot count page faults", NOT_SUPPORTED)
        self.user_only = "u" in split_label(faults.label).modifiers
        try:
            tester.standard_metric("cycles", tables.hardware_table(self._processor)["cycles"])
        except Unavailable:
            self.obstacle = obstacles.no_pmu(self._processor)

    def _standard_metrics(self, tester: EventTester) -> dict[str, Metric]:
        table = tables.SOFTWARE | ({} if self.obstacle else tables.hardware_table(self._processor))
        metrics = {}
        for name, choices in table.items():
            try:
                metrics[name] = tester.standard_metric(name, choices)
            except Unavailable as error:
                self.missing[name] = str(error)
        no_event = self.obstacle.reason if self.obstacle else "this processor has no per-thread event for it"
        self.missing |= {name: no_event for name in tables.HARDWARE_METRICS if name not in table}
        return metrics

    def _user_metrics(
        self, tester: EventTester, events: list[str], strict: bool, standard: dict[str, Metric]
    ) -> dict[str, Metric]:
        metrics = dict(standard)
        for event in events:
            try:
                found, missing = tester.user_metrics(event)
            except Unavailable as error:
                if strict and isinstance(error, UnknownEvent) and event not in tables.TRANSACTION_EVENTS:
                    raise InputError(f"{error}; `perf list` shows those it knows") from None
                found, missing = [], {event: str(error)}
            metrics |= {metric.name: metric for metric in found if metric.name not in metrics}
            for name, reason in missing.items():
                lacks_pmu = self.obstacle and "not supported" in reason
                self.missing.setdefault(name, f"not supported: {self.obstacle}" if lacks_pmu else reason)
        return metrics

    def _plan(self, tester: EventTester, metrics: list[Metric], split: bool) -> list[Pass]:
        if not split:
            return [sum(tester.units(metrics), Pass())] if metrics else []
        transactional = [metric for metric in metrics if metric.name in tables.TRANSACTION_METRICS]
        others = [metric for metric in metrics if metric not in transactional]
        passes = []
        for counted in tester.pack(others) + tester.pack(transactional):
            if tester.spoils_transactions(counted):  # a user's list or group, which cannot be parted
                self.missing |= dict.fromkeys(counted.names, str(obstacles.FORCE_ABORT))
            else:
                passes.append(counted)
        return passes
