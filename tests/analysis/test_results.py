import pandas as pd
import pytest

from dsukernels.variants import VariantError
from dsuprof.analysis.causes.agreement import agreement, paired_misses
from dsuprof.analysis.metrics import Metric, simulated
from dsuprof.analysis.results import TOO_FEW_MISSES, Results
from dsuprof.analysis.scaling import speedups
from dsuprof.analysis.summary import ratio_table
from dsuprof.errors import InputError
from tests.analysis.synthetic import (
    OPS,
    THREE,
    frame_of,
    planted_misses,
    ranking,
    rows,
    some_variants,
    synthetic_frame,
    timed_rows,
)

RANK, PACKED, SPLIT = THREE


def test_cells_are_flagged_when_unstable_or_too_short():
    frame = frame_of(
        timed_rows([10, 10.1, 9.9, 10, 10.2], variant=RANK, graph="steady")
        + timed_rows([10, 14, 8, 11, 19], variant=RANK, graph="noisy")
        + timed_rows([0.1] * 5, variant=RANK, graph="tiny")
        + timed_rows([10], variant=RANK, graph="once")
    )
    cells = Results(frame).table.set_index("graph")
    assert cells.loc["steady", "ns_per_op"] == pytest.approx(10)
    assert set(cells.index[cells["unstable"]]) == {"noisy", "once"}
    assert set(cells.index[cells["too_short"]]) == {"tiny"}


def test_hosts_are_never_pooled():
    frame = frame_of(timed_rows([10] * 5, variant=RANK) + timed_rows([30] * 5, variant=RANK, host="beta"))
    assert list(Results(frame).table["ns_per_op"]) == pytest.approx([10, 30])


def test_sources_and_machines_are_never_mixed():
    frame = synthetic_frame([RANK], perf=True, noise=0, simulate_threads=[1, 144])
    frame.loc[(frame["machine"] == "xeon-gold-6150") & (frame["metric"] == "llc_misses"), "value"] *= 3
    truth = planted_misses(RANK)
    assert list(Results(frame).figures(Metric("llc_misses", "perf"))["value"]) == pytest.approx(
        [1.25 * truth]
    )
    assert list(Results(frame).figures(simulated("llc_misses"))["value"]) == pytest.approx([truth])
    xeon = Results(frame).figures(simulated("llc_misses", "xeon-gold-6150"))
    assert list(xeon["value"]) == pytest.approx([3 * truth] * 2)
    assert Results(frame).figures(Metric("cycles", "perf")).empty


def test_the_miss_metric_prefers_perf_and_the_level_that_the_forest_outgrows():
    assert Results(synthetic_frame(perf=True)).misses == Metric("llc_misses", "perf")
    assert Results(synthetic_frame(simulate=False)).misses is None
    frame = synthetic_frame()
    assert Results(frame).misses == simulated("llc_misses")
    frame.loc[frame["metric"] == "llc_misses", "value"] /= 10
    assert Results(frame).misses == simulated("l2_misses")
    frame.loc[frame["metric"].isin(["l2_misses", "llc_misses"]), "value"] /= 10
    assert Results(frame).misses == simulated("l1d_misses")


def test_a_rate_needs_attempts():
    frame = synthetic_frame([RANK, "seq-rank-splitting-packed"], threads=(1, 2))
    rates = Results(frame).having(Metric("cas_failure_share", "counted"))
    assert list(rates["variant"]) == [RANK, RANK]
    assert list(rates["value"]) == pytest.approx([0, 6e-6])


def test_ratio_table_recovers_planted_time_and_miss_ratios():
    frame = synthetic_frame(graphs=["a", "b"], drift=0.3, noise=0.005)
    times = ratio_table(frame, SPLIT, PACKED)
    assert list(times["ratio"]) == pytest.approx([22 / 16, 31 / 22], rel=0.015)
    assert not times["tie"].any() and set(times["source"]) == {"clock"}
    misses = ratio_table(frame, SPLIT, PACKED, "llc_misses")
    assert misses[["ratio", "low", "high"]].to_numpy() == pytest.approx(1.5)
    assert set(misses["source"]) == {"simulated"}


def test_ratios_use_only_the_rounds_that_both_variants_finished():
    frame = synthetic_frame()
    frame = frame[(frame["variant"] != SPLIT) | (frame["sample"] < 4)]
    assert list(ratio_table(frame, SPLIT, PACKED)["n"]) == [4]


def test_ratio_table_names_bad_input():
    with pytest.raises(InputError, match="not a source"):
        ratio_table(synthetic_frame(), SPLIT, PACKED, source="guess")
    with pytest.raises(VariantError, match="splitting"):
        ratio_table(synthetic_frame(), "plain-rank-spliting-packed", PACKED)


def test_speedups_recover_the_planted_scaling():
    table = speedups(ranking(synthetic_frame(threads=(1, 2, 8), noise=0.005, drift=0)))
    assert list(table["ratio"]) == pytest.approx(list(table["threads"] ** 0.9), rel=0.02)
    assert len(table) == 6 and not table["tie"].any()


def test_agreement_recovers_the_planted_factor_and_ignores_other_machines():
    frame = synthetic_frame(some_variants(12), perf=True, simulate_threads=[1])
    frame.loc[(frame["machine"] == "xeon-gold-6150") & (frame["metric"] == "llc_misses"), "value"] *= 3
    (row,) = agreement(paired_misses(Results(frame))).itertuples()
    assert (row.metric, row.cells) == ("llc_misses", 12)
    assert row.ratio == pytest.approx(0.8, rel=0.01) and row.rho > 0.95
    assert pd.isna(agreement(paired_misses(Results(synthetic_frame(perf=True))))["rho"]).all()


def test_a_share_has_no_negative_bound():
    counts = rows("cas_attempts", [1e6] * 5, "counted", variant=RANK)
    counts += rows("cas_failures", [0, 0, 1, 9, 0], "counted", variant=RANK)
    share = Results(frame_of(timed_rows([10] * 5, variant=RANK) + counts)).figures(
        Metric("cas_failure_share", "counted")
    )
    assert share["low"].item() == 0 < share["high"].item()


def test_a_ratio_of_next_to_no_misses_comes_with_that_reason():
    tuples = []
    for graph, misses in (("cached", 0.02), ("large", 2)):
        for name, factor in ((PACKED, 1), (SPLIT, 3)):
            tuples += timed_rows([10] * 3, variant=name, graph=graph)
            tuples += rows("forest_misses", [factor * misses * OPS], "probed", variant=name, graph=graph)
    table = ratio_table(frame_of(tuples), SPLIT, PACKED, "forest_misses")
    assert dict(zip(table["graph"], table["reason"], strict=True)) == {"cached": TOO_FEW_MISSES, "large": ""}


def test_the_samples_of_two_recordings_are_not_pooled():
    with pytest.raises(InputError, match="two samples of one round"):
        Results(pd.concat([synthetic_frame(), synthetic_frame(seed=1)]))
