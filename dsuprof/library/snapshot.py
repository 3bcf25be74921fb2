"""A copy of a forest that other threads go on changing, with every union that finished before it began.

A plain copy can part a set: it may read the set's root just before that is linked, and a member just after a
find has pointed it past that root. So the copy's roots are read again.
"""

import numpy as np

from dsukernels.algorithms.layouts import LOW_HALF
from dsukernels.forest.storage import Storage
from dsuprof.library.starter import roots_of


def snapshot(storage: Storage) -> tuple[np.ndarray, np.ndarray]:
    """The words and the priorities."""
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
    return words, storage.priorities.copy()
