import json
import re
import subprocess
from pathlib import Path

import pytest

import dsuprof
from dsukernels.variants import all_variants
from dsuprof.cli.summary import print_summary
from dsuprof.recording.contenders.examples import FOLDER
from dsuprof.report.answer import answer
from dsuprof.report.view import host_views
from tests.recording.helpers import sweep
from tests.recording.scripted_worker import ScriptedWorker
from tests.report.html_text import page_of, section, text
from tests.traces.helpers import random_trace

FIXTURE = Path(__file__).parent / "version-3"
BY_SIZE, LOCKED, REM = (
    "seq-size-compression-split",
    "lock-size-halving-packed",
    "plain-rem-splitting-implicit",
)
BATCH = f"{REM}+batch"
SIZED = """
#include <stdbool.h>
#include <stdlib.h>
void *dsu_create(int n) { int *p = malloc(4 * n); for (int u = 0; u < n; u++) p[u] = -1; return p; }
void dsu_destroy(int *p) { free(p); }
static int root(int *p, int u) { while (p[u] >= 0) u = p[u]; return u; }
int dsu_find(int *p, int u) { return FIND; }
int dsu_size(int *p, int u) { return SIZE; }
bool dsu_same_set(int *p, int u, int v) { return root(p, u) == root(p, v); }
void dsu_union(int *p, int u, int v) { if ((u = root(p, u)) != (v = root(p, v))) p[u] += p[v], p[v] = u; }
"""


def timed(recording):
    table = dsuprof.summary(recording).dropna(subset="ns_per_op")
    return set(zip(table["variant"], table["threads"], strict=True))


def reasons(recording):
    return {gap["variant"]: gap["reason"] for gap in recording.missing if gap["source"] == "clock"}


@pytest.fixture
def scripted(monkeypatch):
    worker = ScriptedWorker(monkeypatch, {BY_SIZE: 0.3, LOCKED: 0.4, REM: 0.1, BATCH: 0.05}, noise=0.001)
    monkeypatch.setattr("dsuprof.recording.standalone.WorkerProcess", lambda: worker)
    monkeypatch.setattr("dsuprof.recording.manifest.note_graph", lambda *arguments: None)
    return worker


def test_what_cannot_do_the_job_is_left_out_with_the_reason(scripted, tmp_path):
    options = {"variants": [BY_SIZE, LOCKED, REM, "auto"], "repeat": 2, "simulate": False}
    recording = sweep(tmp_path, traces=random_trace(100, threads=3), **options)
    assert timed(recording) == {(LOCKED, 3)} and recording.manifest["format_version"] == 3
    said = reasons(recording)
    assert "reorders" in said[BATCH] and "only linking by size" in said[REM] and "3 threads" in said[BY_SIZE]


def test_a_trace_keeps_its_threads_beside_a_graph(scripted, tmp_path):
    options = {"variants": [REM, "auto"], "threads": [1, 2], "repeat": 2, "simulate": False}
    table = dsuprof.summary(sweep(tmp_path, traces=["kruskal:n=99"], graphs=["random:n=99"], **options))
    assert table.groupby("workload")["threads"].agg(sorted).to_dict() == {"cc": [1, 1, 2, 2], "trace": [1]}


def test_the_answer_gives_the_time_saved_in_one_run(scripted, tmp_path, capsys):
    options = {"variants": [REM, LOCKED], "baseline": BY_SIZE, "repeat": 9, "simulate": False}
    views = host_views([sweep(tmp_path, traces="labelling:n=99", **options)])
    assert re.search(r"3\.00×.* saves about 200 ms \(.*\) of the 300 ms", str(answer(views[0]).margin))
    print_summary(views)
    assert "saves about 200 ms" in capsys.readouterr().out


def test_a_trace_from_python_must_be_given_again_to_resume(scripted, tmp_path):
    trace = random_trace(100)
    sweep(tmp_path, traces=[trace], variants=BY_SIZE, repeat=2, simulate=False)
    with pytest.raises(dsuprof.InputError, match="the trace trace came from Python"):
        sweep(tmp_path, resume=True)
    assert not sweep(tmp_path, resume=True, traces=[trace]).partial


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"traces": "kruskal:n=9", "baseline": "auto"}, "the baseline .* cannot run .* reorders"),
        ({"traces": "kruskal:n=9", "variants": "auto"}, "nothing is left to run: .* reorders"),
        ({"traces": "kruskal:n=9", "workloads": "boruvka"}, "give --graph too"),
        ({"graphs": "random:n=9", "workloads": "trace"}, "give --trace"),
        ({"graphs": "random:n=9", "suite": "trace"}, "runs only traces"),
    ],
)
def test_a_plan_that_cannot_be_is_refused(scripted, tmp_path, options, message):
    with pytest.raises(dsuprof.InputError, match=message):
        sweep(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_tune_keeps_to_the_order_of_a_trace_and_of_edges_if_asked(scripted):
    variants = ["auto", REM, LOCKED]
    assert dsuprof.tune("random:n=99", variants=variants).winner.variant == BATCH
    in_order = dsuprof.tune("random:n=99", variants=variants, in_order=True)
    assert in_order.winner == (REM, 1) and "reorders" in in_order.left_out[BATCH]
    tuning = dsuprof.tune(traces=["kruskal:n=99"], variants=variants, baseline=BY_SIZE)
    assert tuning.winner == (REM, 1) and tuning.seconds_saved.value == pytest.approx(0.2, rel=0.01)
    assert tuning.python == f'sets = dsuprof.UnionFind(n, variant="{REM}")'


def test_the_shortlist_for_a_trace_can_do_its_job_without_looking_ahead(scripted):
    scripted.seconds = {each.name: 0.01 for each in all_variants()}
    tuning = dsuprof.tune(traces=[random_trace(100, threads=2)], budget=600)
    tried = [each.variant for each in tuning.result.screened]
    assert len(tried) > 3 and all("-size-" in name and "+prefetch" not in name for name in tried)


@pytest.mark.slow
def test_contenders_are_called_for_each_operation_and_verified(tmp_path, require_tool):
    def build(name, find="root(p, u)", size="-p[root(p, u)]", source=SIZED):
        flags = [
            f"-DFIND={find}",
            f"-DSIZE={size}",
            "-shared",
            "-fPIC",
            "-xc",
            "-",
            "-o",
            tmp_path / f"{name}.so",
        ]
        subprocess.run([require_tool("cc"), *flags], input=source, text=True, check=True)
        return tmp_path / f"{name}.so"

    contenders = [
        build("sized"),
        build("miscounts", size="-p[u]"),
        build("strays", find="u + (1 << 30)"),
        build("halving", source=(FOLDER / "halving.c").read_text()),
        "scipy",
        f"{FOLDER}/numba_sets.py:BySize",
    ]
    trace = random_trace(30_000, 9000)
    recording = sweep(tmp_path / "out", traces=[trace], variants=BY_SIZE, contenders=contenders, repeat=2)
    assert timed(recording) == {(BY_SIZE, 1), ("sized", 1), ("DisjointSet", 1)}
    failures = {each["variant"]: each["reason"] for each in recording.failures if each["wrong_answer"]}
    assert (
        "size(" in failures.pop("miscounts") and "gave no element" in failures.pop("strays") and not failures
    )
    assert (
        "exports no dsu_size" in reasons(recording)["halving"] and "reorder" in reasons(recording)["BySize"]
    )
    assert {"clock", "counted", "simulated"} <= set(recording.frame["source"])


@pytest.mark.slow
def test_annotate_takes_a_trace(cli, require_tool):
    require_tool("perf")
    done = cli("annotate", "--trace", "kruskal:n=100k", "--variant", BY_SIZE, "--seconds", 1, "--json")
    profile = json.loads(done.stdout)
    assert profile["workload"] == "trace" and "algorithms/find.py" in {
        line["name"] for line in profile["lines"]
    }
    refused = cli("annotate", "--trace", "kruskal:n=1k", "--variant", "auto")
    assert refused.returncode == 2 and "reorders" in refused.stderr


def test_a_recording_of_format_version_3_opens_and_describes_its_trace():
    recording = dsuprof.open_recording(FIXTURE)
    assert (recording.manifest["format_version"], recording.partial, recording.damaged_lines) == (
        3,
        False,
        [],
    )
    assert dsuprof.breakdown(recording)["memory_ns"].notna().all()
    page = page_of(recording, only=["trace"])
    described = text(section(page, "trace"))
    assert "88.9% find and 11.1% union" in described and "100% joined two sets" in described
    assert "the longest walk has" in described and "+batch reorders" in described
    assert "shuffled" not in text(section(page, "host"))
