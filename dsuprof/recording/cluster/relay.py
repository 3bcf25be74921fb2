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
from dsuprof.recording.worker.failures import WorkerFailed
from dsuprof.recording.worker.messages import Request
from dsuprof.recording.worker.process import Response, WorkerProcess

# A command that was killed cannot say goodbye, so its worker ends when the calls stop.
LEASE_SECONDS = 10.0
# Not $TMPDIR, which a batch system sets for each job: the lock is for the whole host.
_LOCK_FOLDER = os.environ.get("DSUPROF_LOCK_DIR", "/tmp")

_relays: dict[str, "_Relay"] = {}


def identify() -> Json:
    """Containers on one machine have their own names, but one boot id."""
    try:
        machine = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        machine = socket.gethostname()
    return {"machine": os.environ.get(HOST_NAME_VARIABLE) or machine, "versions": code_versions()}


class _HostLock:
    """Held while a worker process is busy, by all users and all Dask workers of a host in turn."""

    def __init__(self) -> None:
        path = Path(_LOCK_FOLDER, "dsuprof-measuring.lock")
        try:
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
            os.fchmod(self._descriptor, 0o444)
        except FileExistsError:
            self._descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)

    def acquire(self, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while True:
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return True
            except BlockingIOError:
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.02)

    def release(self) -> None:
        fcntl.flock(self._descriptor, fcntl.LOCK_UN)

    def close(self) -> None:
        os.close(self._descriptor)


class _Relay:
    def __init__(self, token: str) -> None:
        self.guard = threading.Lock()
        self.last_call = time.monotonic()
        self._token = token
        self._process, self._host_lock = WorkerProcess(), _HostLock()
        self.append_graph, self.has_graph = self._process.append_graph, self._process.has_graph

    def try_send(self, request: Request, timeout: float) -> bool:
        if granted := self._host_lock.acquire(timeout):
            self._process.send(request)
        return granted

    def receive(self, timeout: float) -> Response | None:
        if (reply := self._process.receive(timeout)) is not None:
            self._host_lock.release()
        return reply

    def stop(self) -> None:
        self._process.stop()
        self._host_lock.release()

    def close(self) -> None:
        if _relays.pop(self._token, None):
            self._process.close()
            self._host_lock.close()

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


def call(token: str, method: str, arguments: tuple[Any, ...]) -> tuple[str, Any]:
    """Errors travel as values, since Dask would log them as failed tasks."""
    relay = _relays.get(token)
    if relay is None:
        return "expired", None
    with relay.guard:
        try:
            return ("value", getattr(relay, method)(*arguments)) if token in _relays else ("expired", None)
        except WorkerFailed as error:
            return "error", error
        except OSError as error:
            return "error", WorkerFailed(f"{error.strerror} on the worker's host")
        finally:
            relay.last_call = time.monotonic()
