"""Which causes the times can tell apart, and what share of the time each may have.

The counts rise and fall together, so many sets of costs fit the times about equally well. A range here holds
the share under every such set (a profile likelihood). The starting costs play no part in it.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib import NumpyVersion
from scipy import optimize, special

from dsuprof.analysis.causes.costs import CAUSES, COSTS, OF_MEMORY, SCATTER, Timed
from dsuprof.statistics.intervals import LEVEL, Floats

WIDEST_RANGE = 0.3
"""As a share of the time. A cause with a wider range, or one that reaches 0, is not told apart."""
_LEAST_SHARE, _TOLERANCE, _STIFFNESS = 0.01, 0.002, 1e3

_LAST_LEVEL = ("memory_ns", "instruction_stalls_ns", "misprediction_stalls_ns", "locked_stalls_ns")
# The narrowest first. A group stands for those of its members that were not told apart on their own.
_GROUPS = {words: (cause,) for cause, words in CAUSES.items()} | {
    "waiting for memory": _LAST_LEVEL,
    "misses at any level": ("caches_ns", *_LAST_LEVEL),
    "work on the core": ("instructions_ns", "mispredictions_ns", "locked_ns"),
    "work on the core and in its caches": ("instructions_ns", "mispredictions_ns", "locked_ns", "caches_ns"),
}
_CAUSE_OF_COST = np.array([cost.cause for cost in COSTS.values()])


class Share(NamedTuple):
    cause: str
    columns: tuple[str, ...]
    """Those of CAUSES that it stands for."""
    low: float
    high: float


class Shares:
    """Every graph has its own costs of memory here, and all have the same other costs. None is negative."""

    def __init__(self, cells: Timed) -> None:
        graphs = np.unique(cells.graphs)
        own = [cells.paid[:, OF_MEMORY] * (cells.graphs == graph)[:, np.newaxis] for graph in graphs]
        self._paid = np.hstack([cells.paid[:, ~OF_MEMORY], *own]) / cells.ns[:, np.newaxis]
        self._causes = np.concatenate(
            [_CAUSE_OF_COST[~OF_MEMORY], *[_CAUSE_OF_COST[OF_MEMORY]] * len(graphs)]
        )
        self._paid /= np.maximum(self._paid.max(axis=0), 1e-12)
        self._graphs, self._weights = cells.graphs, 1 / np.hypot(SCATTER, cells.noise)
        self._weighted = self._paid * self._weights[:, np.newaxis]
        self._best, misfit = _least_squares(self._weighted, self._weights)
        # Where the times scatter more than expected, the ranges widen with them.
        free = max(1, len(cells.ns) - int(np.count_nonzero(self._best)))
        self._allowed = misfit + special.chdtri(1, 1 - LEVEL) * max(1, misfit / free)

    def told_apart(self, graph: int) -> list[Share]:
        """The largest first. No two have a column in common."""
        found: list[Share] = []
        for words, members in _GROUPS.items():
            left = tuple(each for each in members if not any(each in share.columns for share in found))
            if not left or (len(left) == 1 < len(members)):
                continue
            low, high = self.range_of(left, graph)
            if low >= _LEAST_SHARE and high - low <= WIDEST_RANGE:
                found.append(Share(words if left == members else f"other {words}", left, low, high))
        return sorted(found, key=lambda share: -share.low - share.high)

    def range_of(self, causes: tuple[str, ...], graph: int) -> tuple[float, float]:
        """Of their share of a variant's time, on average over the graph's variants."""
        in_group = self._paid[self._graphs == graph].mean(axis=0) * np.isin(self._causes, causes)
        held = np.vstack([self._weighted, _STIFFNESS * in_group])

        def end(inside: float, outside: float) -> float:
            def fits(share: float) -> bool:
                return _least_squares(held, np.append(self._weights, _STIFFNESS * share))[1] <= self._allowed

            if fits(outside):
                return outside
            while abs(outside - inside) > _TOLERANCE:
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if fits(middle) else (inside, middle)
            return outside

        best = min(1.0, float(in_group @ self._best))
        return end(best, 0.0), end(best, 1.0)


def _least_squares(matrix: Floats, wanted: Floats) -> tuple[Floats, float]:
    steps = 100 * matrix.shape[1]
    # Before 1.15, SciPy's `nnls` fails where columns depend on each other, as these do. BVLS is slower.
    if NumpyVersion(scipy.__version__) < "1.15.0":
        found = optimize.lsq_linear(matrix, wanted, (0, np.inf), "bvls", tol=1e-14, max_iter=steps)
        return found.x, 2 * found.cost
    solution, distance = optimize.nnls(matrix, wanted, maxiter=steps)
    return solution, distance**2
