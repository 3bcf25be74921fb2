"""Tell the user how far a sweep has come, on stderr."""

import threading
import time
from typing import Self

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Column

from dsuprof.recording.plan.costs import duration_text
from dsuprof.terminal import messages

_LOG_EVERY_SECONDS = 15
# The estimates count as this much evidence, so that the first runs do not swing the time left.
_PRIOR_SECONDS = 20
_REDRAW_SECONDS = 0.25
_said_in_this_process: set[str] = set()


class ProgressMeter:
    """A bar on a terminal, and an occasional line in a log. `quiet` keeps only the warnings."""

    def __init__(self, quiet: bool = False) -> None:
        self._console, self._quiet = messages(), quiet
        self._guard = threading.Lock()
        self._warned: set[str] = set()
        self._expected = self._done = self._began = self._logged = self._deadline = 0.0
        self._earliest = self._share = 0.0
        self._bar = Progress(
            BarColumn(bar_width=20),
            TaskProgressColumn(),
            TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
            console=self._console,
            # A refreshing thread would take a core from the kernel being timed.
            auto_refresh=False,
            transient=True,
            expand=True,
        )
        self._live = self._console.is_terminal and not quiet
        self._task = self._bar.add_task("", total=1)

    def say(self, text: str) -> None:
        if not self._quiet:
            self._console.print(text)

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._console.print(f"warning: {text}", style="yellow")

    def warn_once(self, text: str) -> None:
        """For what is true of the machine, which a script or notebook need not hear on every call."""
        if text not in _said_in_this_process:
            _said_in_this_process.add(text)
            self.warn(text)

    def finishing_within(self, seconds: float) -> None:
        """From here on the clock says what is left, and not the estimates."""
        self._deadline = time.monotonic() + seconds

    def expect(self, seconds: float, at_least: float = 0) -> None:
        """Set the estimated work that is left, and the time that will be used however quickly that goes."""
        self._expected, self._earliest = self._done + seconds, time.monotonic() + at_least

    def advance(self, seconds: float) -> None:
        """Mark estimated work as done."""
        with self._guard:
            self._done += seconds

    def show(self, activity: str) -> None:
        with self._guard:
            now = time.monotonic()
            pace = (now - self._began + _PRIOR_SECONDS) / (self._done + _PRIOR_SECONDS)
            planned = max((self._expected - self._done) * pace, self._earliest - now)
            seconds = max(0, self._deadline - now if self._deadline else planned)
            left = f"{'at most' if self._deadline else 'about'} {duration_text(seconds)} left"
            # The time left may grow when an estimate proves wrong. The bar then waits, and never runs back.
            spent = now - self._began
            self._share = share = max(self._share, spent / max(spent + seconds, 1e-9))
            if self._live:
                if now - self._logged >= _REDRAW_SECONDS or activity.startswith("preparing"):
                    self._logged = now
                    self._bar.update(
                        self._task, completed=share, description=f"{left}: {activity}", refresh=True
                    )
            elif now - self._logged >= _LOG_EVERY_SECONDS:
                self._logged = now
                self.say(f"{share:4.0%}, {left}: {activity}")

    def __enter__(self) -> Self:
        self._began = time.monotonic()
        self._logged = self._began - _LOG_EVERY_SECONDS
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._bar.stop()
