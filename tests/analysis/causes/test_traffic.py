import numpy as np
import pytest

from dsukernels.variants import select_variants
from dsuprof.analysis.causes.traffic import (
    median_slope,
    off_the_line,
    rank_correlation,
    traffic_fits,
    traffic_points,
)
from dsuprof.analysis.results import Results
from tests.analysis.synthetic import NS_PER_MISS, planted_misses, planted_ns, synthetic_frame

VARIANTS = [v.name for v in select_variants(["seq-r[a]*-*-packed", "seq-r[a]*-*-split"])]
PREFETCHING = "seq-rank-splitting-packed+prefetch"


def fitted(frame):
    results = Results(frame)
    points = traffic_points(results, results.ranking, results.misses)
    return points, traffic_fits(points)


@pytest.mark.parametrize("points", [5, 6, 8, 12, 30])
def test_slope_intervals_cover_at_their_stated_rate(points):
    random = np.random.default_rng(points)
    misses = random.uniform(1, 3, (1500, points))
    times = 4 + 10 * misses + random.standard_t(3, misses.shape)
    slopes = [median_slope(x, y) for x, y in zip(misses, times, strict=True)]
    assert 0.94 <= np.mean([slope.low <= 10 <= slope.high for slope in slopes]) <= 0.995


def test_a_planted_slope_is_recovered_in_each_case():
    _, fits = fitted(synthetic_frame(VARIANTS, graphs=["a", "b"], drift=0))
    assert list(fits["slope"]) == pytest.approx([NS_PER_MISS] * 2, rel=0.04)
    assert ((fits["slope_low"] < NS_PER_MISS) & (fits["slope_high"] > NS_PER_MISS)).all()
    assert (fits["r2"] > 0.98).all() and (fits["rho"] > 0.95).all() and fits["follows"].all()


def test_variants_with_almost_equal_misses_do_not_blow_up_the_interval():
    random = np.random.default_rng(0)
    misses = np.repeat([1.75, 2.6], [6, 3]) + random.normal(0, 0.001, 9)
    slope = median_slope(misses, 10 * misses + random.normal(0, 0.3, 9))
    assert 8.5 < slope.low < 10 < slope.high < 11.5


def test_graph_size_alone_makes_a_pooled_correlation_and_no_fit():
    def by_graph_only(name, threads, misses):
        return 20 * misses / planted_misses(name)

    points, fits = fitted(synthetic_frame(VARIANTS, graphs=list("abcdefgh"), ns=by_graph_only))
    assert rank_correlation(points["misses"].to_numpy(), points["ns_per_op"].to_numpy()) > 0.7
    assert fits["follows"].sum() <= 1


def test_variants_off_the_line_are_named_and_do_not_tilt_it():
    def one_is_slow(name, threads, misses):
        return planted_ns(name, threads, misses) * (2 if name == VARIANTS[3] else 1)

    points, fits = fitted(synthetic_frame([*VARIANTS, PREFETCHING], ns=one_is_slow, drift=0))
    assert fits["points"].item() == len(VARIANTS)
    assert fits["slope"].item() == pytest.approx(NS_PER_MISS, rel=0.05)
    excess = off_the_line(points, fits).set_index("variant")["excess"]
    assert excess.to_dict() == pytest.approx({VARIANTS[3]: 2, PREFETCHING: 7.3 / 15}, rel=0.05)


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (lambda: synthetic_frame(VARIANTS[:4]), "needs 5 variants"),
        (lambda: synthetic_frame(VARIANTS, misses=lambda name: 1 + len(name) / 1e4), "differ by under"),
    ],
)
def test_no_conclusion_is_drawn_from_too_little(frame, reason):
    points, fits = fitted(frame())
    assert reason in fits["reason"].item()
    assert fits[["slope", "rho", "r2"]].isna().all(axis=None)
    assert off_the_line(points, fits).empty
