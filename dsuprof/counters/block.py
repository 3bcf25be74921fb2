"""`dsuprof.counters(events)`: count perf events around any block of code."""

import contextlib
import os
from collections.abc import Iterable, Iterator

from dsuprof.counters.counts import Counts
from dsuprof.counters.obstacles import PERF_VARIABLE
from dsuprof.counters.profiler import Profiler
from dsuprof.errors import InputError

_tested: dict[tuple[object, ...], Profiler] = {}


def single_pass_profiler(events: Iterable[str] | str | None) -> Profiler:
    """For code that runs once. None stands for the standard metrics. Tests events once per process."""
    names = (events,) if isinstance(events, str) else tuple(events or ())
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"events are perf's names, such as 'page-faults', not {names!r}")
    user = os.geteuid() if hasattr(os, "geteuid") else None
    key = (names, events is None, user, os.environ.get("PATH"), os.environ.get(PERF_VARIABLE))
    profiler = _tested.get(key) or Profiler(names, standard=events is None, strict=False, split=False)
    # A failure is not remembered: the user of a notebook may apply the fix and try again.
    if profiler.passes:
        _tested[key] = profiler
    return profiler


def unavailable(profiler: Profiler) -> dict[str, str]:
    """The profiler's missing metrics, each with its fix, since no notice is printed."""
    obstacle = profiler.obstacle
    return {
        name: str(obstacle) if obstacle and reason == obstacle.reason else reason
        for name, reason in profiler.missing.items()
    }


@contextlib.contextmanager
def count_events(events: Iterable[str] | str | None = None) -> Iterator[Counts]:
    """Count in every thread of this process, and in the threads and processes that the block starts."""
    profiler = single_pass_profiler(events)
    with profiler.meter().region(Counts()) as counts:
        try:
            yield counts
        finally:
            counts.missing |= unavailable(profiler)
