"""A contender that is a shared library."""

import ctypes
import functools
import statistics
import time
from pathlib import Path

import numpy as np

from dsukernels.forest.pairs import Operations
from dsukernels.native.pages import address, filled
from dsukernels.native.timed_call import Call
from dsukernels.workloads.blocks import Blocks, blocks_of
from dsukernels.workloads.foreign import (
    ONE,
    OTHER,
    ZERO_BYTE,
    Calling,
    Function,
    find_each,
    foreign_forest,
    foreign_kernel,
)
from dsuprof.errors import InputError
from dsuprof.recording.contenders.contender import Contender, Task
from dsuprof.recording.contenders.machine_code import spills_needlessly
from dsuprof.recording.contenders.shared_objects import SharedObject
from dsuprof.traces.trace import OPERATIONS

_ADDRESS = ctypes.c_void_p
_ROWS_FOR_THE_CALL_COST, _PASSES_FOR_THE_CALL_COST = 200_000, 9


class Library(Contender):
    def __init__(self, path: Path, content: bytes) -> None:
        try:
            self.opened = opened = SharedObject(path, content)
        except OSError as error:
            raise InputError(f"it is not a shared library that loads here ({error})") from None
        self._library = library = opened.library
        self.batch = hasattr(library, "dsu_run")
        for_each_row = [] if self.batch else ["dsu_union", "dsu_same_set"]
        needed = ["dsu_create", *for_each_row, "dsu_find", "dsu_destroy"]
        if absent := [symbol for symbol in needed if not hasattr(library, symbol)]:
            raise InputError(
                f'it does not export {", ".join(absent)} (C++ needs extern "C", and Rust also no_mangle)'
            )
        self.table = np.array([opened.address_of(f"dsu_{each.name.lower()}") for each in Function], np.int64)
        self.in_order = [name for name in OPERATIONS if self.table[Function[name.upper()]]]
        self.concurrent = opened.flag("dsu_concurrent")
        self.unoptimised = spills_needlessly(opened.code_of("dsu_find"))
        library.dsu_create.argtypes, library.dsu_create.restype = [ctypes.c_int32], _ADDRESS
        library.dsu_destroy.argtypes, library.dsu_destroy.restype = [_ADDRESS], None
        find_each(*[0] * 5)  # compiles it

    def create(self, n: int) -> int:
        # A library that keeps its forest in globals cannot be told from one that ran out of memory.
        if not (sets := self._library.dsu_create(n)):
            raise MemoryError("dsu_create returned NULL")
        return sets

    def calling(self, task: Task) -> Calling:
        if task.is_trace:
            return Calling.EACH_OPERATION
        return Calling.MANY_ROWS if self.batch else Calling.EACH_PAIR

    def bind(self, task: Task, start: int, stop: int, counters: np.ndarray) -> Call:
        forest = foreign_forest(task.n, task.sets, address(self.table), 0)
        return functools.partial(
            foreign_kernel(self.calling(task), False), forest, *part_of(task, start, stop)
        )

    def meaning_of(self, sets: int, answers: np.ndarray) -> np.ndarray:
        return super().meaning_of(sets, answers) if self.batch else self._truth(sets, answers.view(np.uint8))

    def truth_of(self, sets: int, returned: np.ndarray) -> np.ndarray:
        low = returned & 0xFF
        return self._truth(sets, np.select([low == 1, low != 0, returned != 0], [ONE, OTHER, ZERO_BYTE]))

    def _truth(self, sets: int, kinds: np.ndarray) -> np.ndarray:
        """A `bool` sets only the lowest byte of its register, and an `int` may be true with that byte 0."""
        if ZERO_BYTE not in kinds or OTHER in kinds:
            return kinds != 0
        self._library.dsu_same_set.argtypes = [_ADDRESS, ctypes.c_int32, ctypes.c_int32]
        return kinds == ONE if self._library.dsu_same_set(sets, 0, 0) & 0xFF == 1 else kinds != 0

    def call_ns(self) -> float | None:
        return None if self.batch else call_cost_ns()

    def find(self, sets: int, roots: np.ndarray, start: int, stop: int) -> None:
        find_each(int(self.table[Function.FIND]), sets, address(roots), start, stop)

    def destroy(self, sets: int) -> None:
        self._library.dsu_destroy(sets)


def part_of(task: Task, start: int, stop: int) -> tuple[Operations, Blocks]:
    places = (address(each[start:stop]) for each in (*task.rows, task.answers))
    return Operations(*places), blocks_of(stop - start, 1, 0, 1)


@functools.cache
def call_cost_ns() -> float:
    """What the loop over the rows takes for each, when the function that it calls is empty."""
    import numba

    empty, rows = numba.cfunc("void(voidptr, int32, int32)")(lambda sets, u, v: None), _ROWS_FOR_THE_CALL_COST
    pairs, flags = filled(2 * rows, np.int32, 0), filled(rows, np.bool_, False)
    table = np.full(len(Function), empty.address, np.int64)
    kernel, forest, seconds = (
        foreign_kernel(Calling.EACH_PAIR, False),
        foreign_forest(1, 0, address(table), 0),
        [],
    )
    for _ in range(_PASSES_FOR_THE_CALL_COST):
        began = time.perf_counter()
        kernel(forest, Operations(address(pairs), address(flags), 0), blocks_of(rows, 1, 0, 1))
        seconds.append(time.perf_counter() - began)
    return round(1e9 * statistics.median(seconds) / rows, 2)
