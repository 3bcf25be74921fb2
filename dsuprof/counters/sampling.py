"""Sample this process's instruction pointer with `perf record`, while it is switched on."""

import contextlib
import os
import re
import select
import signal
import subprocess
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dsuprof.counters.output import complaint, split_label
from dsuprof.counters.process import GuardedProcess, PerfFailed, PerfStat, _interrupts_unblocked, _pipe
from dsuprof.counters.profiler import Profiler
from dsuprof.counters.tables import HARDWARE_METRICS
from dsuprof.errors import InputError, RunError
from dsuprof.host.processor import read_processor

# Prime, so that it does not keep step with the scheduler's tick.
FREQUENCY = 4999
_CLOCKS = ("cpu-clock", "task-clock")
_MEANINGS = dict.fromkeys(_CLOCKS, "time on a CPU") | {
    "cycles": "core cycles while not halted",
    "cache-misses": "misses of the last level on Intel, of L2 on AMD and of L1 on ARM",
}
_RETIRED = ("instructions", "branches", "branch-instructions", "branch-misses", "tx-abort")
# Sandy Bridge to Comet Lake, on which Linux samples cycles through an event of retirement.
_CYCLES_BY_RETIREMENT = bytes.fromhex("2a2d 3a3e 3c3f4546 3d474f56 4e5e558e9ea5a6")
_SAMPLE = re.compile(r"^ *(\d+) +(\S+): +([0-9a-f]+) *$", re.MULTILINE)
_LOST = re.compile(r"PERF_RECORD_LOST lost (\d+)")


class Event(NamedTuple):
    perf: str
    name: str
    meaning: str | None
    notice: str | None = None
    """Why a clock stands in for cycles."""
    can_be_precise: bool = False

    @property
    def is_clock(self) -> bool:
        return split_label(self.name).name in _CLOCKS

    @property
    def precise(self) -> bool:
        """Whether the processor itself names the instruction, so that a sample has no skid."""
        return self.can_be_precise and split_label(self.name).modifiers.count("p") >= 2


@dataclass
class Samples:
    """By address. perf varies the period to keep its frequency, so shares come from the weights."""

    counts: Counter[int] = field(default_factory=Counter)
    weights: Counter[int] = field(default_factory=Counter)
    lost: int = 0


def choose_event(wanted: str | None) -> Event:
    """A metric's event, or perf's event of that name. By default cycles, and without a PMU the clock."""
    if wanted == "":
        raise InputError("--event needs the name of an event")
    is_metric = wanted is None or wanted in HARDWARE_METRICS
    profiler = Profiler([] if is_metric else [str(wanted)], standard=is_metric, split=False)
    if profiler.perf is None or (profiler.obstacle and profiler.obstacle.kind != "no-pmu"):
        raise RunError(f"annotate samples with perf, but {profiler.obstacle}")
    if wanted is None and profiler.obstacle:
        return Event(profiler.perf, "cpu-clock", _MEANINGS["cpu-clock"], profiler.obstacle.reason)
    name = wanted or "cycles"
    if name in profiler.missing:
        raise InputError(f"cannot sample {name}: {profiler.missing[name]}")
    if is_metric:
        (metric,) = (each for counted in profiler.passes for each in counted.metrics if each.name == name)
        events, meaning = [term.event for term in metric.terms], metric.meaning
        if len(events) > 1:
            raise InputError(f"{name} is a sum on this processor; give --event one of {', '.join(events)}")
        return Event(profiler.perf, events[0], meaning, can_be_precise=_has_no_skid(events[0]))
    if len(profiler.events) != 1:
        raise InputError(f"--event takes one event, and {name} names {len(profiler.events)}")
    return Event(
        profiler.perf, name, _MEANINGS.get(split_label(name).name), can_be_precise=_has_no_skid(name)
    )


def _has_no_skid(event: str) -> bool:
    """With `:pp`. PEBS is exact for events of retirement.

    That perf accepts `:pp` proves nothing: ARM's driver ignores it, AMD's samples with IBS instead, and
    Intel's takes it for every event from Ice Lake on.
    """
    processor, name = read_processor(), split_label(event).name.lower()
    if processor.vendor != "intel":
        return False
    if name in ("cycles", "cpu-cycles"):
        return processor.family == 6 and processor.model in _CYCLES_BY_RETIREMENT
    return name in _RETIRED or re.match(r"\w+_retired\.", name) is not None


class PerfRecord(PerfStat):
    """`perf record` obeys the same control descriptors as `perf stat`. Raises PerfFailed."""

    def __init__(self, event: Event, data: Path) -> None:
        self.event, self._data = event, data
        super().__init__(event.perf, [event.name])

    def _start(self, perf: str, events: object) -> None:
        (commands, control), (self._acks, acks) = _pipe(), _pipe()
        self._control = self._resources.enter_context(open(control, "wb", buffering=0))  # noqa: SIM115
        self._resources.callback(os.close, self._acks)
        command = [perf, "record", "-e", self.event.name, "-F", str(FREQUENCY), "-o", str(self._data)]
        command += ["-p", str(os.getpid()), "-D", "-1", "--control", f"fd:{commands},{acks}"]
        # Otherwise perf copies every sampled library into ~/.debug, and takes a second to end.
        command += ["--no-buildid", "--no-buildid-cache", "--no-bpf-event"]
        try:
            with _interrupts_unblocked():
                self._process = GuardedProcess(command, (commands, acks))
        finally:
            os.close(commands)
            os.close(acks)
        self._resources.callback(self._process.close)
        self._poll = select.poll()
        self._poll.register(self._acks, select.POLLIN)

    @contextlib.contextmanager
    def sampling(self) -> Iterator[None]:
        self.enable()
        yield
        self.disable()

    def samples(self) -> Samples:
        """End perf, and read what it wrote."""
        self._process.signal(signal.SIGINT)
        with contextlib.suppress(OSError):  # wakes a perf that has missed the signal
            self._control.write(b"disable\n")
        if (code := self._wait()) not in (0, -signal.SIGINT, 128 + signal.SIGINT):
            raise self._death(code)
        command = [self.event.perf, "script", "-i", str(self._data), "-F", "period,event,ip"]
        done = subprocess.run(
            [*command, "--show-lost-events"], capture_output=True, text=True, errors="replace"
        )
        if done.returncode:
            raise PerfFailed(f"perf script exited with code {done.returncode}: {complaint(done.stderr)}")
        return parse_samples(done.stdout, self.event)


def start_sampling(event: Event, data: Path) -> PerfRecord:
    """Precisely, if the processor can and the event's own modifiers do not decide."""
    if event.can_be_precise and not split_label(event.name).modifiers:
        with contextlib.suppress(PerfFailed):
            suffix = "pp" if event.name.endswith("/") else ":pp"
            return PerfRecord(event._replace(name=event.name + suffix), data)
    return PerfRecord(event, data)


def parse_samples(script: str, event: Event) -> Samples:
    samples = Samples(lost=sum(map(int, _LOST.findall(script))))
    found = _SAMPLE.findall(script)
    for name in {name for _, name, _ in found}:
        # Where cycles cannot be sampled, perf takes the clock instead and still succeeds.
        if split_label(name).name in _CLOCKS and not event.is_clock:
            raise PerfFailed(
                f"this machine counts it, but perf sampled {name} instead; use --event cpu-clock"
            )
    for period, _, address in found:
        samples.counts[int(address, 16)] += 1
        samples.weights[int(address, 16)] += int(period)
    return samples
