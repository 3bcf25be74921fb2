"""Folders of parts, JSON, workbooks and GAP's binary graphs."""

import gzip
import io
import json
import re
import struct
import zipfile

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
            {"p0.csv": "src,dst,w\na,b,1\n", "p1.csv": "from,to,km\nb,c,1\n"},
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


@pytest.mark.parametrize(
    "second",
    [
        "w,dst,src\r\n2,c,b\r\n",
        '# note\nnote,src,dst,w\n"one,\n""two""",b,c,2\n\n',
        "b,c,2\n",
    ],
)
def test_text_parts_are_joined_by_column_name(tmp_path, second):
    (tmp_path / "p0.csv").write_text('src,dst,w\n"a, jr",b,1\n')
    (tmp_path / "p1.csv").write_bytes(second.encode())
    assert labelled_edges(read_graph(tmp_path)) == [("a, jr", "b", 1), ("b", "c", 2)]


def test_a_rearranged_part_keeps_its_line_numbers(tmp_path):
    (tmp_path / "p0.csv").write_text("src,dst\n1,2\n")
    (tmp_path / "p1.csv").write_text("dst,src\n# note\n3,2\n\n4,\n")
    with pytest.raises(InputError, match=r"p1\.csv, line 5: an endpoint is missing"):
        read_graph(tmp_path)


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "snappy.parquet"])
def test_the_names_of_subfolders_are_columns(tmp_path, suffix):
    for number, name in enumerate(["ant", "bee", "dog"]):
        (folder := tmp_path / f"gene_a={name[:2]}%{ord(name[2]):X}").mkdir()
        WRITERS[suffix](TABLE[number : number + 1].drop(columns="gene_a"), folder / f"part-0.{suffix}")
    assert labelled_edges(read_graph(tmp_path, columns="gene_a,gene_b,weight")) == EDGES


def test_a_partition_of_a_delta_table_is_refused_too(tmp_path):
    for name in ("_delta_log", "day=1"):
        (tmp_path / name).mkdir()
    TABLE.to_parquet(tmp_path / "day=1/part-0.parquet")
    with pytest.raises(InputError, match="is a Delta table"):
        read_graph(tmp_path / "day=1")


def test_a_very_deep_folder(tmp_path):
    tmp_path.joinpath(*"d" * 40).mkdir(parents=True)
    with pytest.raises(InputError, match="more than 32 deep"):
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
        json.dumps([list(TABLE.columns), *EDGES]),
        "\n".join(json.dumps({"u": u, "v": v, "weight": w, "text": "cut \ud83d"}) for u, v, w in EDGES),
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
        ('{"u": 1, "v": 2}\n{"u": 1}', "line 2: an endpoint is missing"),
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


def test_a_formula_without_a_result_matters_only_where_it_is_read(read):
    content = workbook([["source", "target", "weight"], ["a", "b", "=1/2"], ["b", "c", 1]])
    assert labelled_edges(read(content, columns="1,2")) == [("a", "b"), ("b", "c")]
    with pytest.raises(InputError, match="formula in cell C2"):
        read(content)


@pytest.mark.parametrize(("result", "recalculate"), [(0.5, True), (0, False), (0, True)])
def test_a_saved_result_is_read_unless_it_only_stands_in(read, result, recalculate):
    written, content = workbook([["source", "target", "weight"], ["a", "b", "=A9"]]), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(written)) as old, zipfile.ZipFile(content, "w") as new:
        for name in old.namelist():
            text = re.sub(r"</f><v ?(/>|></v>)", f"</f><v>{result}</v>", old.read(name).decode())
            new.writestr(name, text if recalculate else text.replace('fullCalcOnLoad="1"', ""))
    if result == 0 and recalculate:
        with pytest.raises(InputError, match="never calculated"):
            read(content.getvalue())
    else:
        assert labelled_edges(read(content.getvalue())) == [("a", "b", result)]
