import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array, csgraph

from dsuprof import InputError, read_graph
from dsuprof.graphs.describe import describe
from dsuprof.graphs.saved import open_saved_graph, save_graph

IDS = {
    "int64": st.integers(-(2**63), 2**63 - 1),
    "uint64": st.integers(0, 2**64 - 1),
    "str": st.text(st.characters(codec="utf-8", min_codepoint=1), max_size=12).map("x{}".format),
}


def pandas_table(columns, kind):
    return pd.DataFrame(columns).astype({"from": kind, "to": kind})


def arrow_table(columns, kind):
    kind = pa.type_for_alias(kind)
    return pa.table(columns, pa.schema({"weight": pa.float64(), "from": kind, "to": kind}))


def rows(columns, kind):
    return zip(columns["from"], columns["to"], columns["weight"], strict=True)


def network(columns, kind):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(rows(columns, kind))
    return graph


FORMS = {
    "pandas": pandas_table,
    "pandas objects": lambda columns, _: pd.DataFrame(columns, dtype=object),
    "pandas categories": lambda *given: pandas_table(*given).astype({"from": "category", "to": "category"}),
    "pandas index": lambda *given: pandas_table(*given).set_index(["from", "to"]),
    "pyarrow": arrow_table,
    "pyarrow chunks": lambda *given: pa.Table.from_batches(arrow_table(*given).to_batches(2)),
    "polars": lambda *given: pl.from_arrow(arrow_table(*given)),
    "polars categories": lambda columns, kind: (
        pl.from_arrow(arrow_table(columns, kind)).lazy().cast({pl.String: pl.Categorical})
    ),
    "iterator": rows,
    "object array": lambda *given: np.array(list(rows(*given)), object),
    "networkx": network,
    "networkx edges": lambda *given: network(*given).edges(data=True),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(data=st.data(), kind=st.sampled_from(list(IDS)))
def test_every_form_agrees_with_scipy(form, data, kind):
    vertex = st.sampled_from(data.draw(st.lists(IDS[kind], min_size=1, max_size=12, unique=True)))
    edges = data.draw(st.lists(st.tuples(vertex, vertex, st.integers(-9, 9).map(float)), min_size=1))
    sources, targets, weights = map(list, zip(*edges, strict=True))
    graph = read_graph(FORMS[form]({"weight": weights, "from": sources, "to": targets}, kind))
    ids = sorted({*sources, *targets})
    assert graph.ids.tolist() == ids
    read = zip(*graph.ids[graph.edges].T.tolist(), graph.weights.tolist(), strict=True)
    assert sorted(read) == sorted(edges)
    cells = [[ids.index(each) for each in end] for end in (sources, targets)]
    matrix = coo_array((np.ones(len(edges)), cells), shape=(len(ids),) * 2)
    assert describe(graph)["components"] == csgraph.connected_components(matrix, directed=False)[0]


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"a": ["x", "y", "z"], "b": ["y", "z", None]}),
        pd.DataFrame({"a": ["x", "y", np.nan], "b": ["y", "z", "x"]}, dtype=object),
        pd.DataFrame({"a": ["x", "y", None], "b": ["y", "z", "x"]}, dtype="category"),
        pd.DataFrame({"a": [1, 2, 3], "b": [2, 3, np.nan]}),
        pd.DataFrame({"a": [1, 2, 3], "b": [2, 3, pd.NA]}, dtype="Int64"),
        pl.DataFrame({"a": [1, 2, None], "b": [2, 3, 4]}),
        pa.table({"a": ["x", "y", ""], "b": ["y", "z", "x"]}),
        np.ma.masked_equal([[1, 2], [2, 3], [3, 0]], 0),
        [(1, 2), (2, 3), (3, None)],
        [(1, 2), (2, 3), (3,)],
    ],
)
def test_a_missing_id_names_its_row(table):
    with pytest.raises(InputError, match=r"row 3 \(position 2\): an endpoint is missing"):
        read_graph(table)


def test_networkx_keeps_isolated_nodes_of_any_kind(tmp_path):
    network = nx.Graph([((0, 1), "1", {"weight": 2.5}), (1, "1")])
    network.add_node(frozenset("a"))
    graph = read_graph(network)
    assert graph.ids.tolist() == list(network)
    assert (describe(graph)["components"], graph.weights.tolist()) == (2, [2.5, 1])
    assert "1 of 2 edges have no 'weight'" in graph.notes[0]
    assert read_graph(network, columns=(1, 2)).weights is None
    save_graph(graph, tmp_path / "saved")
    assert open_saved_graph(tmp_path / "saved").ids.shape == (4,)


@pytest.mark.parametrize(
    "pairs",
    [
        [(-1, 2**64 - 1)],
        [(2**70, 1)],
        [((0, 0), (0, 1))],
        [(b"\xff", b"a")],
        [("é", "e\u0301")],
        [(1, "1"), ("1", 2)],
    ],
)
def test_ids_come_back_as_they_were_given(pairs):
    graph = read_graph(pairs)
    assert list(map(tuple, graph.ids[graph.edges].tolist())) == pairs


def test_columns_arrays_and_graphs():
    table = pd.DataFrame({"km": [4.0, 5.0], "x": ["a", "b"], "y": ["b", "c"]})
    graph = read_graph(table, columns="x,y,km")
    assert graph.weights.tolist() == [4, 5]
    assert read_graph(graph) is graph
    assert read_graph(table[["x", "y"]].to_numpy(str)).edges.tolist() == graph.edges.tolist()
    assert read_graph(table[:0], columns=(2, 3)).n == read_graph([]).n == 0


@pytest.mark.parametrize("value", [7, None, {"a": ["b"]}, ["ab", "cd"], [([1], [2])], np.arange(4)])
def test_other_objects_are_refused(value):
    with pytest.raises(InputError):
        read_graph(value)


def test_optional_libraries_are_not_imported():
    code = "import dsuprof, sys; dsuprof.read_graph([(1, 2)]); print({'polars', 'networkx'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
