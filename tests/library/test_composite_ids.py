"""`--columns A+B,C+D`, from every kind of table."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from dsuprof import InputError, component_table, read_graph

ROWS = [("user", 1, "card", 1, 0.9), ("user", 2, "card", 10, 0.2), ("card", 1, "phone", 7, 0.8)]
TABLE = pd.DataFrame(ROWS, columns=["src_type", "src_id", "dst_type", "dst_id", "score"])
COLUMNS = "src_type+src_id,dst_type+dst_id,score"
GROUPS = [["card", 1, 0], ["card", 10, 1], ["phone", 7, 0], ["user", 1, 0], ["user", 2, 2]]
WRITERS = {
    "csv": lambda path: TABLE.to_csv(path, index=False),
    "parquet": TABLE.to_parquet,
    "jsonl": lambda path: TABLE.to_json(path, orient="records", lines=True),
    "xlsx": lambda path: TABLE.to_excel(path, index=False),
}


def groups(source, columns=COLUMNS, **options):
    table = component_table(source, columns=columns, min_weight=0.5, **options)
    return table[["id_1", "id_2", "component"]].to_numpy().tolist()


@pytest.mark.parametrize("suffix", WRITERS)
def test_files_and_their_cached_graphs(tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"links.{suffix}")
    assert groups(path) == groups(path) == groups(path, "1+2,3+4,5") == GROUPS


def test_objects():
    assert groups(TABLE) == groups(iter(ROWS), "1+2,3+4,5") == GROUPS
    assert read_graph(TABLE, columns=COLUMNS).ids[0] == ("card", 1)


def test_random_tables_agree_with_tuples_as_ids():
    rows = np.random.default_rng(0).integers(6, size=(60, 6)) * 1000
    table = component_table(rows, columns="1+2+3,4+5+6")
    expected = component_table([(tuple(row[:3]), tuple(row[3:])) for row in rows.tolist()])
    assert list(zip(table.id_1, table.id_2, table.id_3, strict=True)) == list(expected.id)
    assert table.component.equals(expected.component)


def test_both_ends_may_share_a_part(tmp_path):
    (path := tmp_path / "g.csv").write_text("tenant,a,b\nx,1,2\ny,2,3\n")
    assert list(component_table(path, columns="tenant+a,tenant+b")["size"]) == [2] * 4


def test_a_plus_may_belong_to_a_name(tmp_path):
    (path := tmp_path / "g.csv").write_text("Na+,a+b,a,b\n1,2,8,9\n")
    assert read_graph(path, columns="Na+,a+b").ids.tolist() == [1, 2]


def test_vertices_have_parts_too(tmp_path):
    (path := tmp_path / "records.csv").write_text("id,name,kind\n1,Ann,user\n7,Bo,user\n")
    for vertices in (path, pd.read_csv(path), [("user", 7)]):
        assert groups(TABLE, vertices=vertices) == [*GROUPS, ["user", 7, 3]]
    with pytest.raises(InputError, match="2 parts"):
        groups(TABLE, vertices=[7])


def test_two_sets():
    table = component_table(TABLE, columns=COLUMNS, bipartite=True)
    assert list(table.columns) == ["id_1", "id_2", "component", "size", "side"] and len(table) == 6


def test_a_long_table_is_warned_of_before_any_id_comes_twice():
    rows = pd.DataFrame({"src_type": "user", "src_id": range(200), "dst_type": "card", "dst_id": -1})
    assert 'columns="src_type+src_id,dst_type+dst_id"' in read_graph(rows).notes[0]


@pytest.mark.parametrize(
    ("source", "columns", "message"),
    [
        (TABLE, "src_type+src_id,dst_id", "as many parts"),
        (TABLE, "src_type+id,dst_type+dst_id", "names 'id', which is not there"),
        (TABLE, "1+2,1+2", "twice"),
        (TABLE.replace("phone", None), COLUMNS, "row 3.*missing"),
        (nx.path_graph(3), "1+2,3+4", "not a table"),
    ],
)
def test_refusals(source, columns, message):
    with pytest.raises(InputError, match=message):
        read_graph(source, columns=columns)
