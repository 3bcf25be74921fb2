"""Lets many threads use a forest without meeting, and one have it alone while it grows."""

import contextlib
from collections.abc import Callable
from threading import RLock, get_ident
from typing import Any


class Access:
    """Each thread holds a lock of its own during a call. To be alone is to hold them all."""

    def __init__(self) -> None:
        self._entrance, self._is_closed = RLock(), False
        self._locks: dict[int, Any] = {}

    def shared(self) -> Any:
        """The lock to hold."""
        lock = self._locks.get(get_ident())
        # A thread that makes call after call would take its lock again before a waiting one had woken.
        if lock is None or (self._is_closed and not lock._is_owned()):
            with self._entrance:
                lock = self._locks.setdefault(get_ident(), RLock())
        return lock

    def alone(self, action: Callable[[int], int], argument: int) -> int:
        with self._entrance:
            if len(self._locks) == (get_ident() in self._locks):  # no other thread has come yet
                return action(argument)
            try:
                self._is_closed = True
                with contextlib.ExitStack() as held:
                    for lock in self._locks.values():
                        held.enter_context(lock)
                    return action(argument)
            finally:
                self._is_closed = False
