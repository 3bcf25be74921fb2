import pytest

from dsuprof.analysis.claims.gaps import gaps_in_parts
from dsuprof.analysis.claims.observations import Observation
from dsuprof.analysis.metrics import TIME_PARTS
from dsuprof.analysis.results import Results
from tests.analysis.synthetic import OPS, frame_of, rows, timed_rows

OURS, THEIRS = "seq-rank-halving-packed", "seq-rank-splitting-packed"


def replayed(variant, graph, parts):
    cell = {"variant": variant, "graph": graph}
    figures = dict(zip((part.name for part in TIME_PARTS), parts, strict=True)) | {"total_ns": sum(parts)}
    found = [row for name, ns in figures.items() for row in rows(name, [ns * OPS] * 5, "replayed", **cell)]
    return found + timed_rows([sum(parts)] * 5, **cell)


def test_a_gap_is_divided_into_shares_of_the_baseline_and_each_graph_weighs_the_same():
    small = replayed(OURS, "small", (2, 5, 4)) + replayed(THEIRS, "small", (2, 5, 3))
    large = replayed(OURS, "large", (60, 10, 20)) + replayed(THEIRS, "large", (80, 10, 10))
    unreplayed = timed_rows([1] * 5, variant=OURS, graph="other")
    results = Results(frame_of(small + large + unreplayed))
    observations = [
        Observation("cc", graph, 1, "", 1, 1, 1, "clock", pair=(OURS, THEIRS))
        for graph in ("small", "large", "other")
    ]
    gaps = gaps_in_parts(results, observations)
    assert [gaps[part].value for part in TIME_PARTS] == pytest.approx([-0.1, 0, 0.1])
    assert gaps_in_parts(results, observations[2:]) == {}
