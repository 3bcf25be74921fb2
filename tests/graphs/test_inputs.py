"""Small files in the forms that real files have. Each case has one outcome: its graph, or a refusal.

Where a file is refused or read otherwise than it was meant, the next case follows the reader's advice.
"""

import json
from pathlib import Path

import pytest

from dsuprof import InputError, read_graph
from dsuprof.graphs.describe import describe

FOLDER = Path(__file__).parent / "inputs"
CASES = json.loads((FOLDER / "expected.json").read_text())
READ = [case for case in CASES if "refusal" not in case]
REFUSED = [case for case in CASES if "refusal" in case]


def name_of(case):
    return " with ".join([case["file"], *case.get("options", {})])


def graph_of(case):
    return read_graph(FOLDER / case["file"], cache=False, **case.get("options", {}))


@pytest.mark.parametrize("case", READ, ids=name_of)
def test_graph_and_notes(case):
    graph = graph_of(case)
    assert describe(graph).items() >= case["facts"].items()
    expected = case.get("notes", [])
    assert len(graph.notes) == len(expected), graph.notes
    for note, words in zip(graph.notes, expected, strict=True):
        assert words in note


@pytest.mark.parametrize("case", REFUSED, ids=name_of)
def test_refusal(case):
    with pytest.raises(InputError) as refusal:
        graph_of(case)
    assert case["refusal"] in str(refusal.value)
