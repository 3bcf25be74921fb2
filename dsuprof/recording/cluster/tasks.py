"""Call functions on chosen Dask workers, and notice when one is lost or runs other code."""

import asyncio
import concurrent.futures
import contextlib
import functools
import importlib.metadata
import logging
import pickle
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from dsuprof.errors import InputError, RunError
from dsuprof.recording.cluster import relay
from dsuprof.recording.cluster.connection import connect, distributed
from dsuprof.recording.store.versions import code_versions
from dsuprof.recording.worker.failures import WorkerLost

_CHECK_SECONDS = 3
_SILENCE_SECONDS = 120


def _is_news(record: logging.LogRecord) -> bool:
    """Dask logs a traceback for each wait that is given up, where our own message names the cause."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, (asyncio.CancelledError, distributed.client.AllExit))


for _logger in ("asyncio", "distributed.client"):
    logging.getLogger(_logger).addFilter(_is_news)


class _Call(NamedTuple):
    """Unpickling it makes the call. The scheduler sees only bytes, and so needs no dsuprof."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


class Cluster:
    def __init__(self, address: str) -> None:
        self._client = connect(address)
        self._machines: dict[str, str] = {}
        self._guard = threading.Lock()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close(timeout=_CHECK_SECONDS)

    def workers_by_machine(self) -> dict[str, list[str]]:
        """Raises InputError for a worker that runs other code."""
        machines: dict[str, list[str]] = {}
        with self._guard:
            for address in self._addresses():
                with contextlib.suppress(WorkerLost):
                    if address not in self._machines:
                        self._machines[address] = self._admit(address)
                    machines.setdefault(self._machines[address], []).append(address)
        return machines

    def call(self, address: str, function: Callable[..., Any], *arguments: Any) -> Any:
        lost = WorkerLost(f"lost the Dask worker {address}")
        self._require_scheduler()
        sealed = pickle.dumps(_Call(function, arguments))
        future = self._client.submit(
            pickle.loads, sealed, workers=[address], allow_other_workers=False, pure=False, priority=100
        )
        # The timeout of `Future.result` does not cover a worker that dies while handing the result over.
        fetch = functools.partial(self._client.gather, future, asynchronous=True)
        try:
            # Dask would wait for ever for a worker that has left.
            for _ in range(_SILENCE_SECONDS // _CHECK_SECONDS):
                with contextlib.suppress(TimeoutError):
                    return self._client.sync(fetch, callback_timeout=_CHECK_SECONDS)
                if address not in self._addresses():
                    break
        except (concurrent.futures.CancelledError, distributed.KilledWorker, OSError) as error:
            self._addresses()  # raises if it was the scheduler that went
            raise lost from error
        finally:
            future.release()
        raise lost

    def tell_machine(self, machine: str, function: Callable[..., None], *arguments: Any) -> None:
        """Call it on the event loop of the machine's workers and nannies, as far as they answer."""
        # A loss is for `call` to report.
        with contextlib.suppress(RunError, OSError, KeyError, concurrent.futures.CancelledError):
            workers = [address for address in self._addresses() if self._machines.get(address) == machine]
            for nanny in (False, True) if workers else ():
                self._client.run(
                    function,
                    *arguments,
                    workers=workers,
                    nanny=nanny,
                    on_error="ignore",
                    callback_timeout=_CHECK_SECONDS,
                )

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise RunError("lost the connection to the Dask scheduler")

    def _addresses(self) -> list[str]:
        self._require_scheduler()
        try:
            return sorted(self._client.nthreads())
        except (OSError, AttributeError) as error:
            raise RunError("lost the connection to the Dask scheduler") from error

    def _admit(self, address: str) -> str:
        def mismatch(part: str, theirs: object, ours: str) -> InputError:
            return InputError(
                f"version mismatch: the Dask worker {address} has {part} {theirs}, and this command has "
                f"{ours}; install the same version on every host"
            )

        # These come first and by the standard library alone: without them, no task of ours unpickles.
        for package in ("distributed", "dsuprof"):
            ours = importlib.metadata.version(package)
            try:
                theirs = self.call(address, importlib.metadata.version, package)
            except importlib.metadata.PackageNotFoundError:
                theirs = "not installed"
            if theirs != ours:
                raise mismatch(package, theirs, ours)
        facts = self.call(address, relay.identify)
        for part, ours in code_versions().items():
            if facts["versions"][part] != ours:
                raise mismatch(part, facts["versions"][part], ours)
        return facts["machine"]
