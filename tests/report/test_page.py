import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pandas as pd
import pytest

from dsukernels.variants import AXES, OPTIONS
from dsuprof.report import page as page_module
from dsuprof.report.names import WORDS
from dsuprof.report.wording import number
from tests.analysis.synthetic import (
    THREE,
    frame_of,
    planted_ns,
    some_variants,
    synthetic_frame,
    synthetic_graph,
    synthetic_recording,
    timed_rows,
)
from tests.report.html_text import first_screen, left_out, page_of, section, svgs, table_rows, text

RANK, PACKED, SPLIT = THREE
PLUS = [f"+{option}" for option in OPTIONS]


def opening(variants=THREE, **options):
    return first_screen(page_of(synthetic_recording(synthetic_frame(variants, **options)), only=[]))


def test_the_first_screen_says_which_by_how_much_why_and_how_sure():
    top = opening(noise=0, drift=0)
    assert f"Use {RANK} for connected components at 1 thread, on road:n=1M" in top
    assert f"about 15.0 ns by the clock. The runner-up, {PACKED}, takes 1.07× as long" in top
    assert "means: lock-free with plain writes, linking by rank, path splitting and 4 bytes a vertex." in top
    assert "Why it wins. It has fewer LLC misses" in top and f"The rival is {PACKED}" in top
    assert "time, ns (clock) 15.0 16.0 LLC misses (simulated) 1.10 1.20" in top
    assert "You can trust this answer. It is clearly ahead of the 2 others, over 7 rounds." in top


def test_the_first_screen_pictures_the_ranking_and_the_misses():
    page = page_of(synthetic_recording(synthetic_frame(noise=0, drift=0)), only=[])
    ranking, misses = map(text, svgs(page[: page.index("<section")]))
    assert all(name in ranking and name in misses for name in THREE)
    assert "1.07×" in ranking and "1.10 · 15.0 ns/op" in misses and "LLC misses/op (simulated)" in misses


def test_every_word_of_a_name_is_explained_once():
    used = {word for name in some_variants(300) for word in name.replace("+", "-+").split("-")}
    assert used <= set(WORDS) == {*(each.name.lower() for axis in AXES.values() for each in axis), *PLUS}
    words = re.findall(
        r"<dt><code>(.*?)</code>", section(page_of(synthetic_recording(), only=["names"]), "names")
    )
    assert words == ["plain", "rank", "random", "splitting", "packed", "split"]


@pytest.mark.slow
@pytest.mark.parametrize("winner", [f"{RANK}+prefetch", "plain-rem-splitting-implicit+batch"])
@pytest.mark.parametrize(
    ("rival", "cause"),
    [
        (RANK, "hides its cache misses by fetching ahead, rather than having fewer"),
        ("plain-random-none-split", "hides its cache misses by fetching ahead, and has fewer LLC misses"),
    ],
)
def test_a_prefetching_winner_is_said_to_hide_its_misses(winner, rival, cause):
    top = opening([rival, winner])
    assert f"Use {winner}" in top and cause in top


def test_a_win_that_misses_do_not_explain_is_not_put_down_to_them():
    top = opening([RANK, "cas-rank-splitting-packed"], ns=lambda name, *_: 10 if name == RANK else 15)
    assert "No count shows why" in top and "plain rather than cas" in top


def test_counted_loads_explain_a_win_when_misses_were_not_recorded():
    top = opening(simulate=False, noise=0)
    assert "It has fewer loads" in top and "loads (counted) 4.40 4.80" in top
    assert "Misses were not recorded" in top


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "why"),
    [({"ns": lambda *_: 10}, "it is too noisy to say"), ({"repeat": 1}, "one round")],
)
def test_no_winner_is_named_without_evidence(options, why):
    top = first_screen(page_of(synthetic_recording(synthetic_frame(**options))))
    assert "No clear winner" in top and why in top and "Use " not in top


def test_unstable_and_tiny_cells_are_flagged_with_what_to_do():
    top = opening(noise=0.4, ns=lambda *_: 0.2)
    assert re.search(r"Unstable times. 3 of 3 cells .* raise --budget", top)
    assert re.search(r"Too small to time reliably. .*road:n=1M.* use a larger graph", top)


def test_a_section_without_data_is_left_out_and_a_fold_says_why():
    page = page_of(synthetic_recording(synthetic_frame([RANK], simulate=False)))
    for anchor in ("traffic", "axes", "scaling", "layouts", "cas", "aborts", "boruvka", "simulated", "paper"):
        assert f'id="{anchor}"' not in page and f'#{anchor}"' not in page
    assert "Borůvka was not timed; try --workload boruvka" in left_out(page)


def test_a_recording_with_no_samples_still_renders():
    top = first_screen(page_of(synthetic_recording(synthetic_frame()[:0], partial=True)))
    assert "Partial recording" in top and "Nothing was timed" in top


@pytest.mark.slow
@pytest.mark.parametrize("kept", [0.02, 0.3])
def test_a_recording_with_holes_anywhere_renders_as_partial(kept):
    frame = synthetic_frame(
        [*THREE, "htm-rem-splicing-implicit"],
        workloads=["cc", "boruvka"],
        threads=(1, 2),
        perf=True,
        simulate_threads=[8],
    )
    page = page_of(synthetic_recording(frame.sample(frac=kept, random_state=0), partial=True))
    assert "Partial recording" in first_screen(page)
    assert not re.search(r"\bnan\b", text(page) + text("".join(svgs(page))), re.I)


@pytest.mark.slow
def test_failures_and_gaps_are_listed_with_their_causes():
    cell = {"host": "alpha", "workload": "cc", "graph": "road:n=1M", "variant": SPLIT, "threads": 2}
    gap = {"host": "alpha", "source": "perf", "variant": None, "reason": "no PMU"}
    page = page_of(
        synthetic_recording(
            failures=[cell | {"reason": "killed by SIGSEGV"}],
            missing=[gap | {"metric": "cycles"}, gap | {"metric": "llc_misses"}],
        )
    )
    assert "1 cell failed" in first_screen(page) and "Partial" not in first_screen(page)
    (failure,) = table_rows(section(page, "failures"))
    assert (failure["Variant"], failure["Threads"], failure["Cause"]) == (SPLIT, "2", "killed by SIGSEGV")
    (missing,) = table_rows(section(page, "missing"))
    assert (missing["Metrics"], missing["Why"]) == ("cycles, llc_misses", "no PMU")
    assert "dsuprof record --seed 0" in text(section(page, "host"))


@pytest.mark.slow
def test_a_stand_in_is_labelled_wherever_it_is_named():
    graphs = {"pokec": synthetic_graph("powerlaw:n=1M", stand_in=True, paper_graph="Pokec")}
    page = page_of(synthetic_recording(synthetic_frame(graphs=["pokec"], threads=(1, 2)), graphs=graphs))
    everything = text(page) + text("".join(svgs(page)))
    assert everything.count("pokec") == everything.count("pokec (stand-in)") > 10
    assert "stand-in for Pokec" in everything


def test_odd_names_stay_text_and_leave_the_figures_well_formed():
    name = '<script>alert(1)</script> $x^{ & "名前"\x01' + "long" * 60
    page = page_of(synthetic_recording(synthetic_frame(graphs=[name], host=name), command=name))
    assert page.count("<script>") == 1
    assert name in text(section(page, "cells"))
    drawn = [" ".join(ElementTree.fromstring(svg).itertext()) for svg in svgs(page)]
    assert any("<script>alert(1)</script> $x^{" in words for words in drawn)


@pytest.mark.slow
def test_two_recordings_from_one_host_name_stand_side_by_side_unpooled():
    exact = {"noise": 0, "drift": 0}
    before = synthetic_recording(synthetic_frame(**exact), path=Path("before"))
    slowed = synthetic_frame(ns=lambda *cell: 2 * planted_ns(*cell), **exact)
    page = page_of(
        before, synthetic_recording(slowed, path=Path("after"), manifest={"plan": {"query_share": 0.9}})
    )
    row = next(row for row in table_rows(section(page, "hosts")) if row["Variant"] == RANK)
    assert (row["alpha (before): ns/op (clock)"], row["alpha (after): ns/op (clock)"]) == ("15.0", "30.0")
    assert first_screen(page).count("over 7 rounds") == 2
    assert "differ in their share of queries." in text(section(page, "hosts"))


@pytest.mark.slow
def test_hosts_within_one_recording_get_their_own_answers():
    other = synthetic_frame(host="beta", ns=lambda name, *_: 5 if name == SPLIT else 10)
    top = first_screen(page_of(synthetic_recording(pd.concat([synthetic_frame(), other])), only=[]))
    assert re.search(rf"alpha .*Use {RANK} .* beta .*Use {SPLIT} ", top)


@pytest.mark.slow
def test_different_graphs_under_one_name_are_not_set_against_each_other():
    other = synthetic_recording(graphs={"road:n=1M": synthetic_graph("road:n=1M", fingerprint="f" * 16)})
    page = page_of(synthetic_recording(), other, only=[])
    assert "No two hosts timed the same graph" in left_out(page)
    assert "road:n=1M #ffffff" in first_screen(page)


@pytest.mark.slow
def test_a_page_over_the_limit_sheds_rows_and_says_so(monkeypatch):
    names = some_variants(300)
    frame = frame_of(
        [
            row
            for graph in "abcd"
            for rank, name in enumerate(names)
            for row in timed_rows([10 + rank] * 3, variant=name, graph=graph)
        ]
    )
    limit = len(page_of(synthetic_recording(frame)).encode()) - 1000
    monkeypatch.setattr(page_module, "MAX_BYTES", limit)
    page = page_of(synthetic_recording(frame))
    assert len(page.encode()) < limit
    assert "of 1,200 cells" in text(section(page, "cells"))
    leaders = [row["Graph"] for row in table_rows(section(page, "cells")) if row["Rank"] == "1"]
    assert leaders == list("abcd")


@pytest.mark.slow
def test_the_page_is_reproducible_and_leaves_matplotlib_alone():
    with matplotlib.rc_context({"font.size": 33}):
        page = page_of(synthetic_recording())
        assert matplotlib.rcParams["font.size"] == 33
    assert page == page_of(synthetic_recording())


@pytest.mark.parametrize(
    ("value", "written"),
    [(0, "0"), (9.996, "10.0"), (1234.5, "1,234"), (2e-6, "0.00000200"), (float("nan"), "–")],
)
def test_numbers_keep_three_digits_and_missing_is_not_zero(value, written):
    assert number(value) == written
