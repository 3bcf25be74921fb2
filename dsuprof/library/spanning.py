"""The search for a minimum spanning forest, on input that has been checked."""

import numpy as np

from dsukernels.build import Mix
from dsukernels.forest.storage import Storage
from dsukernels.native.pages import address
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.workloads.boruvka import offer_kernel
from dsukernels.workloads.boruvka_iterations import ForestSearch
from dsukernels.workloads.executors import Executor, InlineExecutor, UntimedExecutor
from dsukernels.workloads.in_order import union_kernel
from dsukernels.workloads.weights import sort_keys
from dsuprof.library import starter
from dsuprof.library.bulk import CHUNK_ROWS, as_kernel_pairs, kernel_for, run_pairs
from dsuprof.library.forests import Sets

_MOST_SORTED_EDGES = 1 << 12
_LIGHT_EDGES_PER_VERTEX = 1.5
_SAMPLED_WEIGHTS = 1 << 14
_SLICE_LENGTH = 8 * CHUNK_ROWS


def forest_rows(sets: Sets, pairs: np.ndarray, weights: np.ndarray, threads: int) -> np.ndarray:
    storage, pairs = sets.storage, as_kernel_pairs(pairs)
    by_sorting = len(pairs) <= _MOST_SORTED_EDGES
    family, mix = (union_kernel, Mix.UNIONS) if by_sorting else (offer_kernel, Mix.BOTH)
    kernel = kernel_for(family, storage.variant, mix, pairs.itemsize)
    if not sets.choose_path(kernel, starter.seconds_for_forest(len(pairs), storage.n)):
        return starter.forest_rows(storage.words, pairs, weights)
    if by_sorting:
        rows = weights.argsort(kind="stable").astype(np.int64, copy=False)
        lightest_first, joined = pairs.take(rows, axis=0), np.empty(len(rows), np.bool_)
        kernel(storage.forest, address(lightest_first), len(rows), address(joined))
        return np.sort(rows[joined])
    keys = sort_keys(weights)
    if threads == 1:
        return _by_rounds(storage, pairs, keys, InlineExecutor(1))
    with ThreadPool([None] * threads) as pool:
        return _by_rounds(storage, pairs, keys, UntimedExecutor(pool))


def _by_rounds(storage: Storage, pairs: np.ndarray, keys: np.ndarray, executor: Executor) -> np.ndarray:
    search = ForestSearch(storage, pairs, keys, executor)
    settled = np.zeros(len(pairs), np.bool_)
    # As in Filter-Kruskal: the forest of the lightest edges leaves few of the others between two sets.
    if len(pairs) > 2 * _LIGHT_EDGES_PER_VERTEX * storage.n:
        _grow(search, keys <= _key_at(keys, _LIGHT_EDGES_PER_VERTEX * storage.n / len(pairs)))
        run_pairs(storage, pairs, executor.size, answers=settled)
    _grow(search, ~settled)
    return search.forest()


def _key_at(keys: np.ndarray, share: float) -> int:
    sample = np.sort(keys[np.random.default_rng(0).integers(len(keys), size=_SAMPLED_WEIGHTS)])
    return int(sample[int(share * len(sample))])


def _grow(search: ForestSearch, considered: np.ndarray) -> None:
    search.consider(np.flatnonzero(considered).astype(np.int32))
    while search.live_edges:
        search.iterate(_SLICE_LENGTH)
