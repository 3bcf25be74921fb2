import re

import pandas as pd
import pytest

from dsukernels.variants import select_variants
from dsuprof.report.figures import SIMULATED_BACKGROUND
from tests.analysis.synthetic import (
    OPS,
    THREE,
    frame_of,
    rows,
    synthetic_frame,
    synthetic_recording,
)
from tests.report.html_text import page_of, section, svgs, table_rows, text

HTM = "htm-rem-splicing-implicit"
VARIANTS = [v.name for v in select_variants(["plain-random-[chs]*-packed", "plain-random-[chs]*-split"])]


@pytest.fixture(scope="module")
def page():
    frame = synthetic_frame(
        [*VARIANTS, f"{VARIANTS[0]}+prefetch", HTM],
        workloads=["cc", "boruvka"],
        threads=(1, 2),
        perf=True,
        simulate_threads=(8, 144),
        noise=0,
        drift=0,
    )
    return page_of(synthetic_recording(frame))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("anchor", "finding"),
    [
        ("traffic", "time rises with LLC misses (perf) in 4 of 4 fitted cases, by 4.29 to 8.00 ns per miss"),
        ("traffic", f"Below the line because they hide their misses: {VARIANTS[0]}+prefetch"),
        ("traffic", "+prefetch and +batch hide misses rather than removing them"),
        ("axes", "The same within 3%: halving vs splitting"),
        ("scaling", "From 1 to 2 threads, the median speed-up on connected components is 1.87×"),
        ("layouts", "The split layout takes 1.38× the time of packed (connected components, 2 threads)"),
        ("layouts", "where both miss, it has 1.50× the LLC misses (perf)"),
        ("cas", "At most 0.000600% of CASes failed (counted)"),
        ("cas", "At most 0.0572% of CASes failed (simulated, xeon-gold-6150)"),
        ("aborts", "At most 1.43% of transactions aborted (simulated, xeon-gold-6150)"),
        ("aborts", "No transaction ran on hardware"),
        ("boruvka", "speeds up 1.87×, against 1.87× for connected components"),
        ("simulated", "Simulated on machine xeon-gold-6150 at 144 threads"),
        ("agreement", "The model gives 0.80× the LLC misses that were measured"),
    ],
)
def test_findings_state_what_was_planted(page, anchor, finding):
    assert finding in text(section(page, anchor))


@pytest.mark.slow
def test_simulated_figures_look_different_and_carry_no_time(page):
    for svg in svgs(section(page, "simulated")):
        assert SIMULATED_BACKGROUND in svg and "stroke-dasharray" in svg and "simulated" in text(svg)
    assert "ns/op" not in section(page, "simulated")
    measured = [svg for anchor in ("ranking", "traffic", "scaling") for svg in svgs(section(page, anchor))]
    assert len(measured) == 8 and not any(SIMULATED_BACKGROUND in svg for svg in measured)


@pytest.mark.slow
def test_every_metric_column_names_its_source(page):
    headings = [heading for heading in table_rows(section(page, "cells"))[0] if "/op" in heading]
    assert len(headings) > 5
    assert all(re.search(r"\((clock|perf|counted|simulated)\)$", heading) for heading in headings)


def test_a_users_own_perf_event_gets_a_column():
    own = frame_of(rows("r01d1", [3 * OPS] * 7, "perf", variant=THREE[0], graph="road:n=1M"))
    page = page_of(synthetic_recording(pd.concat([synthetic_frame(), own])), only=[])
    assert [row["r01d1/op (perf)"] for row in table_rows(section(page, "cells"))] == ["3.00", "–", "–"]


def test_counted_aborts_are_split_by_cause_and_thread_count():
    counts = {"tx_starts": 1000, "tx_aborts": 40, "tx_aborts_conflict": 30, "tx_aborts_lock_busy": 10}
    frame = frame_of(
        [
            row
            for threads in (2, 4)
            for metric, value in counts.items()
            for row in rows(
                metric,
                [value if metric == "tx_starts" else value * threads],
                "counted",
                variant=HTM,
                threads=threads,
            )
        ]
    )
    aborts = section(page_of(synthetic_recording(frame)), "aborts")
    shown = [
        (row["Threads"], row["Conflict"], row["Lock busy"], row["Capacity"]) for row in table_rows(aborts)
    ]
    assert shown == [("2", "6.00%", "2.00%", "–"), ("4", "12.0%", "4.00%", "–")]
    assert "No transaction ran" not in aborts


@pytest.mark.slow
def test_a_tiny_graph_stays_out_of_the_findings():
    tiny = synthetic_frame(graphs=["tiny"], ns=lambda name, *_: 0.1 if name == THREE[2] else 1)
    page = page_of(synthetic_recording(pd.concat([tiny, synthetic_frame(noise=0, drift=0)])))
    assert "The split layout takes 1.38× the time of packed" in text(section(page, "layouts"))
    flags = {row["Graph"]: row["Flags"] for row in table_rows(section(page, "cells"))}
    assert flags == {"road:n=1M": "", "tiny": "too short"}


@pytest.mark.slow
def test_a_graph_that_is_too_short_at_one_thread_count_only_is_left_out_there():
    def ns(name, threads, misses):
        return 20 * misses if threads == 1 else 0.01 / misses

    page = page_of(synthetic_recording(synthetic_frame(THREE, threads=(1, 2), ns=ns, noise=0, drift=0)))
    assert "The split layout takes 1.50× the time of packed" in text(section(page, "layouts"))
    assert "split takes 1.50× the time of packed" in text(section(page, "axes"))
