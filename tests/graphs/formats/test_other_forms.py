"""Counts, matrices, Ligra, NetworkX's formats and spreadsheet saves: what the random files do not reach."""

import io
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from dsuprof import InputError, read_graph
from tests.graphs.writers import labelled_edges, npz_bytes

BANNER = "%%MatrixMarket matrix coordinate"
PATH = [(1, 2), (2, 3)]


def archive(**arrays):
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def csr_archive(**changed):
    parts = {"format": "csr", "shape": (2, 2), "data": [1.0], "indices": [1], "indptr": [0, 1, 1]}
    return archive(**parts | changed)


@pytest.mark.parametrize(
    ("content", "n", "edges"),
    [
        ("5\n0 1\n1 2\n", 5, [(0, 1), (1, 2)]),
        ("5 2\n1 2\n2 3\n", 5, PATH),
        ("5 2 1\n1 2\n2 3\n", 5, PATH),
        ("5 5 2\n1 2 7\n2 3 8\n", 5, [(1, 2, 7), (2, 3, 8)]),
        ("5\n2\n1 2\n2 1\n2 3\n3 2\n", 5, PATH),
        ("2\n10 20\n20 30\n", 3, [(10, 20), (20, 30)]),
        ("3 2\na b 1\nb c 2\n", 3, [("a", "b", 1), ("b", "c", 2)]),
        ("2 2\n0 1\n1 0\n", 3, [(2, 2), (0, 1), (1, 0)]),
        (f"{BANNER} integer general\n1 2 5\n2 3 7\n", 3, [(1, 2, 5), (2, 3, 7)]),
        (f"{BANNER} real general\n1 2 0.5\n2 1 0.5\n", 2, [(1, 2, 0.5)]),
        (f"{BANNER} real general\n2 3 1\n2 3 0.5\n", 5, [(2, 3, 0.5)]),
        (npz_bytes(sparse.csr_array([[0, 0, 4], [0, 0, 0]])), 5, [(0, 2, 4)]),
        (csr_archive(data=[0.0]), 2, [(0, 1, 0)]),
        ("*Vertices 4\n*Arcs\n1 2\n*Edges :2 other\n2 3\n", 4, PATH),
        ('% remark\n*Vertices 3\n1 "a"\n2 "a"\n3 "b"\n\n*Edges\n1 2\n2 3\n', 3, PATH),
        ("graph [ node [ id 1 ] node [ id 2 ]" + " edge [ source 1 target 2 ]" * 2 + " ]", 2, [(1, 2)] * 2),
        ('1,2,"1,200.5"\n2,3,"2,000"\n', 3, [(1, 2, 1200.5), (2, 3, 2000)]),
        ("1\t2\t1.200,5\n2\t3\t2.000\n", 3, [(1, 2, 1200.5), (2, 3, 2000)]),
        ("a;b;1 200,5\nb;c;2\u202f000\n", 3, [("a", "b", 1200.5), ("b", "c", 2000)]),
        ("\t1\t2\t1 200,5\n", 2, [(1, 2, 1200.5)]),
        (",1,2\n,2,3\n", 3, PATH),
        ("Roads,,,\n,p,q,km\n,1,2,5\n", 2, [(1, 2, 5)]),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_reading(read, content, n, edges):
    graph = read(content)
    assert (graph.n, labelled_edges(graph)) == (n, edges)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("4\n3\n1 2\n2 3\n", "3 edges are declared, and 2 follow"),
        (f"{2**31}\n1 2\n", "past the limit"),
        (
            f"{BANNER} pattern general\n2 3 1\n3 1\n",
            "line 3: the id '3' is out of the declared range, 1 to 2",
        ),
        ("AdjacencyGraph\n2\n2\n0\n1\n1\n", "line 6: the file ends"),
        ("AdjacencyGraph\n2\n1\n0\n1\n1\n0\n", "line 7: more numbers"),
        ("AdjacencyGraph\n2\n1\n0\n5\n1\n", "line 5: the offsets"),
        ("AdjacencyGraph\n2\n1\n0\n1\n2\n", "line 6: the id 2 is out of the declared range"),
        (csr_archive(data=np.array([None])), "pickled"),
        (csr_archive(indices=[7]), "damaged"),
        (archive(edges=[[1, 2]]), "not written by scipy"),
        ("*Vertices 3\n*Edgeslist\n1 2 3\n", "line 2: NetworkX cannot read the Pajek section"),
        ("*Vertices 2\n*Edges\n1 3\n", "the id '3' is out of the declared range"),
        ("*Vertices 2\n*Edges\n1\n", "an endpoint is missing"),
        ("<graphml><graph>", "NetworkX cannot read it as GraphML"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_refusal(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_sparse_matrix_in_memory():
    graph = read_graph(sparse.csr_matrix([[0, 2, 0], [2, 0, 0], [0, 0, 0]]))
    assert (graph.n, labelled_edges(graph)) == (3, [(0, 1, 2)])


def test_without_networkx_the_message_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(InputError, match=r"Pajek.*pip install networkx"):
        read("*Vertices 1\n")


WITHOUT_POSIX = """
import mmap, os, sys
import numpy, psutil, pyarrow.parquet, scipy.sparse
for name in ("pread", "preadv", "pwrite", "posix_fadvise", "sched_getaffinity", "sched_setaffinity", "fork"):
    delattr(os, name)
for name in [name for name in dir(mmap) if name.startswith(("MAP_", "PROT_", "MADV_"))]:
    delattr(mmap, name)
class Map(mmap.mmap):
    madvise = None
mmap.mmap = Map
sys.modules.update(fcntl=None, resource=None)
from dsuprof import read_graph
for spec in [*sys.argv[1:], *sys.argv[1:], "-", "road:n=9,m=9", [("a", "b")]]:
    print(len(read_graph(spec).edges), end=" ")
"""


def test_the_readers_do_without_calls_that_windows_or_macos_lack(tmp_path, monkeypatch):
    monkeypatch.setenv("DSUPROF_CACHE_DIR", str(tmp_path))
    (tmp_path / "g.txt").write_text("1 2\n2 3\n")
    np.save(tmp_path / "g.npy", PATH)
    command = [sys.executable, "-c", WITHOUT_POSIX, tmp_path / "g.txt", tmp_path / "g.npy"]
    assert subprocess.check_output(command, input=b"1 2\n") == b"2 2 2 2 1 9 1 "
    assert len(list((tmp_path / "graphs").iterdir())) == 3
