"""Components by name, from Python and from the command, and the table of `explain`."""

import io
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import scipy.sparse

import dsuprof

PAIRS = [("di", "ed"), ("bo", "cy"), ("ann", "bo")]
PAYMENTS = {"note": ["x", "y", "z"], "payer": ["di", "bo", "ann"], "payee": ["ed", "cy", "bo"]}
ROWS = [("ann", 0, 3), ("bo", 0, 3), ("cy", 0, 3), ("di", 1, 2), ("ed", 1, 2)]
CAUSES = [
    *("instructions_ns", "mispredictions_ns", "locked_ns", "caches_ns", "memory_ns"),
    *("instruction_stalls_ns", "misprediction_stalls_ns", "locked_stalls_ns"),
]


def rows_of(table):
    return list(table[["id", "component", "size"]].itertuples(index=False, name=None))


@pytest.fixture
def payments(tmp_path):
    pd.DataFrame(PAYMENTS).to_csv(tmp_path / "payments.csv", index=False)
    return tmp_path / "payments.csv"


def test_component_table_of_pairs():
    table = dsuprof.component_table(PAIRS, threads=1)
    assert rows_of(table) == ROWS
    assert not table.attrs["notes"]
    assert rows_of(dsuprof.component_table([(2**62 + 1, 7)])) == [(7, 0, 2), (2**62 + 1, 0, 2)]


@pytest.mark.parametrize("make", [pd.DataFrame, polars.DataFrame, pyarrow.table])
def test_component_table_of_a_table(make):
    assert rows_of(dsuprof.component_table(make(PAYMENTS), columns="payer,payee")) == ROWS


def test_component_table_of_other_sources(payments):
    assert rows_of(dsuprof.component_table(payments, columns="payer,payee")) == ROWS
    assert rows_of(dsuprof.component_table(dsuprof.read_graph(PAIRS))) == ROWS
    assert rows_of(dsuprof.component_table(networkx.Graph(PAIRS))) == ROWS
    matrix = scipy.sparse.coo_array(([1], ([0], [2])), shape=(3, 3))
    assert rows_of(dsuprof.component_table(matrix)) == [(0, 0, 2), (1, 1, 1), (2, 0, 2)]


def test_components(command, payments, tmp_path):
    line = ("components", payments, "--columns", "payer,payee")
    assert rows_of(pd.read_csv(io.StringIO(command(*line).stdout))) == ROWS
    for name, read in (("groups.csv", pd.read_csv), ("groups.parquet", pd.read_parquet)):
        command(*line, "--out", name)
        assert rows_of(read(tmp_path / name)) == ROWS


def test_components_marks_a_formula_in_csv(command, tmp_path):
    (tmp_path / "odd.csv").write_text("from,to\n=1+1,ann\n")
    table = pd.read_csv(io.StringIO(command("components", "odd.csv").stdout))
    assert table["id"].tolist() == ["'=1+1", "ann"]


def test_the_members_of_sets():
    sets = dsuprof.UnionFind(6)
    sets.union_many([[0, 1], [1, 2], [4, 5]])
    assert [each.tolist() for each in sets.sets()] == [[0, 1, 2], [3], [4, 5]]
    assert sets.members(5).tolist() == [4, 5]


def test_graph_functions_take_a_graph():
    graph = dsuprof.read_graph([("ann", "bo", 3), ("bo", "cy", 1), ("ann", "cy", 2)])
    assert dsuprof.connected_components(graph)[0] == 1
    rows = dsuprof.minimum_spanning_forest(graph)
    assert graph.ids[graph.edges[rows]].tolist() == [["bo", "cy"], ["ann", "cy"]]


def test_explain_gives_each_timed_cell_and_why_it_has_no_prediction(version_2):
    table = dsuprof.explain(str(version_2))
    cell = ["host", "workload", "graph", "variant", "threads"]
    seconds = dsuprof.load(version_2).query("metric == 'seconds'").groupby(cell, observed=True)["value"]
    measured = table.set_index(cell)["measured_ns"].to_dict()
    assert measured == pytest.approx((seconds.median() * 1e9 / 50_000).to_dict())
    # The model may come to cover more, so only the rule is held.
    unexplained = table[table["reason"] != ""]
    assert len(unexplained)
    assert unexplained[["predicted_ns", *CAUSES]].isna().all(axis=None)


def test_explain_divides_a_time_among_its_causes():
    """The lines are 12 rounds of one case in the release's `reports/paper`, with their simulations."""
    table = dsuprof.explain(dsuprof.open_recording(Path(__file__).parent / "simulated"))
    assert table.attrs["sources"]
    explained = table[table["reason"] == ""]
    assert len(explained)
    predicted, measured = explained["predicted_ns"], explained["measured_ns"]
    # A later model may add causes, as further columns.
    causes = {*CAUSES, *table.filter(regex="_ns$")} - {"measured_ns", "predicted_ns", "unexplained_ns"}
    assert np.allclose(explained[sorted(causes)].sum(axis=1), predicted)
    assert np.allclose(explained["unexplained_ns"], measured - predicted)
    assert np.allclose(explained["held_out_error"], predicted / measured - 1)
