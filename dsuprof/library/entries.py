"""Unites the ends of a sparse matrix's entries. CSR and CSC are read where they lie, a chunk at a time."""

from typing import Any

import numpy as np

from dsukernels.batch.compressed import Compressed, listing_kernel
from dsukernels.batch.symmetric import hooking_kernel, marking_kernel
from dsukernels.build import Mix
from dsukernels.forest.storage import Storage
from dsukernels.native.pages import address, allocate
from dsuprof.errors import InputError
from dsuprof.library import bulk, inputs, matrices, starter
from dsuprof.library.forests import Sets
from dsuprof.library.threads import parallel_for

_SAMPLED_MIRRORS, _SAMPLED_ROOTS = 32, 1024
# A smaller matrix takes less time to read than the head start does.
_LEAST_SKIPPED_ENTRIES = 1 << 16


def unite_entries(sets: Sets, matrix: Any, threads: int | None, symmetric: bool) -> None:
    storage = sets.storage
    if matrix.format not in matrices.COMPRESSED:
        pairs, _, positions = matrices.entries(matrix)
        pairs = pairs if positions is None else pairs[positions]
        sets.run_pairs(pairs, bulk.thread_count(threads, storage.variant, len(pairs)))
        return
    length = matrices.compressed_length(matrix)
    threads = bulk.thread_count(threads, storage.variant, length)
    index_type = np.int32 if matrix.indptr.dtype == matrix.indices.dtype == np.int32 else np.int64
    starts, indices = (np.ascontiguousarray(each, index_type) for each in (matrix.indptr, matrix.indices))
    if symmetric:
        _check_some_mirrors(matrix, starts, indices)
    list_pairs = bulk.kernel_for(listing_kernel, storage.variant, Mix.UNIONS, indices.itemsize)
    compressed = Compressed(address(starts), address(indices))
    compiled = sets.choose_path(list_pairs, starter.seconds_for(length))
    skipping = bool(symmetric and compiled and storage.variant.batch and length >= _LEAST_SKIPPED_ENTRIES)
    if skipping:
        _form_giant(storage, compressed, indices[:length], threads)

    def run(start: int, stop: int) -> int:
        pairs = np.empty((stop - start, 2), np.int32)
        listed = list_pairs(storage.forest, compressed, start, stop, address(pairs), skipping)
        return ~listed - start if listed < 0 else bulk.apply_chunk(storage, pairs[:listed])

    def run_with_starter(start: int, stop: int) -> int:
        owners = starts.searchsorted(np.arange(start, stop, dtype=index_type), "right") - 1
        return bulk.apply_with_starter(storage, np.column_stack((owners, indices[start:stop])))

    row = (
        bulk.first_refusal(run, length, threads)
        if compiled
        else bulk.first_refusal(run_with_starter, length, 1)
    )
    if row is not None:
        raise inputs.row_error(matrices.entries(matrix).pairs, row, storage.n)


def _sample(length: int, size: int) -> np.ndarray:
    """Positions all over, by the golden ratio, whose steps fall in with no pattern of a matrix."""
    return (np.arange(min(size, length)) * 0.6180339887498949 % 1 * length).astype(np.int64)


def _check_some_mirrors(matrix: Any, starts: np.ndarray, indices: np.ndarray) -> None:
    length = int(starts[-1])
    positions = np.arange(length) if length <= _SAMPLED_MIRRORS else _sample(length, _SAMPLED_MIRRORS)
    owners = starts.searchsorted(positions.astype(starts.dtype), "right") - 1
    for position, u, v in zip(positions.tolist(), owners.tolist(), indices[positions].tolist(), strict=True):
        if not 0 <= v < len(starts) - 1:
            raise inputs.row_error(matrices.entries(matrix).pairs, position, len(starts) - 1)
        if u not in indices[starts[v] : starts[v + 1]]:
            row, column = (u, v) if matrix.format == "csr" else (v, u)
            raise InputError(
                f"the matrix is not symmetric: it has the entry ({row}, {column}) and not ({column}, {row}). "
                "Leave out symmetric=True, and every entry still counts as an undirected edge"
            )


def _form_giant(storage: Storage, matrix: Compressed, indices: np.ndarray, threads: int) -> None:
    """Join a few entries of each row, and mark the set that most entries then lead to."""
    hook = bulk.kernel_for(hooking_kernel, storage.variant, Mix.UNIONS, indices.itemsize)
    room = allocate(2 * storage.n, np.int32).reshape(-1, 2)
    listed: dict[int, int] = {}

    def hook_rows(start: int, stop: int) -> None:
        listed[start] = hook(storage.forest, matrix, start, stop, address(room[start:]))

    def join_trees(start: int, stop: int) -> None:
        bulk.apply_chunk(storage, room[start:stop][: listed[start]])

    for phase in (hook_rows, join_trees):
        parallel_for(phase, storage.n, bulk.CHUNK_ROWS, threads)
    ends = indices[_sample(len(indices), _SAMPLED_ROOTS)].clip(0, storage.n - 1)
    roots, counts = np.unique(starter.roots_of(storage.words, ends), return_counts=True)
    storage.giant[:], storage.header[:] = 0, 0  # the unions may have settled on a smaller set
    bulk.kernel_for(marking_kernel, storage.variant, Mix.UNIONS, 4)(
        storage.forest, int(roots[counts.argmax()])
    )
