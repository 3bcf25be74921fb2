"""The search for a minimum spanning forest, on input that has been checked."""

import numpy as np

from dsukernels.build import Mix
from dsukernels.forest.storage import Storage
from dsukernels.native.pages import address
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.workloads.boruvka_iterations import ForestSearch
from dsukernels.workloads.executors import InlineExecutor, PoolExecutor
from dsukernels.workloads.kruskal import kruskal_kernel
from dsukernels.workloads.weights import sort_keys
from dsuprof.library.bulk import CHUNK_ROWS, as_kernel_pairs, kernel_for, run_pairs

_MOST_SORTED_EDGES = 1 << 12
_LIGHT_EDGES_PER_VERTEX = 1.5
_SAMPLED_WEIGHTS = 1 << 14
_SLICE_LENGTH = 8 * CHUNK_ROWS


def forest_rows(storage: Storage, pairs: np.ndarray, weights: np.ndarray, threads: int) -> np.ndarray:
    pairs = as_kernel_pairs(pairs)
    if len(pairs) <= _MOST_SORTED_EDGES:
        return _by_sorting(storage, pairs, weights)
    keys = sort_keys(weights)
    if threads == 1:
        return _by_rounds(storage, pairs, keys, InlineExecutor(1))
    with ThreadPool([None] * threads) as pool:
        return _by_rounds(storage, pairs, keys, PoolExecutor(pool))


def _by_sorting(storage: Storage, pairs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    rows = weights.argsort(kind="stable").astype(np.int64, copy=False)
    kruskal = kernel_for(kruskal_kernel, storage.variant, Mix.UNIONS, pairs.itemsize)
    return np.sort(rows[: kruskal(storage.forest, address(pairs), address(rows), len(rows))])


def _by_rounds(
    storage: Storage, pairs: np.ndarray, keys: np.ndarray, executor: PoolExecutor | InlineExecutor
) -> np.ndarray:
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
