"""Every suggestion is followed here, and gives the graph that its condition describes."""

import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import dsuprof.graphs
from dsuprof import InputError
from tests.graphs.writers import labelled_edges, npy_bytes, npz_bytes, parquet_bytes

PATH, WEIGHTED = [(1, 2), (2, 3)], [(1, 2, 5), (2, 3, 7)]
BANNER = "%%MatrixMarket matrix coordinate"
SQUARE = [[0, 1, 0, 0], [0, 0, 1, 1], [1, 1, 0, 0], [1, 0, 0, 0]]


def gml(**attributes):
    return "\n".join(nx.generate_gml(nx.Graph([("a", "b", attributes)])))


def suggestions(message):
    """The options in a message, as a reader would pass them to `read_graph`."""
    found = re.findall(r", pass --([a-z-]+)(?: ('[^']*'|[\w,-]*\w|[.,]))?(?=\. |\n|$)", message)
    return [
        {name.removeprefix("no-"): not name.startswith("no-")}
        if name.endswith(("header", "bipartite"))
        else {name.replace("-", "_"): int(value) if name == "skip-rows" else value.strip("'")}
        for name, value in found
    ]


def said(read, content, name):
    try:
        return "\n".join(read(content, name).notes)
    except InputError as error:
        return str(error)


# (name, content, the edges that each suggestion gives in turn)
EXAMPLES = [
    ("g", "9\n1 20\n20 3\n", [(1, 20), (20, 3)]),
    ("g", "4 9\n1 2 5\n2 3 7\n", WEIGHTED),
    ("g", "4\n1 2\n2 3\n1 2\n2 3\n", PATH * 2),
    ("g", "3 2\n1 2\n2 3\n", [(3, 2), *PATH]),
    ("g", "4 9\n" + "1 2\n2 3\n" * 2, PATH * 2),
    ("g", "1,x\n1,2\n2,3\n", PATH, [("1", "x"), ("1", "2"), ("2", "3")]),
    ("g", "1 2\n2 x\n", [("1", "2"), ("2", "x")]),
    ("g", "1.5 2\n", [("1.5", "2")]),
    ("g", "007 7\n", [(7, 7)], [("007", "7")]),
    ("g", "1\t2\t1,234\n", [(1, 2, 1.234)], [(1, 2, 1234)]),
    ("g", "1,2,n/a\n2,3,4\n", PATH),
    ("g", "1 2 1\n1 2\n", [(1, 2)] * 2, [(1, 2)]),
    ("g", "from,to\n1,2\n2,3,4\n2,3\n", [*PATH, (2, 3)]),
    ("g", "1 2 " * 20, [(1, 2)]),
    ("g", "\n".join(" ".join(map(str, row)) for row in SQUARE), [(0, 1), (0, 0), (1, 1), (1, 0)]),
    ("g", npy_bytes(np.array(SQUARE)), [(0, 1), (0, 0), (1, 1), (1, 0)]),
    ("g", "source,target\n", [("source", "target")]),
    ("g", "p q\n1 2\n", [(1, 2)], [("p", "q"), ("1", "2")]),
    ("g", "1 2 3\n3 5 6\n", [(1, 2), (1, 3), (3, 5), (3, 6)]),
    ("g", "from,to\nant,bee\ncat,\ndog,\n", [("ant", "bee")]),
    (
        "g",
        "from to\nr1 ant bee\nr2 bee cat\n",
        [("ant", "bee"), ("bee", "cat")],
        [("r1", "ant"), ("r2", "bee")],
    ),
    ("g", "who whom\nann bob\nbob cy\n", [("ann", "bob"), ("bob", "cy")]),
    ("g", "from to\nto from\n", [("to", "from")], [("from", "to"), ("to", "from")]),
    ("g", '"a" "b"\n"7" 1 2\n"8" 2 3\n', PATH, [(7, 1, 2), (8, 2, 3)]),
    ("g", "id,p,q\n7,1,2\n8,2,3\n", PATH, [(7, 1, 2), (8, 2, 3)]),
    ("g", "cost,length,from,to\n5,6,1,2\n", [(1, 2, 5)], [(1, 2, 6)], [(1, 2)]),
    ("g", "from,to,km\n1,2,5\n2,3,7\n", PATH),
    ("g", "from,to,kind,km\n1,2,x,5\n2,3,y,7\n", WEIGHTED),
    ("g", "1 2 1300000000\n2 3 1300000500\n", PATH),
    ("g", "1300000000 1 2\n1300000500 2 3\n", PATH),
    ("g", "a pp b\nc pp d\n", [("a", "pp"), ("c", "pp")]),
    ("g", "pp a b\npp c d\n", [("a", "b"), ("c", "d")]),
    ("g", "a b {'weight': 1}\n#c a {'weight': 2}\n", [("a", "b", 1), ("#c", "a", 2)]),
    ("g", "#a #b\n#b #c\n", [("#a", "#b"), ("#b", "#c")]),
    ("g", "# tags of mine\n#\nu1 #t\n#t u2\n", [("u1", "#t"), ("#t", "u2")], [("u1", "#t")]),
    ("g", "1 2\n#3 4\n", [("1", "2"), ("#3", "4")]),
    ("g.adjlist", "a #b\n#b c\n", [("a", "#b"), ("#b", "c")]),
    ("g", "1 2 3 4 5\n2 6\n7\n", [(1, 2), (1, 3), (1, 4), (1, 5), (2, 6)]),
    ("g", "1: 2\n2: 1 3\n3: 2\n4:\n", PATH),
    ("g", "a pp b\nb pp c d\ne\n", [("a", "b"), ("b", "c"), ("b", "d")]),
    ("g", "3 3\n2 3\n1 3\n1 2\n", [(1, 2), (1, 3), (2, 3)], [(3, 3), (2, 3), (1, 3), (1, 2)]),
    ("g.graph", "2 1\n2\n1\n1\n"),
    ("g.graph", "Roads\n3 2\n2\n1 3\n2\n", PATH),
    ("g", "# Nodes: 3 Edges: 3\n1 2\n2 3\n", PATH),
    ("g", "Roads\np sp 3 2\na 1 2 5\na 2 3 7\n", WEIGHTED),
    ("g", "a 1 2 5\na 2 3 7\n", WEIGHTED),
    ("g", f"Roads\n{BANNER} real general\n3 3 2\n1 2 5\n2 3 7\n", WEIGHTED),
    ("g", f"{BANNER} complex general\n3 3 2\n1 2 0 1\n2 3 1 0\n", PATH),
    ("g", npz_bytes(sparse.csr_array([[0, 1j], [0, 0]])), [(0, 1)]),
    ("g", parquet_bytes({"u": [-1], "v": np.array([2**63], "u8")}), [("-1", str(2**63))]),
    ("g", gml(value=3), [("a", "b", 3)]),
    ("g", gml(weight="heavy"), [("a", "b")]),
    # No option helps with these.
    ("g", "(1, 2)\n(2, 3)\n"),
    ("g", "1.23457E+11,2\n"),
    ("g", "1;2;0,5\n2;3;0,25\n3;4;1.5\n"),
    ("g", '{"nodes": []}'),
    ("g", "% bip unweighted\n% 3 2 1\n1 1\n"),
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: ascii(example[1])[:30])
def test_following_each_suggestion(read, example):
    name, content, *expected = example
    message = said(read, content, name)
    assert message
    assert message.count("--") == len(suggestions(message))
    assert [labelled_edges(read(content, name, **each)) for each in suggestions(message)] == expected


def test_advice_is_always_in_the_form_that_gets_tried():
    for path in Path(dsuprof.graphs.__file__).parent.rglob("*.py"):
        assert path.name == "advice.py" or not re.search(r"(?i)(pass|see) --", path.read_text()), path
