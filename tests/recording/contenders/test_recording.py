import json
from pathlib import Path

import numpy as np
import pytest

import dsuprof
from dsuprof.errors import InputError
from dsuprof.recording.announcements import how_to_resume
from dsuprof.recording.plan.options import Launch, make_options
from dsuprof.recording.store.writer import Store
from tests.recording.contenders.classes import Plain, Sorted
from tests.recording.helpers import GRAPH, PLAIN, sweep

CLASSES = Path(__file__).with_name("classes.py")
SMALL = {"graphs": GRAPH, "variants": PLAIN, "simulate": False}
UNION = "void dsu_union(void *sets, int32_t u, int32_t v) {"
SCRIBBLE = "void dsu_run(void *s, int32_t *pairs, void *q, void *a, int64_t rows) { pairs[0] = 0; }"
ONE_THREAD = ("const int dsu_concurrent = 1;", "")
ODD = "lock-free <b>union-find$_$"


def samples(recording):
    timed = recording.runs[recording.runs["build"] == "timed"]
    return timed.groupby(["variant", "threads"]).size().to_dict()


@pytest.mark.slow
def test_a_fault_costs_only_its_own_cells(tmp_path, build):
    contenders = [
        build(ODD.replace("/", "")),
        f"{CLASSES}:Chatty",
        build("wrong", ONE_THREAD, (UNION, f"{UNION} if (u % 7 == 0) return;")),
        build("crashing", ONE_THREAD, (UNION, f"{UNION} abort();")),
        build("scribbling", ONE_THREAD, (UNION, f"{SCRIBBLE}\n{UNION}")),
        build("hanging", (UNION, f"{UNION} pause();")),
    ]
    recording = sweep(tmp_path, contenders=contenders, threads="1,2", repeat=3, time_limit=2, **SMALL)
    assert samples(recording) == dict.fromkeys([(PLAIN, 1), (PLAIN, 2), (ODD, 1), (ODD, 2), ("Chatty", 1)], 3)
    causes = {(entry["variant"], entry["threads"]): entry["reason"] for entry in recording.failures}
    assert causes.keys() == {("wrong", 1), ("crashing", 1), ("scribbling", 1), ("hanging", 1), ("hanging", 2)}
    assert "partition differs" in causes["wrong", 1]
    assert "signal 6" in causes["crashing", 1]
    assert "signal 11" in causes["scribbling", 1]
    assert "hung while it ran rows" in causes["hanging", 1]
    assert not recording.partial
    assert recording.manifest["contenders"][ODD]["call_ns"] > 0
    assert {entry["source"] for entry in recording.missing if entry["variant"] == ODD} == {
        "counted",
        "probed",
        "replayed",
    }
    assert set(recording.frame.query("metric == 'memory_growth_bytes'")["variant"]) == {ODD, "Chatty"}
    page = dsuprof.write_report([recording], tmp_path / "page.html").read_text()
    assert "lock-free &lt;b&gt;union-find" in page
    assert ODD not in page


@pytest.mark.slow
def test_objects_from_python_run_in_file_order_and_resume_when_given_again(tmp_path):
    edges = np.column_stack([np.arange(3000), np.arange(3000) + 1])
    given = {"graphs": [edges], "contenders": [Sorted]}
    recording = sweep(tmp_path, order="file", variants=PLAIN, threads=1, repeat=2, simulate=False, **given)
    assert (recording.failures, recording.manifest["format_version"]) == ([], 2)
    lines = (tmp_path / "samples.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "samples.jsonl").write_text("".join(lines[:2]))
    for changes, cause in (
        ({"contenders": None}, "give --contender again for Sorted"),
        ({"contenders": [type("Sorted", (Plain,), {})]}, "Sorted has changed"),
        ({"graphs": None}, "came from Python"),
        ({"graphs": [edges[1:]]}, "came from Python"),
        ({"order": "shuffled"}, "change the plan's order"),
    ):
        with pytest.raises(InputError, match=cause):
            sweep(tmp_path, resume=True, **given | changes)
    resumed = sweep(tmp_path, resume=True, graphs=dsuprof.Graph(3001, edges), contenders=Sorted)
    assert samples(resumed) == {(PLAIN, 1): 2, ("Sorted", 1): 2}


def test_the_advice_to_resume_names_the_contenders(tmp_path):
    store = Store(tmp_path)
    store.done = {}
    store.close()
    advice = how_to_resume(store, make_options(contenders="my sets.so"), Launch(tmp_path))
    assert advice.endswith("--contender 'my sets.so'")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"workloads": "boruvka"}, "only in the cc workload"),
        ({"cluster": "tcp://127.0.0.1:1"}, "not sent to a cluster"),
        ({"order": "sorted"}, "unknown order"),
    ],
)
def test_what_cannot_run_is_refused(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        sweep(tmp_path / "out", contenders="scipy", **SMALL, **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_tune_races_a_contender_on_an_array():
    edges = dsuprof.read_graph(GRAPH).edges
    contenders = [f"{CLASSES}:Sorted", f"{CLASSES}:Plain"]
    tuning = dsuprof.tune(
        edges, variants=PLAIN, contenders=contenders, threads=1, precision="90%", budget=600
    )
    facts = json.loads(json.dumps(tuning.as_json()))
    assert [(row["variant"], "shuffled" in row["reason"]) for row in facts["failures"]] == [("Sorted", True)]
    assert "Plain" in {row["variant"] for row in facts["finalists"] + facts["eliminated_contenders"]}


@pytest.mark.slow
@pytest.mark.parametrize("baseline", ["Plain", "seq-size-halving-split"])
def test_a_baseline_is_timed_stored_and_divided_by(tmp_path, baseline):
    recording = sweep(tmp_path, contenders=[Plain], baseline=baseline, threads="1,2", repeat=2, **SMALL)
    table = dsuprof.summary(recording.path)
    assert set(table["baseline"]) == {baseline} and table["ratio"].notna().all()
    assert list(table.loc[table["outcome"] == "baseline", "variant"]) == [baseline]
