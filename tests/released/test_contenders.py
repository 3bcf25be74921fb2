"""Contenders, and the options that came with them, in `record` and `tune`."""

import hashlib
import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dsuprof

SOURCES = Path(__file__).parent / "contenders"
GRAPH = "random:n=2k,m=5k"
SEQ = "seq-rank-splitting-packed"
SORTED_EDGES = np.array([(u, v) for u in range(30) for v in range(u + 1, 30)])
# By name: spec, kind and whether it is concurrent.
CONTENDERS = {
    "mine": ("./mine.so", "library", False),
    "bulk": ("./bulk.so", "library", True),
    "Mine": ("mine.py:Mine", "class", False),
    "Labelled": ("mine.py:Labelled", "class", True),
    "Wrong": ("mine.py:Wrong", "class", False),
    "Raises": ("mine.py:Raises", "class", False),
    "halving": ("examples/halving.so", "library", True),
    "BySize": ("examples/numba_sets.py:BySize", "class", False),
    "DisjointSet": ("scipy", "class", False),
}
OUTCOMES = {"slower", "faster", "the same within 3%", "too noisy to say"}


class InFileOrder:
    """Fails on SORTED_EDGES if they were shuffled."""

    def __init__(self, n):
        self.label = np.arange(n)

    def run(self, pairs, is_query, answers):
        if (united := pairs[~is_query].tolist()) != sorted(united):
            raise ValueError("shuffled")
        for row, (u, v) in enumerate(pairs.tolist()):
            if is_query[row]:
                answers[row] = self.label[u] == self.label[v]
            elif self.label[u] != self.label[v]:
                self.label[self.label == self.label[u]] = self.label[v]

    def find(self, u):
        return int(self.label[u])


def exit_code(folder, *arguments):
    """As the `command` fixture, which a fixture of the whole module cannot use."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(sys, "argv", ["dsuprof", *arguments])
        try:
            runpy.run_module("dsuprof", run_name="__main__")
        except SystemExit as stop:
            return stop.code or 0
    return 0


@pytest.fixture(scope="module")
def folder(tmp_path_factory, require_tool):
    folder = shutil.copytree(SOURCES, tmp_path_factory.mktemp("released") / "contenders")
    assert exit_code(folder, "examples", "examples") == 0
    for line in (
        "mine.c -o mine.so",
        "mine.c -DBULK -pthread -o bulk.so",
        "examples/halving.c -o examples/halving.so",
    ):
        subprocess.run([require_tool("cc"), "-O1", "-shared", "-fPIC", *line.split()], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def record_code(folder):
    line = f"record --graph {GRAPH} --variant {SEQ} --threads 1,2 --repeat 1 --no-simulate --out run"
    return exit_code(folder, *line.split(), *(f"--contender={spec}" for spec, _, _ in CONTENDERS.values()))


@pytest.fixture(scope="module")
def recording(folder, record_code):
    assert (folder / "run" / "report.html").is_file()
    return dsuprof.open_recording(folder / "run")


def test_examples_writes_here_by_default(command, tmp_path):
    command("examples")
    assert {"halving.c", "numba_sets.py", "scipy_sets.py"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.slow
def test_failed_contenders_exit_with_1_and_are_listed(record_code, recording):
    assert record_code == 1
    failures = {failure["variant"]: failure for failure in recording.failures}
    assert {name: each["wrong_answer"] for name, each in failures.items()} == {"Wrong": True, "Raises": False}
    cell = {"host": next(iter(recording.hosts)), "workload": "cc", "graph": GRAPH, "threads": 1}
    for failure in failures.values():
        assert failure.items() >= cell.items()
    assert "planted" in failures["Raises"]["reason"]


@pytest.mark.slow
def test_the_rest_are_timed_and_the_concurrent_on_several_threads(recording):
    timed = recording.frame.query("metric == 'seconds' and source == 'clock'")
    assert set(zip(timed["variant"], timed["threads"], strict=True)) == {
        *((name, 1) for name in {SEQ, *CONTENDERS} - {"Wrong", "Raises"}),
        *((name, 2) for name in ("bulk", "Labelled", "halving")),
    }
    assert set(recording.frame.query("metric == 'ops'")["value"]) == {5000}
    assert len(dsuprof.ratio_table(recording.frame, "mine", SEQ)) == 1


@pytest.mark.slow
def test_the_manifest_describes_each_contender(folder, recording):
    manifest = recording.manifest
    assert manifest["format_version"] >= 2
    found = manifest["contenders"]
    assert {
        name: (each["spec"], each["kind"], each["concurrent"]) for name, each in found.items()
    } == CONTENDERS
    assert manifest["plan"]["contenders"] == {name: each["concurrent"] for name, each in found.items()}
    for name, file in (("mine", "mine.so"), ("Mine", "mine.py")):
        assert found[name]["sha256"] == hashlib.sha256((folder / file).read_bytes()).hexdigest()
    assert {name for name, each in found.items() if each["call_ns"] is not None} == {"mine", "halving"}


@pytest.mark.slow
def test_repeat_has_no_precision_and_no_budget(recording):
    plan = {"repeat": 1, "precision": None, "budget": None, "whole_runs": False}
    assert recording.manifest["plan"].items() >= plan.items()
    assert recording.manifest["plan"].get("order", "shuffled") == "shuffled"


@pytest.mark.slow
def test_record_takes_a_class_and_a_library(folder, tmp_path):
    recording = dsuprof.record(
        graphs=[SORTED_EDGES],
        variants=[SEQ],
        contenders=[InFileOrder, str(folder / "mine.so")],
        threads=[1],
        order="file",
        precision=0.4,
        budget=600,
        whole_runs=True,
        simulate=False,
        out=tmp_path / "run",
    )
    assert (recording.failures, recording.partial) == ([], False)
    assert set(recording.frame["variant"]) == {SEQ, "InFileOrder", "mine"}
    plan = {"order": "file", "precision": 0.4, "budget": 600, "firm_budget": True, "whole_runs": True}
    assert recording.manifest["plan"].items() >= plan.items()
    assert recording.manifest["spent_seconds"] > 0
    assert set(recording.runs.query("build == 'timed'")["method"]) == {"whole"}
    (graph,) = recording.graphs.values()
    assert (graph["vertices"], graph["edges"], graph["in_memory"]) == (30, 435, True)


@pytest.mark.slow
def test_tune_prints_its_result_and_exits_with_1_if_one_failed(command):
    line = f"tune --graph {GRAPH} --variant {SEQ} --variant auto --threads 1 --order file --precision 40%"
    contenders = (f"--contender={SOURCES / 'mine.py'}:{name}" for name in ("Mine", "Wrong"))
    found = json.loads(command(*line.split(), *contenders, "--budget", 600, "--json", code=1).stdout)
    assert (found["order"], found["budget"], set(found["contenders"])) == ("file", 600, {"Mine", "Wrong"})
    assert found["contenders"]["Mine"].keys() >= {"spec", "kind", "sha256", "concurrent", "call_ns"}
    (failure,) = found["failures"]
    assert (failure["variant"], failure["threads"], bool(failure["reason"])) == ("Wrong", 1, True)
    # The clock decides which of the two lists has it.
    assert "Mine" in [each["variant"] for each in found["finalists"] + found["eliminated_contenders"]]
    for each in found["eliminated_contenders"]:
        assert each.keys() >= {"variant", "threads", "best_ns_per_op"}
    for each in found["finalists"]:
        assert each["outcome"] in ({None} if each["variant"] == found["variant"] else OUTCOMES)


@pytest.mark.slow
def test_tune_takes_an_array_and_a_class(tmp_path):
    mark = tmp_path / "ran"

    class Marking(InFileOrder):
        def run(self, pairs, is_query, answers):
            super().run(pairs, is_query, answers)
            mark.touch()

    tuning = dsuprof.tune(
        SORTED_EDGES,
        variants=[SEQ],
        contenders=[Marking],
        threads=1,
        order="file",
        precision=0.4,
        budget=600,
    )
    for each in (tuning.winner, *tuning.ties):
        assert (each.variant, each.threads) in {(SEQ, 1), ("Marking", 1)}
    assert mark.exists()
    scope = {"dsuprof": dsuprof, "n": 30, "edges": SORTED_EDGES}
    exec(tuning.python, scope)
    assert (scope["sets"].variant, scope["sets"].count()) == (SEQ, 1)
