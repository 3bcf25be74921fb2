"""The process that makes verified runs of the timed kernel under `perf record`."""

import pickle
import sys
import time
from pathlib import Path

from dsukernels import workloads
from dsukernels.native.machine_code import compiled_functions, keep_object_files, machine_code
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import VariantError, parse_variant
from dsuprof.annotation.capture import REPLY_FILE, REQUEST_FILE, Capture, Request, SampledKernel
from dsuprof.annotation.twins import twins_of
from dsuprof.counters.process import PerfFailed
from dsuprof.counters.sampling import Samples, start_sampling
from dsuprof.errors import InputError, RunError
from dsuprof.recording.store.format import SHUFFLED
from dsuprof.recording.worker.process import WrongAnswer
from dsuprof.recording.worker.verify import CHECKS, ComponentsCheck


def capture(request: Request, folder: Path) -> Capture:
    keep_object_files()
    graph, variant, threads = request.graph, parse_variant(request.variant), len(request.cpus)
    workload = workloads.prepare(
        request.workload,
        graph.n,
        graph.edges,
        graph.weights,
        seed=request.seed,
        query_share=request.query_share,
        shuffled=request.order == SHUFFLED,
    )
    check = CHECKS[request.workload](workload)
    ns_per_op: list[float] = []
    with ThreadPool(request.cpus) as pool:
        run = workload.start(variant, pool)
        run.execute()
        check(run.outcome(), variant, threads)
        # The order of a +batch run determines too few answers to tell a broken SameSet from a sound one.
        if variant.batch and isinstance(check, ComponentsCheck):
            run.execute()
            check.check_second_run(run.outcome())
        with start_sampling(request.event, folder / "perf.data") as perf:
            deadline = time.monotonic() + request.seconds
            while not ns_per_op or time.monotonic() < deadline:
                del run  # or two forests would be alive at once
                run = workload.start(variant, pool)
                with perf.sampling():
                    seconds = run.execute()
                check(run.outcome(), variant, threads)
                ns_per_op.append(1e9 * seconds / max(1, run.ops))
            samples = perf.samples()
    return Capture(perf.event, samples, _sampled_kernels(samples), ns_per_op)


def _sampled_kernels(samples: Samples) -> list[SampledKernel]:
    """The workload's own. A helper such as the barrier runs while perf is on, but outside the clock."""
    sampled = []
    for kernel in compiled_functions()[0]:
        if not kernel.py_func.__module__.startswith("dsukernels.workloads."):
            continue
        for signature, compiled in kernel.overloads.items():
            code = machine_code(compiled)
            if any(0 <= address - code.address < len(code.code) for address in samples.counts):
                sampled.append((kernel, signature, code))
    return [
        SampledKernel(kernel.py_func.__code__.co_name, code.address, code.code, twin)
        for (kernel, _, code), twin in zip(sampled, twins_of(sampled), strict=True)
    ]


def main(folder: Path) -> None:
    request = pickle.loads((folder / REQUEST_FILE).read_bytes())
    (folder / REQUEST_FILE).unlink()
    reply: Capture | Exception
    try:
        reply = capture(request, folder)
    except (InputError, VariantError) as error:
        reply = InputError(str(error))
    except WrongAnswer as error:
        reply = RunError(f"{request.variant} gave a wrong answer: {error}")
    except PerfFailed as error:
        reply = RunError(f"cannot sample {request.event.name}: {error}")
    except MemoryError as error:
        reply = MemoryError(str(error))
    (folder / REPLY_FILE).write_bytes(pickle.dumps(reply))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
