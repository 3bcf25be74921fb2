"""What can go wrong in a worker, or on the way to it."""

from dsuprof.errors import RunError
from dsuprof.recording.store.format import Entry


class WorkerFailed(RunError):
    """The worker could not do what it was asked. The next request starts a new one."""

    def __init__(self, reason: str, culprit: Entry | None = None) -> None:
        super().__init__(reason)
        self.culprit = culprit


class WrongAnswer(WorkerFailed):
    """A run finished, and its result differs from the reference."""


class Crashed(WorkerFailed):
    """The worker process died."""


class TimeLimitPassed(WorkerFailed):
    """The worker's own alarm ended it."""


class TooSlow(WorkerFailed):
    """A warm-up was given up, since the budget has no room for such runs. The entry is not at fault."""


class WorkerLost(Exception):
    """The way to a remote worker broke, through no fault of the entry that it was running."""


class HostLost(Exception):
    """No way to a remote host is left."""
