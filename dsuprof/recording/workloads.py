"""The workloads, each as one object. Nothing else needs to know which there are."""

from dataclasses import dataclass
from typing import NamedTuple

from dsuprof.errors import InputError

_INTERPRETER_BYTES = 400 * 2**20


class Cost(NamedTuple):
    """A rough figure for planning, which is never recorded or reported as a measurement."""

    per_vertex: int
    per_row: int

    def of(self, vertices: int, rows: int) -> int:
        return self.per_vertex * vertices + self.per_row * rows


@dataclass(frozen=True)
class Workload:
    name: str
    title: str
    loaded_as: str
    """The class with its kernel and its verifier. That needs numba, so only a worker imports it."""
    python: str
    """The line that uses a variant for such work."""
    preparing_ns: Cost
    kernel_ns: Cost
    checking_ns: Cost
    memory_bytes: Cost
    """For the input and SciPy's work on it, and then for the prepared rows and one run."""
    row_by_row: bool = True
    """Whether each row is one operation. Then a run can be sliced, replayed, or made by a contender."""
    takes_traces: bool = False
    """In place of graphs. A trace decides its own order and threads."""


CC = Workload(
    "cc",
    "connected components",
    loaded_as="dsuprof.recording.worker.workloads.cc:LoadedComponents",
    python='sets = dsuprof.UnionFind(n, variant="{variant}"); sets.union_many(edges, threads={threads})',
    preparing_ns=Cost(120, 110),
    kernel_ns=Cost(18, 11),
    checking_ns=Cost(14, 1),
    memory_bytes=Cost(48 + 24, 28 + 10),
)
BORUVKA = Workload(
    "boruvka",
    "Borůvka",
    loaded_as="dsuprof.recording.worker.workloads.boruvka:LoadedBoruvka",
    python='dsuprof.minimum_spanning_forest(edges, weights, n, threads={threads}, variant="{variant}")',
    preparing_ns=Cost(600, 300),
    kernel_ns=Cost(90, 45),
    checking_ns=Cost(20, 10),
    memory_bytes=Cost(112 + 40, 64 + 29),
    row_by_row=False,
)
TRACE = Workload(
    "trace",
    "the program's operations",
    loaded_as="dsuprof.recording.worker.workloads.trace:LoadedTrace",
    python='sets = dsuprof.UnionFind(n, variant="{variant}")',
    preparing_ns=Cost(120, 60),
    kernel_ns=Cost(10, 8),
    checking_ns=Cost(14, 10),
    memory_bytes=Cost(48 + 40, 30 + 13),
    takes_traces=True,
)
WORKLOADS = {each.name: each for each in (CC, BORUVKA, TRACE)}
ROW_BY_ROW = [each.name for each in WORKLOADS.values() if each.row_by_row]


def memory_needed(workload: str, n: int, m: int) -> int:
    return _INTERPRETER_BYTES + WORKLOADS[workload].memory_bytes.of(n, m)


def workload_named(name: str) -> Workload:
    if name not in WORKLOADS:
        *others, last = WORKLOADS
        raise InputError(f"unknown workload {name!r}; use {', '.join(others)} or {last}")
    return WORKLOADS[name]
