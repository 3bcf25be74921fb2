"""Which rounds `record` chooses, against a scripted worker and its clock."""

import math
from collections import defaultdict

import pytest

from dsuprof.recording.sampling.rounds import FEWEST_ROUNDS
from dsuprof.report.view import host_views
from tests.recording.helpers import CAS, PLAIN, SEQ, finished_lines, sweep
from tests.recording.scripted_worker import BEYOND, HOST, ON_THE_KNEE, ScriptedWorker

TIMES = {CAS: 0.06, PLAIN: 0.05}
either_method = pytest.mark.parametrize(("graph", "method"), [(ON_THE_KNEE, "whole"), (BEYOND, "sliced")])


def timed_runs(folder, variants=(CAS, PLAIN), **options):
    recording = sweep(folder, variants=variants, threads=1, simulate=False, **options)
    assert not (recording.partial or recording.failures)
    return recording.runs.query("build == 'timed'"), recording


@either_method
def test_rounds_end_at_the_precision_and_not_at_the_budget(monkeypatch, tmp_path, graph, method):
    worker = ScriptedWorker(monkeypatch, TIMES)
    runs, _ = timed_runs(tmp_path, graphs=graph, precision="3%", budget=100)
    rounds = runs.groupby("variant")["sample"].apply(list)
    assert rounds[CAS] == rounds[PLAIN] == list(range(len(rounds[CAS])))
    assert len(rounds[CAS]) >= FEWEST_ROUNDS and worker.now < 10
    assert set(runs["method"]) == {method}


@either_method
def test_a_precision_out_of_reach_uses_the_budget_and_no_more(monkeypatch, tmp_path, graph, method):
    worker = ScriptedWorker(monkeypatch, TIMES)
    timed_runs(tmp_path, graphs=graph, precision="0.01%", budget=20)
    assert 19.5 < worker.now <= 20


def test_the_noisier_case_gets_more_rounds_and_both_are_spread_over_the_recording(monkeypatch, tmp_path):
    def noisy_on_the_knee(worker, name):
        return math.exp(worker.random.normal(0, 0.15)) if worker.graph == ON_THE_KNEE else 1

    ScriptedWorker(monkeypatch, TIMES, slowdown=noisy_on_the_knee)
    runs, _ = timed_runs(tmp_path, graphs=[ON_THE_KNEE, BEYOND], precision="0.01%", budget=60)
    counts = runs["graph"].value_counts()
    assert counts[ON_THE_KNEE] > 2 * counts[BEYOND]
    assert set(runs["graph"][-len(runs) // 3 :]) == {ON_THE_KNEE, BEYOND}


@either_method
def test_a_slow_variant_has_the_planned_rounds_and_then_a_quarter_of_the_time(
    monkeypatch, tmp_path, graph, method
):
    ScriptedWorker(monkeypatch, TIMES | {SEQ: 1.0})
    runs, _ = timed_runs(tmp_path, [CAS, PLAIN, SEQ], graphs=graph, precision="0.01%", budget=60)
    slow = runs[runs["variant"] == SEQ]
    assert list(slow["sample"][:3]) == [0, 1, 2]
    assert slow["took"].sum() / runs["took"].sum() == pytest.approx(1 / 4, abs=0.03)


def test_contenders_are_held_to_the_same_share_or_given_up(monkeypatch, tmp_path):
    worker = ScriptedWorker(monkeypatch, TIMES | {"slow": 1.0, "endless": 1e6})
    for name in ("slow", "endless"):
        (tmp_path / f"{name}.so").write_text(name)
    contenders = [str(path) for path in tmp_path.glob("*.so")]
    runs, recording = timed_runs(
        tmp_path / "out", graphs=BEYOND, contenders=contenders, precision="0.01%", budget=60
    )
    took = runs.groupby("variant")["took"].sum()
    assert "endless" not in took and took["slow"] / took.sum() == pytest.approx(1 / 4, abs=0.03)
    assert {gap["variant"] for gap in recording.missing if gap.get("too_slow")} == {"slow", "endless"}
    assert worker.now <= 60


def test_a_slow_contender_gets_two_samples_of_a_spent_budget(monkeypatch, tmp_path):
    ScriptedWorker(monkeypatch, TIMES | {"slow": 1.0})
    (tmp_path / "slow.so").write_text("")
    runs, recording = timed_runs(
        tmp_path / "out", graphs=BEYOND, contenders=str(tmp_path / "slow.so"), budget=1
    )
    assert runs["variant"].value_counts().to_dict() == {CAS: 3, PLAIN: 3, "slow": 2}
    assert ["first 2 rounds" in gap["reason"] for gap in recording.missing if gap.get("too_slow")] == [True]


def test_a_spent_budget_ends_the_rounds_and_resuming_with_more_adds_to_them(monkeypatch, tmp_path):
    worker = ScriptedWorker(monkeypatch, TIMES)
    monkeypatch.setattr("dsuprof.recording.resume.check_graphs", lambda *_: None)  # it would make the graph
    first = sweep(tmp_path, graphs=BEYOND, variants=[CAS, PLAIN], threads=1, precision="0.001%", budget=0.01)
    assert first.runs.groupby(["build", "variant"]).size().to_dict() == {
        ("timed", CAS): 3,
        ("timed", PLAIN): 3,
    }
    skipped = {gap["source"] for gap in first.missing if gap.get("over_budget")}
    assert skipped == {"counted", "probed", "simulated"} and not first.partial
    assert "--precision 0.001% --budget 0.01" in first.command
    before = finished_lines(tmp_path)
    assert sweep(tmp_path, resume=True).frame.equals(first.frame)

    second = sweep(tmp_path, resume=True, budget=20)
    assert finished_lines(tmp_path)[: len(before)] == before and not second.partial
    rounds = second.runs.query("build == 'timed'")["variant"].value_counts()
    assert rounds[CAS] == rounds[PLAIN] > 100 and second.manifest["plan"]["budget"] == 20
    assert "simulated" in set(second.frame["source"]) and "over_budget" not in str(second.missing)
    assert [request.perf for request in worker.timed()[:7]] == [True] * 5 + [False] * 2
    assert [number for number, request in enumerate(worker.timed()[:20]) if request.verify] == [0, 8, 16]


def test_with_repeat_nobody_sits_out(monkeypatch, tmp_path):
    ScriptedWorker(monkeypatch, TIMES | {"slow": 1000})
    (tmp_path / "slow.so").write_text("")
    runs, _ = timed_runs(tmp_path / "out", graphs=BEYOND, contenders=str(tmp_path / "slow.so"), repeat=6)
    assert runs["variant"].value_counts().to_dict() == dict.fromkeys([CAS, PLAIN, "slow"], 6)


class Replaying(ScriptedWorker):
    host = HOST | {"replay": {"stretch": 256, "obstacle": None, "unlearnt": None}}


def test_a_case_whose_first_rounds_agree_is_still_timed_and_replayed_throughout(monkeypatch, tmp_path):
    def only_noisy_on_the_knee(worker, name):
        return math.exp(worker.random.normal(0, 0.3)) if worker.graph == ON_THE_KNEE else 1

    worker = Replaying(monkeypatch, {CAS: 1.2, PLAIN: 1.0}, noise=1e-6, slowdown=only_noisy_on_the_knee)
    _, recording = timed_runs(tmp_path, graphs=[BEYOND, ON_THE_KNEE], precision="3%", budget=300)
    steady = recording.runs.query("graph == @BEYOND and variant == @CAS")
    for build in ("timed", "replayed"):
        assert set(steady.loc[steady["build"] == build, "began"] // 100) == {0, 1, 2}
    assert list(steady.loc[steady["build"] == "replayed", "sample"]) == list(range(5)) and worker.now <= 300


def promising_suite(folder, budget):
    path = folder / "suite.toml"
    path.write_text(
        f'graphs = ["{BEYOND}", "{ON_THE_KNEE}"]\nvariants = ["{CAS}", "{PLAIN}"]\nthreads = [1, 2]\n'
        f'simulate = false\nprecision = "0.01%"\nbudget = {budget}\nrepeat = 2\nfewest_rounds = 10\n'
        "refine_from_threads = 2\ncount_from_threads = 2\n"
    )
    return str(path)


def test_promised_rounds_are_made_although_the_budget_is_spent(monkeypatch, tmp_path):
    Replaying(monkeypatch, TIMES)
    runs = sweep(tmp_path / "out", suite=promising_suite(tmp_path, budget=0.01)).runs
    rounds = runs.query("build == 'timed'").groupby(["threads", "graph", "variant"]).size()
    assert (set(rounds[1]), set(rounds[2])) == ({2}, {10})
    assert set(runs.query("threads == 1")["build"]) == {"timed"}
    assert set(runs.query("threads == 2")["build"]) == {"timed", "replayed", "counted"}


def test_promised_rounds_are_spread_over_the_recording_and_fit_in_its_budget(monkeypatch, tmp_path):
    def only_noisy_on_the_knee(worker, name):
        return math.exp(worker.random.normal(0, 0.3)) if worker.graph == ON_THE_KNEE else 1

    worker = Replaying(monkeypatch, {CAS: 1.2, PLAIN: 1.0}, noise=1e-6, slowdown=only_noisy_on_the_knee)
    runs = sweep(tmp_path / "out", suite=promising_suite(tmp_path, budget=300)).runs
    steady = runs.query("graph == @BEYOND and variant == @CAS and threads == 2 and build == 'timed'")
    assert len(steady) >= 10 and worker.now <= 300
    assert (steady["began"] // 100).value_counts().reindex([0, 1, 2]).min() >= 2


@pytest.mark.parametrize(("repeat", "replays"), [(2, 2), (9, 5)])
def test_with_repeat_replayed_rounds_lie_between_the_timed_ones(monkeypatch, tmp_path, repeat, replays):
    Replaying(monkeypatch, TIMES)
    _, recording = timed_runs(tmp_path, graphs=BEYOND, repeat=repeat)
    builds = list(recording.runs["build"][::2])
    assert builds == ["timed", "replayed"] * replays + ["timed"] * (repeat - replays) + ["counted"]


def test_slices_and_the_report_follow_the_knee_as_it_moves(monkeypatch, tmp_path):
    small, large = [2**20, 2**21], [2**28, 2**31]
    worker = ScriptedWorker(monkeypatch, {CAS: 0.6, PLAIN: 0.5})
    worker.knee = lambda now: small if now < 50 else large
    runs, recording = timed_runs(tmp_path, graphs=BEYOND, precision="0.01%", budget=100)
    assert set(runs.loc[runs["began"] < 50, "method"]) == {"sliced"}
    assert set(runs.loc[runs["began"] > 65, "method"]) == {"whole"}
    assert 7 <= len(next(iter(recording.hosts.values()))["cache_checks"]) <= 9
    assert host_views([recording])[0].knee == [small[0], large[1]]


def test_a_slow_machine_leaves_out_the_largest_sizes_of_the_sweep(monkeypatch, tmp_path):
    def sizes(seconds):
        ScriptedWorker(monkeypatch, defaultdict(lambda: seconds))
        frame = sweep(tmp_path / str(seconds), simulate=False, precision="50%", budget=100).frame
        return set(frame["graph"])

    assert sizes(0.02) - sizes(1.5) == {"random:n=2.8M,m=4.2M", "random:n=5.6M,m=8.4M"}


@pytest.mark.parametrize(("seconds", "later"), [(0.003, "whole"), (0.05, "sliced")])
def test_runs_too_short_to_time_in_slices_are_taken_whole(monkeypatch, tmp_path, seconds, later):
    monkeypatch.setattr("dsuprof.recording.sampling.slices._FEWEST_ROWS_PER_THREAD", 1)
    ScriptedWorker(monkeypatch, {CAS: 0.06, PLAIN: seconds})
    runs, _ = timed_runs(tmp_path, graphs="random:n=10k,m=50M", repeat=3)
    assert list(runs["method"][::2]) == ["sliced", later, later]
