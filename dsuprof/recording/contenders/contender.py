"""The one face that shared libraries and Python classes show to a run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dsukernels.native.timed_call import Call
from dsukernels.workloads.runs import Rows


class Task(NamedTuple):
    """A contender's sets, and the rows that it is to run on them."""

    sets: Any
    n: int
    rows: Rows
    answers: np.ndarray
    is_trace: bool


class Contender(ABC):
    batch = True
    """Whether it gets many rows in a call, and so may reorder them."""
    concurrent: bool
    in_order: list[str]
    """The operations that it can be called for one at a time."""
    may_compile = unoptimised = prefetches = False
    all_labels: Callable[[Any], Any] | None = None

    @abstractmethod
    def create(self, n: int) -> Any: ...

    @abstractmethod
    def bind(self, task: Task, start: int, stop: int, counters: np.ndarray) -> Call:
        """The call that runs these rows, with nothing left to prepare inside the timed region.

        In a trace, it ends at a find that gives no element, and returns that row's place from `start`, or -1.
        """

    @abstractmethod
    def find(self, sets: Any, roots: np.ndarray, start: int, stop: int) -> None: ...

    def meaning_of(self, sets: Any, answers: np.ndarray) -> np.ndarray:
        return answers.view(np.uint8) != 0

    def truth_of(self, sets: Any, returned: np.ndarray) -> np.ndarray:
        """Of what `same_set` returned in a trace."""
        return returned != 0

    def call_ns(self) -> float | None:
        """What a call costs, if compiled code makes one for each row."""
        return None

    def destroy(self, sets: Any) -> None:  # noqa: B027
        pass
