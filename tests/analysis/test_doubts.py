import math

import pytest

from dsuprof.analysis.claims.evidence import Evidence
from dsuprof.analysis.claims.observations import Observation
from dsuprof.analysis.claims.remedies import remedy
from dsuprof.analysis.claims.rules import ALIKE, EVERY, LESS, MEAN, SOME
from dsuprof.analysis.claims.verdicts import Doubt, judge
from tests.analysis.synthetic import THREE, synthetic_frame, synthetic_recording

FOR, AGAINST, NOISY, SAME = (0.8, 0.78, 0.82), (1.2, 1.18, 1.22), (0.9, 0.7, 1.1), (1, 0.98, 1.02)
UNTIMED = (0.9, math.nan, math.nan)


@pytest.mark.parametrize(
    ("estimates", "band", "quantifier", "doubt", "settled_by"),
    [
        ([FOR, FOR, NOISY], LESS, MEAN, None, ""),
        ([NOISY, NOISY], LESS, MEAN, Doubt.TOO_NOISY, "about 16 times as many rounds"),
        ([FOR, (0.9, 0.8, 1.0)], LESS, EVERY, Doubt.TOO_NOISY, "about 4 times as many rounds"),
        ([SAME, SAME], LESS, MEAN, Doubt.SAME, "too near"),
        ([SAME, AGAINST], LESS, SOME, Doubt.TOO_NOISY, "too near"),
        ([(1.1, 1.09, 1.11)] * 2, ALIKE, MEAN, Doubt.TOO_NOISY, "too near"),
        ([UNTIMED, UNTIMED], LESS, MEAN, Doubt.TOO_NOISY, "long enough to time"),
        ([FOR], LESS, MEAN, Doubt.ONE_GRAPH, "a second graph"),
    ],
)
def test_an_inconclusive_rule_says_why_and_what_would_settle_it(
    estimates, band, quantifier, doubt, settled_by
):
    observations = [
        Observation("cc", str(graph), 1, "", *each, "clock") for graph, each in enumerate(estimates)
    ]
    assert judge(observations, band, quantifier).doubt == doubt
    assert not doubt or settled_by in remedy(observations, band, quantifier, doubt)


def test_a_graph_is_small_by_the_cache_that_was_measured():
    recording = synthetic_recording(synthetic_frame(perf=True))
    assert Evidence(recording, "alpha").misses_of_small_graphs(THREE[0])
    recording.hosts["alpha"]["memory"] = {"cache_bytes": 2 << 20}
    assert not Evidence(recording, "alpha").misses_of_small_graphs(THREE[0])
