"""A contender that is a shared library."""

import ctypes
import functools
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dsukernels.forest.pairs import Operations
from dsukernels.native.pages import address, filled
from dsukernels.workloads.foreign import (
    ONE,
    OTHER,
    ZERO_BYTE,
    Functions,
    call_in_order,
    call_per_row,
    find_each,
)
from dsukernels.workloads.runs import Rows
from dsuprof.errors import InputError
from dsuprof.recording.contenders.contender import Contender
from dsuprof.recording.contenders.shared_objects import SharedObject

_ADDRESS, _COUNT = ctypes.c_void_p, ctypes.c_int64
_ROWS_FOR_THE_CALL_COST, _PASSES_FOR_THE_CALL_COST = 200_000, 9


class Library(Contender):
    def __init__(self, path: Path, content: bytes) -> None:
        try:
            opened = SharedObject(path, content)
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
        exported = {name: getattr(library, f"dsu_{name}", None) for name in Functions._fields}
        self._functions = Functions(*map(_address_of, exported.values()))
        self.in_order = [name for name, function in exported.items() if function]
        self.concurrent = opened.flag("dsu_concurrent")
        library.dsu_create.argtypes, library.dsu_create.restype = [ctypes.c_int32], _ADDRESS
        library.dsu_destroy.argtypes, library.dsu_destroy.restype = [_ADDRESS], None
        if self.batch:
            library.dsu_run.argtypes, library.dsu_run.restype = [*[_ADDRESS] * 4, _COUNT], None
        else:
            call_per_row(*[0] * 7)  # compiles it
        find_each(*[0] * 5)

    def create(self, n: int) -> int:
        # A library that keeps its forest in globals cannot be told from one that ran out of memory.
        if not (sets := self._library.dsu_create(n)):
            raise MemoryError("dsu_create returned NULL")
        return sets

    def bind(self, sets: int, pairs: np.ndarray, is_query: np.ndarray, answers: np.ndarray) -> Callable:
        rows = (sets, address(pairs), address(is_query), address(answers), len(pairs))
        if self.batch:
            return functools.partial(self._library.dsu_run, *rows)
        return functools.partial(call_per_row, self._functions.union, self._functions.same_set, *rows)

    def bind_in_order(
        self, sets: int, n: int, rows: Rows, answers: np.ndarray, start: int, stop: int
    ) -> Callable[[], int]:
        part = Operations(*(address(each[start:stop]) for each in (*rows, answers)))
        call_in_order(self._functions, sets, n, part, 0)  # compiles it
        return functools.partial(call_in_order, self._functions, sets, n, part, stop - start)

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
        find_each(self._functions.find, sets, address(roots), start, stop)

    def destroy(self, sets: int) -> None:
        self._library.dsu_destroy(sets)


def _address_of(function: Any) -> int:
    return ctypes.cast(function, _ADDRESS).value or 0


@functools.cache
def call_cost_ns() -> float:
    """What the loop over the rows takes for each, when the function that it calls is empty."""
    import numba

    empty, rows = numba.cfunc("void(voidptr, int32, int32)")(lambda sets, u, v: None), _ROWS_FOR_THE_CALL_COST
    pairs, flags = filled(2 * rows, np.int32, 0), filled(rows, np.bool_, False)
    seconds = []
    for _ in range(_PASSES_FOR_THE_CALL_COST):
        began = time.perf_counter()
        call_per_row(empty.address, 0, 0, address(pairs), address(flags), 0, rows)
        seconds.append(time.perf_counter() - began)
    return round(1e9 * statistics.median(seconds) / rows, 2)
