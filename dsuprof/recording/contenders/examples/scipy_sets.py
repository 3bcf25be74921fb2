"""SciPy's DisjointSet, which is plain Python: dsuprof record --contender scipy"""

import numpy as np
from scipy.cluster import hierarchy


class DisjointSet:
    def __init__(self, n: int) -> None:
        self.sets = hierarchy.DisjointSet(range(n))

    def run(self, pairs: np.ndarray, is_query: np.ndarray, answers: np.ndarray) -> None:
        merge, connected = self.sets.merge, self.sets.connected
        rows = zip(pairs[:, 0].tolist(), pairs[:, 1].tolist(), is_query.tolist(), strict=True)
        for row, (u, v, asks) in enumerate(rows):
            if asks:
                answers[row] = connected(u, v)
            else:
                merge(u, v)

    def find(self, u: int) -> int:
        return self.sets[u]

    # A trace calls these, one operation at a time.
    def union(self, u: int, v: int) -> None:
        self.sets.merge(u, v)

    def same_set(self, u: int, v: int) -> bool:
        return self.sets.connected(u, v)

    def size(self, u: int) -> int:
        return self.sets.subset_size(u)
