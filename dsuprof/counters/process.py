"""One `perf stat` process attached to this process, switched on and off over its control descriptors."""

import contextlib
import os
import select
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from typing import Self

from dsuprof.counters.output import SEPARATOR, Line, complaint, parse_lines

TIMEOUT_SECONDS = 10.0

# The guard leads perf's process group, and kills it when its input closes, as it does however we die.
# PR_SET_PDEATHSIG would miss a perf behind a wrapper or with file capabilities. It also needs a real
# fork, after which the first write to each of our pages would fault inside the counted region.
_GUARD = ("/bin/sh", "-c", "trap '' HUP INT TERM; read line; kill -s KILL 0")
_lifelines: set[int] = set()


def _drop_lifelines() -> None:
    """A forked child must not keep its parent's perf alive."""
    while _lifelines:
        os.close(_lifelines.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_lifelines)


def _pipe() -> tuple[int, int]:
    """Clear of descriptors 0 to 2, which a daemon may have closed and which perf gets anew."""
    ends = os.pipe()
    if min(ends) > 2:
        return ends
    try:
        return _pipe()
    finally:
        for end in ends:
            os.close(end)


@contextlib.contextmanager
def _interrupts_unblocked() -> Iterator[None]:
    """A child inherits this thread's signal mask, and perf prints its counts only on SIGINT."""
    mask = signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT} - signal.sigpending())
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class PerfFailed(Exception):
    """perf did not start, died or hung. `output` is all that it printed."""

    def __init__(self, reason: str, output: str = "", *, hung: bool = False, killed: bool = False) -> None:
        super().__init__(reason)
        self.output = output
        self.hung = hung
        self.killed = killed


def _nameless_file() -> int:
    """In memory, except with a Python that was built for an old C library, as conda-forge's is."""
    if hasattr(os, "memfd_create"):
        return os.memfd_create("perf-output")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


class GuardedProcess:
    """A child that cannot outlive this process, with its output in memory."""

    def __init__(self, command: Sequence[str], pass_fds: Sequence[int] = ()) -> None:
        self._children: list[subprocess.Popen[bytes]] = []
        # Not a pipe: perf prints a line for each command, and would block once a pipe was full.
        self._output = _nameless_file()
        watched, self._lifeline = os.pipe()
        _lifelines.add(self._lifeline)
        quiet = subprocess.DEVNULL
        try:
            guard = subprocess.Popen(_GUARD, stdin=watched, stdout=quiet, stderr=quiet, process_group=0)
            self._children.append(guard)
            self.child = subprocess.Popen(
                command,
                stdin=quiet,
                stdout=self._output,
                stderr=self._output,
                pass_fds=pass_fds,
                env=os.environ | {"LC_ALL": "C"},
                process_group=guard.pid,
            )
            self._children.append(self.child)
        except BaseException:
            self.close()
            raise
        finally:
            os.close(watched)

    def signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._children[0].pid, number)

    def output(self) -> str:
        return os.pread(self._output, os.fstat(self._output).st_size, 0).decode(errors="replace")

    def close(self) -> None:
        # In a forked child the lifeline is gone, and the processes are not ours to end.
        if self._lifeline in _lifelines:
            _lifelines.remove(self._lifeline)
            if self._children:
                self.signal(signal.SIGKILL)
            os.close(self._lifeline)
            for child in self._children:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(TIMEOUT_SECONDS)
        os.close(self._output)


class PerfStat:
    """Attached to every thread, and to those started later, with counting off. Raises PerfFailed."""

    def __init__(
        self, perf: str, events: Sequence[str], timeout: float = TIMEOUT_SECONDS, options: Sequence[str] = ()
    ) -> None:
        self._timeout, self._options = timeout, options
        self._resources = contextlib.ExitStack()
        try:
            self._start(perf, events)
            # The answer to a harmless command shows that the counters are open.
            self.disable()
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise PerfFailed(f"{perf} could not be started: {error.strerror}") from error
            raise

    def _start(self, perf: str, events: Sequence[str]) -> None:
        with contextlib.ExitStack() as perfs_ends:
            commands, control = _pipe()
            perfs_ends.callback(os.close, commands)
            self._control = self._resources.enter_context(open(control, "wb", buffering=0))
            self._acks, acks = _pipe()
            perfs_ends.callback(os.close, acks)
            self._resources.callback(os.close, self._acks)
            # Unscaled, because perf scales the line of each kind of hybrid core up to the whole run.
            command = [perf, "stat", "-x", SEPARATOR, "--no-scale", "-D", "-1", "-p", str(os.getpid())]
            command += ["--control", f"fd:{commands},{acks}", *self._options]
            command += [word for event in events for word in ("-e", event)]
            with _interrupts_unblocked():
                self._process = GuardedProcess(command, (commands, acks))
                self._resources.callback(self._process.close)
        self._poll = select.poll()
        self._poll.register(self._acks, select.POLLIN)

    def enable(self) -> None:
        self._command(b"enable\n")

    def disable(self) -> None:
        self._command(b"disable\n")

    def finish(self) -> list[Line]:
        """End perf, and return its totals."""
        self._process.signal(signal.SIGINT)
        # A signal that lands just before perf's poll() would otherwise go unseen for a second.
        with contextlib.suppress(OSError):
            self._control.write(b"disable\n")
        deadline = time.monotonic() + self._timeout
        while self._read_acks(deadline):
            pass
        code = self._wait()
        lines = parse_lines(self._process.output())
        if code not in (0, -signal.SIGINT, 128 + signal.SIGINT) or not lines:
            raise self._death(code)
        return lines

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _command(self, command: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):
            self._control.write(command)
        deadline = time.monotonic() + self._timeout
        answer = b""
        while b"ack\n" not in answer:
            if not (data := self._read_acks(deadline)):
                raise self._death(self._wait())
            answer += data

    def _read_acks(self, deadline: float) -> bytes:
        if not self._poll.poll(max(0, deadline - time.monotonic()) * 1000):
            raise self._hang()
        return os.read(self._acks, 64)

    def _wait(self) -> int:
        try:
            return self._process.child.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise self._hang() from None

    def _hang(self) -> PerfFailed:
        reason = f"perf did not answer within {self._timeout:g} s and was killed"
        return PerfFailed(reason, self._process.output(), hung=True)

    def _death(self, code: int) -> PerfFailed:
        output = self._process.output()
        if code < 0:
            reason = f"perf died of signal {-code} ({signal.strsignal(-code)})"
        else:
            reason = f"perf exited with code {code}" if code else "perf ended"
        said = complaint(output)
        return PerfFailed(f"{reason}: {said}" if said else reason, output, killed=code < 0)
