"""Seeded: a damaged binary file gives a sound graph or a refusal, and nothing else."""

import io
import random
import struct

import numpy as np
import pytest

from dsuprof import InputError, read_graph
from tests.graphs.writers import labelled_edges

ROUNDS = 300
OFFSETS, TARGETS, WEIGHTS = [0, 1, 3, 4, 4], [1, 0, 2, 1], [5, 5, 7, 7]
EXTREMES = [0, 1, -1, 5, 2**31 - 1, -(2**31), 2**62, 2**63 - 1, -(2**63)]


def npy(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


def int32(*values):
    return np.array(values, "<i4").tobytes()


GAP = struct.pack("<?7q", False, 4, 4, *OFFSETS)
FILES = {
    "g.sg": GAP + int32(*TARGETS),
    "g.wsg": GAP + int32(*zip(TARGETS, WEIGHTS, strict=True)),
    "g.egr": int32(4, 4, *OFFSETS, *TARGETS),
    "weighted.egr": int32(4, 4, *OFFSETS, *TARGETS, *WEIGHTS),
    "ids.npy": npy(np.array([[0, 1], [1, 2]])),
    "weighted.npy": npy(np.array([[0, 1, 5.0], [1, 2, 7]])),
    "names.npy": npy(np.array([["a", "b"], ["b", "c"]])),
    "records.npy": npy(np.array([(0, 1), (1, 2)], [("src", "<i4"), ("dst", "<i4")])),
}


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 3])):
        at, kind = rng.randrange(len(content) + 1), rng.randrange(5)
        if kind == 0:
            content[at : at + 1] = rng.randbytes(1)
        elif kind == 1:
            content[at : at + rng.randrange(9)] = rng.randbytes(rng.randrange(9))
        elif kind == 2:
            content[at : at + 1] = rng.choice("0129-,()<>|UOVSfiuMb'").encode()
        else:  # a whole field, counted from the end since GAP's are not aligned
            width = 4 * (kind - 2)
            start = max(len(content) - (at // width + 1) * width, 0)
            content[start : start + width] = struct.pack("<q", rng.choice(EXTREMES))[:width]
    return bytes(content)


@pytest.mark.parametrize("name", ["weighted.egr", "without-a-suffix"])
def test_ecl_with_weights(tmp_path, name):
    (tmp_path / name).write_bytes(FILES["weighted.egr"])
    graph = read_graph(tmp_path / name)
    assert (graph.n, labelled_edges(graph)) == (4, [(0, 1, 5), (1, 2, 7)])


@pytest.mark.parametrize("name", FILES)
def test_only_graphs_or_refusals(tmp_path, name):
    rng, path, refused = random.Random(name), tmp_path / name, 0
    path.write_bytes(FILES[name])
    assert len(read_graph(path, cache=False).edges) == 2
    for _ in range(ROUNDS):
        path.write_bytes(damaged(FILES[name], rng))
        try:
            graph = read_graph(path, cache=False)
        except InputError:
            refused += 1
        else:
            assert ((graph.edges >= 0) & (graph.edges < graph.n)).all() and len(graph.ids) == graph.n
            assert graph.weights is None or np.isfinite(graph.weights).sum() == len(graph.edges)
    assert 0 < refused < ROUNDS
