"""One prepared workload in the worker, with the reference answers that its runs are checked against."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

from dsukernels.native.pages import allocated_copy
from dsukernels.variants import Variant
from dsukernels.workloads import Outcome, Workload
from dsukernels.workloads.prepared import RowWorkload
from dsuprof.graphs.saved import open_saved_graph
from dsuprof.recording.contenders.read_only import protected
from dsuprof.recording.plan.costs import default_time_limit
from dsuprof.recording.sampling.slices import slice_footprints
from dsuprof.recording.worker.contender_run import ContenderRun
from dsuprof.recording.worker.messages import Settings
from dsuprof.recording.workloads import WORKLOADS

_ROWS_BEYOND_LEARNING = 1 << 20


class Check(Protocol):
    def __call__(self, outcome: Outcome, threads: int, reorders: bool) -> None:
        """Raises WrongAnswer."""


class LoadedWorkload(ABC):
    workload: Workload
    check: Check
    joined: int | None = None
    """How many unions join two sets, where the report tells that."""

    open_saved: Callable[[str], Any] = staticmethod(open_saved_graph)

    def __init__(self, given: Any, settings: Settings) -> None:
        """`given` is a graph or a trace."""
        self.settings, self.fingerprint = settings, given.fingerprint
        self._prepare(given)
        size = self.workload.n, len(self.workload.edges)
        self.time_limit = settings.time_limit or default_time_limit(self.workload.name, *size)
        self.slice_footprints: list[tuple[int, int]] = []
        self._copies: list[Workload] = []
        self._orders: list[Workload] = []

    @abstractmethod
    def _prepare(self, given: Any) -> None:
        """Sets `workload` and `check`."""

    @staticmethod
    @abstractmethod
    def smallest() -> Workload:
        """Enough to have its kernels compiled."""

    def check_further(self, variant: Variant, run_again: Callable[[], Outcome]) -> None:  # noqa: B027
        """What is too slow to check in every round."""

    def in_another_order(self) -> Workload:
        """A branch predictor can learn some thousands of rows by heart, but not this many orders of them."""
        if len(self._orders) * len(self.workload.edges) < _ROWS_BEYOND_LEARNING:
            self._orders.append(self.workload.reordered(len(self._orders)))
        else:
            self._orders.append(self._orders.pop(0))
        return self._orders[-1]

    def with_own_rows(self, number: int) -> Workload:
        """Runs that read different copies of the rows cannot find them cached by each other."""
        while len(self._copies) < number:
            self._copies.append(self.workload.with_rows(allocated_copy))
        return [self.workload, *self._copies][number]


class LoadedRows(LoadedWorkload):
    """A workload that goes row by row."""

    workload: RowWorkload

    def __init__(self, given: Any, settings: Settings) -> None:
        super().__init__(given, settings)
        self.slice_footprints = slice_footprints(self.workload.n, self.workload.edges)

    def protect_rows(self) -> None:
        """Comes before any contender sees them. They are read-only from then on."""
        if self.workload.edges.flags.writeable:
            self._orders.clear()
            self.workload = self.workload.with_rows(protected)

    def check_contender(self, run: ContenderRun, outcome: Outcome, thorough: bool) -> None:
        """What `check` cannot know, since it depends on how the rows were cut into calls."""


def loader_of(name: str) -> type[LoadedWorkload]:
    return pkgutil.resolve_name(WORKLOADS[name].loaded_as)


def load_workload(name: str, given: Any, settings: Settings) -> LoadedWorkload:
    return loader_of(name)(given, settings)
