"""Start a worker process, and exchange messages with it."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from multiprocessing import connection
from typing import IO, Any, NamedTuple, Protocol

from dsuprof.errors import InputError, RunError
from dsuprof.recording.worker.failures import WorkerFailed
from dsuprof.recording.worker.guard import explain_death
from dsuprof.recording.worker.messages import Request

_OUTPUT_KEPT = 4096
_READ_BYTES = 1 << 16
# Idle pools of these libraries spin, and would take a core from the kernel.
_QUIET_LIBRARIES = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Response(NamedTuple):
    reply: Any = None
    error: WorkerFailed | InputError | None = None


class WorkerLink(Protocol):
    """A worker process, on this host or another."""

    def send(self, request: Request) -> None: ...

    def receive(self, timeout: float) -> Response | None:
        """None if the answer has not come in time. Raises WorkerFailed if the worker died."""

    def stop(self) -> None:
        """End the process. The next request starts another."""

    def close(self) -> None: ...


class WorkerProcess:
    """A worker on this host. The operating system kills it when the thread that started it ends."""

    _channel: connection.Connection
    _open: list[Any]
    """The channel, and the pipe of the worker's output until that is closed."""
    _output: bytes
    _activity: IO[bytes]

    def __init__(self) -> None:
        if not (hasattr(os, "killpg") and hasattr(signal, "setitimer")):
            raise InputError("measuring needs Linux or another Unix; on Windows, run this command in WSL 2")
        self._process: subprocess.Popen[bytes] | None = None

    def send(self, request: Request) -> None:
        self._process = self._process or self._start()
        # A dead worker is explained by `receive`.
        with contextlib.suppress(ConnectionError):
            self._channel.send(request)

    def receive(self, timeout: float) -> Response | None:
        deadline = time.monotonic() + timeout
        while ready := connection.wait(self._open, max(0, deadline - time.monotonic())):
            # Output first: it holds the last words of a worker that is dying.
            if self._output_pipe in ready:
                self._read_output()
                continue
            try:
                return self._channel.recv()
            except (EOFError, OSError):
                raise self._cause_of_death() from None
        return None

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        # The worker leads its own process group, which holds its perf too.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        self._channel.close()
        os.close(self._output_pipe)
        self._activity.close()

    close = stop

    def _start(self) -> subprocess.Popen[bytes]:
        self._channel, theirs = connection.Pipe()
        self._output_pipe, output = os.pipe()
        self._open, self._output = [self._channel, self._output_pipe], b""
        self._activity = tempfile.TemporaryFile()  # noqa: SIM115
        shared = [theirs.fileno(), self._activity.fileno()]
        arguments = ["-P", "-m", "dsuprof.recording.worker", str(os.getpid()), *map(str, shared)]
        try:
            return subprocess.Popen(
                [sys.executable, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=shared,
                env=os.environ | _QUIET_LIBRARIES,
                start_new_session=True,
            )
        except OSError as error:
            raise RunError(f"cannot start a worker process: {error.strerror}") from error
        finally:
            theirs.close()
            os.close(output)

    def _read_output(self) -> None:
        if data := os.read(self._output_pipe, _READ_BYTES):
            self._output = (self._output + data)[-_OUTPUT_KEPT:]
        else:
            self._open.remove(self._output_pipe)

    def _cause_of_death(self) -> WorkerFailed:
        process = self._process
        assert process is not None
        # Python closes the channel a moment before it exits; its own exit code says more than our kill.
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(timeout=5)
        last_activity = os.pread(self._activity.fileno(), _READ_BYTES, 0)
        self.stop()
        return explain_death(process.returncode, self._output, last_activity)
