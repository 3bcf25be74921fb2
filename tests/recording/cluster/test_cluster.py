"""A real Dask scheduler and real workers, all on 127.0.0.1."""

import contextlib
import itertools
import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from dsuprof.errors import InputError
from dsuprof.recording.cluster import scheduler as cluster_module
from dsuprof.recording.plan.schedule import REPLAY_ROUNDS
from dsuprof.recording.sampling.rounds import FEWEST_ROUNDS
from tests.recording.helpers import (
    CAS,
    GRAPH,
    PLAIN,
    Brake,
    descendants,
    finished_lines,
    is_alive,
    run_keys,
    running,
    sweep,
    wait_until,
)

distributed = pytest.importorskip("distributed")

pytestmark = pytest.mark.slow

REPEAT = 8
OPTIONS = {"variants": [CAS, PLAIN], "threads": 1, "repeat": REPEAT, "simulate": False, "time_limit": 600}
RUNS_PER_GRAPH = 2 * (REPEAT + REPLAY_ROUNDS + 1)
LOCAL_ONLY = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """It cannot import dsuprof."""
    file = tmp_path_factory.mktemp("dask") / "scheduler.json"
    for package in ("dsuprof", "dsukernels"):
        (file.parent / f"{package}.py").write_text("raise ModuleNotFoundError(__name__)")
    arguments = ("dask", "scheduler", *LOCAL_ONLY, "--port", 0, "--scheduler-file", file)
    with running(
        *arguments, env={"PYTHONPATH": str(file.parent)}, cwd=file.parent, stderr=subprocess.DEVNULL
    ):
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        yield json.loads(file.read_text())["address"]


@pytest.fixture
def brake(tmp_path):
    return Brake(tmp_path / "run")


@pytest.fixture
def start_workers(scheduler, brake, tmp_path):
    """Each name is a host, and the brake acts on a. The workers' own working folder has no graph file."""
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    with contextlib.ExitStack() as stack:
        client = stack.enter_context(distributed.Client(scheduler, set_as_default=False))
        wait_until(lambda: not client.nthreads())

        def start(*names):
            workers = []
            for name in names:
                env = {"DSUPROF_HOST_NAME": name, "DSUPROF_LOCK_DIR": str(folder)}
                arguments = ("dask", "worker", scheduler, *LOCAL_ONLY, "--no-nanny", "--nthreads", 1)
                env |= brake.environment if name == "a" else {}
                workers.append(
                    stack.enter_context(running(*arguments, env=env, cwd=folder, stderr=subprocess.DEVNULL))
                )
            wait_until(lambda: len(client.nthreads()) == len(names))
            return workers, client

        yield start


@pytest.fixture
def graphs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("".join(f"{i} {i * 7 % 90}\n" for i in range(100)))
    return ["edges.txt", GRAPH]


def assert_no_overlap(out):
    spans = sorted((line["began"], line["took"]) for line in map(json.loads, finished_lines(out)))
    rounding = 0.002
    assert all(began + took <= later + rounding for (began, took), (later, _) in itertools.pairwise(spans))


def test_a_killed_worker_is_replaced_by_the_other_on_its_host(
    scheduler, start_workers, brake, graphs, tmp_path
):
    (workers, client), out = start_workers("a", "a"), tmp_path / "run"

    def ticks():
        return set(
            client.run(lambda dask_worker: dask_worker.periodic_callbacks["tick"].callback_time).values()
        )

    usual = ticks()
    brake.set(4)
    with ThreadPoolExecutor() as pool:
        result = pool.submit(sweep, out, graphs=graphs, cluster=scheduler, **OPTIONS)
        wait_until(lambda: brake.is_holding() or result.done())
        assert ticks() == {1000} != usual
        (busy,) = [worker for worker in workers if descendants(worker.pid, "recording.worker")]
        children = descendants(busy.pid)
        busy.kill()
        brake.release()
        recording = result.result()
    assert not any(map(is_alive, children))
    assert (recording.partial, recording.failures, list(recording.hosts)) == (False, [], ["a"])
    assert len(run_keys(out)) == len(set(run_keys(out))) == 2 * RUNS_PER_GRAPH
    assert_no_overlap(out)
    assert ticks() == usual
    (survivor,) = set(workers) - {busy}
    assert not descendants(survivor.pid, "recording.worker")


def test_a_lost_hosts_group_is_redone_whole_on_another(
    scheduler, start_workers, brake, graphs, tmp_path, monkeypatch
):
    monkeypatch.setattr(cluster_module, "_REPLACEMENT_SECONDS", 0)
    (workers, _), out = start_workers("a", "b"), tmp_path / "run"
    brake.set(1)
    with ThreadPoolExecutor() as pool:
        result = pool.submit(sweep, out, graphs=graphs, cluster=scheduler, **OPTIONS)
        wait_until(lambda: brake.is_holding() or result.done())
        workers[0].kill()
        recording = result.result()
    seconds = recording.frame.query("metric == 'seconds'")
    assert seconds.groupby(["host", "graph"]).size().to_dict() == {("b", g): 2 * REPEAT for g in graphs}
    assert (recording.partial, recording.failures) == (False, [])


def test_each_host_runs_everything_and_one_machine_takes_turns(
    scheduler, start_workers, brake, graphs, tmp_path
):
    (workers, client), out = start_workers("a", "b"), tmp_path / "run"
    arguments = ("--graph", graphs[0], "--variant", CAS, "--variant", PLAIN, "--threads", 1, "--no-simulate")
    arguments += ("--repeat", REPEAT, "--out", out, "--cluster", scheduler, "--each-host")
    client.run(exec, "import dsuprof.recording.cluster.relay as relay; relay.LEASE_SECONDS = 4")
    brake.set(2)
    with running("dsuprof", "record", *arguments, stderr=subprocess.DEVNULL) as command:
        wait_until(lambda: brake.is_holding() or command.poll() is not None)
        children = [child for worker in workers for child in descendants(worker.pid, "recording.worker")]
    brake.release()
    assert children
    wait_until(lambda: not any(map(is_alive, children)))
    client.run(exec, "import dsuprof.recording.cluster.relay as relay; relay.LEASE_SECONDS = 600")

    recording = sweep(out, resume=True, cluster=scheduler)
    seconds = recording.frame.query("metric == 'seconds'")
    assert seconds.groupby("host").size().to_dict() == {"a": 2 * REPEAT, "b": 2 * REPEAT}
    assert len(run_keys(out)) == len(set(run_keys(out))) == 2 * RUNS_PER_GRAPH
    assert_no_overlap(out)

    client.run(exec, "import dsuprof; dsuprof.__version__ = '0.0.1'", workers=[min(client.nthreads())])
    with pytest.raises(InputError, match=r"version mismatch: .* has dsuprof 0\.0\.1"):
        sweep(tmp_path / "other", graphs=GRAPH, cluster=scheduler, **OPTIONS)
    assert not (tmp_path / "other").exists()


def test_each_host_measures_its_own_graph_to_a_precision(scheduler, start_workers, graphs, tmp_path):
    start_workers("a", "b")
    options = OPTIONS | {"repeat": None, "precision": "90%", "budget": 300}
    recording = sweep(tmp_path / "run", graphs=graphs, cluster=scheduler, **options)
    seconds = recording.frame.query("metric == 'seconds'")
    assert seconds.groupby("graph")["host"].nunique().tolist() == [1, 1]
    assert seconds.groupby(["graph", "variant"]).size().groupby("graph").max().min() >= FEWEST_ROUNDS
    assert (recording.partial, recording.failures) == (False, [])
    assert 0 < recording.manifest["spent_seconds"] < 300


def test_an_address_with_no_scheduler_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("dsuprof.recording.cluster.connection._CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        for address in (f"127.0.0.1:{silent.getsockname()[1]}", "none://x"):
            with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
                sweep(tmp_path, graphs=GRAPH, cluster=address)
