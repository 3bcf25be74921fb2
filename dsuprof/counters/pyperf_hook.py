"""`--hook perf_stat`: perf's counts in the metadata of any pyperf benchmark. See docs/counters.md.

A total covers all of one worker's values, with their set-up but without warm-ups. Ignore the totals of
calibration runs. `perf_stat_events` and `perf_stat_missing` say what was counted, and four hardware events or
fewer give exact counts. With `pyperf command`, a total covers only the last value, and includes the
launcher's work. Loading the hook also raises the least `command_max_rss` that pyperf can report.
"""

import contextlib
import functools
import os
import signal
import sys
from collections.abc import Iterator
from typing import Any

from dsuprof.counters.pyperf_metadata import PERF_PREFIX, describe_events

EVENTS_VARIABLE = "DSUPROF_EVENTS"
_SCOPE_KEY = f"{PERF_PREFIX}scope"


@functools.cache
def _warn_once(text: str) -> None:
    print(f"warning: perf_stat: {text}", file=sys.stderr)


class PerfStatHook:
    """pyperf enters it around each value, and tears it down after a worker's last."""

    def __init__(self) -> None:
        # Imported here, so that a benchmark without this hook pays nothing for it.
        from dsuprof.counters.block import single_pass_profiler, unavailable

        # `pyperf command` runs its hooks twice: in the worker, and in a launcher whose output it parses.
        self._in_launcher = os.path.basename(sys.argv[0]) == "_process_time.py"
        with self._children_off_the_books():
            profiler = single_pass_profiler(os.environ.get(EVENTS_VARIABLE, "").split() or None)
            self._meter = profiler.meter()
        self._unavailable = unavailable(profiler)
        if not profiler.passes and not self._in_launcher:
            _warn_once("; ".join(dict.fromkeys(self._unavailable.values())))
        self._regions = 0

    @contextlib.contextmanager
    def _children_off_the_books(self) -> Iterator[None]:
        """The launcher takes a command's memory to be the growth of the peak of the children it waited for.

        A child that ends while SIGCHLD is ignored never enters that peak.
        """
        if not self._in_launcher or sys.platform != "linux":
            yield
            return
        before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        try:
            yield
        finally:
            signal.signal(signal.SIGCHLD, before)

    def __enter__(self) -> None:
        self._regions += 1
        with self._children_off_the_books():
            self._meter.enable()

    def __exit__(self, *exception: object) -> None:
        self._meter.disable()

    def teardown(self, metadata: dict[str, Any]) -> None:
        from dsuprof.counters.counts import Counts

        counts = Counts(missing=dict(self._unavailable))
        self._meter.finish(counts)
        if metadata.get(_SCOPE_KEY) == "command":
            return  # The launcher's counts are better: the worker's include the launcher's own start-up.
        # The warm-ups had a hook of their own, whose totals must not pass for those of the values.
        for key in [key for key in metadata if key.startswith(PERF_PREFIX)]:
            del metadata[key]
        metadata[_SCOPE_KEY] = "command" if self._in_launcher else "worker"
        metadata[f"{PERF_PREFIX}regions"] = self._regions
        for name, value in counts.values.items():
            metadata[PERF_PREFIX + name] = value
            if counts.running_share[name] < 1:
                metadata[f"{PERF_PREFIX}{name}_running_share"] = counts.running_share[name]
        metadata.update(describe_events(counts.events, counts.missing))
