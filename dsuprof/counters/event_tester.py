"""Try events on the real perf, to learn which exist, how it names them and which fit together."""

import contextlib
import math
import os
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence

from dsuprof.counters.counts import Counts
from dsuprof.counters.obstacles import USER_ONLY, is_denied, is_unknown_event
from dsuprof.counters.output import Line, complaint, split_label
from dsuprof.counters.passes import Metric, Pass, Term
from dsuprof.counters.process import PerfFailed, PerfStat
from dsuprof.counters.tables import RATIOS, Choice, counts_nothing
from dsuprof.host.processor import Processor
from dsuprof.host.topology import place_threads

_TRIAL_SECONDS = 0.002
_BELOW_THE_FOURTH = 3
_KERNEL_EVENTS = ("context-switches", "cs", "cpu-migrations", "migrations", "cgroup-switches")
_TOOL_EVENTS = ("duration_time", "user_time", "system_time")


class Unavailable(Exception):
    """An event that cannot be counted here."""


class UnknownEvent(Unavailable):
    """A name that perf cannot parse."""


class EventTester:
    """Each event is tried alone, since one unknown name fails a whole perf command."""

    def __init__(self, perf: str, timeout: float, processor: Processor) -> None:
        self._perf, self._timeout, self._core_kinds = perf, timeout, processor.core_kinds
        self._processor = processor
        self._counter_limit = _BELOW_THE_FOURTH if processor.fourth_counter_aborts else math.inf
        self._answers: dict[str, list[Line]] = {}
        self.options: tuple[str, ...] = ()

    def keep_kinds_apart(self) -> None:
        """perf 6.1 merges the lines of ARM's kinds of core, which then look like one, multiplexed.

        perf 6.12 does not, and refuses the option: there it means a line for each CPU.
        """
        self.options = ("--no-merge",)
        try:
            self._trial(["page-faults"])
        except PerfFailed as failure:
            if failure.hung:
                raise
            self.options = ()

    def spoils_transactions(self, counted: Pass) -> bool:
        """The kernel hands out the lowest free counter, so three events leave the fourth alone."""
        return counted.hardware_events > self._counter_limit

    def lines(self, event: str) -> list[Line]:
        """What perf prints for the event alone. Raises PerfFailed."""
        if event not in self._answers:
            self._answers[event] = self._trial([event])
        return self._answers[event]

    def standard_metric(self, name: str, choices: Sequence[Choice]) -> Metric:
        reasons = []
        for events, meaning in choices:
            if counts_nothing(events[0], self._processor):
                reasons.append(f"the kernel does not list {events[0]} among this core's events")
                continue
            try:
                terms = tuple(self._term(event, self._accepted(event)) for event in events)
                return Metric(name, terms, meaning, standard=True)
            except Unavailable as error:
                reasons.append(str(error))
        raise Unavailable("; ".join(dict.fromkeys(reasons)))

    def user_metrics(self, event: str) -> tuple[list[Metric], dict[str, str]]:
        """The metrics, and the reasons for those missing. A list, a group or a wildcard gives several."""
        members = defaultdict(list)
        for line in self._accepted(event):
            members[split_label(line.label)[1:]].append(line)
        metrics, missing = [], {}
        for (bare, _), lines in members.items():
            name = event if len(members) == 1 else lines[0].label if lines[0].label in event else bare
            try:
                metrics.append(Metric(name, (self._term(event, lines),)))
            except Unavailable as error:
                missing[name] = str(error)
                if "{" in event and "not supported" in str(error):
                    missing[name] += ", or its group has more events than there are counters"
        return metrics, missing

    def pack(self, metrics: Sequence[Metric]) -> list[Pass]:
        """Few passes, in none of which the kernel has to multiplex. An earlier metric gets an earlier pass.

        Counting the counters would not do: the NMI watchdog or a hypervisor may hold some, and some
        events run only on particular ones.
        """
        units = self.units(metrics)
        everything = sum(units, Pass())
        if len(units) < 2 or self._fits(everything):
            return [everything] if units else []
        passes: list[Pass] = []
        for unit in units:
            home = next((index for index, old in enumerate(passes) if self._fits(old + unit)), None)
            if home is None:
                passes.append(unit)
            else:
                passes[home] += unit
        return passes

    def units(self, metrics: Sequence[Metric]) -> list[Pass]:
        """What cannot be parted: the sides of a ratio, and metrics that share an event."""
        ratio_of = {event: ratio for ratio in RATIOS for event in ratio}
        related = defaultdict(list)
        for metric in metrics:
            event = metric.terms[0].event
            related[ratio_of.get(event, event)].append(metric)
        units = []
        for key, members in related.items():
            events = tuple(dict.fromkeys(term.event for metric in members for term in metric.terms))
            grouped = Pass(tuple(members), (events,))
            is_ratio = key in RATIOS and len(events) > 1
            units.append(grouped if is_ratio and self._fits(grouped) else Pass(tuple(members)))
        return units

    def _term(self, event: str, lines: list[Line]) -> Term:
        label = split_label(lines[0].label)
        supported = sum(line.supported for line in lines)
        if not supported:
            raise Unavailable(f"perf reports {label.name} as not supported on this machine")
        if label.name in _KERNEL_EVENTS and "u" in label.modifiers and "k" not in label.modifiers:
            # perf would report 0.
            raise Unavailable(str(USER_ONLY))
        if label.name in _TOOL_EVENTS:
            raise Unavailable(f"{label.name} times perf itself, not the counted region")
        return Term(event, tuple(line.label for line in lines), on_all_cores=supported >= self._core_kinds)

    def _accepted(self, event: str) -> list[Line]:
        if not event.strip() or not event.isprintable():
            raise UnknownEvent(f"{event!r} is not the name of a perf event")
        try:
            return self.lines(event)
        except PerfFailed as failure:
            if failure.hung:
                raise
            if is_unknown_event(failure):
                raise UnknownEvent(f"perf does not know the event {event!r} on this machine") from None
            if is_denied(failure):
                fix = "run as root, or sudo sysctl kernel.perf_event_paranoid=-1"
                raise Unavailable(f"this user has no permission to count {event}. Fix: {fix}") from None
            raise Unavailable(f"perf cannot count {event}: {complaint(failure.output) or failure}") from None

    def _fits(self, candidate: Pass) -> bool:
        if self.spoils_transactions(candidate):
            return False
        counts = Counts()
        try:
            candidate.read(self._trial(candidate.arguments), counts)
        except PerfFailed as failure:
            if failure.hung:
                raise
            return False
        return all(counts.running_share.get(metric.name) == 1 for metric in candidate.metrics)

    def _trial(self, events: Sequence[str]) -> list[Line]:
        try:
            return self._spin_under_perf(events)
        except PerfFailed as failure:
            # The answer holds for a whole sweep, so an accident must not decide it.
            if failure.killed or "No such process" in failure.output:
                return self._spin_under_perf(events)
            raise

    def _spin_under_perf(self, events: Sequence[str]) -> list[Line]:
        with PerfStat(self._perf, events, self._timeout, self.options) as perf, self._on_fast_core():
            perf.enable()
            end = time.thread_time() + _TRIAL_SECONDS
            while time.thread_time() < end:
                pass
            perf.disable()
            return perf.finish()

    @contextlib.contextmanager
    def _on_fast_core(self) -> Iterator[None]:
        """Some events exist only there, and elsewhere would look as if they did not fit."""
        if self._core_kinds == 1:
            yield
            return
        mask = os.sched_getaffinity(0)
        os.sched_setaffinity(0, place_threads(1))
        try:
            yield
        finally:
            os.sched_setaffinity(0, mask)
