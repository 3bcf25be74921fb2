"""The default run, planned for machines unlike those that the tests run on."""

import pytest

import dsuprof
from dsukernels.native import numa
from dsukernels.native.pages import HUGE_PAGE, address, allocate
from dsukernels.variants import AUTO
from dsuprof.errors import InputError
from dsuprof.graphs.generated.specs import estimate_size
from dsuprof.host import nodes
from dsuprof.host.description import describe_host
from dsuprof.host.knee import nominal_knee
from dsuprof.host.topology import place_threads
from dsuprof.library import bulk
from dsuprof.recording.plan.options import make_options
from dsuprof.recording.plan.planning import make_plan
from dsuprof.recording.plan.schedule import make_schedule
from dsuprof.recording.plan.sizing import room_of
from dsuprof.recording.workloads import memory_needed
from dsuprof.report.cautions import cautions
from dsuprof.report.view import host_views
from tests.host.machines import CPUS, make_root, topology_files
from tests.recording.scripted_worker import HOST, ScriptedWorker

MIB, GIB = 1 << 20, 1 << 30
NODES = "sys/devices/system/node"


def machine(parent, sockets, cpus, llc_mib, files=None):
    """Each socket is a node."""
    each = cpus // sockets
    made = topology_files([[[cpu] for cpu in range(s * each, (s + 1) * each)] for s in range(sockets)])
    made |= {
        f"{CPUS}/cpu0/cache/index3/{name}": text
        for name, text in (("level", 3), ("size", f"{llc_mib << 10}K"))
    }
    made |= {f"{NODES}/{name}": f"0-{sockets - 1}" for name in ("online", "has_memory")}
    for node in range(sockets):
        made[f"{NODES}/node{node}/cpulist"] = f"{node * each}-{(node + 1) * each - 1}"
        made[f"{NODES}/node{node}/distance"] = " ".join(str(10 + 6 * (node ^ to)) for to in range(sockets))
    root = make_root(parent, files=made | (files or {}))
    return root, HOST | describe_host(root=root, allowed=range(cpus))


def default_run(host, free_gib, **given):
    """The plan, the vertices and edges of its two ranked graphs, and its timed thread counts."""
    options = make_options(**given)
    room = room_of(host["usable_cpus"], free_gib * GIB, options.budget)
    plan, sources = make_plan(options, nominal_knee(host["caches"]), room=room)
    sizes = [estimate_size(source.spec) for label, source in sources.items() if label not in plan.unranked]
    assert all(memory_needed("cc", *estimate_size(each.spec)) < free_gib * GIB for each in sources.values())
    return plan, sizes, {cell.threads for cell in make_schedule(plan, host).timed_cells}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    return machine(tmp_path_factory.mktemp("server"), 4, 192, 480)


def test_192_threads_all_get_real_work_and_a_graph_that_fits_the_cache_is_not_called_beyond(server):
    plan, sizes, threads = default_run(server[1], 512)
    assert (threads, server[1]["numa_nodes"], plan.budget, plan.pages) == ({1, 192}, 4, 135, "local")
    assert sizes == [(100_000, 19_200_000), (12_600_000, 19_200_000)]
    assert plan.not_beyond == {
        "random:n=12.6M,m=19.2M": "One that is, random:n=201.6M,m=302.4M, would need `--budget 2160`."
    }


def test_with_that_budget_the_graph_overflows_the_cache_unless_memory_lacks(server):
    plan, (_, (n, _)), _ = default_run(server[1], 512, budget=2160)
    assert 4 * n >= 1.5 * 480 * MIB and not plan.not_beyond
    plan, (_, (n, _)), _ = default_run(server[1], 16, budget=2160)
    assert n == 12_600_000 and "24.6 GiB of memory (16.0 GiB is free)" in str(plan.not_beyond)


@pytest.mark.parametrize(("llc_mib", "budget"), [(32, 135), (54, 270), (105, 450)])
def test_the_default_budget_grows_with_the_cache(tmp_path, llc_mib, budget):
    plan, (_, (n, _)), _ = default_run(machine(tmp_path, 1, 8, llc_mib)[1], 64)
    assert 4 * n >= 1.5 * llc_mib * MIB and (plan.budget, plan.not_beyond) == (budget, {})


@pytest.mark.parametrize(("free_gib", "vertices"), [(8, 12_600_000), (1.2, 6_300_000)])
def test_eight_cpus_under_a_quota_of_two_are_planned_as_two(tmp_path, free_gib, vertices):
    quota = {"proc/self/cgroup": "0::/", "sys/fs/cgroup/cpu.max": "200000 100000"}
    plan, sizes, threads = default_run(machine(tmp_path, 1, 8, 32, quota)[1], free_gib)
    assert (threads, sizes) == ({1, 2}, [(100_000, 2_100_000), (vertices, 1.5 * vertices)])
    assert bool(plan.not_beyond) == (free_gib < 8)


def test_the_terminal_and_the_page_say_what_fell_short(server, tmp_path, monkeypatch, capsys):
    worker = ScriptedWorker(monkeypatch, {"plain-rem-splitting-implicit": 0.1})
    worker.host = server[1] | {"pages_obstacle": "the system refused set_mempolicy"}
    suite = tmp_path / "suite.toml"
    suite.write_text(
        'budget = 135\n[graphs.large]\nspec = "random:n=4.2M,m=6.3M"\ncache = "beyond"\n[[experiment]]\n'
        'name = "one"\ngraphs = ["large"]\nvariants = ["plain-rem-splitting-implicit"]\nsimulate = false\n'
    )
    recording = dsuprof.record(suite=str(suite), repeat=2, pages="first", out=tmp_path / "out")
    said = " ".join(capsys.readouterr().err.split())
    assert "is not beyond this machine's cache" in said and "refused set_mempolicy" in said
    assert {"Not beyond the cache", "Pages were not placed"} <= cautions(host_views([recording])[0]).keys()
    assert recording.manifest["plan"]["pages"] == "first"


@pytest.mark.parametrize(
    ("pages", "placement", "threads", "expected"),
    [
        ("local", "compact", 1, [0]),
        ("local", "compact", 49, [0, 1]),
        ("local", "spread", 3, [0, 1, 2]),
        ("first", "compact", 192, [0]),
        ("interleave", "compact", 1, [0, 1, 2, 3]),
        ("system", "compact", 192, []),
    ],
)
def test_the_nodes_of_the_forest(server, pages, placement, threads, expected):
    cpus = place_threads(threads, placement, root=server[0], allowed=range(192))
    assert nodes.forest_nodes(pages, cpus, server[0]) == expected


def test_a_cpu_whose_node_has_no_usable_memory_gets_the_nearest(tmp_path):
    limits = {f"{NODES}/has_memory": "0-2", "proc/self/status": "Mems_allowed_list:\t1-3"}
    assert nodes.nearest_nodes([0, 2, 4, 6], machine(tmp_path, 4, 8, 32, limits)[0]) == [1, 1, 2, 2]


def test_blocks_of_rows_are_cut_at_huge_pages(monkeypatch):
    calls, rows = [], allocate(7 * HUGE_PAGE // 2, "uint8")
    monkeypatch.setattr(
        numa, "_call", lambda name, start, size, *_: calls.append((start - address(rows), size))
    )
    numa.move_blocks(rows, [0, len(rows) // 3, len(rows)], [0, 1])
    assert calls == [(0, HUGE_PAGE), (HUGE_PAGE, 3 * HUGE_PAGE)]


def test_an_unknown_policy_is_refused():
    with pytest.raises(InputError, match="local, interleave, first, system"):
        make_plan(make_options(pages="near"))


@pytest.mark.parametrize(
    ("rows", "threads", "chunks"), [(300_000, 2, 1), (30_000_000, 21, 3), (10**9, 123, 16), (10**10, 192, 24)]
)
def test_the_library_starts_only_the_threads_that_pay_and_gives_many_longer_chunks(
    monkeypatch, rows, threads, chunks
):
    monkeypatch.setattr(bulk, "usable_cpus", lambda: 192)
    assert bulk.thread_count(None, AUTO, rows) == threads
    assert bulk.chunk_rows(rows, threads) == chunks * bulk.CHUNK_ROWS
