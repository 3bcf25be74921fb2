"""The requests by which `annotate` has a worker sample its own timed runs."""

from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dsukernels.native.machine_code import compiled_functions, machine_code
from dsuprof.annotation.debug_builds import SampledKernel, debug_builds_of
from dsuprof.annotation.libraries import require_lines, sampled_functions
from dsuprof.counters.process import PerfFailed
from dsuprof.counters.sampling import Event, Samples, start_sampling
from dsuprof.recording.contenders.shared_objects import SharedObject
from dsuprof.recording.store.format import Entry
from dsuprof.recording.worker.failures import WorkerFailed
from dsuprof.recording.worker.messages import Request

if TYPE_CHECKING:
    from dsuprof.recording.worker.server import Worker


class Capture(NamedTuple):
    event: Event
    samples: Samples
    kernels: list[SampledKernel]


@dataclass(frozen=True)
class StartSampling(Request[None]):
    """Comes after the warm-up, which starts the threads that perf attaches to."""

    event: Event
    data: Path
    entry: Entry

    def answer(self, worker: "Worker") -> None:
        if library := _library_of(worker, self.entry):
            require_lines(library)
        try:
            worker.sampler = start_sampling(self.event, self.data)
        except PerfFailed as error:
            raise WorkerFailed(f"cannot sample {self.event.name}: {error}") from error


@dataclass(frozen=True)
class FinishSampling(Request[Capture]):
    """For a variant it is the worker's last request, since a debug build changes numba's state."""

    entry: Entry

    def answer(self, worker: "Worker") -> Capture:
        assert worker.sampler is not None
        with worker.sampler as perf:
            try:
                samples = perf.samples()
            except PerfFailed as error:
                raise WorkerFailed(f"cannot sample {perf.event.name}: {error}") from error
        if library := _library_of(worker, self.entry):
            return Capture(perf.event, samples, sampled_functions(library, samples.counts))
        try:
            return Capture(perf.event, samples, sampled_kernels(samples))
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".partition("\n")[0]
            raise WorkerFailed(
                f"annotate cannot get line tables from numba {version('numba')}, whose internals it relies "
                f"on ({cause}); try an older numba"
            ) from error


def _library_of(worker: "Worker", entry: Entry) -> SharedObject | None:
    contender = getattr(worker.implementation(entry), "contender", None)
    return contender.opened if contender else None


def sampled_kernels(samples: Samples) -> list[SampledKernel]:
    """The workload's own. A helper, such as a thread pool's, may run while perf is on, but is not timed."""
    sampled = []
    for kernel in compiled_functions()[0]:
        if kernel.py_func.__module__.startswith("dsukernels.workloads."):
            for signature, compiled in kernel.overloads.items():
                code = machine_code(compiled)
                if any(0 <= address - code.address < len(code.code) for address in samples.counts):
                    sampled.append((kernel, signature, code))
    return [
        SampledKernel(kernel.py_func.__code__.co_name, code.address, code.code, debug_build)
        for (kernel, _, code), debug_build in zip(sampled, debug_builds_of(sampled), strict=True)
    ]
