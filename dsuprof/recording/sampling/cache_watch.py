"""Follow the cache that a process gets, which moves with the machine's other users."""

import time
from collections.abc import Callable

from dsuprof.host.facts import CacheCheck
from dsuprof.host.knee import span_of

# A check takes about a fifth of a second.
_SECONDS_BETWEEN, _LATEST = 12, 3


class CacheWatch:
    def __init__(self, on_check: Callable[[CacheCheck], None] = lambda check: None) -> None:
        self._on_check, self._due = on_check, -float("inf")
        self._knees: list[list[int]] = []

    def knee(self, check: Callable[[], CacheCheck]) -> list[int]:
        """The range of the latest checks, after a new one if that is due."""
        if time.monotonic() >= self._due:
            found = check()
            self._knees.append(found["knee"])
            self._on_check(found)
            self._due = time.monotonic() + _SECONDS_BETWEEN
        return span_of(self._knees[-_LATEST:])
