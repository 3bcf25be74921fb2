import numpy as np
import pandas as pd
import pytest

from dsuprof.analysis.cells import CELL
from dsuprof.analysis.grouping import grouped_intervals
from dsuprof.analysis.metrics import TIME
from dsuprof.analysis.ratios import mean_ratios, round_ratios
from dsuprof.analysis.results import Results
from dsuprof.analysis.summary import ratio_table
from dsuprof.statistics.outcomes import SAME, SLOWER, TOO_NOISY, ties
from tests.analysis.synthetic import (
    NOISES,
    THREE,
    frame_of,
    ranking,
    recommendation,
    some_variants,
    synthetic_frame,
    timed_rows,
)

A, B, C = THREE


def races(true_times, noise, rounds, trials):
    random = np.random.default_rng(rounds)
    return frame_of(
        [
            row
            for trial in range(trials)
            for name, time in true_times.items()
            for row in timed_rows(time * NOISES[noise](random, rounds), variant=name, graph=str(trial))
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("variants", "rounds"), [(2, 7), (8, 5), (40, 7)])
def test_equal_variants_all_tie_however_many_there_are(noise, variants, rounds):
    table = ranking(races(dict.fromkeys(some_variants(variants), 10), noise, rounds, trials=150))
    assert (~table["tie"]).groupby(table["graph"]).any().mean() <= 0.08


def test_pairwise_intervals_alone_would_fall_for_the_winners_curse():
    frame = races(dict.fromkeys(some_variants(40), 10), "even", 7, trials=40)
    pairs = ranking(frame)[[*CELL, "leader"]].rename(columns={"leader": "baseline"})
    plain = grouped_intervals(round_ratios(Results(frame).rounds(TIME), pairs), CELL)
    assert pd.Series(~ties(plain["low"], plain["high"])).groupby(plain["graph"]).any().mean() > 0.5


@pytest.mark.slow
def test_the_interval_shown_decides_and_is_the_same_wherever_the_pair_appears():
    names = [
        f"seq-{link}-splitting-{layout}"
        for link in ("rank", "size", "random")
        for layout in ("packed", "split")
    ]
    times = dict(zip(names, [10, 10.3, 10.1, 10.6, 10.2, 14], strict=True))
    frame = races(times, "even", 9, trials=12)
    table = ranking(frame)
    assert list(table["tie"]) == list(~(table["low"] > 1.01)) and set(table["outcome"]) == {
        SLOWER,
        SAME,
        TOO_NOISY,
    }
    for row in table[table["rank"] > 1].head(20).itertuples():
        own = frame[frame["graph"] == row.graph]
        pair = pd.DataFrame({"variant": [row.variant], "baseline": [row.leader], "axis": "any"})
        as_effect = mean_ratios(Results(own).ratios(pair), ["axis"]).iloc[0]
        for other in (as_effect, ratio_table(own, row.variant, row.leader).iloc[0]):
            assert (other.low, other.high) == pytest.approx((row.low, row.high))
            assert other.outcome == row.outcome
        assert ratio_table(own, row.leader, row.variant).iloc[0].tie == row.tie


def test_a_graph_with_many_rounds_lends_all_of_them_to_the_recommendation():
    random = np.random.default_rng(0)
    rows = [
        row
        for graph, rounds, noise in (("noisy", 800, 0.2), ("steady", 10, 0.005))
        for name, time in ((A, 10), (B, 11))
        for row in timed_rows(time * np.exp(random.normal(0, noise, rounds)), variant=name, graph=graph)
    ]
    frame = frame_of(rows)
    second = recommendation(frame).ranking.iloc[1]
    assert second.variant == B and 1.06 < second.low < 1.1 < second.high < 1.14


def test_clearly_slower_variants_are_still_called_among_many():
    names = some_variants(40)
    table = ranking(races(dict.fromkeys(names, 13) | dict.fromkeys(names[:2], 10), "even", 7, trials=20))
    fast = table["variant"].isin(names[:2])
    assert table.loc[fast, "tie"].all()
    assert table.loc[~fast, "tie"].mean() < 0.02


def test_a_single_round_separates_nothing():
    assert ranking(synthetic_frame(repeat=1))["tie"].all()


def recommended(times):
    frame = frame_of(
        [
            row
            for (name, graph, threads), time in times.items()
            for row in timed_rows([time] * 7, variant=name, graph=graph, threads=threads)
        ]
    )
    return recommendation(frame)


def test_the_recommendation_weighs_graphs_equally():
    found = recommended({(A, "x", 1): 10, (B, "x", 1): 40, (A, "y", 1): 1000, (B, "y", 1): 900})
    assert list(found.ranking["variant"]) == [A, B]
    assert list(found.ranking["ns_per_op"]) == pytest.approx([100, 36000**0.5])


def test_a_variant_gains_nothing_by_skipping_the_slow_graph():
    found = recommended({(A, "x", 1): 10, (B, "x", 1): 12, (C, "x", 1): 11, (A, "y", 1): 90, (B, "y", 1): 95})
    assert (found.graphs, list(found.ranking["variant"])) == (["x", "y"], [A, B])


def test_the_recommended_thread_count_is_the_fastest_and_not_the_highest():
    found = recommended({(A, "x", 1): 10, (A, "x", 2): 6, (A, "x", 4): 8})
    assert found.threads == 2


def test_a_tiny_graph_decides_only_when_it_is_alone():
    tiny = {(A, "tiny", 1): 1, (B, "tiny", 1): 0.1}
    found = recommended(tiny | {(A, "x", 1): 10, (B, "x", 1): 12})
    assert (found.graphs, found.ranking["variant"].iloc[0], found.too_short) == (["x"], A, False)
    assert recommended(tiny).too_short
