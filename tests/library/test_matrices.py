import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse import csgraph

from dsuprof import InputError, VertexError, connected_components, minimum_spanning_forest
from tests.kernels import reference

FORMS = {
    **{name: getattr(sparse, f"{name}_array") for name in ("csr", "csc", "coo", "dia", "lil", "dok")},
    **{f"{name} matrix": getattr(sparse, f"{name}_matrix") for name in ("csr", "dia", "bsr")},
    "2x2 blocks": lambda dense: sparse.bsr_array(dense, blocksize=(2, 2)),
    "1x3 blocks": lambda dense: sparse.bsr_array(dense, blocksize=(1, 3)),
}


def test_the_zeros_that_pad_a_block_are_no_edges():
    matrix = sparse.coo_array(([7.0], ([0], [2])), shape=(4, 4)).tobsr((2, 2))
    count, labels = connected_components(matrix)
    assert (count, labels.tolist()) == (3, [0, 1, 0, 2])
    assert matrix.tocoo().data[minimum_spanning_forest(matrix)].tolist() == [7]


def test_neither_are_those_of_a_diagonal_nor_what_lies_outside_the_matrix():
    matrix = sparse.dia_array(([[9, 0, 5, 0], [0, 0, 9, 9]], [1, -2]), shape=(4, 4))
    assert connected_components(matrix)[1].tolist() == [0, 1, 1, 2]


def test_blocks_of_one_entry_have_no_padding():
    matrix = sparse.csr_array(([0.0], ([0], [1])), shape=(2, 2)).tobsr((1, 1))
    assert connected_components(matrix)[0] == 1


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("form", FORMS)
@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11), st.integers(1, 9)), max_size=16))
def test_every_format_agrees_with_scipy_on_the_dense_matrix(form, cells):
    dense = np.zeros((12, 12))
    for u, v, weight in cells:
        dense[u, v] = weight
    matrix = FORMS[form](dense)
    count, labels = csgraph.connected_components(dense, directed=False)
    np.testing.assert_array_equal(connected_components(matrix)[1], labels)
    rows = minimum_spanning_forest(matrix)
    assert len(rows) == 12 - count
    assert matrix.tocoo().data[rows].sum() == csgraph.minimum_spanning_tree(dense).sum()


def matrix_of(n, edges):
    return sparse.csr_array((np.ones(len(edges), np.float32), tuple(edges.T)), shape=(n, n))


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize(("variant", "threads"), [("auto", 1), ("auto", 3), ("seq-size-halving-split", 1)])
@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("symmetric", [False, True])
def test_compressed_rows_cross_chunks(monkeypatch, variant, threads, index_type, symmetric):
    monkeypatch.setattr("dsuprof.library.bulk.CHUNK_ROWS", 3001)
    n = 20_000
    edges = reference.awkward_graph(n, 0)[0]
    matrix = matrix_of(n, np.concatenate([edges, edges[:, ::-1]]) if symmetric else edges)
    matrix.indptr, matrix.indices = matrix.indptr.astype(index_type), matrix.indices.astype(index_type)
    labels = connected_components(matrix, threads=threads, variant=variant)[1]
    np.testing.assert_array_equal(labels, reference.dense_labels(n, edges))


def test_compressed_entries_are_not_copied_and_one_from_the_giant_to_outside_counts(monkeypatch):
    monkeypatch.setattr("dsuprof.library.bulk.CHUNK_ROWS", 1 << 14)
    edges = np.random.default_rng(0).integers(0, 20_000, (600_000, 2), np.int32)
    matrix = matrix_of(20_002, np.concatenate([edges, np.int32([[19_999, 20_001]])]))
    connected_components(matrix)
    tracemalloc.start()
    count, labels = connected_components(matrix, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, labels[-2:].tolist()) == (2, [1, 0])
    assert peak < matrix.indices.nbytes / 4


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("function", [connected_components, minimum_spanning_forest])
def test_a_damaged_matrix_is_refused(function):
    matrix = matrix_of(3, np.int32([[0, 1], [1, 2], [2, 0]]))
    matrix.indices[1] = 3
    with pytest.raises(VertexError, match=r"row 1, \(1, 3\)"):
        function(matrix)
    matrix.indptr[1] = 99
    with pytest.raises(InputError, match="damaged"):
        function(matrix)
