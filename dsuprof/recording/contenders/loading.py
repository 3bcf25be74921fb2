"""Load a contender, and give libraries and classes one face. This runs the user's code: workers only."""

import ctypes
import functools
import hashlib
import importlib.util
import inspect
import os
import pickle
import statistics
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dsukernels.native.pages import address, filled
from dsukernels.workloads.foreign import ONE, OTHER, ZERO_BYTE, call_per_row, find_each
from dsuprof.errors import InputError
from dsuprof.recording.contenders.shared_objects import SharedObject
from dsuprof.recording.contenders.specs import LIBRARY, ContenderSource, package_root

_ADDRESS, _COUNT = ctypes.c_void_p, ctypes.c_int64
_ROWS_FOR_THE_CALL_COST, _PASSES_FOR_THE_CALL_COST = 200_000, 9


class Contender(ABC):
    batch = True
    """Whether it gets many rows in a call, and so may reorder them."""
    concurrent: bool
    may_compile = False
    all_labels: Callable[[Any], Any] | None = None

    @abstractmethod
    def create(self, n: int) -> Any: ...

    @abstractmethod
    def bind(self, sets: Any, pairs: np.ndarray, is_query: np.ndarray, answers: np.ndarray) -> Callable:
        """The call that runs these rows, with nothing left to prepare inside the timed region."""

    @abstractmethod
    def find(self, sets: Any, roots: np.ndarray, start: int, stop: int) -> None: ...

    def meaning_of(self, sets: Any, answers: np.ndarray) -> np.ndarray:
        return answers.view(np.uint8) != 0

    def destroy(self, sets: Any) -> None:  # noqa: B027
        pass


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
        functions = map(_address_of, (self._library.dsu_union, self._library.dsu_same_set))
        return functools.partial(call_per_row, *functions, *rows)

    def meaning_of(self, sets: int, answers: np.ndarray) -> np.ndarray:
        """A `bool` sets only the lowest byte of its register, and an `int` may be true with that byte 0."""
        kinds = answers.view(np.uint8)
        if self.batch or ZERO_BYTE not in kinds or OTHER in kinds:
            return kinds != 0
        self._library.dsu_same_set.argtypes = [_ADDRESS, ctypes.c_int32, ctypes.c_int32]
        return kinds == ONE if self._library.dsu_same_set(sets, 0, 0) & 0xFF == 1 else kinds != 0

    def find(self, sets: int, roots: np.ndarray, start: int, stop: int) -> None:
        find_each(_address_of(self._library.dsu_find), sets, address(roots), start, stop)

    def destroy(self, sets: int) -> None:
        self._library.dsu_destroy(sets)


class PythonClass(Contender):
    may_compile = True

    def __init__(self, made: Any) -> None:
        if not inspect.isclass(made):
            raise InputError(f"it is a {type(made).__name__}, not a class")
        has = {method for method in ("run", "find", "labels") if callable(getattr(made, method, None))}
        if "run" not in has:
            raise InputError("it has no method run(self, pairs, is_query, answers)")
        if has == {"run"}:
            raise InputError("it has no method find(self, u), nor labels(self)")
        self._class: Callable[[int], Any] = made
        self.concurrent = getattr(made, "concurrent", False)
        if self.concurrent not in (True, False):
            raise InputError(f"its `concurrent` must be True or False, not {self.concurrent!r}")
        if "labels" in has:
            self.all_labels = lambda sets: sets.labels()

    def create(self, n: int) -> Any:
        return self._class(n)

    def bind(self, sets: Any, pairs: np.ndarray, is_query: np.ndarray, answers: np.ndarray) -> Callable:
        return functools.partial(sets.run, pairs, is_query, answers)

    def find(self, sets: Any, roots: np.ndarray, start: int, stop: int) -> None:
        roots[start:stop] = list(map(sets.find, range(start, stop)))


def load(source: ContenderSource) -> Contender:
    if source.pickle:
        sys.path += [folder for folder in source.import_from if folder not in sys.path]
        return PythonClass(pickle.loads(source.pickle))
    path = Path(source.path)
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != source.sha256:
        raise InputError("its file has changed since this command began")
    if source.kind == LIBRARY:
        return Library(path, content)
    module = _in_package(source) if source.module else _module(path, content)
    try:
        return PythonClass(functools.reduce(getattr, source.member.split("."), module))
    except AttributeError:
        raise InputError(f"its file defines no {source.member}") from None


@functools.cache
def _module(path: Path, content: bytes) -> Any:
    """From the very bytes that were hashed, and under its own name, which numba's cache remembers."""
    name = path.stem
    if name in sys.modules or "." in name:
        name = f"contender_{hashlib.sha256(content).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path += [str(path.parent), str(package_root(path))]
    exec(compile(content, path, "exec", dont_inherit=True), vars(module))
    return module


def _in_package(source: ContenderSource) -> Any:
    sys.path[:0] = source.import_from
    module = importlib.import_module(source.module)
    if not os.path.samefile(module.__file__ or os.devnull, source.path):
        raise InputError(f"the name {source.module} is taken, by {module.__file__}; rename one package")
    return module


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
