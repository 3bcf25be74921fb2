"""The part that runs inside a Dask worker: it passes requests to an ordinary worker process."""

import fcntl
import os
import socket
import threading
import time
from pathlib import Path
from typing import Any

from dsuprof.recording.store.format import HOST_NAME_VARIABLE, Json
from dsuprof.recording.store.versions import code_versions
from dsuprof.recording.worker.failures import WorkerFailed, WorkerLost
from dsuprof.recording.worker.messages import Request
from dsuprof.recording.worker.process import Response, WorkerProcess

# A command that was killed cannot say goodbye, so its worker ends when the calls stop.
LEASE_SECONDS = 10.0
# Not $TMPDIR, which a batch system sets for each job: the lock is for the whole host.
_LOCK = Path(os.environ.get("DSUPROF_LOCK_DIR", "/tmp"), "dsuprof-measuring.lock")

_relays: dict[str, "_Relay"] = {}


def identify() -> Json:
    """Containers on one machine have their own names, but one boot id."""
    try:
        machine = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        machine = socket.gethostname()
    return {"machine": os.environ.get(HOST_NAME_VARIABLE) or machine, "versions": code_versions()}


class _Relay:
    """While its worker process is busy it holds a lock, which all users and Dask workers of a host share."""

    def __init__(self, token: str) -> None:
        self.guard, self.last_call = threading.Lock(), time.monotonic()
        self._token, self._process = token, WorkerProcess()
        try:
            self._host_lock = os.open(_LOCK, os.O_RDWR | os.O_CREAT | os.O_EXCL)
            os.fchmod(self._host_lock, 0o444)
        except FileExistsError:
            self._host_lock = os.open(_LOCK, os.O_RDONLY | os.O_NOFOLLOW)

    def try_send(self, request: Request, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            try:
                fcntl.flock(self._host_lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.02)
            else:
                self._process.send(request)
                return True
        return False

    def receive(self, timeout: float) -> Response | None:
        if (reply := self._process.receive(timeout)) is not None:
            fcntl.flock(self._host_lock, fcntl.LOCK_UN)
        return reply

    def stop(self) -> None:
        self._process.stop()
        fcntl.flock(self._host_lock, fcntl.LOCK_UN)

    def close(self) -> None:
        if _relays.pop(self._token, None):
            self._process.stop()
            os.close(self._host_lock)

    def watch_lease(self) -> None:
        while self._token in _relays:
            time.sleep(1)
            with self.guard:
                if time.monotonic() - self.last_call > LEASE_SECONDS:
                    self.close()


def open_relay(token: str) -> str | None:
    """Gives the obstacle, if there is one."""
    try:
        relay = _relays[token] = _Relay(token)
    except OSError as error:
        return f"cannot open {error.filename} ({error.strerror}); set DSUPROF_LOCK_DIR for it"
    threading.Thread(target=relay.watch_lease, name="dsuprof-lease", daemon=True).start()
    return None


def call(token: str, method: str, arguments: tuple[Any, ...]) -> Any:
    """An error is returned, since Dask would log a raised one as a failed task."""
    if relay := _relays.get(token):
        with relay.guard:
            try:
                if token in _relays:
                    return getattr(relay, method)(*arguments)
            except WorkerFailed as error:
                return error
            except OSError as error:
                return WorkerFailed(f"{error.strerror} on the worker's host")
            finally:
                relay.last_call = time.monotonic()
    return WorkerLost("ended its idle worker process")
