"""The parts of the time, from recordings in which they were planted."""

import numpy as np
import pandas as pd
import pytest

import dsuprof
from dsukernels.variants import AUTO
from dsuprof.analysis.breakdown import NOT_REPLAYED, OTHER_WORKLOAD
from dsuprof.analysis.cells import CELL
from dsuprof.report.answer import answer
from dsuprof.report.plots import PART_COLOURS
from dsuprof.report.view import host_views
from tests.analysis.synthetic import OPS, frame_of, rows, synthetic_graph, synthetic_recording, timed_rows
from tests.recording.helpers import CAS, sweep
from tests.report.html_text import first_screen, page_of, section, svgs, table_rows, text

PACKED, SPLIT = "seq-rank-splitting-packed", "seq-rank-splitting-split"
NAMES = ("memory_ns", "mispredictions_ns", "work_ns")
WOBBLE = np.array([0.98, 1, 1.02, 0.99, 1.01])
# Memory, mispredictions and work; misses; and those in flight.
SIZES = {
    2**16: {PACKED: (0, 14, 2, 0, 0), SPLIT: (0, 14, 4, 0, 0), AUTO.name: (0, 1, 10, 0, 0)},
    2**22: {PACKED: (9, 14, 2, 0.3, 1), SPLIT: (16, 14, 2, 0.9, 3), AUTO.name: (1, 1, 10, 0.3, 3)},
    2**24: {PACKED: (25, 14, 2, 2, 6), SPLIT: (25, 14, 2, 3, 9), AUTO.name: (1, 1, 10, 2, 20)},
}
LARGEST = f"random:n={2**24}"


def cell_rows(figures, wobble=WOBBLE, names=NAMES, **cell):
    *parts, misses, in_flight = figures
    tuples = timed_rows(sum(parts) * np.tile(WOBBLE, 2), **cell)
    for name, ns in [*zip(names, parts, strict=False), ("total_ns", sum(parts))]:
        tuples += rows(name, ns * OPS * wobble, "replayed", **cell)
    tuples += rows("forest_misses", misses * OPS * wobble, "probed", **cell)
    tuples += rows("forest_misses_error", 0.001 * OPS * wobble, "probed", **cell)
    return tuples + (rows("misses_in_flight", in_flight * wobble, "replayed", **cell) if in_flight else [])


def sweep_of_sizes(**fields):
    graphs = {f"random:n={n}": synthetic_graph(f"random:n={n}", vertices=n, edges=n) for n in SIZES}
    tuples = [
        row
        for n, variants in SIZES.items()
        for name, figures in variants.items()
        for row in cell_rows(figures, variant=name, graph=f"random:n={n}")
    ]
    for metric, count in (("stall_cycles", 77), ("branch_misses", 1.25)):
        tuples += rows(metric, [count * OPS], "perf", variant=PACKED, graph=LARGEST)
    return synthetic_recording(frame_of(tuples), graphs=graphs, **fields)


@pytest.fixture(scope="module")
def page():
    return page_of(sweep_of_sizes(), only=["traffic", "explanation"])


def why(winner, rival, **options):
    tuples = cell_rows(winner, variant=PACKED, **options) + cell_rows(rival, variant=SPLIT, **options)
    return str(answer(host_views([synthetic_recording(frame_of(tuples))])[0]).cause.reason)


def test_the_table_has_each_part_with_its_interval():
    row = dsuprof.breakdown(sweep_of_sizes()).set_index(["graph", "variant"]).loc[LARGEST, PACKED]
    assert [*row[[*NAMES, "total_ns", "forest_misses", "misses_in_flight"]]] == pytest.approx(
        [25, 14, 2, 41, 2, 6]
    )
    assert all(row[f"{name}_low"] < row[name] < row[f"{name}_high"] for name in (*NAMES, "total_ns"))
    assert (row["source"], row["reason"], row["rounds"]) == ("replayed", "", 5)


def test_the_parts_add_up_although_their_medians_do_not():
    cell = {"variant": PACKED}
    tuples = timed_rows([12] * 3, **cell) + rows("total_ns", [12 * OPS] * 3, "replayed", **cell)
    for shift, name in enumerate(NAMES):
        tuples += rows(name, OPS * np.roll([2, 3, 7], shift), "replayed", **cell)
    table = dsuprof.breakdown(synthetic_recording(frame_of(tuples)))
    assert [*table.loc[0, list(NAMES)]] == pytest.approx([4, 4, 4])


def test_misses_get_their_interval_from_several_runs_and_none_from_one():
    def misses(wobble):
        recording = synthetic_recording(
            frame_of(cell_rows((9, 1, 1, 1.4, 1), np.array(wobble), variant=PACKED))
        )
        return dsuprof.breakdown(recording).loc[0, ["forest_misses_low", "forest_misses_high"]]

    assert misses([1]).isna().all()
    low, high = misses([0.72, 1.2, *[1] * 9])
    assert low <= 1.01 and high >= 1.68


def test_a_missing_part_has_its_reason():
    tuples = cell_rows((9, 1, 1, 0, 0), names=NAMES[:1], variant=PACKED) + timed_rows([9], variant="mine")
    tuples += timed_rows([9], variant=PACKED, workload="boruvka") + timed_rows([9], variant=SPLIT)
    runs = pd.DataFrame([("alpha", "cc", "g", PACKED, 1)], columns=CELL).assign(unreplayed="unsettled")
    gap = {
        "host": "alpha",
        "metric": "total_ns",
        "source": "replayed",
        "variant": "mine",
        "reason": "foreign",
    }
    table = dsuprof.breakdown(synthetic_recording(frame_of(tuples), runs=runs, missing=[gap]))
    assert list(table["reason"]) == [OTHER_WORKLOAD, "foreign", "unsettled", NOT_REPLAYED]
    assert list(table["memory_ns"].notna()) == [False, False, True, False] and table["work_ns"].isna().all()


def test_the_first_screen_divides_the_bars_and_names_the_part_that_decides(page):
    assert all(colour in svgs(page)[0] for colour in PART_COLOURS.values())
    assert (
        "It waits 24.0 ns less for memory in each operation (23.5 to 24.5), because it has 20 misses in "
        "flight at once, against 6. It loses 13.0 ns less to mispredicted branches and does 8.0 ns more work."
    ) in first_screen(page)


@pytest.mark.parametrize(
    ("rival", "words"),
    [
        (
            (16, 5, 2, 1.5, 2),
            "It waits 7.0 ns less for memory in each operation (6.9 to 7.1), because it has 0.50 fewer",
        ),
        ((9, 9, 2, 1, 2), "It loses 4.0 ns less to mispredicted branches in each operation (3.9 to 4.1)."),
        ((9, 5, 4, 1, 2), "It does 2.0 ns less work"),
    ],
)
def test_each_part_can_be_the_reason(rival, words):
    assert why((9, 5, 2, 1, 2), rival).startswith(words)


def test_a_reason_says_when_it_rests_on_little():
    assert "(from one replay)" in why((9, 5, 2, 1, 2), (16, 5, 2, 1, 2), wobble=np.ones(1))
    assert "too noisy to be sure" in why((9, 5, 2, 1, 2), (16, 5, 2, 1, 2), wobble=np.array([0.5, 1.5]))
    assert "memory" not in why((9, 5, 2, 1, 2), (10, 15, 2, 1, 2), names=NAMES[:1])


def test_the_section_sets_perfs_counts_beside_the_parts(page):
    found = section(page, "explanation")
    assert f"{SPLIT} takes 41.0 ns: 25.0 waiting for memory, 14.0 on mispredictions and 2.0 on work" in text(
        found
    )
    (row,) = [each for each in table_rows(found) if (each["Variant"], each["Graph"]) == (PACKED, LARGEST)]
    assert (row["stall cycles/op (perf)"], row["mispredictions/op (perf)"]) == ("77.00", "1.25")
    assert row["waiting for memory, ns/op (replayed)"].startswith("25.00 (")


def test_each_size_says_whether_the_extra_misses_cost_time(page):
    found = section(page, "traffic")
    assert [row["Verdict"] for row in table_rows(found)] == [
        "Slower: it does more work",
        "Slower: its extra misses cost time",
        "Its extra misses are free",
    ]
    assert "There it has 0.60 more misses an operation, and waits 7.0 ns longer" in text(found)
    assert "At 64 MiB, its extra misses cost no clear time, because more of them are in flight" in text(found)


def test_a_recording_can_ask_the_layout_question_first():
    top = first_screen(page_of(sweep_of_sizes(manifest={"options": {"question": "layouts"}}), only=[]))
    assert (
        top.index("Split takes up to 1.28×") < top.index("Its extra misses are free") < top.index("Use plain")
    )


@pytest.mark.slow
def test_a_real_recording_has_each_part_or_the_reason(tmp_path):
    graphs = ["random:n=20k,m=100k", "random:n=100,m=300"]
    recording = sweep(
        tmp_path, graphs=graphs, variants=[CAS, "auto"], threads="1,2", repeat=2, simulate=False
    )
    table = dsuprof.breakdown(tmp_path).set_index("graph")
    assert not recording.failures and len(table) == 8
    assert list(table[list(NAMES)].notna().all(axis="columns")) == list(table["reason"] == "")
    assert (
        list(table.loc[graphs[0], "rounds"]) == [2] * 4
        and table.loc[graphs[1], "reason"].str.contains("too few").all()
    )
    assert recording.runs.query("build == 'replayed' and graph == @graphs[0]")["verified"].all()


def test_replays_that_met_a_busy_spell_explain_nothing():
    assert "for memory" not in why((9, 5, 2, 1, 2), (16, 5, 2, 1, 2), wobble=1.7 * WOBBLE)
