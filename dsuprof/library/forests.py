"""The forest of a call or an object: its variant, its memory, and whether compiled code runs on it."""

import contextlib
import functools
import threading
from typing import Any

import numpy as np

from dsukernels.availability import require_runnable
from dsukernels.build import Mix
from dsukernels.forest.storage import MAX_VERTICES, Storage, storage_bytes
from dsukernels.native.compiling import Kernel
from dsukernels.variants import AUTO, Compaction, Variant, parse_variant
from dsukernels.workloads.cc import cc_kernel
from dsuprof.host.topology import available_memory
from dsuprof.library import bulk, deferred, payback, starter
from dsuprof.library.inputs import InputTypeError
from dsuprof.library.threads import parallel_for

# Smaller forests are not worth a look at the system's memory.
_LARGE_BYTES = 1 << 28
_LEAST_CAPACITY = 256


def variant_named(name: str) -> Variant:
    if not isinstance(name, str):
        raise InputTypeError(f"variant must be a name, such as 'auto', not {name!r}")
    variant = AUTO if name == "auto" else parse_variant(name)
    require_runnable(variant, 1)
    return variant


def _require_memory(variant: Variant, n: int) -> None:
    needed = storage_bytes(variant, n)
    if needed > _LARGE_BYTES and needed > (available := available_memory()):
        raise MemoryError(f"{n:,} vertices need {needed:,} bytes, and {available:,} are available")


def with_room_for(storage: Storage, n: int) -> Storage:
    """And to spare, so that a new vertex costs constant time on average."""
    capacity = min(max(n, storage.capacity * 3 // 2, _LEAST_CAPACITY), MAX_VERTICES)
    _require_memory(storage.variant, capacity)
    return storage.moved(capacity)


class Sets:
    """Under `auto` the starter runs, until `compiled` turns true for good. A named variant is compiled."""

    def __init__(self, n: int, variant: str, seed: int = 0, threads: int = 1) -> None:
        chosen = variant_named(variant)
        _require_memory(chosen, n)
        self.storage = Storage(chosen, n, seed, functools.partial(parallel_for, threads=threads))
        self.compiled = variant != "auto"
        self.lock_free = self.compiled and chosen.concurrent and chosen.compaction != Compaction.SPLICING
        """Otherwise calls take turns under `lock`: neither the starter nor a `seq` variant is atomic, and a
        copy must not see a set that splicing has parted for a moment."""
        self.lock = threading.RLock()

    def release_locks(self) -> None:
        self.lock = threading.RLock()
        self.storage.release_locks()

    def use_compiled(self) -> None:
        if not self.compiled:
            with self.lock:
                self.compiled = self.lock_free = True

    def turn(self) -> contextlib.AbstractContextManager[Any]:
        return contextlib.nullcontext() if self.lock_free else self.lock

    def choose_path(self, kernel: Kernel, starter_seconds: float) -> bool:
        """Before a job that needs this kernel, or else takes the starter this long. Gives `compiled`."""
        if not self.compiled and payback.is_repaid(kernel, starter_seconds):
            self.use_compiled()
        return self.compiled

    def pairs_kernel(self, mix: Mix = Mix.UNIONS, id_bytes: int = 4) -> Kernel:
        return bulk.kernel_for(cc_kernel, self.storage.variant, mix, id_bytes)

    def run_pairs(self, pairs: np.ndarray, threads: int, answers: np.ndarray | None = None) -> None:
        """Unite every pair, or with `answers`, ask about every pair. Raises on the first row out of range."""
        if not self.compiled:
            kernel = self.pairs_kernel(Mix.UNIONS if answers is None else Mix.QUERIES, max(pairs.itemsize, 4))
            self.choose_path(kernel, starter.seconds_for(len(pairs)))
        with self.turn():
            if self.compiled and answers is None and deferred.pays(self.storage, len(pairs), threads):
                deferred.unite(self.storage, pairs, threads)
            elif self.compiled:
                bulk.run_pairs(self.storage, pairs, threads, answers)
            else:
                bulk.run_pairs(self.storage, pairs, 1, answers, bulk.apply_with_starter)

    def count(self) -> int:
        with self._turn_to_read():
            return self.storage.count() if self.compiled else starter.count(self.storage.words)

    def labels(self, *, last_use: bool = False) -> tuple[int, np.ndarray]:
        with self._turn_to_read():
            return (
                self.storage.labels(last_use=last_use)
                if self.compiled
                else starter.labels(self.storage.words)
            )

    def _turn_to_read(self) -> contextlib.AbstractContextManager[Any]:
        if not self.compiled:
            self.choose_path(self.pairs_kernel(), starter.seconds_for(vertices=self.storage.n))
        return self.turn()
