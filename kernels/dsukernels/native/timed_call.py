"""Start a kernel on several threads at once and time it, with no Python in between.

A thread that returned from a barrier to Python would queue for the GIL, and start long after the first.
"""

import ctypes
import functools
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dsukernels.native.calls import RAISED, call_kernel, clock_ns, void_of_one
from dsukernels.native.compiling import cached_kernel, is_kernel, step
from dsukernels.native.intrinsics import cas64, load_ordered64, yield_cpu
from dsukernels.native.moved_code import MovedKernel, entry_address, fields_of
from dsukernels.native.pages import address, filled

Call = functools.partial[Any]

# In every calling convention that we run on, a function ignores the arguments after its own.
_MOST_FIELDS = 24
_SPINS_BEFORE_YIELD = 1 << 14
_LINE_BYTES, _PTHREAD_BARRIER_BYTES = 128, 128


class ThreadSpan(NamedTuple):
    """One thread's part in a run: the clock at its start and finish, and its time on a CPU between them."""

    began: float
    ended: float
    cpu_seconds: float
    returned: Any


class _Meeting(NamedTuple):
    arrivals: int
    """The address of two counts, a line apart."""
    threads: int
    sleep: int
    """The address of `pthread_barrier_wait`, or 0 to stay awake."""
    sleepers: int
    wall_clock: int
    thread_clock: int


@step
def _wait_for_all(count: int, threads: int, spins: int) -> None:
    while True:
        arrived = load_ordered64(count)
        if cas64(count, arrived, arrived + 1):
            break
    everyone = (arrived // threads + 1) * threads
    while load_ordered64(count) < everyone:
        spins -= 1
        if spins < 0:
            yield_cpu()


@cached_kernel
def _meet_and_call(meeting: _Meeting, kernel: int, fields: tuple[int, ...]) -> tuple[int, int, int, int]:
    if meeting.sleep:
        void_of_one(meeting.sleep, meeting.sleepers)
    # A sleeping CPU can take a millisecond to wake, and a thread may need this one to get here.
    _wait_for_all(meeting.arrivals, meeting.threads, 0)
    cpu_before = clock_ns(meeting.thread_clock)
    clock_ns(meeting.wall_clock)  # a first reading is slow
    # Now all are running, and can wait for each other without a system call.
    _wait_for_all(meeting.arrivals + _LINE_BYTES, meeting.threads, _SPINS_BEFORE_YIELD)
    began = clock_ns(meeting.wall_clock)
    returned = call_kernel(kernel, (fields,)) if kernel else 0
    ended = clock_ns(meeting.wall_clock)
    return began, ended, clock_ns(meeting.thread_clock) - cpu_before, returned


class Barrier:
    """For a fixed number of threads, which all make one of its timed calls, or none does."""

    def __init__(self, threads: int) -> None:
        self._arrivals = filled(2 * _LINE_BYTES, np.uint8, 0)
        clocks = time.CLOCK_MONOTONIC, time.CLOCK_THREAD_CPUTIME_ID
        self._awake = _Meeting(address(self._arrivals), threads, 0, 0, *clocks)
        _meet_and_call(self._awake._replace(threads=1), 0, _padded([]))  # compiles it
        self._arrivals[:] = 0

    @functools.cached_property
    def _asleep(self) -> _Meeting:
        libc, self._sleepers = ctypes.CDLL(None), filled(_PTHREAD_BARRIER_BYTES, np.uint8, 0)
        libc.pthread_barrier_init(ctypes.c_void_p(address(self._sleepers)), None, self._awake.threads)
        sleep = ctypes.cast(libc.pthread_barrier_wait, ctypes.c_void_p).value or 0
        return self._awake._replace(sleep=sleep, sleepers=address(self._sleepers))

    def timed(self, calls: Sequence[Call | None], asleep: bool) -> list[Callable[[], ThreadSpan]]:
        """For each thread, what waits for the others and then makes its call. With None, it only waits.

        Threads that wait `asleep` spin only while the last of them wake, so perf counts little of the wait.
        """
        meeting = self._asleep if asleep else self._awake
        native = [_entry_and_fields(call) if call else (0, []) for call in calls]
        if all(native):
            return [
                functools.partial(_in_native_code, meeting, entry, _padded(fields))
                for entry, fields in filter(None, native)
            ]
        return [functools.partial(_through_python, meeting, call) for call in calls]


def _entry_and_fields(call: Call) -> tuple[int, list[int]] | None:
    """None for a call that only Python can make."""
    if not (isinstance(call.func, MovedKernel) or is_kernel(call.func)):
        return None
    fields = fields_of(call.args)
    if not all(isinstance(field, int | np.integer) for field in fields):
        return None
    return entry_address(call.func), fields


def _padded(fields: list[int]) -> tuple[int, ...]:
    assert len(fields) <= _MOST_FIELDS
    return (*map(int, fields), *[0] * (_MOST_FIELDS - len(fields)))


def _in_native_code(meeting: _Meeting, kernel: int, fields: tuple[int, ...]) -> ThreadSpan:
    began, ended, on_cpu, returned = _meet_and_call(meeting, kernel, fields)
    if returned == RAISED:
        raise RuntimeError("a kernel raised an exception")
    return ThreadSpan(began / 1e9, ended / 1e9, on_cpu / 1e9, returned)


def _through_python(meeting: _Meeting, call: Call | None) -> ThreadSpan:
    _meet_and_call(meeting, 0, _padded([]))
    cpu_before, began = time.thread_time(), time.perf_counter()
    returned = call() if call else 0
    return ThreadSpan(began, time.perf_counter(), time.thread_time() - cpu_before, returned)
