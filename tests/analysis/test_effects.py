import numpy as np
import pytest

from dsukernels.variants import select_variants
from dsuprof.analysis.effects import axis_effects, matched_pairs, matched_ratios
from dsuprof.analysis.results import Results
from dsuprof.analysis.sweeps import size_sweeps
from tests.analysis.synthetic import frame_of, synthetic_frame, synthetic_graph, timed_rows

GRID = [v.name for v in select_variants(["[cp]*-random-[hs]*-packed", "[cp]*-random-[hs]*-split"])]


def planted(name, threads, misses):
    return 10 * (1.4 if name.endswith("split") else 1) * (0.8 if name.startswith("plain") else 1)


def effects_of(frame):
    results = Results(frame)
    return axis_effects(results, results.ranking).set_index("level")


def test_planted_effects_are_recovered_and_an_absent_one_is_a_tie():
    effects = effects_of(synthetic_frame(GRID, ns=planted, graphs=["a", "b"], drift=0.2))
    assert effects["ratio"].to_dict() == pytest.approx({"split": 1.4, "plain": 0.8, "halving": 1}, rel=0.015)
    assert effects["tie"].to_dict() == {"split": False, "plain": False, "halving": True}
    assert set(effects["pairs"]) == {8}


@pytest.mark.slow
def test_effect_intervals_cover_at_their_stated_rate():
    frame = synthetic_frame(GRID, ns=planted, workloads=list(map(str, range(400))), simulate=False, noise=0.1)
    effects = effects_of(frame).reset_index()
    truth = effects["level"].map({"split": 1.4, "plain": 0.8, "halving": 1})
    covered = (effects["low"] <= truth) & (truth <= effects["high"])
    assert covered.mean() >= 0.95


def test_an_effect_is_as_sure_as_its_pairs_on_one_graph_and_surer_on_several():
    def widths(graphs):
        results = Results(synthetic_frame(GRID, ns=planted, graphs=graphs, simulate=False, repeat=9))
        pairs = matched_ratios(results, results.ranking).query("level == 'split'")
        effect = axis_effects(results, results.ranking).query("level == 'split'")
        return [np.log(each["high"] / each["low"]).mean() for each in (effect, pairs)]

    effect, pairs = widths(["a"])
    assert effect == pytest.approx(pairs)
    effect, pairs = widths(list("abcd"))
    assert effect == pytest.approx(pairs / 2, rel=0.1)


def test_three_rounds_of_pairs_that_are_all_too_noisy_make_no_clear_effect():
    tuples = []
    for graph in "abcdefgh":
        tuples += timed_rows([10, 10, 10], variant="seq-rank-splitting-packed", graph=graph)
        tuples += timed_rows([8.8, 9.2, 9.7], variant="seq-rank-splitting-split", graph=graph)
    results = Results(frame_of(tuples))
    assert matched_ratios(results, results.ranking)["tie"].all()
    assert axis_effects(results, results.ranking)["tie"].all()


def test_an_unbalanced_plan_does_not_confound_the_axes():
    # Split appears mostly with the faster sync, so plain averages would flatter it.
    names = [name for name in GRID if name.endswith("packed") or name.startswith("plain")]
    assert effects_of(synthetic_frame(names, ns=planted)).loc["split", "ratio"] == pytest.approx(
        1.4, rel=0.03
    )


def test_a_cell_cut_short_costs_its_pair_and_not_everyones_rounds():
    frame = synthetic_frame(GRID, ns=planted)
    split = effects_of(frame[(frame["variant"] != GRID[0]) | (frame["sample"] == 0)]).loc["split"]
    assert (split["pairs"], split["n"]) == (3, 7)


def test_pairs_differ_in_one_axis_and_an_implicit_link_matches_packed():
    names = ["cas-rank-splitting-packed", "cas-rank-splitting-packed+ipc", "cas-rem-splitting-implicit"]
    pairs = matched_pairs([*names, "plain-random-halving-wide"])
    assert pairs[["axis", "level", "reference", "variant", "baseline"]].to_numpy().tolist() == [
        ["link", "rem", "rank", names[2], names[0]],
        ["+ipc", "on", "off", names[1], names[0]],
    ]


def test_only_one_generator_at_several_sizes_is_a_sweep():
    graphs = {f"road:n={n}": synthetic_graph(f"road:n={n}", vertices=n) for n in (10, 100, 1000)}
    graphs |= {"random:n=5": synthetic_graph("random:n=5"), "f": synthetic_graph("road:x", generated=False)}
    assert size_sweeps(graphs) == {"road": {"road:n=10": 10, "road:n=100": 100, "road:n=1000": 1000}}
    assert size_sweeps({label: graph | {"paper_graph": "USA"} for label, graph in graphs.items()}) == {}


def test_a_pair_with_few_rounds_does_not_blur_those_with_many():
    frame = synthetic_frame(GRID, ns=planted, repeat=20)
    split = effects_of(frame[(frame["variant"] != GRID[0]) | (frame["sample"] < 2)]).loc["split"]
    assert (split["pairs"], split["n"], split["outcome"]) == (3, 20, "slower")
