import pytest

from dsuprof.analysis.claims.evidence import Evidence
from dsuprof.analysis.claims.observations import Observation
from dsuprof.analysis.claims.rules import ALIKE, LESS, MOST
from dsuprof.analysis.claims.verdicts import Doubt, judge
from tests.analysis.synthetic import THREE, synthetic_frame, synthetic_recording

FOR, AGAINST, NOISY, SAME = (0.8, 0.78, 0.82), (1.2, 1.18, 1.22), (0.9, 0.7, 1.1), (1, 0.98, 1.02)


@pytest.mark.parametrize(
    ("estimates", "band", "expected"),
    [
        ([FOR, FOR, NOISY], LESS, None),
        ([FOR, NOISY, NOISY], LESS, Doubt.TOO_NOISY),
        ([SAME, SAME, NOISY], LESS, Doubt.SAME),
        ([FOR, FOR, AGAINST, AGAINST], LESS, Doubt.DISAGREE),
        ([FOR, NOISY, NOISY, NOISY, NOISY, AGAINST], LESS, Doubt.TOO_NOISY),
        ([(1.1, 1.09, 1.11)] * 2, ALIKE, Doubt.TOO_NOISY),
        ([FOR], LESS, Doubt.ONE_GRAPH),
    ],
)
def test_an_inconclusive_rule_says_why(estimates, band, expected):
    observations = [
        Observation("cc", str(graph), 1, "", *each, "clock") for graph, each in enumerate(estimates)
    ]
    assert judge(observations, band, MOST).doubt == expected


def test_a_graph_is_small_by_the_cache_that_was_measured():
    recording = synthetic_recording(synthetic_frame(perf=True))
    assert Evidence(recording, "alpha").misses_of_small_graphs(THREE[0])
    recording.hosts["alpha"]["memory"] = {"cache_bytes": 2 << 20}
    assert not Evidence(recording, "alpha").misses_of_small_graphs(THREE[0])
