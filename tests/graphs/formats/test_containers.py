"""Folders of parts, JSON, workbooks and GAP's binary graphs."""

import gzip
import io
import json
import struct

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from dsuprof import InputError, read_graph
from tests.graphs.writers import labelled_edges

EDGES = [("ant", "bee", 0.5), ("bee", "cat", 2), ("dog", "eel", 3)]
TABLE = pd.DataFrame(EDGES, columns=["gene_a", "gene_b", "weight"])
WRITERS = {
    "csv": lambda part, path: part.to_csv(path, index=False),
    "csv.gz": lambda part, path: part.to_csv(path, index=False),
    "txt": lambda part, path: path.write_text(part.to_csv(index=False, header=False, sep=" ").rstrip()),
    "jsonl": lambda part, path: part.to_json(path, orient="records", lines=True),
    "snappy.parquet": lambda part, path: part.to_parquet(path, index=False),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_folder_of_parts_is_one_table(tmp_path, suffix):
    for number, part in enumerate([TABLE[:0], TABLE[:1], TABLE[1:]]):
        (tmp_path / f"day={number}").mkdir()
        WRITERS[suffix](part, tmp_path / f"day={number}/part-{number:05}-9f3c2a7e-{number}b1d.{suffix}")
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".part-00000.crc").write_bytes(b"\0\1")
    assert labelled_edges(read_graph(tmp_path)) == EDGES


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"p0.csv": "src,dst\n1,2\n", "p1.csv": "src,dst\n2,3\n4,\n"},
            r"p1\.csv, line 3: an endpoint is missing",
        ),
        (
            {"p0.csv": "src,dst,w\na,b,1\n", "p1.csv": "w,dst,src\n1,b,c\n"},
            r"p1\.csv, line 1: its header differs",
        ),
        ({"edges.csv": "1,2\n", "nodes.csv": "1,ann\n"}, "not named as the parts"),
        ({"_SUCCESS": "1"}, "no part files"),
    ],
)
def test_a_folder_that_is_not_one_table(tmp_path, files, message):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_graph(tmp_path)


def test_parquet_parts_with_other_columns(tmp_path):
    TABLE.to_parquet(tmp_path / "0.parquet")
    TABLE.rename(columns={"gene_b": "other"}).to_parquet(tmp_path / "1.parquet")
    with pytest.raises(InputError, match="parts differ"):
        read_graph(tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        TABLE.to_json(orient="records", lines=True),
        TABLE.to_json(orient="records", indent=2),
        TABLE.to_json(orient="values"),
        "\n".join(map(json.dumps, EDGES)),
    ],
)
def test_json_rows(read, text):
    for content in (text, "\ufeff" + text, gzip.compress(text.encode())):
        assert labelled_edges(read(content)) == EDGES


def test_json_keeps_wide_ids_exactly(read):
    assert read(json.dumps({"u": 2**64 - 1, "v": 2**64 - 2})).ids.tolist() == [2**64 - 2, 2**64 - 1]


@pytest.mark.parametrize("key", ["links", "edges"])
def test_node_link_json(read, key):
    nodes = [{"id": name} for name in ("ant", "bee", "cat", "dog", "eel", "fox")]
    links = [{"source": u, "target": v, "weight": weight} for u, v, weight in EDGES]
    graph = read(json.dumps({"directed": False, "nodes": nodes, key: links}, indent=1))
    assert (graph.n, labelled_edges(graph)) == (6, EDGES)


def test_node_link_json_from_networkx_and_d3(read):
    assert len(read(json.dumps(nx.node_link_data(nx.grid_2d_graph(3, 3)))).edges) == 12
    by_place = {"nodes": [{"name": "b"}, {"name": "c"}, {"name": "a"}], "links": [{"source": 2, "target": 0}]}
    assert labelled_edges(read(json.dumps(by_place))) == [("a", "b")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"u": 1, "v": 2}\n{"u": 1, "v"', "line 2: this is not valid JSON"),
        ('{"u": 1, "v": 2}\n{"u": 1}', "row 2: an endpoint is missing"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}', "'b' is not a node"),
        ('{"nodes": []}', "`links` or `edges`"),
        ('{"a": ["b", "c"], "b": ["a"]}', "not node-link data"),
        ('{"a": "b", "b": "c"}', "not node-link data"),
        ("[]", "no edges"),
    ],
)
def test_json_that_is_no_graph(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_a_workbook_with_a_title_and_a_second_sheet(read):
    graph = read(
        workbook(
            [["Who eats whom"], [], [None, "From", "To", "Weight"], *([None, *each] for each in EDGES)],
            [[1, 2]],
        )
    )
    assert labelled_edges(graph) == EDGES and "first of its 2 sheets" in graph.notes[0]


def test_a_workbooks_faults_name_their_row(read):
    with pytest.raises(InputError, match="line 4: an endpoint is missing"):
        read(workbook([["from", "to"], [1, 2], [], [3]]))
    with pytest.raises(InputError, match="cannot read this workbook"):
        read(workbook([[1, 2]])[:-40], format="xlsx")


def serialised(directed, offsets, items):
    part = np.array(offsets, "<i8").tobytes() + np.array(items, "<i4").tobytes()
    return struct.pack("<?qq", directed, len(items), len(offsets) - 1) + part * (1 + directed)


def test_gap_graphs(read):
    graph = read(serialised(False, [0, 1, 3, 4, 4], [1, 0, 2, 1]))
    assert (graph.n, labelled_edges(graph)) == (4, [(0, 1), (1, 2)])
    assert labelled_edges(read(serialised(True, [0, 0, 1, 2], [[0, 5], [1, 7]]))) == [(1, 0, 5), (2, 1, 7)]


@pytest.mark.parametrize(
    "content",
    [
        serialised(False, [0, 1, 2], [1, 0])[:-1],
        serialised(False, [0, 1, 2], [1, 2]),
        serialised(False, [0, 3, 2], [1, 0]),
    ],
)
def test_a_damaged_gap_graph(read, content):
    with pytest.raises(InputError, match="damaged"):
        read(content)


def test_a_pajek_weight_that_is_no_number_is_noted(read):
    assert "'1 2 1,5' is not a number" in read("*Vertices 2\n*Edges\n1 2 1,5\n").notes[0]
    assert not read("*Vertices 2\n*Edges\n1 2 c Blue\n").notes
