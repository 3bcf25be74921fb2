"""The guard around every call into an entry's code: its time limit, and a note of whose code it is."""

import contextlib
import os
import pickle
import signal
import time
import traceback
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from dsuprof.errors import InputError
from dsuprof.recording.store.format import Entry
from dsuprof.recording.worker.failures import Crashed, TimeLimitPassed, TooSlow, WorkerFailed, WrongAnswer

_LONGEST_MESSAGE = 400
_OWN_FOLDERS = ("/dsuprof/recording/", "/dsukernels/", "/contextlib.py")


class Activity(NamedTuple):
    entry: Entry | None = None
    doing: str = ""
    limit: float = 0
    gives_up: bool = False
    """The limit comes from the budget, so passing it is no fault."""


class Guard:
    def __init__(self, activity_file: int) -> None:
        self._file = activity_file
        """The parent reads it if this process dies."""
        self.seconds: dict[Entry | None, float] = defaultdict(float)
        """How long each entry's code has run."""

    @contextlib.contextmanager
    def watch(self, activity: Activity, spent: float = 0) -> Iterator[None]:
        """Nothing can interrupt a kernel, so at the limit the alarm's default action ends the process."""
        os.pwrite(self._file, pickle.dumps(activity), 0)
        signal.setitimer(signal.ITIMER_REAL, max(activity.limit - spent, 1e-6))
        began = time.perf_counter()
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            os.pwrite(self._file, pickle.dumps(None), 0)
            self.seconds[activity.entry] += time.perf_counter() - began

    @contextlib.contextmanager
    def watch_contender(self, entry: Entry, doing: str, limit: float) -> Iterator[None]:
        """Whatever is raised in here is that contender's fault."""
        try:
            with self.watch(Activity(entry, doing, limit)):
                yield
        except WrongAnswer as error:
            raise WrongAnswer(f"wrong answer: {error}", entry) from error
        except BaseException as error:  # sys.exit too
            reason = str(error) if isinstance(error, InputError) else _raised(error, doing)
            raise WorkerFailed(reason, entry) from error


def _raised(error: BaseException, doing: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    foreign = (frame for frame in frames if not any(own in frame.filename for own in _OWN_FOLDERS))
    place = next((f" ({os.path.basename(frame.filename)}, line {frame.lineno})" for frame in foreign), "")
    text = " ".join(str(error).split())[:_LONGEST_MESSAGE].encode(errors="replace").decode()
    return f"it raised {type(error).__name__} {doing}{place}: {text}".removesuffix(": ")


def explain_death(code: int, output: bytes, last_activity: bytes) -> WorkerFailed:
    entry, doing, limit, gives_up = (last_activity and pickle.loads(last_activity)) or Activity()
    if code == -signal.SIGALRM and gives_up:
        return TooSlow(f"its first run took over {limit:.3g} s", entry)
    if code == -signal.SIGALRM:
        return TimeLimitPassed(
            f"it hung {doing}, or ran past the time limit of {limit:.4g} s (--time-limit)", entry
        )
    if code == -signal.SIGKILL:
        return Crashed("the worker was killed (SIGKILL), as the system does when it runs out of memory")
    death = (
        f"crashed with signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
    )
    cause = f"it {death} {doing}" if entry else f"the worker {death}"
    return Crashed(": ".join([cause, *output.decode(errors="replace").strip().splitlines()[-1:]]), entry)
