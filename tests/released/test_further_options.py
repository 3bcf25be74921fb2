"""The keywords, commands, flags and keys that came with release 7cf0d27."""

import inspect
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import dsuprof
from dsukernels.model.machines import machine_named
from dsukernels.model.simulate import not_modelled, simulate_in_full
from dsukernels.variants import parse_variant
from dsukernels.workloads import prepare

GRAPH, SMALLER = "random:n=2k,m=5k", "random:n=1k,m=2k"
SEQ = "seq-rank-splitting-packed"
NEW_DEFAULTS = {
    "Graph": {"left_side": None},
    "component_table": {"min_weight": None, "max_weight": None, "vertices": None},
    "connected_components": {"symmetric": False},
    "read_graph": {"bipartite": None},
}
SIDES = "--bipartite --no-bipartite"
FLAGS = {
    "annotate": f"--graph G --time-limit 9 {SIDES}",
    "compare": "D D --fail-missing",
    "compile": f"--variant {SEQ} --variant plain-rem-* --profiler",
    "components": f"G --min-weight -1 --max-weight 0.9 --vertices F --vertices F {SIDES}",
    "graph": f"G {SIDES}",
    "record": SIDES,
    "tune": f"--graph G {SIDES}",
}
PROBE_KEYS = {"cached_ns", "memory_ns", "threshold_ns", "obstacle", "bin_ns"}
SUITE = f"""
name = "mine"
variants = ["{SEQ}"]
threads = [1]
simulate = false

[[experiment]]
name = "ranked"
graphs = ["{GRAPH}"]
counted_runs = 3
fewest_rounds = 2
refine_from_threads = 1

[[experiment]]
name = "sizes"
graphs = ["{SMALLER}"]
ranked = false
simulate_if_probed = false
"""


@pytest.mark.parametrize("name", NEW_DEFAULTS)
def test_new_keywords_keep_their_defaults(name):
    parameters = inspect.signature(getattr(dsuprof, name)).parameters
    assert {keyword: parameters[keyword].default for keyword in NEW_DEFAULTS[name]} == NEW_DEFAULTS[name]


def test_left_side_keeps_its_position():
    assert dsuprof.Graph(3, np.array([[0, 2]], np.int32), None, 0, "graph", False, (), 2).left_side == 2


@pytest.mark.parametrize("name", FLAGS)
def test_every_flag_is_accepted(command, name):
    # Flags are parsed before --help acts, so an unknown one is refused and nothing runs.
    assert f"dsuprof {name}" in command(name, *FLAGS[name].split(), "--help").stdout
    assert "--no-such-flag" in command(name, "--no-such-flag", "--help", code=2).stderr


@pytest.mark.parametrize(
    "line",
    [
        "compile --variant no-such-variant",
        f"components {GRAPH} --min-weight high",
        f"components {GRAPH} --vertices absent.csv",
        f"annotate --graph {GRAPH} --time-limit 0",
    ],
)
def test_bad_input_exits_with_2(command, line):
    done = command(*line.split(), code=2)
    assert done.stderr
    assert not done.stdout


@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_symmetric(layout):
    triangle = scipy.sparse.coo_array(([1, 1, 1], ([0, 1, 4], [1, 2, 5])), shape=(6, 6))
    count, labels = dsuprof.connected_components((triangle + triangle.T).asformat(layout), symmetric=True)
    assert (count, labels.tolist()) == (3, [0, 0, 0, 1, 2, 2])
    with pytest.raises(dsuprof.InputError):
        dsuprof.connected_components(triangle.asformat(layout), symmetric=True)


def test_a_named_variant_is_always_compiled():
    assert dsuprof.UnionFind(3, SEQ).compiled is True


@pytest.mark.slow
def test_after_compile_auto_needs_no_starter(cli, tmp_path):
    empty_cache = {"NUMBA_CACHE_DIR": str(tmp_path)}

    def first_use():
        program = (
            "import dsuprof; s = dsuprof.UnionFind(3); s.union_many([[0, 2]]); print(s.compiled, *s.labels())"
        )
        return subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | empty_cache, text=True
        )

    assert first_use() == "False 0 1 0\n"
    done = cli("compile", env=empty_cache)
    assert done.returncode == 0, done.stderr
    assert first_use() == "True 0 1 0\n"


def test_examples_has_cpp_and_rust(command, tmp_path):
    command("examples", "mine")
    for name in ("splitting.cpp", "by_rank.rs"):
        assert "dsu_" in (tmp_path / "mine" / name).read_text()


@pytest.mark.slow
def test_doctor_json_has_the_probe(json_of):
    # The keys are there even where loads cannot be timed.
    assert json_of("doctor")["probe"].keys() >= PROBE_KEYS


@pytest.mark.slow
def test_the_further_keys_of_a_suite(json_of, tmp_path):
    (tmp_path / "mine.toml").write_text(SUITE)
    recording = dsuprof.record(suite=str(tmp_path / "mine.toml"), repeat=2, out=tmp_path / "run")
    counted = recording.runs.query("build == 'counted'")
    assert counted["graph"].value_counts().to_dict() == {GRAPH: 3, SMALLER: 1}
    assert [cell["graph"] for cell in json_of("compare", "run", "run")["cells"]] == [GRAPH]
    (host,) = recording.hosts.values()
    assert host["probe"].keys() >= PROBE_KEYS
    assert host["memory"].keys() >= {"memory_ns", "cache_bytes", "knee"}


def test_explain_gives_the_range_of_each_share():
    table = dsuprof.explain(Path(__file__).parent / "simulated")
    # The fit may improve, so only the rule is held.
    assert table.attrs["shares"]
    for share in table.attrs["shares"]:
        assert (share["host"], share["graph"]) == ("kvm-guest", "pokec (stand-in)")
        assert share["cause"]
        assert set(share["columns"]) <= set(table.columns)
        assert 0 <= share["high"] - share["low"] <= 0.3


@pytest.mark.slow
def test_the_phases_of_a_simulation_add_up():
    graph = dsuprof.read_graph(GRAPH)
    workload = prepare("cc", graph.n, graph.edges, graph.weights, seed=1)
    simulation = simulate_in_full(workload, parse_variant(SEQ), 1, machine_named("xeon-gold-6150"), seed=1)
    misses = simulation.phases["llc_misses"]
    assert (simulation.run.ops, len(misses)) == (5000, 8)
    assert sum(misses) == simulation.totals["llc_misses"] > 0


def test_not_modelled_says_why_a_metric_is_left_out():
    variant = parse_variant(SEQ)
    assert not_modelled("cc", variant, 1, machine_named("thunderx"))["l2_misses"]
    assert "l2_misses" not in not_modelled("cc", variant, 1, machine_named("xeon-gold-6150"))
