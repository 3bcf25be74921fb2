"""The regression for an operation's time: a few costs, where they start from, and how they are fitted."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dsuprof.host.facts import MemoryProfile
from dsuprof.statistics.intervals import Floats

CAUSES = {
    "instructions_ns": "instructions",
    "mispredictions_ns": "mispredictions",
    "locked_ns": "locked operations",
    "caches_ns": "L1 and L2 misses",
    "memory_ns": "overlapped LLC misses",
    "instruction_stalls_ns": "overlap lost to instructions",
    "misprediction_stalls_ns": "overlap lost to mispredictions",
    "locked_stalls_ns": "overlap lost to locked operations",
}


class Cost(NamedTuple):
    cause: str
    start: float
    """In ns, or for a cost of memory as a share of the latency."""
    of_memory: bool = False


COSTS = {
    "instruction": Cost("instructions_ns", 0.1),
    "misprediction": Cost("mispredictions_ns", 9),
    "locked": Cost("locked_ns", 3),
    "l1_miss": Cost("caches_ns", 2),
    "l2_miss": Cost("caches_ns", 2.5),
    "llc_miss": Cost("memory_ns", 0.02, True),
    "late_instruction": Cost("instruction_stalls_ns", 0.005, True),
    "late_misprediction": Cost("misprediction_stalls_ns", 0.13, True),
    "late_locked": Cost("locked_stalls_ns", 0.07, True),
}
IN_FLIGHT = 2
"""A miss is taken to be pending if one of this many operations has one."""
USUAL_LATENCY_NS = 100.0
"""For a recording that has no measured one."""
LEEWAY = 2.0
"""The factor by which a cost may well differ from its start: one standard deviation of its logarithm."""
GRAPH_LEEWAY = 1.5
"""The same for a graph's factor on the costs of memory. Page walks and the cache that it keeps differ."""
SCATTER = 0.07
"""The relative error to be expected of an exact time. One that is much further off counts for less."""
_STEPS, _LONGEST_STEP = 40, 0.5
OF_MEMORY = np.array([cost.of_memory for cost in COSTS.values()])


def latency_ns(memory: MemoryProfile) -> float:
    return memory.get("memory_ns") or USUAL_LATENCY_NS


def priors(memory: MemoryProfile) -> Floats:
    return np.array([cost.start for cost in COSTS.values()]) * np.where(OF_MEMORY, latency_ns(memory), 1)


def amounts(counts: pd.DataFrame) -> Floats:
    """How often an operation pays each of COSTS. The counts are without the streamed misses."""
    pending = 1 - np.exp(-IN_FLIGHT * counts["llc_misses"])
    paid = {
        "instruction": counts["instructions"],
        "misprediction": counts["branch_misses"],
        "locked": counts["locked_operations"],
        "l1_miss": counts["l1d_misses"],
        "l2_miss": counts["l2_misses"],
        "llc_miss": counts["llc_misses"],
        "late_instruction": pending * counts["instructions"],
        "late_misprediction": pending * counts["branch_misses"],
        "late_locked": pending * counts["locked_operations"],
    }
    return np.column_stack([paid[name] for name in COSTS])


def by_cause(parts: Floats) -> pd.DataFrame:
    causes = np.array([cost.cause for cost in COSTS.values()])
    return pd.DataFrame({cause: parts[:, causes == cause].sum(axis=1) for cause in CAUSES})


class Fit(NamedTuple):
    costs: Floats
    factors: Floats
    """For each graph, on the costs of memory."""

    def parts(self, paid: Floats, graphs: NDArray[np.intp]) -> Floats:
        return paid * self.costs * np.where(OF_MEMORY, self.factors[graphs, None], 1)


class Timed(NamedTuple):
    """A row for each cell."""

    paid: Floats
    graphs: NDArray[np.intp]
    ns: Floats
    noise: Floats
    """The standard error of `ns`, as a share of it."""

    def only(self, chosen: NDArray[np.bool_]) -> "Timed":
        return Timed(self.paid[chosen], self.graphs[chosen], self.ns[chosen], self.noise[chosen])


def fit(cells: Timed, graph_count: int, prior: Floats) -> Fit:
    """The likeliest costs under log-normal priors and heavy-tailed relative errors, by Gauss and Newton."""
    paid, graphs, times, noise = cells
    scatter = np.hypot(SCATTER, noise)
    stiffness = np.log(np.repeat([LEEWAY, GRAPH_LEEWAY], [len(prior), graph_count])) ** -2.0
    logs, on_graph = np.zeros(len(stiffness)), np.eye(graph_count)[graphs]
    for _ in range(_STEPS):
        found = Fit(prior * np.exp(logs[: len(prior)]), np.exp(logs[len(prior) :]))
        parts = found.parts(paid, graphs)
        shares = parts / parts.sum(axis=1, keepdims=True)
        errors = np.log(times / parts.sum(axis=1))
        of_memory = shares[:, OF_MEMORY].sum(axis=1, keepdims=True)
        slopes = np.hstack([shares, on_graph * of_memory])
        weighted = slopes.T / (scatter * np.hypot(scatter, errors))
        step = np.linalg.solve(weighted @ slopes + np.diag(stiffness), weighted @ errors - stiffness * logs)
        if np.abs(step).max() < 1e-3:
            break
        logs += step * min(1, _LONGEST_STEP / np.abs(step).max())
    return found
