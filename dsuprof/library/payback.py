"""When `auto` compiles a kernel: once the starter would have spent as long on its work as compiling takes.

Whatever work follows, that costs at most about twice as much as the better choice would have.
"""

import contextlib
import functools
from pathlib import Path
from typing import Any

from dsukernels.native.compiling import can_compile, is_ready
from dsuprof.files import replacing

COMPILE_SECONDS = 6.0
_SAVED_EVERY_SECONDS = 0.1


class _Account:
    """The starter's time in place of one kernel. It is kept on disk, so that short processes add up."""

    def __init__(self, kernel: Any) -> None:
        folder = kernel.stats.cache_path
        self._file = Path(folder, f"{kernel.__name__}.starter-seconds") if folder else None
        self.seconds = self._saved = self._stored()

    def _stored(self) -> float:
        with contextlib.suppress(OSError, ValueError):
            return float(self._file.read_text()) if self._file else 0.0
        return 0.0

    def add(self, seconds: float) -> None:
        self.seconds += seconds
        if self._file and (unsaved := self.seconds - self._saved) >= _SAVED_EVERY_SECONDS:
            self._saved = self.seconds
            with contextlib.suppress(OSError), replacing(self._file) as draft:
                draft.write_text(repr(self._stored() + unsaved))


_account_of = functools.cache(_Account)


def is_repaid(kernel: Any, starter_seconds: float) -> bool:
    """Whether a job should use this kernel. If not, the starter's time for it is noted."""
    if not can_compile():
        return False
    if is_ready(kernel) or _account_of(kernel).seconds + starter_seconds >= COMPILE_SECONDS:
        return True
    _account_of(kernel).add(starter_seconds)
    return False
