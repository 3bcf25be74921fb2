import math

import pytest

from dsuprof.analysis.claims.evidence import Evidence
from dsuprof.analysis.claims.rules import ALIKE, LESS, MOST
from dsuprof.analysis.claims.verdicts import Doubt, Observation, doubt
from tests.analysis.synthetic import THREE, synthetic_recording

FOR, AGAINST, NOISY, SAME = (0.8, 0.78, 0.82), (1.2, 1.18, 1.22), (0.9, 0.7, 1.1), (1, 0.98, 1.02)


@pytest.mark.parametrize(
    ("estimates", "band", "expected"),
    [
        ([FOR, FOR, NOISY], LESS, None),
        ([FOR, NOISY, NOISY], LESS, Doubt.TOO_NOISY),
        ([SAME, SAME, NOISY], LESS, Doubt.SAME),
        ([FOR, FOR, FOR, AGAINST], LESS, Doubt.DISAGREE),
        ([FOR, NOISY, NOISY, NOISY, NOISY, AGAINST], LESS, Doubt.TOO_NOISY),
        ([(1.1, 1.09, 1.11)] * 2, ALIKE, Doubt.AT_THE_LIMIT),
        ([(math.nan,) * 3] * 2, LESS, Doubt.UNDEFINED),
        ([FOR], LESS, Doubt.ONE_GRAPH),
    ],
)
def test_an_inconclusive_rule_says_why(estimates, band, expected):
    observations = [
        Observation("cc", str(graph), 1, "", *each, "clock") for graph, each in enumerate(estimates)
    ]
    assert doubt(observations, band, MOST) == expected


def test_a_graph_is_small_by_the_cache_that_was_measured():
    recording = synthetic_recording()
    assert Evidence(recording, "alpha").misses_of_small_graphs(THREE[0])
    recording.hosts["alpha"]["memory"] = {"cache_bytes": 2 << 20}
    assert not Evidence(recording, "alpha").misses_of_small_graphs(THREE[0])
