import numpy as np
import pandas as pd
import pytest

import dsuprof
from dsuprof.analysis.causes import account
from dsuprof.analysis.causes.costs import CAUSES, COSTS, SCATTER, Timed, by_cause
from dsuprof.analysis.causes.counts import operation_counts
from dsuprof.analysis.causes.shares import Shares
from dsuprof.analysis.results import Results
from tests.analysis.causes.costed import (
    BATCH,
    GRAPHS,
    RIVAL,
    WORK,
    costed_frame,
    costed_recording,
    count_rows,
    true_ns,
)
from tests.analysis.synthetic import (
    OPS,
    frame_of,
    rows,
    synthetic_frame,
    synthetic_recording,
    timed_rows,
    write_recording,
)

EVENTS = ("instructions", "branch_misses", "l2_misses", "llc_misses", "l1d_misses")


def explained(frame):
    return dsuprof.explain(costed_recording(frame))


def with_perf(frame):
    """As on Zen 4, where the misses of a prefetching variant are withheld."""
    events = {name: EVENTS[:2] if name == BATCH else EVENTS for name in WORK}
    counted = [
        row
        for name in WORK
        for graph in GRAPHS
        for row in count_rows(name, graph, "perf", events[name], 1.02)
    ]
    return pd.concat([frame, frame_of(counted)])


def test_planted_costs_are_found_and_the_causes_add_up():
    table = explained(costed_frame()).query("variant != @BATCH")
    assert len(table) == 12 and (table["reason"] == "").all()
    assert table["held_out_error"].abs().median() < 0.03
    assert np.allclose(table[list(CAUSES)].sum(axis="columns"), table["predicted_ns"])
    assert np.allclose(table["predicted_ns"] + table["unexplained_ns"], table["measured_ns"])
    small = table[table["graph"] == "small"]
    assert small["memory_ns"].max() < 1e-9, "the streamed edges are no wait for memory"
    assert small["mispredictions_ns"].to_numpy() == pytest.approx(
        [8 * WORK[name][1] for name in small["variant"]], rel=0.2
    )


@pytest.mark.parametrize("folds", [3, account.MOST_FOLDS])
def test_a_prediction_never_uses_the_variants_own_times(folds, monkeypatch):
    monkeypatch.setattr(account, "MOST_FOLDS", folds)
    before = explained(costed_frame(threads=(1, 2)))
    after = explained(
        costed_frame(lambda name, graph: true_ns(name, graph) * (3 if name == RIVAL else 1), threads=(1, 2))
    )
    own, fitted = before["variant"] == RIVAL, before["reason"] == ""
    # Those times may spoil the fit, which withholds the prediction but not its error.
    was, now = (table["measured_ns"] * (1 + table["held_out_error"]) for table in (before, after))
    assert list(now[own & fitted]) == pytest.approx(list(was[own & fitted]), rel=1e-12) != []
    assert (after.loc[own & fitted, "held_out_error"] < -0.5).all()
    assert not np.allclose(now[~own & fitted], was[~own & fitted], rtol=1e-6)


def test_nothing_is_explained_on_a_graph_whose_times_do_not_follow_the_counts():
    def ns(name, graph):
        return true_ns(name, graph) if graph == "small" else 250_000 / WORK[name][0] ** 2

    table = explained(costed_frame(ns)).query("variant != @BATCH and graph == 'large'")
    assert (table["reason"] == account.POOR_FIT).all()
    assert table[["predicted_ns", "unexplained_ns", *CAUSES]].isna().all(axis=None)
    assert table["held_out_error"].abs().median() > account.POOR_ERROR


@pytest.mark.slow
def test_shuffled_times_are_rarely_explained():
    random, names, tries = np.random.default_rng(0), [name for name in WORK if name != BATCH], 30
    explanations = 0
    for _ in range(tries):
        other = {graph: dict(zip(names, random.permutation(names), strict=True)) for graph in GRAPHS}
        frame = costed_frame(lambda name, graph, other=other: true_ns(other[graph][name], graph), names)
        explanations += explained(frame)["predicted_ns"].notna().any()
    assert explanations <= 0.1 * tries


def test_the_range_of_a_share_holds_the_truth_whatever_the_costs():
    random, covered = np.random.default_rng(0), []
    for _ in range(40):
        paid, true = random.uniform(0.5, 2, (16, len(COSTS))), random.lognormal(0, 1.5, len(COSTS))
        paid[:, 1] = paid[:, 0] * random.normal(1, 0.05, 16)
        times = paid @ true * random.lognormal(0, SCATTER, 16)
        shares = Shares(Timed(paid, np.zeros(16, int), times, np.zeros(16)))
        for cause, truth in by_cause(paid * true).div(times, axis="index").mean().items():
            low, high = shares.range_of((cause,), 0)
            covered.append(low <= truth <= high)
    assert 0.93 <= np.mean(covered) < 1


def test_causes_whose_counts_go_together_are_shown_as_one():
    random = np.random.default_rng(0)
    paid = np.zeros((40, len(COSTS)))
    paid[:, 0] = paid[:, 1] = random.uniform(1, 4, 40)
    paid[:, list(COSTS).index("llc_miss")] = random.uniform(0, 8, 40)
    shares = Shares(Timed(paid, np.zeros(40, int), paid.sum(axis=1), np.zeros(40))).told_apart(0)
    assert {share.cause for share in shares} == {"work on the core", "overlapped LLC misses"}


def test_probed_misses_take_the_place_of_the_models_last_level():
    probed = [
        row
        for name, graph in ((name, graph) for name in WORK for graph in GRAPHS)
        for row in rows("forest_misses", [0.1 * OPS], "probed", variant=name, graph=graph)
    ]
    table = explained(pd.concat([costed_frame(), frame_of(probed)]))
    assert table.attrs["sources"]["alpha"]["llc_misses"] == "probed"
    assert table.query("graph == 'small'")["memory_ns"].min() > 0, "no streamed misses are taken off them"


def test_every_timed_cell_has_a_row_and_the_uncovered_say_why():
    contender = frame_of(timed_rows([20] * 7, variant="My UF", graph="large"))
    table = explained(pd.concat([costed_frame(threads=(1, 2)), contender]))
    reasons = table.set_index(["variant", "graph", "threads"])["reason"]
    assert len(table) == 29 and table["measured_ns"].notna().all()
    assert reasons["My UF", "large", 1] == account.UNCOUNTED
    assert reasons[BATCH, "large", 1] == account.HIDING
    assert reasons[RIVAL, "large", 2] == account.THREADS
    assert (table["predicted_ns"].isna() == (table["reason"] != "")).all()
    assert set(explained(costed_frame(variants=list(WORK)[:3]))["reason"]) == {account.TOO_FEW}


def test_older_and_empty_recordings_are_not_explained(tmp_path):
    table = dsuprof.explain(write_recording(synthetic_frame(), tmp_path / "old"))
    assert list(table["reason"]) == [account.UNCOUNTED] * 3
    assert list(dsuprof.explain(synthetic_recording(synthetic_frame()[:0]))) == account.COLUMNS


def test_hosts_are_fitted_apart():
    slow = costed_frame(lambda *cell: 1.4 * true_ns(*cell)).assign(host="beta")
    both = explained(pd.concat([costed_frame(), slow]))
    pd.testing.assert_frame_equal(both[both["host"] == "alpha"], explained(costed_frame()))


def test_perfs_events_take_the_models_place():
    sources = explained(with_perf(costed_frame())).attrs["sources"]["alpha"]
    assert sources == dict.fromkeys(EVENTS, "perf") | {"locked_operations": "simulated"}


def test_misses_that_perf_withholds_for_one_of_a_pair_are_simulated_for_both():
    results = Results(with_perf(costed_frame()))
    counts, chosen = operation_counts(results, results.table.query("variant in (@BATCH, @RIVAL)"))
    assert (chosen["llc_misses"].source, chosen["instructions"].source) == ("simulated", "perf")
    assert counts.groupby("graph")["llc_misses"].nunique().max() == 1


def test_counted_cases_stand_in_for_locked_operations_off_x86():
    frame = with_perf(costed_frame()).query("source != 'simulated'")
    counted = [
        row
        for name, graph in ((name, graph) for name in WORK for graph in GRAPHS)
        for metric, value in {"loads": 4, "cas_attempts": WORK[name][2]}.items()
        if value
        for row in rows(metric, [value * OPS], "counted", variant=name, graph=graph)
    ]
    table = explained(pd.concat([frame, frame_of(counted)]))
    assert table.attrs["sources"]["alpha"]["locked_operations"] == "counted"
    assert table["predicted_ns"].notna().sum() == 12
