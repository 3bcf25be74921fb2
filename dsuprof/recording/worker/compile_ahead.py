"""Compile the kernels and the cache model side by side, before anything is timed.

Numba compiles one function at a time in a process, and from an empty cache each takes several seconds.
"""

import subprocess
import sys

import numpy as np

from dsukernels.availability import unavailable_reason
from dsukernels.model.machines import PRESETS
from dsukernels.model.simulate import simulate_in_full
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import Variant, parse_variant, select_variants
from dsukernels.workloads import prepare
from dsuprof.host.topology import usable_cpus
from dsuprof.recording.plan.suite import load_suite
from dsuprof.recording.worker.workloads.loaded import loader_of

_MODEL = "from dsukernels.model import consumers; consumers.{}_consumer()"
_ENOUGH_TO_OVERLAP = 8
_loops_compiled: set[str] = set()


def compile_ahead(workload: str, variants: list[str], simulated_threads: set[int]) -> None:
    loops = {"one_thread" if count == 1 else "many_threads" for count in simulated_threads} - _loops_compiled
    if not loops or usable_cpus() < 2:
        return
    _loops_compiled.update(loops)
    # The model reaches this process through numba's cache on disk.
    with (
        subprocess.Popen([sys.executable, "-P", "-c", "\n".join(map(_MODEL.format, loops))]),
        ThreadPool([None]) as pool,
    ):
        tiny = loader_of(workload).smallest()
        for name in variants[:_ENOUGH_TO_OVERLAP]:
            tiny.start(parse_variant(name), pool)


def compile_profiler(variants: list[Variant]) -> None:
    """The timed, counted and simulated `cc` of these variants and of the default suite's."""
    usual = [name for experiment in load_suite("quick").experiments for name in experiment.variants]
    tiny, machine = prepare("cc", 2, np.array([[0, 1]]), None, seed=0), next(iter(PRESETS.values()))
    with ThreadPool([None]) as pool:
        for variant in dict.fromkeys([*variants, *select_variants(usual)]):
            for counted in () if unavailable_reason(variant) else (False, True):
                tiny.start(variant, pool, counted=counted)
            for threads in (1, 2) if variant.concurrent else (1,):
                simulate_in_full(tiny, variant, threads, machine, seed=0)
