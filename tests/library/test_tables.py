import csv
import io

import networkx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from dsuprof import InputError, component_table
from dsuprof.library.tables import check_destination, save_table
from tests.kernels import reference


def frame(pairs):
    return pd.DataFrame(pairs, columns=["source", "target"])


SOURCES = {
    "pandas": frame,
    "categorical": lambda pairs: frame(pairs).astype("category"),
    "pyarrow": lambda pairs: pa.Table.from_pandas(frame(pairs)),
    "polars": lambda pairs: pytest.importorskip("polars").from_pandas(frame(pairs)),
    "networkx": networkx.Graph,
    "iterator": iter,
    "array": np.array,
}
NAMES = {"text": lambda u: f"é{u:02}", "hashes": lambda u: (u - 9) * 2**58 + 1}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("kind", NAMES)
@settings(derandomize=True, deadline=None, max_examples=8, database=None)
@given(st.lists(st.tuples(st.integers(0, 19), st.integers(0, 19)), min_size=1, max_size=20))
def test_the_table_agrees_with_scipy(source, kind, pairs):
    name = NAMES[kind]
    table = component_table(SOURCES[source]([(name(u), name(v)) for u, v in pairs]))
    present, edges = np.unique(pairs, return_inverse=True)
    labels = reference.dense_labels(len(present), edges)
    assert table.to_dict("list") == {
        "id": [name(u) for u in present.tolist()],
        "component": labels.tolist(),
        "size": np.bincount(labels)[labels].tolist(),
    }


def test_a_sparse_matrix_and_no_edges():
    assert component_table(sparse.eye_array(3, k=2))["size"].tolist() == [2, 1, 2]
    assert component_table([]).shape == (0, 3)


def test_a_missing_id_names_its_row():
    with pytest.raises(InputError, match=r"position 1\b.*missing"):
        component_table(frame([("a", "b"), ("c", None)]))


def test_csv_keeps_text_and_says_what_a_spreadsheet_may_change(tmp_path):
    table = component_table([("=1+1", "007"), ("1e5", "a;b"), ("7", "12345678901234567")])
    escaped, numeric = save_table(table, tmp_path / "out.csv")
    rows = list(csv.reader(io.StringIO((tmp_path / "out.csv").read_text()), quoting=csv.QUOTE_NONNUMERIC))
    assert {row[0] for row in rows[1:]} == {"'=1+1", "007", "1e5", "a;b", "7", "12345678901234567"}
    assert "'=1+1' (1 in all)" in escaped and "(3 in all)" in numeric
    assert save_table(table, tmp_path / "out.parquet") == []
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), table)


def test_64_bit_ids_keep_every_digit(tmp_path):
    (caveat,) = save_table(component_table([(2**64 - 1, 5)]), tmp_path / "out.csv")
    assert "18446744073709551615,0,2" in (tmp_path / "out.csv").read_text()
    assert "(1 in all)" in caveat


def test_a_wrong_destination_is_refused(tmp_path):
    graph = tmp_path / "edges.csv"
    graph.write_text("1,2\n")
    with pytest.raises(InputError, match="overwrite the graph"):
        check_destination(graph, str(graph))
    with pytest.raises(InputError, match=r"not \.xlsx"):
        check_destination(tmp_path / "out.xlsx", str(graph))


def test_the_command(cli):
    done = cli("components", "-", "--columns", "b,c", input="a,b,c\n1,ann,bo\n2,cy,cy\n")
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == ['"id","component","size"', '"ann",0,2', '"bo",0,2', '"cy",1,1']


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["ascii", "latin-1"])
def test_the_csv_is_utf_8_whatever_the_locale(cli, tmp_path, encoding):
    (tmp_path / "pairs.csv").write_text("from,to\nZoë,李\n", "utf-8")
    done = cli("components", tmp_path / "pairs.csv", env={"PYTHONIOENCODING": encoding}, encoding="utf-8")
    assert done.stdout.splitlines()[1:] == ['"Zoë",0,2', '"李",0,2'], done.stderr


def test_string_views():
    table = pa.table(
        {name: pa.array(list(ids), pa.string_view()) for name, ids in {"u": "ab", "v": "bc"}.items()}
    )
    assert component_table(table)["size"].tolist() == [3, 3, 3]
