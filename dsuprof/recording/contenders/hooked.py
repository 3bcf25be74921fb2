"""The build of a source contender that calls the hooks in hooks.c."""

import contextlib
import ctypes
import functools
from collections.abc import Iterator
from enum import IntFlag
from pathlib import Path

import numpy as np

from dsukernels.instrumentation.probing import COUNTER_SLOTS
from dsukernels.native.pages import address
from dsukernels.native.timed_call import Call
from dsukernels.workloads.foreign import Function, foreign_forest, foreign_kernel
from dsuprof.errors import InputError
from dsuprof.recording.contenders.compiling import ATTACH, HOOK_SYMBOLS, SETTINGS
from dsuprof.recording.contenders.contender import Task
from dsuprof.recording.contenders.library import Library, part_of

_Range = ctypes.c_size_t * 2
_SITE = np.dtype([("place", np.int64), ("forest_misses", np.int64), ("cas_failures", np.int64)])
_SITES, _TRIAL_VERTICES = 4096, 64


class Finding(IntFlag):
    USES_GLOBALS = 1
    ALLOCATES = 2
    POINTS_AT_CODE = 4
    STARTS_THREADS = 8


UNSEEN_THREADS = "it runs code on threads of its own, whose accesses the hooks do not count"
_CANNOT_BE_PUT_BACK = {
    Finding.STARTS_THREADS: UNSEEN_THREADS,
    Finding.USES_GLOBALS: "it keeps state in global variables, which its two builds cannot share",
    Finding.ALLOCATES: "its operations allocate or free memory, which cannot be undone",
    Finding.POINTS_AT_CODE: "its sets point at code, as with virtual methods, which has no hooks",
}


class _Settings(ctypes.Structure):
    _fields_ = (
        ("rows", _Range * 3),
        ("own_image", _Range),
        ("timed_image", _Range),
        ("sites", ctypes.c_size_t),
        ("attached_threads", ctypes.c_int64),
        ("findings", ctypes.c_int64),
    )


class Hooked(Library):
    def __init__(self, path: Path, timed: Library) -> None:
        super().__init__(path, path.read_bytes())
        places = self.opened.places
        if not places.keys() >= set(HOOK_SYMBOLS):
            raise InputError("its counting build has lost its symbols; take the flag that strips them out")
        self.timed, self.table[Function.ATTACH] = timed, places[ATTACH].start
        self._settings = settings = _Settings.from_address(places[SETTINGS].start)
        settings.own_image, settings.timed_image = (
            (own.start, len(own)) for own in (self.opened.image, timed.opened.image)
        )
        self._try_creating()

    def _try_creating(self) -> None:
        """That it allocates here is no obstacle, but that it sets up global variables is."""
        attach = ctypes.CFUNCTYPE(None, ctypes.c_size_t)(int(self.table[Function.ATTACH]))
        counters = np.zeros(COUNTER_SLOTS, np.int64)
        attach(address(counters))
        try:
            self.destroy(self.create(_TRIAL_VERTICES))
        finally:
            attach(0)
        self._settings.findings &= Finding.USES_GLOBALS

    @property
    def starts_threads(self) -> bool:
        return bool(self._settings.findings & Finding.STARTS_THREADS)

    @property
    def unreplayable(self) -> str:
        """Why, by what the hooks have seen so far, a stretch cannot be put back. Otherwise empty."""
        return next(
            (why for finding, why in _CANNOT_BE_PUT_BACK.items() if self._settings.findings & finding), ""
        )

    def leave_out_rows(self, task: Task) -> None:
        """From the counts, since how a loop reads them is no part of the algorithm."""
        self._settings.rows = tuple((address(each), each.nbytes) for each in (*task.rows, task.answers))

    def bind(self, task: Task, start: int, stop: int, counters: np.ndarray) -> Call:
        self.leave_out_rows(task)
        forest = foreign_forest(task.n, task.sets, 0, address(self.table))._replace(
            instrumentation=address(counters)
        )
        return functools.partial(
            foreign_kernel(self.calling(task), True), forest, *part_of(task, start, stop)
        )

    @contextlib.contextmanager
    def by_site(self) -> Iterator[np.ndarray]:
        """Meanwhile, misses and failed CASes are added up by the `place` that their hook returns to."""
        sites = np.zeros(_SITES, _SITE)
        self._settings.sites = sites.ctypes.data
        try:
            yield sites
        finally:
            self._settings.sites = 0
