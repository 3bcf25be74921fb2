"""From operations as a program logged them to a trace: number the elements, and sort the rows by thread."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsukernels.native.compiling import cached_kernel
from dsuprof.errors import InputError
from dsuprof.graphs.limits import check_vertex_limit
from dsuprof.graphs.origin import Origin
from dsuprof.traces.records import FIND, FIRST_SHIFT, FORM_MASK, KIND_MASK, LAST, MAKE, SAME_SET, SECOND_SHIFT
from dsuprof.traces.trace import Trace

MAX_ROWS, MAX_THREADS = 2**31 - 1, 4096
# Pointers are further apart than this, and the indices of an array seldom are.
_SPARSEST_INDICES = 8
_TABLE_ENTRIES_PER_ID = 4


class Log(NamedTuple):
    tags: np.ndarray
    ids: np.ndarray
    """Two whole numbers for each row. Where a row has no id, any other id of the log stands."""
    threads: np.ndarray | None = None
    """For each row, a number from 0."""


def to_trace(log: Log, origin: Origin, error_at: Callable[[int, str], InputError]) -> Trace:
    """`error_at` makes the error for a row."""
    is_operation = log.tags & KIND_MASK != MAKE
    if log.threads is None:
        threads, counts = np.zeros(0, np.int16), np.array([np.count_nonzero(is_operation)])
    else:
        threads, counts = log.threads, np.bincount(log.threads[is_operation])
    if not 0 < (rows := int(counts.sum())) <= MAX_ROWS:
        cause = f"{rows:,} operations is past the limit of {MAX_ROWS:,} (2^31 - 1)"
        raise origin.error(None, cause if rows else "there are no operations in it")
    n, elements = _numbered(log.ids.reshape(-1), origin.name)
    starts = np.concatenate(([0], np.cumsum(counts)))
    kinds, operands = np.empty(rows, np.uint8), np.empty((rows, 2), np.int32)
    finds = np.full((len(counts), 2), -1)
    if (row := _arrange(log.tags, elements, threads, starts.copy(), finds, kinds, operands)) >= 0:
        raise error_at(row, "it uses the result of a find that its thread has not made")
    return Trace(n, kinds, operands, np.unique(starts).tolist(), notes=tuple(origin.notes))


def numbered_threads(threads: np.ndarray, origin: Origin) -> np.ndarray:
    numbers, distinct = pd.factorize(threads)
    if len(distinct) > MAX_THREADS:
        raise origin.error(None, f"{len(distinct):,} threads is past the limit of {MAX_THREADS:,}")
    return numbers.astype(np.int16)


def _numbered(ids: np.ndarray, name: str) -> tuple[int, np.ndarray]:
    """In the order of the ids, so that elements are neighbours in memory as they were in the program.

    For the same reason, indices keep the gaps between them. The ids may be overwritten.
    """
    ids -= ids.min()
    ids = ids.view(f"u{ids.itemsize}")
    bits = int(np.bitwise_or.reduce(ids))
    alignment = max(0, (bits & -bits).bit_length() - 1)
    ids >>= alignment
    span = int(ids.max()) + 1
    if span > _TABLE_ENTRIES_PER_ID * len(ids):
        elements, distinct = pd.factorize(ids, sort=True)
        check_vertex_limit(len(distinct), name)
        return len(distinct), elements.astype(np.int32)
    is_used = np.zeros(span, np.bool_)
    is_used[ids] = True
    used = int(np.count_nonzero(is_used))
    keeps_gaps = not alignment and span < _SPARSEST_INDICES * used
    check_vertex_limit(span if keeps_gaps else used, name)
    if keeps_gaps:
        return span, ids.view(np.int32) if ids.itemsize == 4 else ids.astype(np.int32)
    return used, (np.cumsum(is_used, dtype=np.int32) - 1)[ids]


@cached_kernel
def _arrange(
    tags: np.ndarray,
    elements: np.ndarray,
    threads: np.ndarray,
    next_row: np.ndarray,
    finds: np.ndarray,
    kinds: np.ndarray,
    operands: np.ndarray,
) -> int:
    """Fills the last two. `finds` has the rows of each thread's last two. Gives a faulty row, or -1."""
    for logged in range(len(tags)):
        kind = tags[logged] & KIND_MASK
        if kind == MAKE:
            continue
        thread = threads[logged] if len(threads) else 0
        row = next_row[thread]
        next_row[thread] += 1
        kinds[row] = kind - 1
        for side in range(2):
            is_second = side == 1 and kind <= SAME_SET
            form = tags[logged] >> (SECOND_SHIFT if is_second else FIRST_SHIFT) & FORM_MASK
            if form < LAST:
                operands[row, side] = elements[2 * logged + is_second]
            elif finds[thread, form - LAST] >= 0:
                operands[row, side] = finds[thread, form - LAST] - row
            else:
                return logged
        if kind == FIND:
            finds[thread, 0], finds[thread, 1] = row, finds[thread, 0]
    return -1
