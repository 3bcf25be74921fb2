import pandas as pd
import pytest

from dsuprof.report.answer import answer
from dsuprof.report.view import host_views
from tests.analysis.causes.costed import BATCH, RIVAL, WORK, costed_frame, costed_recording, true_ns
from tests.analysis.synthetic import OPS, frame_of, rows, synthetic_recording, timed_rows
from tests.report.html_text import first_screen, left_out, page_of, section, svgs, text


@pytest.fixture(scope="module")
def page():
    """With a contender that perf counted, and whose name is no variant's."""
    cell = {"variant": "<My UF>", "graph": "large"}
    contender = frame_of(timed_rows([300] * 7, **cell) + rows("instructions", [90 * OPS], "perf", **cell))
    return page_of(costed_recording(pd.concat([costed_frame(), contender])))


def why_of(frame):
    return str(answer(host_views([costed_recording(frame)])[0]).cause.reason)


def figure(page, anchor, title):
    (found,) = [words for words in map(text, svgs(section(page, anchor))) if title in words]
    return found


def test_the_why_compares_a_batch_winner_with_its_rival_in_numbers(page):
    top = first_screen(page)
    assert "It hides its cache misses by fetching ahead, and has fewer mispredictions." in top
    assert f"The rival is {RIVAL}. The graph is large, where the winner gains most." in top
    assert "LLC misses (simulated) 1.56 1.56 ns a miss (clock ÷ simulated) 12.2" in top
    assert "instructions (simulated) 100 30.0 mispredictions (simulated) 0.0200 0.600" in top
    assert "Your <My UF>" not in top, "it ran on one of the two graphs only"


def test_the_why_names_what_is_fewer_or_admits_that_nothing_is():
    pair = ["seq-rank-splitting-packed", "plain-rank-splitting-packed+ipc"]
    assert why_of(costed_frame(variants=pair)).startswith("It has fewer instructions and locked operations.")
    backwards = costed_frame(lambda *cell: 2000 / true_ns(*cell), variants=pair)
    assert why_of(backwards).startswith("No count shows why.")


@pytest.mark.parametrize(
    ("lost", "words"), [(0.1, "It hides its"), (1.2, "at least 86% of its misses were not")]
)
def test_a_winner_is_said_to_hide_its_misses_only_if_its_prefetches_arrived(lost, words):
    probed = [
        row
        for graph in ("small", "large")
        for name, metric, value in ((RIVAL, "", 1.4), (BATCH, "", 1.4), (BATCH, "_lost", lost))
        for row in rows(f"forest_misses{metric}", [value * OPS], "probed", variant=name, graph=graph)
    ]
    assert words in why_of(pd.concat([costed_frame(), frame_of(probed)]))


def test_a_rival_in_transactions_is_not_said_to_lose_by_its_counts():
    pair = ["seq-rank-splitting-packed", "plain-rank-splitting-packed+ipc"]
    frame = costed_frame(variants=pair).replace({"variant": {pair[1]: "htm-rank-splitting-packed+ipc"}})
    assert why_of(frame).startswith("It runs no transactions")


def test_a_winning_contender_is_not_given_a_reason():
    own = frame_of(
        [
            row
            for graph in ("small", "large")
            for row in timed_rows([3] * 7, variant="my-own-fast-uf", graph=graph)
        ]
    )
    assert (
        why_of(pd.concat([costed_frame(), own]))
        == f"No count was recorded for both it and {BATCH} on one graph."
    )


@pytest.mark.slow
def test_a_recording_without_replays_says_why_nothing_is_divided():
    page = page_of(synthetic_recording())
    assert "was not replayed (3 cells)" in left_out(page)
    assert svgs(section(page, "traffic")) == [], "three points say nothing"


def test_simulated_traffic_is_split_by_array_and_set_against_the_bandwidth(page):
    words = text(section(page, "traffic"))
    assert "Across 2 graphs" in first_screen(page) and "LLC misses/op (simulated)" in words
    assert "seq-rank-splitting-split large cc 1 8 2.56 1.60 0.80" in words
    assert f"5.24 GB/s from memory, with {BATCH}" in words and "reached 8.00 GB/s" in words
    assert all(name in figure(page, "traffic", "large, 1 thread") for name in WORK)
