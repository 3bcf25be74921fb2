"""A copy of a forest that other threads go on changing, with every union that finished before it began.

A plain copy can part a set: it may read the set's root just before that is linked, and a member just after a
find has pointed it past that root.
"""

import numpy as np

from dsukernels.algorithms.layouts import LOW_HALF
from dsukernels.forest.storage import Storage
from dsukernels.variants import Layout, Link
from dsuprof.library.starter import roots_of

_CHUNK = 1 << 16


def snapshot(storage: Storage) -> tuple[np.ndarray, np.ndarray]:
    """The words and the priorities."""
    has_lower_parents = storage.variant.link in (Link.REM, Link.INDEX)
    words = _children_first(storage.words) if has_lower_parents else _with_roots_read_again(storage)
    return words, storage.priorities.copy()


def _children_first(live: np.ndarray) -> np.ndarray:
    """From the last vertex down, so that a vertex read as a root has had its members read already."""
    words = np.empty_like(live)
    for stop in range(len(live), 0, -_CHUNK):
        descending = np.arange(stop - 1, max(stop - _CHUNK, 0) - 1, -1)
        words[descending] = live.take(descending)
    return words


def _with_roots_read_again(storage: Storage) -> np.ndarray:
    """This ends soon, since under linking by priority a set gets a new root only about log n times."""
    words, vertices = storage.words.copy(), np.arange(storage.n, dtype=np.int32)

    def parents() -> np.ndarray:
        if words.itemsize == 8:
            return (words & LOW_HALF).astype(np.int32)
        return np.where(words < 0, vertices, words)

    def read_roots_again() -> np.ndarray:
        """Gives those that have been linked."""
        were_roots = parents() == vertices
        np.copyto(words, storage.words, where=were_roots)
        return np.flatnonzero(were_roots & (parents() != vertices))

    # The first reading finds the parted sets, and may itself point past a root, which the second finds.
    if len(linked := read_roots_again()):
        linked = np.concatenate((linked, read_roots_again()))
    # The parts have met once all their roots outlast a reading, since those were roots at one moment.
    while len(linked):
        reached = np.unique(roots_of(parents(), linked))
        linked = reached if np.isin(reached, read_roots_again()).any() else reached[:0]
    return words


def recount_sizes(storage: Storage) -> None:
    """Under linking by size. A copy may have been made between a link and the rise of its root's size."""
    labels, words = storage.labels()[1], storage.words
    is_packed = storage.variant.layout == Layout.PACKED
    roots = np.flatnonzero(words < 0 if is_packed else words.astype(np.int32) == np.arange(storage.n))
    sizes = np.bincount(labels)[labels[roots]]
    if storage.variant.layout == Layout.SPLIT:
        storage.priorities[roots] = sizes
    else:
        words[roots] = ~sizes if is_packed else sizes << 32 | roots
