"""Runs an array of pairs through a forest in chunks."""

import functools
import math
from collections.abc import Callable

import numpy as np

from dsukernels.availability import require_thread_count
from dsukernels.build import Build, Mix, build_of
from dsukernels.forest.pairs import ALL_VALID, Operations
from dsukernels.forest.storage import Storage
from dsukernels.native.compiling import Kernel
from dsukernels.native.pages import address
from dsukernels.variants import Variant
from dsukernels.workloads.blocks import blocks_of
from dsukernels.workloads.cc import cc_kernel
from dsukernels.workloads.executors import with_own_space, working_space
from dsuprof.errors import InputError
from dsuprof.host.topology import usable_cpus
from dsuprof.library import starter
from dsuprof.library.inputs import first_out_of_range, integer, row_error
from dsuprof.library.threads import parallel_for

# A thread takes, and converts, this many rows at a time.
CHUNK_ROWS = 1 << 18
_THREADS_PER_CHUNK_ROWS = 8


def thread_count(threads: int | None, variant: Variant, rows: int) -> int:
    """The threads worth starting for this many rows."""
    chunks = max(1, -(-rows // CHUNK_ROWS))
    if threads is None:
        # Threads are started one after another, so the best number grows as the root of the work.
        return min(usable_cpus(), chunks, math.isqrt(4 * chunks)) if variant.concurrent and chunks > 1 else 1
    threads = integer(threads, "threads")
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    require_thread_count(variant, threads)
    return min(threads, chunks)


def chunk_rows(rows: int, threads: int) -> int:
    """Threads queue for the GIL between chunks, so more threads need longer ones."""
    longest = CHUNK_ROWS * -(-threads // _THREADS_PER_CHUNK_ROWS)
    return max(CHUNK_ROWS, min(longest, -(-rows // threads)))


def kernel_dtype(pairs: np.ndarray) -> type[np.signedinteger]:
    """An unsigned id too large for this type turns negative in it, and is refused as it should be."""
    return np.int64 if pairs.itemsize == 8 else np.int32


def as_kernel_pairs(pairs: np.ndarray) -> np.ndarray:
    if pairs.flags.c_contiguous and pairs.dtype.isnative and pairs.itemsize >= 4:
        return pairs.view(kernel_dtype(pairs))
    converted = np.empty(pairs.shape, kernel_dtype(pairs))
    # By column: NumPy is slow with an inner loop of two.
    converted[:, 0], converted[:, 1] = pairs[:, 0], pairs[:, 1]
    return converted


def apply_chunk(storage: Storage, chunk: np.ndarray, answers: np.ndarray | None = None) -> int:
    """Run kernel pairs on the calling thread. Gives `ALL_VALID`, or the first row out of range."""
    mix = Mix.UNIONS if answers is None else Mix.QUERIES
    operations = Operations(address(chunk), 0, 0 if answers is None else address(answers))
    scratch, kernel = working_space(), kernel_for(cc_kernel, storage.variant, mix, chunk.itemsize)
    return kernel(with_own_space(storage.forest, scratch), operations, blocks_of(len(chunk), 1, 0, 1))


def apply_with_starter(storage: Storage, chunk: np.ndarray, answers: np.ndarray | None = None) -> int:
    """As `apply_chunk`, without compiled code."""
    refused = first_out_of_range(chunk, storage.n)
    valid = chunk[:refused]
    if answers is None:
        starter.unite(storage.words, valid)
    else:
        answers[:refused] = starter.together(storage.words, valid)
    return ALL_VALID if refused is None else refused


@functools.cache
def kernel_for(family: Callable[[Build], Kernel], variant: Variant, mix: Mix, id_bytes: int) -> Kernel:
    return family(build_of(variant, mix=mix, id_bytes=id_bytes))


def first_refusal(
    run: Callable[[int, int], int], rows: int, threads: int, finish: Callable[[], None] = lambda: None
) -> int | None:
    """Call `run(start, stop)` on chunks. It answers as `apply_chunk` does. All before a refusal are run."""
    refused: list[int] = []

    def task(start: int, stop: int) -> None:
        if (not refused or start < min(refused)) and (row := run(start, stop)) != ALL_VALID:
            refused.append(start + row)

    parallel_for(task, rows, chunk_rows(rows, threads), threads, finish)
    return min(refused, default=None)


def run_pairs(
    storage: Storage,
    pairs: np.ndarray,
    threads: int,
    answers: np.ndarray | None = None,
    apply: Callable[..., int] = apply_chunk,
) -> None:
    """Unite every pair, or with `answers`, ask about every pair. Raises on the first row out of range."""

    def run(start: int, stop: int) -> int:
        chunk = as_kernel_pairs(pairs[start:stop])
        return apply(storage, chunk, None if answers is None else answers[start:stop])

    if (row := first_refusal(run, len(pairs), threads)) is not None:
        raise row_error(pairs, row, storage.n)
