"""A contender that is a Python class."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from dsukernels.native.timed_call import Call
from dsukernels.workloads.trace import Op
from dsuprof.errors import InputError
from dsuprof.recording.contenders.contender import Contender, Task
from dsuprof.traces.trace import OPERATIONS

_UNION, _SAME_SET, _FIND = int(Op.UNION), int(Op.SAME_SET), int(Op.FIND)


class PythonClass(Contender):
    may_compile = True

    def __init__(self, made: Any) -> None:
        if not inspect.isclass(made):
            raise InputError(f"it is a {type(made).__name__}, not a class")
        has = {method for method in ("run", "labels", *OPERATIONS) if callable(getattr(made, method, None))}
        if has.isdisjoint(("run", "union")):
            raise InputError("it has no method run(self, pairs, is_query, answers), nor union(self, u, v)")
        if has.isdisjoint(("find", "labels")):
            raise InputError("it has no method find(self, u), nor labels(self)")
        self.batch, self.in_order = "run" in has, [name for name in OPERATIONS if name in has]
        self._class: Callable[[int], Any] = made
        self.concurrent = getattr(made, "concurrent", False)
        if self.concurrent not in (True, False):
            raise InputError(f"its `concurrent` must be True or False, not {self.concurrent!r}")
        if "labels" in has:
            self.all_labels = lambda sets: sets.labels()

    def create(self, n: int) -> Any:
        return self._class(n)

    def bind(self, task: Task, start: int, stop: int, counters: np.ndarray) -> Call:
        if self.batch and not task.is_trace:
            return functools.partial(
                task.sets.run, *(each[start:stop] for each in (*task.rows, task.answers))
            )
        return functools.partial(_call_in_order, task, start, stop)

    def find(self, sets: Any, roots: np.ndarray, start: int, stop: int) -> None:
        roots[start:stop] = list(map(sets.find, range(start, stop)))


def _call_in_order(task: Task, start: int, stop: int) -> int:
    sets, n, rows, answers, _ = task
    methods: list[Any] = [getattr(sets, name, None) for name in OPERATIONS]
    operands, results = iter(rows[0][start:stop].reshape(-1).data), answers.data
    for row, kind, u, v in zip(range(start, stop), rows[1][start:stop].data, operands, operands, strict=True):
        if u < 0:
            u = results[row + u]
        if v < 0:
            v = results[row + v]
        if kind == _UNION:
            methods[kind](u, v)
        elif kind == _SAME_SET:
            results[row] = bool(methods[kind](u, v))
        else:
            results[row] = result = methods[kind](u)
            if kind == _FIND and not 0 <= result < n:
                return row - start
    return -1
