"""The figure of traffic against time, on a sweep of sizes whose truth is known."""

import pandas as pd
import pytest

from dsukernels.variants import AUTO
from dsuprof.analysis.causes.across_graphs import traffic_line
from dsuprof.analysis.metrics import PROBED_MISSES, Metric
from dsuprof.analysis.results import Results
from tests.analysis.synthetic import (
    OPS,
    frame_of,
    rows,
    synthetic_graph,
    synthetic_host,
    synthetic_recording,
    timed_rows,
)
from tests.report.html_text import first_screen, page_of, section, svgs, text

PACKED, SPLIT = "seq-rank-splitting-packed", "seq-rank-splitting-split"
SIZES = {f"random:n={n}": n for n in (2**15, 2**17, 2**19, 2**21, 2**22, 2**23)}
MISSES = dict(zip(SIZES, (0, 0, 0.1, 0.8, 1.6, 2), strict=True))
LARGEST = list(SIZES)[-1]


def sweep_frame(sources=("probed", "simulated")):
    tuples = []
    for graph, packed in MISSES.items():
        for name, misses, cost in ((PACKED, packed, 20), (SPLIT, 1.5 * packed, 20), (AUTO.name, packed, 3)):
            cell = {"variant": name, "graph": graph}
            tuples += timed_rows([14 + cost * misses] * 3, **cell)
            priorities = (misses - packed) * OPS
            probed = {
                "": misses * OPS,
                "_error": 0.02 * OPS,
                "_parents": packed * OPS,
                "_priorities": priorities,
            }
            for part, total in probed.items() if "probed" in sources else ():
                tuples += rows(f"forest_misses{part}", [total], "probed", **cell)
            # The variants differ most in L2, on the graphs that the last level holds.
            modelled = {"llc_misses": misses * OPS, "l2_misses": (2 + 3 * (name == SPLIT)) * OPS}
            modelled |= {"llc_misses_parents": 0.9 * packed * OPS, "llc_misses_priorities": 0.9 * priorities}
            for metric, total in modelled.items() if "simulated" in sources else ():
                tuples += rows(metric, [total], "simulated", machine="host", **cell)
    return frame_of(tuples)


def line_of(frame):
    results = Results(frame)
    return traffic_line(results, results.ranking)


@pytest.fixture(scope="module")
def page():
    contender = timed_rows([90] * 3, variant="mine", graph=LARGEST)
    contender += rows("memory_growth_bytes", [12 * 2**23], "counted", variant="mine", graph=LARGEST)
    frame = pd.concat([sweep_frame(), frame_of(contender)])
    runs = frame[["host", "workload", "graph", "variant", "threads"]].drop_duplicates()
    runs = runs.assign(build="counted", method="", latencies=[[70, 5, *[0] * 7, 25]] * len(runs))
    host = synthetic_host("alpha") | {"probe": {"threshold_ns": 45, "bin_ns": 10}}
    experiments = [{"graphs": [LARGEST]}, {"graphs": list(SIZES), "ranked": False}]
    graphs = {label: synthetic_graph(label, vertices=n, edges=1.5 * n) for label, n in SIZES.items()}
    return page_of(
        synthetic_recording(frame, graphs=graphs, hosts={"alpha": host}, runs=runs, experiments=experiments)
    )


@pytest.mark.parametrize(
    ("sources", "chosen"), [(("probed", "simulated"), "forest_misses"), (("simulated",), "llc_misses")]
)
def test_the_line_is_fitted_to_the_last_level_and_leaves_out_those_that_fetch_ahead(sources, chosen):
    line = line_of(sweep_frame(sources))
    assert (line.metric.name, line.metric.source, line.slope.n) == (chosen, sources[0], 12)
    assert (line.slope.value, line.intercept, line.r2) == pytest.approx((20, 14, 1))


def test_perf_comes_before_the_probe_and_that_before_the_model():
    frame = sweep_frame()
    by_perf = frame.query("metric == 'llc_misses'").assign(source="perf", machine="")
    assert Results(frame).misses == PROBED_MISSES
    both = pd.concat([frame, by_perf])
    assert Results(both).misses == line_of(both).metric == Metric("llc_misses", "perf")


def test_probed_misses_have_at_least_the_interval_of_their_estimate():
    once = sweep_frame()
    twice = pd.concat([once, once.query("source == 'probed'").assign(sample=1)])
    table = Results(twice).having(PROBED_MISSES).set_index(["graph", "variant"])
    assert list(table.loc[(LARGEST, PACKED), ["low", "value", "high"]]) == pytest.approx([1.98, 2, 2.02])
    assert table["low"].min() == 0


def test_the_figure_has_its_four_panels_and_its_findings(page):
    assert "Across 6 graphs, an operation takes 14.0 ns, plus 20.0" in first_screen(page)
    line = text(svgs(page)[1])
    time, misses, latency = map(text, svgs(section(page, "traffic")))
    assert "R² 1.00" in line and "forest misses/op (probed)" in line
    for words in (time, misses):
        assert all(
            each in words for each in ("L2 1 MiB", "LLC 32 MiB", "split, 8 bytes a vertex", "auto, 4.1")
        )
    assert (
        "1.37×" in time
        and "seq-rank-splitting-*" in time
        and "second array" in misses
        and "ns for one load (probed)" in latency
    )
    words = text(section(page, "traffic"))
    assert "takes 32 MiB. There it has 1.00 more misses an operation." in words
    assert "8 3.00 2.00 1.00" in words and "12.0 (96 MiB in all)" in words
    assert "0.90× the forest misses" in text(section(page, "agreement"))


def test_unranked_graphs_decide_nothing(page):
    for anchor in ("ranking", "layouts", "cells"):
        assert {graph for graph in SIZES if graph in text(section(page, anchor))} <= {LARGEST}
    assert f"on {LARGEST}" in first_screen(page) and "averaged" not in first_screen(page)


def test_a_forest_that_stays_in_the_cache_is_said_to():
    frame = sweep_frame(["probed"]).query("graph == 'random:n=32768'")
    assert "The forests stay in the cache" in section(page_of(synthetic_recording(frame)), "traffic")
