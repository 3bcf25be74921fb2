"""Ask a worker for things, wherever it runs, and turn its refusals and silences into errors."""

import concurrent.futures
import os
import threading
import time
from collections.abc import Callable
from typing import Any, cast

from dsuprof.errors import InputError
from dsuprof.recording.contenders.specs import ContenderSource
from dsuprof.recording.plan.graph_sources import GraphInput
from dsuprof.recording.store.contenders import build_notes
from dsuprof.recording.store.schema import ContenderEntry
from dsuprof.recording.worker.failures import TooSlow, WorkerFailed
from dsuprof.recording.worker.messages import GraphPart, Inspect, Load, Reply, Request
from dsuprof.recording.worker.process import WorkerLink

_CHUNK_BYTES = 8 * 2**20
_POLL_SECONDS = 2.0
PATIENCE_SECONDS = 180.0
"""What a worker may spend on imports, compiling and checking before it counts as frozen."""


class Cancelled(Exception):
    """Another thread has ended the sweep."""


class WorkerClient:
    def __init__(self, link: WorkerLink, cancelled: threading.Event | None = None) -> None:
        self._link = link
        self.cancelled = cancelled or threading.Event()
        self.contenders: dict[str, ContenderSource] = {}
        self.loaded: Load | None = None
        self.contenders_run: set[str] = set()
        """Those that have run in the present worker process, and could have damaged its memory."""
        self._graphs_sent: set[str] = set()

    def enrol(
        self, sources: dict[str, ContenderSource], warn: Callable[[str], None] = lambda text: None
    ) -> dict[str, ContenderEntry]:
        """Check contenders, whose names then stand beside the variants'. Gives the manifest's entries."""
        self.contenders = sources
        entries = {}
        for name, source in sources.items():
            try:
                abilities = self.ask(Inspect(source))
            except WorkerFailed as error:
                raise InputError(f"cannot use the contender {source.spec}: {error}") from error
            identity = {"spec": source.spec, "kind": source.kind, "sha256": source.sha256}
            entries[name] = cast(ContenderEntry, identity | abilities._asdict())
            if source.built:
                entries[name]["build"] = source.built.entry
            if source.built and source.uncounted:
                warn(f"{name} is timed, but has no counts: {source.uncounted}")
        for note in build_notes(entries).values():
            warn(note)
        return entries

    def send_graph(self, graph: GraphInput) -> None:
        if graph.saved and graph.fingerprint and graph.fingerprint not in self._graphs_sent:
            descriptor = graph.saved.fileno()
            for offset in range(0, os.fstat(descriptor).st_size, _CHUNK_BYTES):
                self.ask(GraphPart(graph.fingerprint, os.pread(descriptor, _CHUNK_BYTES, offset)))
            self._graphs_sent.add(graph.fingerprint)

    def ask(self, request: Request[Reply], further_seconds: float = 0) -> Reply:
        patience, waited = PATIENCE_SECONDS + further_seconds, 0.0
        try:
            self._link.send(request)
            while True:
                if self.cancelled.is_set():
                    raise Cancelled
                began = time.monotonic()
                if response := self._link.receive(_POLL_SECONDS):
                    break
                # Time that this process spent suspended is not the worker's fault.
                waited += min(time.monotonic() - began, 2 * _POLL_SECONDS)
                if waited > patience:
                    raise WorkerFailed(f"the worker hung: it gave no answer for {patience:.0f} s")
            if response.error and not isinstance(response.error, TooSlow):
                raise response.error
        except BaseException:
            # A kernel that went wrong may have written anywhere in its process.
            self.loaded, self.contenders_run, self._graphs_sent = None, set(), set()
            self._link.stop()
            raise
        if response.error:
            raise response.error
        return response.reply

    def close(self) -> None:
        self._link.close()


def on_each_host(tasks: dict[WorkerClient, Any], work: Callable[[Any], Reply]) -> list[Reply]:
    """`work` on what each client maps to, all at once. The first error cancels the others."""
    if len(tasks) == 1:  # a local worker dies with the thread that started it
        return [*map(work, tasks.values())]
    with concurrent.futures.ThreadPoolExecutor(len(tasks)) as pool:
        try:
            futures = [pool.submit(work, each) for each in tasks.values()]
            for future in concurrent.futures.as_completed(futures):
                future.result()
        except BaseException:
            for client in tasks:
                client.cancelled.set()
            raise
    return [future.result() for future in futures]
