"""Run a workload on counting copies of its timed kernels."""

import importlib.util
import sys
import weakref
from typing import Any

import numba

from dsukernels.model.parts import PARTS
from dsukernels.native.compiling import Kernel
from dsukernels.native.intrinsics_x86 import IS_X86
from dsukernels.native.moved_code import call_as_numba_does
from dsukernels.variants import Variant
from dsukernels.workloads.prepared import Workload
from dsukernels.workloads.runs import RowRun

METRICS = ("instructions", "branch_misses", "locked_operations")

Readings = list[dict[str, float]]

# The counts depend on neither the machine nor the number of threads, so one run serves all of those.
_counted: weakref.WeakKeyDictionary[Workload, dict[Variant, Readings]] = weakref.WeakKeyDictionary()
_refused: dict[tuple[str, Variant], str] = {}


def uncounted_reason(workload_name: str, variant: Variant) -> str | None:
    """Why `METRICS` are missing. Code that cannot be copied is known only once it has been tried."""
    if not IS_X86 or sys.platform == "win32":
        return "the timed kernel's machine code can be counted only on x86-64 under Linux or macOS"
    if importlib.util.find_spec("iced_x86") is None:
        return "reading the timed kernel's machine code needs a decoder: pip install iced-x86"
    return _refused.get((workload_name, variant))


def count_instructions(workload: Workload, variant: Variant) -> Readings:
    """Running totals of `METRICS` after each part of a run on one thread; none if they cannot be counted."""
    if uncounted_reason(workload.name, variant):
        return []
    from dsukernels.model.instructions.decoding import Uncountable  # the decoder is installed only on x86

    known = _counted.setdefault(workload, {})
    if variant not in known:
        try:
            known[variant] = _count(workload, variant)
        except Uncountable as obstacle:
            _refused[workload.name, variant] = f"the timed kernel cannot be counted, as it has {obstacle}"
            return []
    return known[variant]


def _count(workload: Workload, variant: Variant) -> Readings:
    from dsukernels.model.instructions.counting_copy import CountingCopy

    copies: dict[int, CountingCopy] = {}

    def call_copy(kernel: Kernel, *arguments: Any) -> int:
        if (entry := _entry_of(kernel, arguments)) not in copies:
            copies[entry] = CountingCopy(entry)
        return call_as_numba_does(copies[entry], arguments)

    def read() -> dict[str, float]:
        executed = [copy.executed() for copy in copies.values()]
        return {metric: float(sum(getattr(one, metric) for one in executed)) for metric in METRICS}

    run = workload.start_through(call_copy, variant)
    if not isinstance(run, RowRun):
        run.execute()
        return [read()]
    readings = []
    for part in range(PARTS):
        run.execute_part(part, PARTS)
        readings.append(read())
    return readings


def _entry_of(kernel: Any, arguments: tuple[Any, ...]) -> int:
    """The address of the machine code that this call would run."""
    compiled = kernel.overloads[tuple(map(numba.typeof, arguments))]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
