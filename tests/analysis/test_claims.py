import dataclasses
import functools
import math
from pathlib import Path

import numpy as np
import pytest

from dsuprof.analysis.claims import measures
from dsuprof.analysis.claims.evidence import Evidence
from dsuprof.analysis.claims.observations import Observation, mean_of
from dsuprof.analysis.claims.rules import CLAIMS
from dsuprof.analysis.claims.scoreboard import headline, layouts_that_fit, score_claim, score_claims
from dsuprof.analysis.claims.verdicts import Band, Doubt, Quantifier, Stance, Verdict, combine, judge
from dsuprof.statistics.intervals import median_interval
from dsuprof.statistics.pooling import pooled
from tests.analysis.paper_worlds import World
from tests.analysis.synthetic import frame_of, synthetic_recording, timed_rows

HOLDS, FAILS, INCONCLUSIVE, NOT_MEASURABLE = Verdict
PARTS = [(claim.number, place) for claim in CLAIMS for place in range(len(claim.parts))]


@functools.cache
def scored(**changes):
    return {score.claim.number: score for score in score_claims(World(**changes).recording(), "alpha")}


def score_one(number, **changes):
    return score_claim(CLAIMS[number - 1], Evidence(World(**changes).recording(), "alpha"))


def verdicts(scores):
    return {number: score.verdict for number, score in scores.items()}


def part_verdicts(scores):
    return {(number, place): scores[number].parts[place].verdict for number, place in PARTS}


def test_every_claim_holds_in_the_world_the_paper_describes():
    assert part_verdicts(scored()) == dict.fromkeys(PARTS, HOLDS)
    assert verdicts(scored()) == dict.fromkeys(range(1, 12), HOLDS)


CONTRARY_WORLDS = {
    (1, 0): {"split_misses": 0.8},
    (1, 1): {"split": 0.9},
    (1, 2): {"small_graph_misses": 0.8},
    (1, 3): {"wide_misses": 0.8},
    (1, 4): {"wide": 0.9},
    (2, 0): {"size": 1.25},
    (3, 0): {"pseudorandom": 1.05},
    (4, 0): {"halving": 0.8},
    (4, 1): {"compression": 0.95},
    (4, 2): {"compression_load_misses": 1.1},
    (5, 0): {"failed_cas": 3e-5},
    (5, 1): {"second_try": 0.9},
    (6, 0): {"volatile": 0.85},
    (6, 1): {"plain": 1.05},
    (7, 0): {"ipc": 1.03},
    (7, 1): {"er_on_sparse": 1.1},
    (7, 2): {"er_on_dense": 0.9},
    (7, 3): {"ipc_with_er": 0.7},
    (8, 0): {"sequential_rem": 1.1},
    (8, 1): {"concurrent_rem": 0.6},
    (9, 0): {"elision_on_sparse": 0.9},
    (9, 1): {"elision_on_dense": 1.5},
    (10, 0): {"misses_follow_time": -1.0},
    (11, 0): {"second_socket": 0.6},
    (11, 1): {"boruvka_exponent": 1.0},
}


@pytest.mark.slow
@pytest.mark.parametrize(("number", "place"), PARTS)
def test_each_part_fails_its_claim_when_the_truth_is_otherwise(number, place):
    score = score_one(number, **CONTRARY_WORLDS[number, place])
    assert (score.parts[place].verdict, score.verdict) == (FAILS, FAILS)


def test_a_model_may_support_a_claim_but_never_refutes_one():
    assert score_one(1, source="simulated").rests_on_model
    assert score_one(1, source="simulated", split_misses=0.5).verdict == NOT_MEASURABLE
    assert score_one(1, source="probed", split_misses=0.5).verdict == FAILS


def test_what_the_recording_lacks_is_not_measurable_rather_than_failed():
    assert score_one(5, failed_cas=1e-3, edges=2_000_000).verdict == NOT_MEASURABLE
    compression = score_one(4, source="probed")
    assert (compression.parts[2].verdict, compression.verdict) == (NOT_MEASURABLE, HOLDS)
    assert {each.source for _, found in compression.context for each in found} == {"probed"}


def test_rem_meets_the_best_of_all_the_others():
    assert score_one(8, ipc=1.5, plain=1, concurrent_rem=0.99, er_on_sparse=1).parts[1].verdict == HOLDS


def test_a_large_gain_is_not_a_slight_one():
    assert score_one(3, pseudorandom=0.5).verdict == FAILS


def test_every_claim_is_inconclusive_on_one_graph():
    scores = scored(graphs=("sparse-a",))
    assert verdicts(scores) == dict.fromkeys(range(1, 12), INCONCLUSIVE)
    assert scores[2].doubt == Doubt.ONE_GRAPH


@pytest.mark.slow
@pytest.mark.parametrize("weakness", [{"noise": 1.0}, {"repeat": 2}, {"ns": 0.5}])
def test_weak_timings_decide_nothing_about_time(weakness):
    found = verdicts(scored(**weakness))
    assert scored(**weakness)[5].parts[0].verdict == HOLDS
    assert HOLDS not in found.values()
    assert [found[number] for number in (2, 3, 4, 8)] == [INCONCLUSIVE] * 4


def test_no_claim_is_measurable_without_the_papers_variants():
    recording = World().recording()
    other = recording.frame.assign(variant="lock-rank-none-wide").drop_duplicates(
        ["workload", "graph", "threads", "sample", "metric", "source", "machine"]
    )
    for frame in (other, recording.frame.iloc[:0]):
        scores = score_claims(dataclasses.replace(recording, frame=frame), "alpha")
        assert {part.verdict for score in scores for part in score.parts} == {NOT_MEASURABLE}
        assert [score.verdict for score in scores] == [NOT_MEASURABLE] * 11


@pytest.mark.slow
def test_the_model_never_scores_what_the_host_lacks():
    scores = scored(threads=(1, 2), tsx=False, boruvka_exponent=1.0)
    assert [number for number, score in scores.items() if score.verdict != HOLDS] == [9, 11]
    assert scores[9].verdict == scores[11].verdict == NOT_MEASURABLE
    assert "TSX" in scores[9].parts[0].evidence
    assert {each.source for _, observations in scores[9].context for each in observations} == {"simulated"}
    assert {each.threads for _, observations in scores[11].context for each in observations} == {2}
    assert {(each.threads, each.source) for each in scores[5].parts[0].observations} == {(2, "counted")}
    assert score_one(5, threads=(1,)).verdict == NOT_MEASURABLE
    assert headline(list(scores.values())) == (
        "Of the paper's 11 claims, 9 are reproduced and 2 are not measurable here."
    )


@pytest.mark.slow
def test_more_threads_than_cpus_are_no_evidence():
    recording = World().recording()
    recording.hosts["alpha"]["usable_cpus"] = 1
    scores = score_claims(recording, "alpha")
    assert {each.threads for score in scores for part in score.parts for each in part.observations} == {1}


def test_evidence_recovers_the_planted_ratio_and_names_its_source():
    misses, time, *_ = scored()[1].parts
    assert misses.evidence == "from 0.56 to 0.56, on 1 thread (perf); 4 of 4 graphs agree"
    assert scored()[7].parts[1].tally == "4 for, 4 against, 0 undecided"
    assert time.size.low < 1 / 1.4 < time.size.high < 1.02 * time.size.low
    assert [each.value for each in time.observations] == pytest.approx([1 / 1.4] * 4, rel=0.01)


def observation(low, high, graph="g"):
    return Observation("cc", graph, 1, "", (low + high) / 2, low, high, "clock", ((low + high) / 2,) * 9, n=9)


@pytest.mark.parametrize(
    ("low", "high", "stance"),
    [
        (0.95, 1.05, Stance.SUPPORTS),
        (1.05, 1.15, Stance.UNDECIDED),
        (0.5, 2.0, Stance.UNDECIDED),
        (math.nan, math.nan, Stance.UNDECIDED),
        (1.11, 1.2, Stance.CONTRADICTS),
        (0.7, 0.89, Stance.CONTRADICTS),
    ],
)
def test_an_observation_takes_a_side_only_with_its_whole_interval(low, high, stance):
    assert Band(0.9, 1.1).stance(observation(low, high)) == stance


@pytest.mark.parametrize(
    ("sides", "every", "some"),
    [
        ("+++++", HOLDS, HOLDS),
        ("++++?", INCONCLUSIVE, HOLDS),
        ("+++--", FAILS, HOLDS),
        ("?--", FAILS, INCONCLUSIVE),
        ("--", FAILS, FAILS),
        ("", NOT_MEASURABLE, NOT_MEASURABLE),
    ],
)
def test_everywhere_and_somewhere_go_by_single_graphs(sides, every, some):
    ends = {"+": (0, 0.5), "?": (0, 2), "-": (2, 3)}
    observations = [observation(*ends[side], graph=str(place)) for place, side in enumerate(sides)]
    assert judge(observations, Band(high=1), Quantifier.EVERY).verdict == every
    assert judge(observations, Band(high=1), Quantifier.SOME).verdict == some


def test_the_mean_decides_although_no_single_graph_is_clear():
    observations = [observation(0.98, 1.22, str(graph)) for graph in range(10)]
    slower = judge(observations, Band(low=1.01), Quantifier.MEAN)
    assert (slower.verdict, set(slower.stances)) == (HOLDS, {Stance.UNDECIDED})
    assert judge(observations, Band(high=0.99), Quantifier.MEAN).verdict == FAILS


def test_a_mean_of_one_sound_graph_decides_nothing():
    observations = [observation(0.5, 0.6, "a"), observation(math.nan, math.nan, "b")]
    assert judge(observations, Band(high=0.99), Quantifier.MEAN).doubt == Doubt.ONE_GRAPH


def test_the_interval_of_a_mean_covers_a_drift_that_all_graphs_share():
    random, covered, covered_without = np.random.default_rng(0), 0, 0
    for _ in range(200):
        states = np.repeat(random.normal(0, 0.05, 5), 3)
        graphs = [from_rounds(np.exp(states + random.normal(0, 0.02, 15)), str(each)) for each in range(10)]
        mean = mean_of(graphs, geometric=True)
        without = pooled([[median_interval(each.rounds)] for each in graphs])
        covered += mean.low <= 1 <= mean.high
        covered_without += without.low <= 1 <= without.high
        assert mean.low <= without.low and mean.high >= without.high
    assert covered >= 185
    assert covered_without < 140


def test_the_layouts_that_fit_are_those_with_more_misses_and_a_longer_time():
    assert layouts_that_fit(scored()[1]) == ["split", "wide"]
    assert layouts_that_fit(score_one(1, split=1.0, threads=(1,))) == ["wide"]


def test_a_recording_without_wide_and_twotry_is_scored_on_the_rest():
    recording = World(threads=(1, 2)).recording()
    frame = recording.frame[~recording.frame["variant"].str.contains("wide|twotry")]
    evidence = Evidence(dataclasses.replace(recording, frame=frame), "alpha")
    for claim in (CLAIMS[0], CLAIMS[4]):
        score = score_claim(claim, evidence)
        assert (score.parts[-1].verdict, score.verdict) == (NOT_MEASURABLE, HOLDS)


def test_no_claim_rests_on_auto():
    labels = [each.label for score in scored().values() for part in score.parts for each in part.observations]
    assert labels and not [label for label in labels if "+batch" in label]


def from_rounds(values, graph="g"):
    return Observation(
        "cc", graph, 1, "", *median_interval(values)[:3], "clock", tuple(values), n=len(values)
    )


def test_a_tie_never_counts_against_a_claim():
    assert Band(high=0.99).stance(observation(0.994, 1.16)) == Stance.UNDECIDED
    assert Band(high=0.99).stance(observation(1.02, 1.16)) == Stance.CONTRADICTS


def test_everywhere_allows_for_the_number_of_cases():
    others = [from_rounds([0.8] * 30, str(graph)) for graph in range(39)]
    slower = from_rounds(np.random.default_rng(0).permutation(np.linspace(0.92, 1.25, 30)))
    assert Band(high=0.99).stance(slower) == Stance.CONTRADICTS
    assert judge([*others, slower], Band(high=0.99), Quantifier.EVERY).stances[-1] == Stance.UNDECIDED


def test_a_verdict_that_hangs_on_a_few_rounds_is_inconclusive():
    def judged(centre):
        rounds = np.random.default_rng(0).permutation(np.linspace(-0.1, 0.1, 20))
        ends = from_rounds(rounds + 1).high - 1
        return judge(
            [from_rounds(rounds + centre - ends, name) for name in "ab"], Band(high=0.99), Quantifier.EVERY
        )

    assert judged(0.989)[:2] == (INCONCLUSIVE, Doubt.FRAGILE)
    assert judged(0.9)[:2] == (HOLDS, None)


def test_pooling_lets_errors_cancel_between_graphs_but_not_within_one():
    apart = mean_of([observation(0.9, 1.1, graph) for graph in "abcd"], geometric=False)
    together = mean_of([observation(0.9, 1.1)] * 4, geometric=False)
    assert (apart[:3], together[:3]) == (pytest.approx((1, 0.95, 1.05)), pytest.approx((1, 0.9, 1.1)))


def test_the_weakest_part_decides():
    assert combine([HOLDS, INCONCLUSIVE]) == INCONCLUSIVE
    assert combine([HOLDS, INCONCLUSIVE, NOT_MEASURABLE]) == NOT_MEASURABLE
    assert combine([NOT_MEASURABLE, FAILS, HOLDS]) == FAILS


def test_the_manual_states_the_rules_that_run():
    manual = (Path(__file__).parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
    assert [part.rule for claim in CLAIMS for part in claim.parts if part.rule not in manual] == []


def test_resampling_chooses_the_fastest_rival_again():
    # The erratic rival is far ahead in just under half of the rounds, so it has the worse median.
    ours, steady, erratic = [0.8] * 11, [1.0] * 11, [0.5, 1.1] * 5 + [1.1]
    fixed = [Observation("cc", graph, 1, "", 0.8, 0.8, 0.8, "clock", (0.8,) * 11) for graph in "ab"]
    chosen = [each._replace(sides=([ours], [steady, erratic])) for each in fixed]
    assert judge(fixed, Band(high=0.99), Quantifier.MEAN).verdict == Verdict.HOLDS
    assert judge(chosen, Band(high=0.99), Quantifier.MEAN).doubt == Doubt.FRAGILE


def test_the_best_is_the_one_that_wins_its_rounds_and_not_the_one_with_the_least_median():
    # Half of the rounds are busy. In one more, the fast rival alone was held up, which moves its median.
    load = np.array([1.0, 3.0] * 10 + [1.0])
    ours, fast, slow = 1.1 * load, load * ([1] * 20 + [3]), 1.5 * load
    assert np.median(slow) < np.median(fast)
    timed = {measures.IPC: ours, measures.NEITHER: fast, measures.ER: slow}
    frame = frame_of(
        [row for name, ns in timed.items() for row in timed_rows(100 * ns, variant=name, threads=2)]
    )
    (found,) = measures.ipc_against_best.observations(Evidence(synthetic_recording(frame), "alpha"))
    assert found.pair == (measures.IPC, measures.NEITHER)
    assert [each.value for each in found.resampled()] == pytest.approx([1.1] * 40)
