"""On a terminal, a long wait says what it is for."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

PATIENCE_SECONDS = 2.0


class Wait:
    """Says `text` once, when the times spent in `lasting` add up to more than a user should sit through."""

    def __init__(self, text: str) -> None:
        self._text, self._left, self.explained = text, PATIENCE_SECONDS, False

    def _say(self) -> None:
        if not self.explained:
            self.explained = True
            print(self._text, file=sys.stderr, flush=True)

    @contextlib.contextmanager
    def lasting(self) -> Iterator[None]:
        if self.explained or sys.stderr is None or not sys.stderr.isatty():
            yield
            return
        began, timer = time.monotonic(), threading.Timer(self._left, self._say)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            self._left -= time.monotonic() - began
