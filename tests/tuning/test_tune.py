import json
import math
import re

import numpy as np
import pytest

import dsuprof
from dsukernels.variants import AUTO, Sync, parse_variant
from dsuprof.errors import InputError
from dsuprof.tuning.api import tune
from dsuprof.tuning.candidates import choose_candidates

FAST, SLOW = "seq-rem-splitting-implicit", "seq-rem-none-implicit"


def no_tsx(variant):
    return "no RTM" if variant.sync == Sync.HTM else None


@pytest.mark.parametrize("threads", [1, 2])
def test_the_shortlist_starts_with_auto_and_can_all_run(threads):
    names = [candidate.variant for candidate in choose_candidates([], [threads], no_tsx)]
    assert names[0] == AUTO.name
    assert 40 < len(set(names)) == len(names) < 150
    syncs = {parse_variant(name).sync for name in names}
    assert Sync.HTM not in syncs
    assert (Sync.SEQ in syncs) == (threads == 1)
    assert len({parse_variant(name).link for name in names[:10]}) >= 3


def test_patterns_replace_the_shortlist():
    chosen = choose_candidates(["*-rem-none-implicit"], [1, 2], no_tsx)
    concurrent = [f"{sync}-rem-none-implicit" for sync in ("cas", "volatile", "plain", "lock", "rootlock")]
    assert set(chosen) == {(SLOW, 1)} | {(name, count) for name in concurrent for count in (1, 2)}


@pytest.mark.parametrize(("pattern", "cause"), [(FAST, "sequential"), ("htm-*", "no RTM")])
def test_a_request_that_cannot_run_is_refused(pattern, cause):
    with pytest.raises(InputError, match=cause):
        choose_candidates(["auto", pattern], [2], no_tsx)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"budget": 0}, "--budget"),
        ({"budget": float("nan")}, "--budget"),
        ({"threads": "0"}, "thread count"),
        ({"workload": "mst"}, "workload"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        tune("random:n=1k", **options)


@pytest.mark.slow
def test_a_real_race_on_a_users_file_prints_python_that_runs(cli, tmp_path):
    edges = np.random.default_rng(0).integers(0, 3000, (3500, 2))
    path = tmp_path / "trips.csv"
    path.write_text("note,a,b\n" + "".join(f"x,{u},{v}\n" for u, v in edges))
    options = ["--columns", "a,b", "--threads", 1, "--variant", SLOW, "--variant", FAST, "--budget", 300]
    done = cli("tune", "--graph", path, *options, "--json")
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    assert (answer["tried"], answer["confirmed"], answer["threads"]) == (2, True, 1)
    assert {finalist["variant"] for finalist in answer["finalists"]} == {FAST, SLOW}
    assert answer["variant"] == answer["finalists"][0]["variant"]
    assert "too small to time reliably" in done.stderr

    scope = {"dsuprof": dsuprof, "n": 3000, "edges": edges}
    exec(answer["python"], scope)
    assert scope["sets"].same_set_many(edges).all()


@pytest.mark.slow
def test_the_summary_for_boruvka_admits_a_budget_that_was_too_small(cli):
    done = cli("tune", "--graph", "random:n=50k,m=100k", "--workload", "boruvka", "--budget", 0.01)
    assert done.returncode == 0, done.stderr
    assert f"Fastest: {AUTO.name} (not confirmed)" in done.stdout
    assert "nothing was compared" in done.stderr

    triangle = {"edges": np.array([[0, 1], [1, 2], [0, 2]]), "weights": np.array([1.0, 9.0, 2.0]), "n": 3}
    assert list(eval(done.stdout.splitlines()[-1].strip(), {"dsuprof": dsuprof, **triangle})) == [0, 2]


@pytest.mark.slow
def test_a_real_run_past_its_limit_is_stopped_and_not_called_a_failure(monkeypatch):
    monkeypatch.setattr("dsuprof.recording.sampling.spending.Spending.longest_run", lambda *_: 1e-5)
    tuning = tune("random:n=200k,m=1M", variants=[FAST, SLOW], threads=1, precision="50%", budget=300)
    assert [finalist.candidate for finalist in tuning.result.finalists] == [(FAST, 1)]
    assert (tuning.result.screened[SLOW, 1], tuning.failures) == (math.inf, {})
    assert f"too slow for the budget: {SLOW}" in tuning.warnings[-1]


@pytest.mark.slow
def test_the_gain_over_a_baseline_is_printed(cli):
    done = cli(
        "tune", "--graph", "random:n=20k,m=40k", "--variant", "auto", "--baseline", SLOW, "--budget", 0.1
    )
    assert done.returncode == 0, done.stderr
    assert re.search(rf"Your baseline, {SLOW} on 1 thread, takes [\d.]+×", done.stdout)


def test_a_misspelt_baseline_is_refused_before_the_graph_is_read():
    with pytest.raises(dsuprof.VariantError, match="splitting"):
        tune("no-such-file", baseline="seq-rank-spliting-packed")
