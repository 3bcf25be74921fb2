"""Scored pairs, two sets of ids and lists of vertices, from the objects that people have."""

from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from dsuprof import InputError, component_table, read_graph


def groups(source, **keywords):
    table = component_table(source, **keywords)
    return {frozenset(ids) for _, ids in table.groupby("component")["id"]}


def sets(*members):
    return set(map(frozenset, members))


def notes(source, **keywords):
    return " ".join(component_table(source, **keywords).attrs["notes"])


PAIRS = pd.MultiIndex.from_tuples([(1, 2), (2, 3), (5, 6)])
SIDES = [[0, 2, 4, 6], [1, 3, 5, 7]]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (pd.DataFrame([[1, 1, 1], [1, 0, 1], [0, 1, 1]], index=PAIRS), [{1, 2, 3}, {5, 6}]),
        (pd.DataFrame({"name": [1, 0, 1], "city": [1, 1, 0]}, index=PAIRS), [{1, 2, 3}, {5, 6}]),
        (pd.Series([0.9, 0.8, 0.7], index=PAIRS), [{1, 2, 3}, {5, 6}]),
        (pd.DataFrame({"address_1": [1, 0, 1], "address_2": [1, 1, 0]}, index=PAIRS), [{1, 2, 3}, {5, 6}]),
        (pd.DataFrame(np.eye(3), index=pd.MultiIndex.from_tuples([(1, 0), (2, 0), (2, 1)])), [{0, 1, 2}]),
        (np.nonzero(np.eye(5, k=2)), [{0, 2, 4}, {1, 3}]),
        ([*map(np.array, SIDES), np.ones(4)], [{0, 1}, {2, 3}, {4, 5}, {6, 7}]),
        (list(np.array([[0, 1], [2, 3]])), [{0, 1}, {2, 3}]),
        (PAIRS, [{1, 2, 3}, {5, 6}]),
        (pd.DataFrame({"source": [7, 8, 8], "target": [8, 9, 7]}, index=PAIRS), [{7, 8, 9}]),
        (pd.concat([pd.DataFrame([[7, 8], [8, 9]])] * 2, keys=[0, 1]), [{7, 8, 9}]),
        (SIDES, [{0, 1}, {2, 3}, {4, 5}, {6, 7}]),
        (tuple(map(np.array, SIDES)), [{0, 1}, {2, 3}, {4, 5}, {6, 7}]),
        (list(map(pd.Series, SIDES)), [{0, 1}, {2, 3}, {4, 5}, {6, 7}]),
        ([("a", "b", 0.5, "x"), ("c", "d", 0.5, "y")], [{"a", "b"}, {"c", "d"}]),
        ([((1, 2), 0.9), ((2, 3), 0.8)], [{1, 2, 3}]),
        ([(0.9, ("a", "b")), (0.8, ("b", "c"))], [{"a", "b", "c"}]),
        (Counter([(1, 2), (2, 3), (1, 2)]).items(), [{1, 2, 3}]),
        (pd.DataFrame({"user": [1, 2], "item": ["a", "1"]}), [{1, "a"}, {2, "1"}]),
        ([(1, "a"), (2, "1")], [{1, "a"}, {2, "1"}]),
        (pa.table({"u": [1], "v": [2], "until": pa.array([2**60], pa.timestamp("us"))}), [{1, 2}]),
        (pd.DataFrame({"u": [1], "v": [2], "until": np.array(["20000-01-01"], "M8[s]")}), [{1, 2}]),
        (pd.DataFrame({"u": [1, 2], "v": [2, 3], "weight": [1.0, None]}), [{1, 2, 3}]),
        (nx.Graph([(1, 2, {"weight": "heavy"})]), [{1, 2}]),
    ],
)
def test_an_object_gives_the_components_that_it_means(source, expected):
    assert groups(source) == sets(*expected)


@pytest.mark.parametrize(
    "graph", [nx.karate_club_graph(), nx.path_graph(3), nx.Graph([("a", "b")]), nx.les_miserables_graph()]
)
def test_an_adjacency_table_is_refused(graph):
    with pytest.raises(InputError, match="adjacency matrix"):
        component_table(table := nx.to_pandas_adjacency(graph))
    assert groups(table.where(table != 0).stack().dropna()) == sets(graph)


def test_an_index_gives_no_weight_and_leaves_room_for_one():
    assert read_graph(pd.DataFrame({"source": [7, 8, 8], "target": [8, 9, 7]}, index=PAIRS)).weights is None
    scored = pd.DataFrame({"name": [1, 0, 1], "score": [2, 0, 2]}, index=PAIRS)
    assert groups(scored, min_weight=1) == sets({1, 2}, {3}, {5, 6})


def test_an_index_of_pairs_survives_parquet(tmp_path):
    pd.DataFrame({"x": [1, 0, 1], "y": [1, 1, 0]}, index=PAIRS).to_parquet(tmp_path / "pairs.parquet")
    assert groups(tmp_path / "pairs.parquet") == sets({1, 2, 3}, {5, 6})


@pytest.mark.parametrize("table", [pd.crosstab(list("abcde"), ["i1", "i2", "i1", "i3", "i2"]), np.eye(3)])
def test_a_table_of_flags_is_not_read_in_silence(table):
    assert "are taken as the endpoints" in notes(table)


@pytest.mark.parametrize("lists", [[[1, 2, 3], [3, 5, 6]], [["a", "b", "c"], ["c", "d", "e"]]])
@pytest.mark.parametrize("form", [list, np.array, pd.DataFrame])
def test_lists_to_merge_are_pointed_to_adjlist(lists, form):
    assert 'pass format="adjlist"' in notes(form(lists))
    assert groups(form(lists), format="adjlist") == sets({*lists[0], *lists[1]})


def test_so_are_lists_of_any_length():
    lists = [{1, 2, 3}, [4], (3, 5)]
    with pytest.raises(InputError, match='pass format="adjlist"'):
        component_table(lists)
    assert groups(lists, format="adjlist") == sets({1, 2, 3, 5}, {4})


@pytest.mark.parametrize(("kind", "first"), [(np.float64, 2**53), (np.float32, 2**24)])
def test_floats_that_may_have_been_rounded_into_one_id_are_refused(kind, first):
    with pytest.raises(InputError, match="too large"):
        component_table(np.array([[first, 1], [first + 1, 2]], kind))


def test_a_multigraphs_keys_are_not_weights():
    graph = nx.MultiGraph([(1, 2, {"weight": 5}), (1, 2, {"weight": 7})])
    assert read_graph(graph.edges).weights is read_graph(graph.edges(keys=True)).weights is None
    for view in (
        graph.edges(keys=True, data=True),
        graph.edges(keys=True, data="weight"),
        graph.edges(data=True),
    ):
        assert read_graph(view).weights.tolist() == [5, 7]


SCORED = pd.DataFrame({"id_l": [1, 2, 3], "id_r": [2, 3, 4], "match_probability": [0.9, 1e-6, 0.99]})


def test_a_score_that_is_ignored_is_pointed_out():
    assert "pass min_weight= or max_weight=" in notes(SCORED)
    assert "min_weight" in notes(nx.Graph([(1, 2, {"similarity": 0.1})]))
    assert not notes(SCORED, min_weight=0.5) and not notes(SCORED, columns="id_l,id_r")


def test_among_several_scores_a_threshold_names_its_own():
    assert "applies to the column 'match_weight'" in notes(SCORED.assign(match_weight=1.5), min_weight=1.5)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_threshold_takes_in_its_own_value(kind):
    scored = SCORED.astype({"match_probability": kind})
    assert groups(scored, min_weight=0.9) == sets({1, 2}, {3, 4})
    assert groups(scored, max_weight=0.99, min_weight=0.99) == sets({1}, {2}, {3, 4})


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7), st.integers(-2, 2)), min_size=1, max_size=12),
    st.sets(st.integers(0, 11)),
    st.integers(-2, 2),
    st.booleans(),
)
def test_the_options_together_agree_with_networkx(rows, extra, least, bipartite):
    right = "right" if bipartite else "left"
    expected = nx.Graph()
    expected.add_nodes_from(
        [*(("left", u) for u in {*extra, *(row[0] for row in rows)}), *((right, row[1]) for row in rows)]
    )
    expected.add_edges_from((("left", u), (right, v)) for u, v, weight in rows if weight >= least)
    frame = pd.DataFrame(rows, columns=["source", "target", "weight"])
    table = component_table(
        frame, min_weight=least, bipartite=bipartite, vertices=(extra, None) if bipartite else extra
    )
    table["vertex"] = list(
        zip(table["side"] if bipartite else ["left"] * len(table), table["id"], strict=True)
    )
    assert sets(*(each for _, each in table.groupby("component")["vertex"])) == sets(
        *nx.connected_components(expected)
    )
    assert table["vertex"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("source", "keywords", "message"),
    [
        ([(1, 2)], {"min_weight": 1}, "needs weights"),
        (SCORED, {"min_weight": 2, "max_weight": 1}, "no weight is at least 2"),
        (SCORED, {"min_weight": float("nan")}, "must be a number"),
        ([(1, 2, 1.0), (2, 3, None)], {"min_weight": 0}, "weight is missing"),
        (SCORED, {"vertices": [1, None]}, "position 1.*missing"),
        (SCORED, {"vertices": 5}, "a file, a table or an iterable"),
        (SCORED, {"vertices": [1, 2, 3], "bipartite": True}, "a left and a right"),
        (SCORED, {"vertices": [1, 2], "bipartite": True}, "a file, a table or an iterable"),
        (nx.path_graph(2), {"bipartite": True}, "one set of vertices"),
        (read_graph([(1, 2)]), {"bipartite": True}, "read already"),
    ],
)
def test_bad_input_gets_its_cause(source, keywords, message):
    with pytest.raises(InputError, match=message):
        component_table(source, **keywords)


def test_a_matrix_with_two_sides_or_a_threshold():
    table = component_table(sparse.csr_array([[1, 0, 0], [0, 0, 1]]))
    assert table["side"].tolist() == ["left"] * 2 + ["right"] * 3
    assert (table["id"].tolist(), table["component"].tolist()) == ([0, 1, 0, 1, 2], [0, 1, 0, 2, 1])
    square = sparse.csr_array([[0, 0.5], [0.5, 0]])
    assert component_table(square, bipartite=True)["component"].tolist() == [0, 1, 1, 0]
    assert groups(square, min_weight=0.6) == sets({0}, {1})


def test_the_header_says_two_sets_unless_told_otherwise(tmp_path):
    (path := tmp_path / "pairs.csv").write_text("ltable_id,rtable_id\n0,1\n1,0\n")
    for _ in ("read", "cached"):
        assert component_table(path)["side"].tolist() == ["left", "left", "right", "right"]
    assert "--no-bipartite" in notes(path) and groups(path, bipartite=False) == sets({0, 1})


NAMES = ["Ann Lee", "Bo", "Cy Dee"]
LISTS = {
    "plain.txt": lambda path: path.write_text("\n".join(NAMES)),
    "named.csv": lambda path: pd.DataFrame({"unique_id": NAMES}).to_csv(path, index=False),
    "records.csv": lambda path: pd.DataFrame({"city": "Rome", "name": NAMES}).to_csv(path),
    "records.parquet": lambda path: pd.DataFrame({"city": "Rome", "who": NAMES}).to_parquet(path),
    "records.jsonl": lambda path: pd.DataFrame({"age": 3, "who": NAMES}).to_json(
        path, orient="records", lines=True
    ),
    "list.json": lambda path: pd.Series(NAMES).to_json(path, orient="values"),
    "records.xlsx": lambda path: pd.DataFrame({"name": NAMES}).to_excel(path, index=False),
}


@pytest.mark.parametrize("name", LISTS)
def test_vertices_from_a_file(tmp_path, name):
    LISTS[name](tmp_path / name)
    assert groups([NAMES[:2]], vertices=tmp_path / name) == sets(NAMES[:2], NAMES[2:])


def test_vertices_of_another_kind_are_noticed(tmp_path):
    assert "none of its ids has an edge" in notes(SCORED, vertices=["1", "2"])
    (tmp_path / "ids").write_text("id\n1\nx7\n")
    with pytest.raises(InputError, match="ids, line 3"):
        component_table(SCORED, vertices=tmp_path / "ids")


def test_without_matches_every_listed_record_stands_alone(tmp_path):
    (tmp_path / "pairs.csv").write_text("score,record_l,record_r\n")
    (tmp_path / "ids.csv").write_text("id\n1\n2\n")
    assert groups(tmp_path / "pairs.csv", vertices=tmp_path / "ids.csv", min_weight=1) == sets({1}, {2})


@pytest.mark.parametrize(
    ("text", "further"),
    [
        ("ann\nSmith, John\n", ["Smith, John"]),
        ("Smith, John\nann\n", ["Smith, John"]),
        ("# people\nrecord_id\nann\n#zed\n# the rest\n%x\n", ["#zed", "%x"]),
        ("Staff report\n\nid\nann\ncy\n", ["cy"]),
        ("sep=;\nid\nann\ncy\n", ["cy"]),
        ("age,person\n40,ann\n50,cy\n", ["cy"]),
    ],
)
def test_a_list_of_vertices_keeps_names_whole(tmp_path, text, further):
    (path := tmp_path / "more.txt").write_text(text)
    assert set(component_table([("ann", "bo")], vertices=path)["id"]) == {"ann", "bo", *further}
