"""The calls that the README, the docs and scripts/compare_layouts.py made, on tiny graphs."""

import dataclasses
import pickle
from pathlib import Path

import numba
import numpy as np
import pytest
import scipy.sparse

import dsuprof
from dsukernels.model.machines import Cache, machine_named
from dsukernels.model.simulate import simulate
from dsukernels.variants import parse_variant
from dsukernels.workloads import prepare
from dsuprof.analysis.claims.scoreboard import headline, score_claims
from dsuprof.report.paper import save_paper_figure
from dsuprof.tuning.api import tune

HERE = Path(__file__).parent
EDGES = np.array([[0, 1], [1, 2], [4, 5]])
LABELS = [0, 0, 0, 1, 2, 2]
GRAPH = "random:n=2k,m=5k"
PACKED, SPLIT = "seq-rank-splitting-packed", "seq-rank-splitting-split"
# One for each layout, and for each way of keeping a priority.
PICKLED = [
    "plain-rem-splitting-implicit+batch",
    "seq-rank-splitting-packed",
    "lock-size-halving-split",
    "cas-random-compression-wide",
    "plain-pseudorandom-splitting-implicit+ipc",
]


def test_union_find():
    sets = dsuprof.UnionFind(6)
    sets.union_many(EDGES, threads=2)
    assert (sets.n, len(sets), sets.count(), sets.size(1)) == (6, 6, 3, 3)
    assert parse_variant(sets.variant).name == sets.variant
    assert sets.same_set_many([[0, 2], [0, 4]]).tolist() == [True, False]
    assert (sets.labels().tolist(), sets.labels().dtype) == (LABELS, np.int32)
    assert sets.sizes().tolist() == [3, 1, 2]
    assert (sets.union(2, 3), sets.union(2, 3), sets.same_set(0, 3)) == (True, False, True)
    assert sets.find(0) == sets.find(3) != sets.find(4)


def test_union_find_in_compiled_code():
    @numba.njit
    def join_ends(sets):
        sets.union(0, sets.n - 1)
        return sets.same_set(0, sets.n - 1) and sets.find(0) == sets.find(sets.n - 1)

    sets = dsuprof.UnionFind(3)
    assert join_ends(sets)
    assert sets.count() == 2


@pytest.mark.parametrize("variant", PICKLED)
def test_a_released_pickle_loads_and_goes_on(variant):
    # Each is UnionFind(6, variant, seed=7) after the unions of EDGES.
    sets = pickle.loads((HERE / "pickles" / f"{variant}.pickle").read_bytes())
    assert isinstance(sets, dsuprof.UnionFind)
    assert (sets.n, sets.variant, sets.count(), sets.labels().tolist()) == (6, variant, 3, LABELS)
    assert (sets.union(0, 2), sets.union(2, 5)) == (False, True)
    assert pickle.loads(pickle.dumps(sets)).labels().tolist() == [0, 0, 0, 1, 0, 0]


def test_graph_functions():
    count, labels = dsuprof.connected_components(EDGES, 6)
    assert (count, labels.tolist()) == (3, LABELS)
    assert dsuprof.minimum_spanning_forest([*EDGES, [0, 2]], [0.5, -1, 2, 0], 6).tolist() == [1, 2, 3]
    matrix = scipy.sparse.coo_array(([0.5, -1, 2], tuple(EDGES.T)), shape=(6, 6))
    assert dsuprof.connected_components(matrix)[0] == 3
    assert dsuprof.minimum_spanning_forest(matrix).tolist() == [0, 1, 2]


def test_errors(tmp_path):
    with pytest.raises(dsuprof.VertexError) as refusal:
        dsuprof.UnionFind(5).union_many(EDGES)
    assert refusal.value.row == 2
    with pytest.raises(dsuprof.VariantError):
        dsuprof.UnionFind(6, variant="no-such-variant")
    with pytest.raises(dsuprof.InputError):
        dsuprof.record(graphs=[str(tmp_path / "absent.txt")], out=tmp_path / "run")


def test_read_graph(tmp_path):
    path = tmp_path / "trips.csv"
    path.write_text("from,to,km\n10,20,1.5\n20,30,2\n")
    graph = dsuprof.read_graph(path, columns="from,to,km", cache=False)
    assert isinstance(graph, dsuprof.Graph)
    assert (graph.n, graph.edges.dtype, graph.weights.tolist()) == (3, np.int32, [1.5, 2])
    assert graph.ids[graph.edges].tolist() == [[10, 20], [20, 30]]
    assert not graph.generated
    assert {"labels", "name", "notes", "fingerprint"} <= set(dir(graph))


def test_counters():
    with dsuprof.counters(["page-faults", "no-such-event"]) as counts:
        pass
    assert set(counts) == set(counts.keys()) == set(dict(counts.items())) == {"page-faults", "no-such-event"}
    assert len(counts) == 2
    assert (counts["no-such-event"], counts.get("no-such-event", 0)) == (None, 0)
    assert counts.missing["no-such-event"]
    # Where perf cannot run, the reason takes the count's place.
    assert "page-faults" in counts.missing or counts.running_share["page-faults"] == 1


def test_tune():
    tuning = tune(GRAPH, budget=60, variants=[PACKED], threads=1)
    assert (tuning.winner.variant, tuning.winner.threads, tuning.ties) == (PACKED, 1, [])
    assert PACKED in tuning.python


def test_simulating_a_geometry_of_ones_own():
    graph = dsuprof.read_graph(GRAPH)
    workload = prepare("cc", graph.n, graph.edges, graph.weights, seed=1)
    preset = machine_named("xeon-gold-6150")
    machine = dataclasses.replace(preset, llc=Cache(8 << 20, ways=16), page_bytes=4096)
    run, totals = simulate(workload, parse_variant("plain-rank-splitting-packed"), 36, machine, seed=1)
    assert run.ops == 5000
    assert totals["coherence_misses"] > 0


@pytest.mark.slow
def test_the_papers_figure_and_claims(tmp_path):
    recording = dsuprof.open_recording(HERE.parents[1] / "reports" / "paper")
    save_paper_figure(recording, 1, str(tmp_path / "figure-1.png"))
    assert (tmp_path / "figure-1.png").read_bytes().startswith(b"\x89PNG")
    assert "11 claims" in headline(score_claims(recording))


@pytest.mark.slow
def test_the_calls_of_compare_layouts(tmp_path):
    recording = dsuprof.record(
        graphs=[GRAPH],
        variants=[PACKED, SPLIT],
        workloads=["cc"],
        threads=[1],
        query_share=0,
        repeat=2,
        out=str(tmp_path / "run"),
    )
    assert isinstance(recording, dsuprof.Recording)
    assert (recording.path / "report.html").is_file()
    assert recording.failures == []
    assert recording.frame["graph"].unique().tolist() == [GRAPH]
    for metric in ("seconds", "l2_misses", "llc_misses"):
        table = dsuprof.ratio_table(recording.frame, SPLIT, PACKED, metric)
        assert {"graph", "ratio", "low", "high", "tie", "source"} <= set(table.columns)
        # A host may lack a cache level, but never the clock.
        assert len(table) == 1 or metric != "seconds"
