"""Reach one worker process on each host of a Dask cluster. Only `--cluster` imports this."""

import contextlib
import threading
import time
import uuid
from typing import Any

from dsuprof.errors import InputError, RunError
from dsuprof.recording.cluster import quiet, relay
from dsuprof.recording.cluster.tasks import Cluster
from dsuprof.recording.hosts import Host
from dsuprof.recording.worker.client import Cancelled, WorkerClient, on_each_host
from dsuprof.recording.worker.failures import HostLost, WorkerLost
from dsuprof.recording.worker.messages import Request
from dsuprof.recording.worker.process import Response

_FIRST_WORKER_SECONDS = 60
# Long enough for a nanny to restart its worker.
_REPLACEMENT_SECONDS = 15
_QUIET_SECONDS = 30


class RemoteProcess:
    """A WorkerLink through one Dask worker of a machine, and through another if that one is lost."""

    def __init__(self, cluster: Cluster, machine: str) -> None:
        self._cluster, self._machine = cluster, machine
        self._address: str | None = None
        self._token = ""
        self._renew_quiet_at = 0.0
        self.cancelled = threading.Event()

    def send(self, request: Request) -> None:
        while not self._call("try_send", request, 1.0):
            if self.cancelled.is_set():
                raise Cancelled

    def receive(self, timeout: float) -> Response | None:
        return self._call("receive", timeout)

    def stop(self) -> None:
        self._call_if_connected("stop")

    def close(self) -> None:
        self._call_if_connected("close")
        self._cluster.tell_machine(self._machine, quiet.restore)
        self._address = None

    def _call_if_connected(self, method: str) -> None:
        if self._address:
            with contextlib.suppress(WorkerLost, RunError):
                self._call(method)

    def _call(self, method: str, *arguments: Any) -> Any:
        address = self._address or self._connect()
        self._address = None
        if time.monotonic() > self._renew_quiet_at:
            self._cluster.tell_machine(self._machine, quiet.quieten, _QUIET_SECONDS)
            self._renew_quiet_at = time.monotonic() + _QUIET_SECONDS / 2
        value = self._cluster.call(address, relay.call, self._token, method, arguments)
        if isinstance(value, WorkerLost):
            raise WorkerLost(f"the Dask worker {address} {value}")
        self._address = address
        if isinstance(value, Exception):
            raise value
        return value

    def _connect(self) -> str:
        deadline = time.monotonic() + _REPLACEMENT_SECONDS
        while not (addresses := self._cluster.workers_by_machine().get(self._machine)):
            if time.monotonic() > deadline:
                raise HostLost("it has no Dask worker left")
            if self.cancelled.wait(0.5):
                raise Cancelled
        self._token, self._renew_quiet_at = uuid.uuid4().hex, 0.0
        if obstacle := self._cluster.call(addresses[0], relay.open_relay, self._token):
            raise RunError(f"the Dask worker {addresses[0]} {obstacle}")
        return addresses[0]


def meet_cluster(address: str, events: list[str], stack: contextlib.ExitStack) -> list[Host]:
    """The hosts that have a Dask worker now."""
    cluster = stack.enter_context(contextlib.closing(Cluster(address)))
    deadline = time.monotonic() + _FIRST_WORKER_SECONDS
    while not (machines := cluster.workers_by_machine()):
        if time.monotonic() > deadline:
            raise InputError(f"the Dask cluster at {address} has no workers; start some with `dask worker`")
        time.sleep(0.5)

    links = [RemoteProcess(cluster, machine) for machine in sorted(machines)]
    clients = [stack.enter_context(contextlib.closing(WorkerClient(link, link.cancelled))) for link in links]

    def meet(client: WorkerClient) -> Host | None:
        with contextlib.suppress(HostLost):
            for _ in range(3):
                with contextlib.suppress(WorkerLost):
                    return Host(client, events)
        return None

    hosts = [host for host in on_each_host({client: client for client in clients}, meet) if host]
    if not hosts:
        raise RunError(f"every worker of the Dask cluster at {address} was lost before it began")
    names = [host.name for host in hosts]
    for index, host in enumerate(hosts):
        if earlier := names[:index].count(host.name):
            host.name = f"{host.name} ({earlier + 1})"
    return hosts
