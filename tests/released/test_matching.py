"""Thresholds, lists of vertices, two sets of ids and the further formats of release 7cf0d27."""

import io
import struct

import networkx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse

import dsuprof

SCORED = [("ann", "bo", 0.95), ("bo", "cy", 0.2), ("cy", "di", 0.9)]
# The sizes of the components of ann, bo, cy and di. A threshold includes its ends.
THRESHOLDS = [
    ({}, [4, 4, 4, 4]),
    ({"min_weight": 0.9}, [2, 2, 2, 2]),
    ({"min_weight": 0.91}, [2, 2, 1, 1]),
    ({"max_weight": 0.9}, [1, 3, 3, 3]),
    ({"min_weight": 0.5, "max_weight": 0.9}, [1, 1, 2, 2]),
    ({"min_weight": 1}, [1, 1, 1, 1]),
]
PURCHASES = [(1, 2), (2, 1), (3, 1)]
ONE_SET = [(1, 0, 3), (2, 0, 3), (3, 0, 3)]
TWO_SETS = [(1, 0, 2, "left"), (2, 1, 3, "left"), (3, 1, 3, "left"), (1, 1, 3, "right"), (2, 0, 2, "right")]
PAIRS = [["ann", "bo"], ["cy", "di"]]


def rows_of(table):
    columns = ["id", "component", "size", *(["side"] if "side" in table else [])]
    return list(table[columns].itertuples(index=False, name=None))


def pairs_of(graph):
    return graph.ids[graph.edges].tolist()


def write_csv(path, header, rows):
    pd.DataFrame(rows, columns=header.split(",")).to_csv(path, index=False)
    return path


@pytest.fixture
def components(command):
    return lambda *arguments: pd.read_csv(io.StringIO(command("components", *arguments).stdout))


@pytest.fixture
def scored(tmp_path):
    return write_csv(tmp_path / "scored.csv", "id_l,id_r,match_probability", SCORED)


@pytest.fixture
def purchases(tmp_path):
    return write_csv(tmp_path / "purchases.csv", "from,to", PURCHASES)


@pytest.mark.parametrize(("keywords", "sizes"), THRESHOLDS, ids=str)
def test_thresholds(components, scored, keywords, sizes):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in keywords.items()]
    from_command = components(scored, "--columns", "id_l,id_r,match_probability", *flags)
    for table in (from_command, dsuprof.component_table(SCORED, **keywords)):
        assert (table["id"].tolist(), table["size"].tolist()) == (["ann", "bo", "cy", "di"], sizes)


def test_a_score_of_32_bits_equals_its_threshold():
    scores = pd.DataFrame(SCORED, columns=["source", "target", "score"]).astype({"score": np.float32})
    assert dsuprof.component_table(scores, min_weight=0.9)["size"].tolist() == [2, 2, 2, 2]


def test_a_threshold_that_cannot_apply_is_refused(command, scored, purchases):
    for line in ((purchases, "--min-weight", 1), (scored, "--min-weight", 1, "--max-weight", 0)):
        assert not command("components", *line, code=2).stdout
    with pytest.raises(dsuprof.InputError):
        dsuprof.component_table(PURCHASES, min_weight=1)


def test_a_bad_weight_matters_only_to_a_threshold(command, components, tmp_path):
    path = write_csv(tmp_path / "blank.csv", "from,to,weight", [(1, 2, 0.5), (2, 3, None)])
    assert rows_of(components(path)) == ONE_SET
    command("components", path, "--min-weight", 0.1, code=2)


def test_vertices_lists_a_record_without_a_match(components, scored, tmp_path):
    expected = [("ann", 0, 2), ("bo", 0, 2), ("cy", 1, 2), ("di", 1, 2), ("ed", 2, 1)]
    records = write_csv(tmp_path / "records.csv", "town,id", [("Ayr", "ed"), ("Ely", "ann")])
    assert rows_of(components(scored, "--min-weight", 0.9, "--vertices", records)) == expected
    for vertices in (["ed", "ann"], pd.read_csv(records), records, str(records)):
        assert rows_of(dsuprof.component_table(SCORED, min_weight=0.9, vertices=vertices)) == expected


def test_bipartite_keeps_equal_ids_apart(components, purchases):
    assert rows_of(components(purchases)) == ONE_SET
    assert rows_of(components(purchases, "--bipartite")) == TWO_SETS
    assert rows_of(dsuprof.component_table(PURCHASES, bipartite=True)) == TWO_SETS


def test_the_left_side_comes_first(json_of, purchases):
    graph = dsuprof.read_graph(purchases, bipartite=True)
    assert (graph.n, graph.left_side, graph.ids.tolist()) == (5, 3, [1, 2, 3, 1, 2])
    assert graph.edges.tolist() == [[0, 4], [1, 3], [2, 3]]
    assert dsuprof.read_graph(purchases).left_side is None
    assert json_of("graph", purchases, "--bipartite").items() >= {"vertices": 5, "components": 2}.items()


def test_a_header_can_say_bipartite_and_be_overridden(components, tmp_path):
    path = write_csv(tmp_path / "matches.csv", "ltable_id,rtable_id", PURCHASES)
    assert rows_of(components(path)) == TWO_SETS
    assert rows_of(components(path, "--no-bipartite")) == ONE_SET
    assert rows_of(dsuprof.component_table(path, bipartite=False)) == ONE_SET


def test_a_matrix_that_is_not_square_is_bipartite():
    graph = dsuprof.read_graph(scipy.sparse.coo_array(([1], ([1], [2])), shape=(2, 3)))
    assert (graph.n, graph.left_side, graph.edges.tolist()) == (5, 2, [[1, 4]])


def test_two_sets_of_ids_take_two_lists_of_vertices(command, components, purchases, tmp_path):
    expected = [*TWO_SETS[:3], (4, 2, 1, "left"), *TWO_SETS[3:], (9, 3, 1, "right")]
    users, items = (
        write_csv(tmp_path / "users.csv", "id", [1, 4]),
        write_csv(tmp_path / "items.csv", "id", [2, 9]),
    )
    line = (purchases, "--bipartite", "--vertices", users)
    assert rows_of(components(*line, "--vertices", items)) == expected
    assert rows_of(dsuprof.component_table(PURCHASES, bipartite=True, vertices=([4], [9]))) == expected
    command("components", *line, code=2)


def test_json_lines(tmp_path):
    path = tmp_path / "rows.jsonl"
    pd.DataFrame(PAIRS, columns=["source", "target"]).to_json(path, orient="records", lines=True)
    assert pairs_of(dsuprof.read_graph(path)) == pairs_of(dsuprof.read_graph(path, format="json")) == PAIRS


def test_node_link_json_keeps_a_lone_node(tmp_path):
    path = tmp_path / "graph.json"
    path.write_text('{"nodes": [{"id": 1}, {"id": 2}, {"id": 3}], "links": [{"source": 1, "target": 3}]}')
    assert rows_of(dsuprof.component_table(path)) == [(1, 0, 2), (2, 1, 1), (3, 0, 2)]


def test_the_first_visible_sheet_of_a_workbook(tmp_path):
    path, workbook = tmp_path / "pairs.xlsx", openpyxl.Workbook()
    hidden, visible = workbook.active, workbook.create_sheet()
    hidden.append(["x", "y"])
    hidden.sheet_state, workbook.active = "hidden", visible
    for row in (["source", "target"], *PAIRS):
        visible.append(row)
    workbook.save(path)
    assert pairs_of(dsuprof.read_graph(path)) == pairs_of(dsuprof.read_graph(path, format="xlsx")) == PAIRS


def test_a_binary_graph_of_gap(tmp_path):
    path, directed, offsets, targets = tmp_path / "graph.sg", False, [0, 1, 1, 2], [2, 0]
    path.write_bytes(struct.pack("<?2q4q2i", directed, len(targets), len(offsets) - 1, *offsets, *targets))
    for graph in (dsuprof.read_graph(path), dsuprof.read_graph(path, format="sg")):
        assert (graph.n, graph.edges.tolist()) == (3, [[0, 2]])


def test_a_folder_of_parts_is_one_table(components, tmp_path):
    folder = tmp_path / "parts"
    folder.mkdir()
    for number, pair in enumerate(PAIRS):
        write_csv(folder / f"part-{number}.csv", "source,target", [pair])
    write_csv(folder / "_passed-over.csv", "source,target", [("bo", "cy")])
    assert pairs_of(dsuprof.read_graph(folder)) == PAIRS
    assert components(folder)["size"].tolist() == [2, 2, 2, 2]


@pytest.mark.parametrize(
    "source",
    [
        pd.Series({("ann", "bo"): 0.5, ("cy", "di"): 2}),
        [(("ann", "bo"), 0.5), (("cy", "di"), 2)],
        (np.array(["ann", "cy"]), np.array(["bo", "di"]), np.array([0.5, 2])),
    ],
    ids=["series", "items", "arrays"],
)
def test_objects_with_scores(source):
    graph = dsuprof.read_graph(source)
    assert (pairs_of(graph), graph.weights.tolist()) == (PAIRS, [0.5, 2])


def test_a_weight_of_networkx_by_its_name():
    network = networkx.Graph([("ann", "bo", {"weight": 1, "km": 7})])
    assert dsuprof.read_graph(network, columns="1,2,km").weights.tolist() == [7]


def test_lists_of_ids_to_merge():
    table = dsuprof.component_table([["ann", "bo", "cy"], ["di"], ["cy", "ed"]], format="adjlist")
    assert rows_of(table) == [("ann", 0, 4), ("bo", 0, 4), ("cy", 0, 4), ("di", 1, 1), ("ed", 0, 4)]
