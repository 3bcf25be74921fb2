"""Each ratio that is printed or drawn for a pair and a case is the one in the table of results."""

import ast
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dsuprof
from dsuprof.analysis.claims import measures
from dsuprof.analysis.claims.evidence import Evidence
from dsuprof.analysis.claims.scoreboard import score_all
from dsuprof.cli.summary import print_summary
from dsuprof.export import export_summary
from dsuprof.report.view import host_views
from dsuprof.statistics.outcomes import interval_text
from tests.analysis.paper_worlds import World
from tests.analysis.synthetic import (
    OPS,
    frame_of,
    rows,
    some_variants,
    synthetic_frame,
    synthetic_graph,
    synthetic_recording,
    timed_rows,
)
from tests.report.html_text import first_screen, page_of, section, svgs, table_rows, text

PACKED, SPLIT = "seq-rank-splitting-packed", "seq-rank-splitting-split"
SIZES = {f"random:n={n}": n for n in (2**17, 2**19, 2**21, 2**23)}
RANKED = list(SIZES)[-1]
MISS_RATIO = 1.5
SOURCE = Path(dsuprof.__file__).parent


def written(row):
    return f"{row.ratio:.2f} ({interval_text(row.low, row.high)})"


@pytest.fixture(scope="module")
def pair():
    """The machine drifts so much that a quotient of medians is not the ratio of the rounds."""
    random, tuples = np.random.default_rng(3), []
    for place, graph in enumerate(SIZES):
        drift = np.exp(random.normal(0, 0.5, 9))
        for name, ns, misses in ((PACKED, 20, 1), (SPLIT, 26 + 3 * place, MISS_RATIO)):
            cell = {"variant": name, "graph": graph}
            tuples += timed_rows(ns * drift * np.exp(random.normal(0, 0.08, 9)), **cell)
            tuples += rows("forest_misses", [misses * (1 + place) * OPS], "probed", **cell)
    graphs = {label: synthetic_graph(label, vertices=n, edges=1.5 * n) for label, n in SIZES.items()}
    experiments = [{"graphs": [RANKED]}, {"graphs": list(SIZES), "ranked": False}]
    return synthetic_recording(frame_of(tuples), graphs=graphs, experiments=experiments)


@pytest.fixture(scope="module")
def truth(pair):
    table = dsuprof.ratio_table(pair.frame, SPLIT, PACKED).set_index("graph")
    medians = dsuprof.summary(pair).pivot(index="graph", columns="variant", values="ns_per_op")
    assert (medians[SPLIT] / medians[PACKED] - table["ratio"]).abs().min() > 0.01, "or no test could tell"
    return table


def test_every_ratio_on_the_page_is_the_tables(pair, truth):
    page = page_of(pair)
    words = " ".join([text(page), *map(text, svgs(page))])
    allowed = {f"{ratio:.2f}" for ratio in (*truth["ratio"], MISS_RATIO, 1)}
    assert set(re.findall(r"([\d.]+)×", words)) == allowed
    with_intervals = {" ".join(found) for found in re.findall(r"([\d.]+)× (\([^)]* to [^)]*\))", words)}
    assert with_intervals == {written(row) for row in truth.itertuples()}
    ranked = written(truth.loc[RANKED]).replace(" (", "× (")
    assert ranked in first_screen(page)
    for anchor in ("ranking", "traffic", "axes", "layouts", "cells"):
        assert ranked in text(section(page, anchor)), anchor


def test_the_terminal_the_exports_and_a_plot_give_the_tables_ratios(pair, truth, capsys):
    print_summary(host_views([pair]))
    assert capsys.readouterr().out.replace("×", "").count(written(truth.loc[RANKED])) == 2
    for format in ("markdown", "latex"):
        export_summary(pair, format, None, None, ())
        found = re.findall(r"([\d.]+ \([^)]*\)) [|&] slower", capsys.readouterr().out)
        assert found == [written(truth.loc[graph]) for graph in SIZES]
    export_summary(pair, "csv", None, None, ())
    table = pd.read_csv(io.StringIO(capsys.readouterr().out)).query("variant == @SPLIT")
    expected = truth.loc[list(SIZES), ["ratio", "low", "high"]].to_numpy()
    assert table[["ratio", "ratio_low", "ratio_high"]].to_numpy() == pytest.approx(expected)
    (axes,) = dsuprof.plot(pair, "vertices", "ratio", where={"variant": SPLIT}).axes
    assert list(axes.lines[0].get_ydata()) == pytest.approx(list(expected[:, 0]))


@pytest.mark.parametrize("baseline", [None, some_variants(8)[3]])
def test_among_many_variants_each_row_has_its_pairs_ratio(baseline):
    frame = synthetic_frame(some_variants(8), graphs=["a", "b"], noise=0.15, drift=0.3, simulate=False)
    recording = synthetic_recording(frame)
    table = dsuprof.summary(recording, baseline).set_index(["graph", "variant"])
    shown = table_rows(section(page_of(recording, only=[], baseline=baseline), "cells"))
    assert len(shown) == len(table) == 16
    for row in shown:
        own = table.loc[row["Graph"], row["Variant"]]
        pair = dsuprof.ratio_table(frame, row["Variant"], own.baseline).set_index("graph").loc[row["Graph"]]
        assert [own.ratio, own.ratio_low, own.ratio_high] == pytest.approx([pair.ratio, pair.low, pair.high])
        if row["Variant"] != own.baseline:
            assert row[f"Over {baseline or 'the fastest'}"].replace("×", "") == written(pair)
            assert own.outcome == pair.outcome


def test_a_claim_rests_on_the_tables_ratios():
    recording = World(threads=(1, 2), graphs=("sparse-a", "sparse-b")).recording()
    packed = score_all(Evidence(recording, "alpha"))[0]
    (part,) = [each for each in packed.parts if each.part.measure == measures.split_time]
    table = dsuprof.ratio_table(recording.frame, measures.PACKED, measures.SPLIT).set_index(
        ["workload", "graph"]
    )
    assert len(part.observations) >= 2
    for found in part.observations:
        row = table.loc[found.workload, found.graph]
        assert (found.value, found.low, found.high) == pytest.approx((row.ratio, row.low, row.high))


def test_a_variant_with_many_counted_runs_is_fitted_once():
    frame = synthetic_frame(some_variants(12), perf=True, simulate=False)
    counted = frame[(frame["variant"] == some_variants(12)[0]) & frame["metric"].isin(["loads", "stores"])]
    repeated = pd.concat([frame, *(counted.assign(sample=number) for number in range(1, 10))])
    once, ten_times = (
        section(page_of(synthetic_recording(each), only=["traffic"]), "traffic") for each in (frame, repeated)
    )
    assert "ns per miss" in text(once) and text(once) == text(ten_times)


def test_a_variant_has_one_colour_throughout(pair):
    (view,) = host_views([pair])
    page = page_of(pair, only=["ranking", "traffic"])
    ours, theirs = (view.styles[name].colour.lower() for name in (PACKED, SPLIT))
    (ranking,) = svgs(section(page, "ranking"))
    assert ours in ranking and theirs not in ranking
    assert all(ours in svg and theirs in svg for svg in svgs(section(page, "traffic")))
    figure = dsuprof.plot(pair, "vertices", "ns_per_op")
    assert [line.get_color().lower() for line in figure.legends[0].get_lines()] == [ours, theirs]


def nodes_in(folder):
    for path in sorted((SOURCE / folder).rglob("*.py")):
        yield from (
            (f"{path.name}:{node.lineno}", node)
            for node in ast.walk(ast.parse(path.read_text()))
            if hasattr(node, "lineno")
        )


def test_every_merge_states_how_its_rows_match():
    merges = {
        place: {keyword.arg for keyword in node.keywords}
        for folder in ("analysis", "report", "cli")
        for place, node in nodes_in(folder)
        if isinstance(node, ast.Call)
        and isinstance(node.func, ast.Attribute)
        and (node.func.attr == "merge" or (node.func.attr == "join" and node.keywords))
    }
    assert len(merges) > 10 and [place for place, given in merges.items() if "validate" not in given] == []


def test_no_section_reads_the_samples():
    attributes = [
        (place, node.attr) for place, node in nodes_in("report/sections") if isinstance(node, ast.Attribute)
    ]
    assert "results" in {name for _, name in attributes}
    assert [place for place, name in attributes if name in ("frame", "rounds", "runs")] == []
