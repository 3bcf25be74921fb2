"""Follow the cache that a process gets, which moves with the machine's other users."""

import time
from collections.abc import Callable

from dsuprof.host.facts import CacheCheck
from dsuprof.host.knee import span_of

# A check takes about a fifth of a second, and longer with a large cache.
_SECONDS_BETWEEN, _MOST_SHARE, _LATEST = 12, 0.02, 3


class CacheWatch:
    def __init__(self, on_check: Callable[[CacheCheck], None] = lambda check: None) -> None:
        self._on_check, self._due = on_check, -float("inf")
        self._knees: list[list[int]] = []

    def knee(self, check: Callable[[], CacheCheck]) -> list[int]:
        """The range of the latest checks, after a new one if that is due."""
        if (began := time.monotonic()) >= self._due:
            found = check()
            self._knees.append(found["knee"])
            self._on_check(found)
            now = time.monotonic()
            self._due = now + max(_SECONDS_BETWEEN, (now - began) / _MOST_SHARE)
        return span_of(self._knees[-_LATEST:])
