"""Threads that stay alive and pinned between runs, so that neither costs time inside one."""

import contextlib
import functools
import os
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self, TypeVar

import numpy as np

from dsukernels.native.chase import read_through
from dsukernels.native.pages import address
from dsukernels.native.timed_call import Barrier, Call, ThreadSpan

_Result = TypeVar("_Result")


def can_pin() -> bool:
    return hasattr(os, "sched_setaffinity")


class ThreadPool:
    """One thread per entry of `cpus`, pinned to it unless it is None or the system cannot."""

    def __init__(self, cpus: Sequence[int | None]) -> None:
        self.size = len(cpus)
        self.preload: Sequence[np.ndarray] = ()
        """Arrays that each thread reads into its caches before a timed call, outside its time."""
        self._asleep = False
        self._first_cpu = cpus[0] if cpus else None
        self._inboxes: list[queue.SimpleQueue[Callable[[], None] | None]] = [
            queue.SimpleQueue() for _ in cpus
        ]
        self._threads = [
            threading.Thread(target=self._serve, args=(index,), name=f"kernel-{index}", daemon=True)
            for index in range(self.size)
        ]
        for thread in self._threads:
            thread.start()

        def pin(index: int) -> None:
            if (cpu := cpus[index]) is not None and can_pin():
                os.sched_setaffinity(0, {cpu})

        try:
            self.run(pin)
        except BaseException:
            self.close()
            raise

    def _serve(self, index: int) -> None:
        while (work := self._inboxes[index].get()) is not None:
            work()
            del work  # it keeps a whole forest alive

    def run(self, task: Callable[[int], _Result]) -> list[_Result]:
        """Call `task(index)` on every thread."""
        results: dict[int, Any] = {}
        finished = threading.Event()

        def work(index: int) -> None:
            try:
                results[index] = task(index)
            except BaseException as error:
                results[index] = error
            # Woken any sooner, the caller could take a CPU from a thread that is still being timed.
            if len(results) == self.size:
                finished.set()

        for index, inbox in enumerate(self._inboxes):
            inbox.put(functools.partial(work, index))
        finished.wait()
        in_order = [results[index] for index in range(self.size)]
        for result in in_order:
            if isinstance(result, BaseException):
                raise result
        return in_order

    @functools.cached_property
    def barrier(self) -> Barrier:
        return Barrier(self.size)

    def time(self, calls: Sequence[Call | None]) -> list[ThreadSpan]:
        """Make each thread's call, all at the same moment."""
        timed = self.barrier.timed(calls, self._asleep)

        def task(index: int) -> ThreadSpan:
            for array in self.preload:
                read_through(address(array), array.nbytes)
            return timed[index]()

        return self.run(task)

    @contextlib.contextmanager
    def waiting_asleep(self, asleep: bool) -> Iterator[None]:
        """For timed calls under perf, which would count the threads' spinning."""
        self._asleep = asleep
        try:
            yield
        finally:
            self._asleep = False

    @contextlib.contextmanager
    def caller_on_first_cpu(self) -> Iterator[None]:
        """Keep the caller on the first thread's CPU, so that handing over a task wakes no sleeping one."""
        if self._first_cpu is None or not can_pin():
            yield
            return
        before = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {self._first_cpu})
        try:
            yield
        finally:
            os.sched_setaffinity(0, before)

    def close(self) -> None:
        for inbox in self._inboxes:
            inbox.put(None)
        for thread in self._threads:
            thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
