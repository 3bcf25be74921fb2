"""The one face that shared libraries and Python classes show to a run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from dsukernels.workloads.runs import Rows


class Contender(ABC):
    batch = True
    """Whether it gets many rows in a call, and so may reorder them."""
    concurrent: bool
    in_order: list[str]
    """The operations that it can be called for one at a time."""
    may_compile = False
    all_labels: Callable[[Any], Any] | None = None

    @abstractmethod
    def create(self, n: int) -> Any: ...

    @abstractmethod
    def bind(self, sets: Any, pairs: np.ndarray, is_query: np.ndarray, answers: np.ndarray) -> Callable:
        """The call that runs these rows, with nothing left to prepare inside the timed region."""

    @abstractmethod
    def bind_in_order(
        self, sets: Any, n: int, rows: Rows, answers: np.ndarray, start: int, stop: int
    ) -> Callable[[], int]:
        """Likewise for a part of a trace. If a find gives no element, the call ends and gives its place."""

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
