"""Threads that stay alive and pinned between runs, so that neither costs time inside one."""

import contextlib
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from dsukernels.native.chase import read_through
from dsukernels.native.compiling import cached_kernel
from dsukernels.native.intrinsics import load_relaxed64, store_relaxed64, yield_cpu
from dsukernels.native.pages import address, filled

Task = Callable[[int], object]


class ThreadSpan(NamedTuple):
    """One thread's part in a task: the clock at its start and finish, and its time on a CPU between them."""

    began: float
    ended: float
    cpu_seconds: float


@cached_kernel
def _wait_for_all(arrivals: int, threads: int, own: int, task: int) -> None:
    """A sleeping CPU can take a millisecond to wake, in which the other threads would run alone."""
    store_relaxed64(arrivals + 8 * own, task)
    for thread in range(threads):
        while load_relaxed64(arrivals + 8 * thread) < task:
            yield_cpu()


def can_pin() -> bool:
    return hasattr(os, "sched_setaffinity")


class ThreadPool:
    """One thread per entry of `cpus`, pinned to it unless it is None or the system cannot."""

    def __init__(self, cpus: Sequence[int | None]) -> None:
        self.size = len(cpus)
        self.preload: Sequence[np.ndarray] = ()
        """Arrays that each thread reads into its caches before a task, outside the task's time."""
        self.barrier = False
        """Whether the threads wait at a barrier before a task. They spin, which perf would count."""
        self._first_cpu = cpus[0] if cpus else None
        self._arrivals = filled(self.size, np.int64, 0)
        _wait_for_all(address(self._arrivals), 1, 0, 0)  # compiles it
        self._inboxes: list[queue.SimpleQueue[Task | None]] = [queue.SimpleQueue() for _ in cpus]
        self._results: queue.SimpleQueue[tuple[int, ThreadSpan | BaseException]] = queue.SimpleQueue()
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
        arrivals, tasks = address(self._arrivals), 0
        while (task := self._inboxes[index].get()) is not None:
            tasks += 1
            try:
                self._preload()
                if self.barrier:
                    _wait_for_all(arrivals, self.size, index, tasks)
                cpu_before, began = time.thread_time(), time.perf_counter()
                task(index)
                result: ThreadSpan | BaseException = ThreadSpan(
                    began, time.perf_counter(), time.thread_time() - cpu_before
                )
            except BaseException as error:
                result = error
            del task  # it keeps a whole forest alive
            self._results.put((index, result))

    def _preload(self) -> None:
        for array in self.preload:
            read_through(address(array), array.nbytes)

    def run(self, task: Task) -> list[ThreadSpan]:
        """Call `task(index)` on every thread."""
        for inbox in self._inboxes:
            inbox.put(task)
        spans = []
        for _, result in sorted(self._results.get() for _ in self._inboxes):
            if isinstance(result, BaseException):
                raise result
            spans.append(result)
        return spans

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
