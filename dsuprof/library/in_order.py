"""`union_in_order` and `find_many`, on input that has been checked."""

import numpy as np

from dsukernels.build import Mix
from dsukernels.forest.storage import in_turn
from dsukernels.native.pages import address
from dsukernels.workloads.in_order import find_kernel, union_kernel
from dsuprof.library import bulk, starter
from dsuprof.library.forests import Sets
from dsuprof.library.threads import parallel_for


def unite(sets: Sets, pairs: np.ndarray) -> np.ndarray:
    storage, joined = sets.storage, np.empty(len(pairs), np.bool_)
    kernel = bulk.kernel_for(union_kernel, storage.variant, Mix.UNIONS, max(pairs.itemsize, 4))
    sets.choose_path(kernel, starter.seconds_in_order(len(pairs), storage.n))

    def run(start: int, stop: int) -> None:
        chunk = bulk.as_kernel_pairs(pairs[start:stop])
        if sets.compiled:
            kernel(storage.forest, address(chunk), len(chunk), address(joined[start:]))
        else:
            joined[start:stop] = starter.unite_in_order(storage.words, chunk)

    with sets.turn():
        in_turn(run, len(pairs), bulk.CHUNK_ROWS)
    return joined


def find(sets: Sets, vertices: np.ndarray, threads: int) -> np.ndarray:
    storage, roots = sets.storage, np.empty(len(vertices), np.int32)
    kernel = bulk.kernel_for(find_kernel, storage.variant, Mix.QUERIES, 4)
    sets.choose_path(kernel, starter.seconds_for(len(vertices)))

    def run(start: int, stop: int) -> None:
        chunk = np.ascontiguousarray(vertices[start:stop], np.int32)
        if sets.compiled:
            kernel(storage.forest, address(chunk), len(chunk), address(roots[start:]))
        else:
            roots[start:stop] = starter.roots_of(storage.words, chunk)

    with sets.turn():
        threads = threads if sets.compiled else 1
        parallel_for(run, len(vertices), bulk.chunk_rows(len(vertices), threads), threads)
    return roots
