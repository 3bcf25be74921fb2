import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse import csgraph

from dsuprof import InputError, VertexError, connected_components, read_graph
from tests.kernels import reference


@pytest.fixture(autouse=True)
def small_matrices_are_skipped_too(monkeypatch):
    monkeypatch.setattr("dsuprof.library.entries._LEAST_SKIPPED_ENTRIES", 1)


def mirrored(n, edges, form=sparse.csr_array):
    edges = np.asarray(edges, np.int32).reshape(-1, 2)
    both = np.concatenate([edges, edges[:, ::-1]])
    return form(sparse.coo_array((np.ones(len(both)), tuple(both.T)), shape=(n, n)))


def shuffle_rows(matrix):
    owners = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    matrix.indices = matrix.indices[np.lexsort((np.random.default_rng(0).random(matrix.nnz), owners))]
    matrix.has_sorted_indices = False


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(st.tuples(st.integers(0, 29), st.integers(0, 29)), max_size=50))
def test_it_agrees_with_scipy(form, edges):
    matrix = mirrored(30, edges, form)
    expected = csgraph.connected_components(matrix, directed=False)
    np.testing.assert_equal(connected_components(matrix, symmetric=True), expected)


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "threads"), [("auto", 1), ("auto", 3), ("seq-size-halving-split", 1)])
@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize(
    "spec", ["random:n=20k,m=14k", "random:n=20k,m=200k", "powerlaw:n=20k,m=90k", "road:n=20k"]
)
def test_large_matrices_in_any_order(monkeypatch, variant, threads, index_type, spec):
    monkeypatch.setattr("dsuprof.library.bulk.CHUNK_ROWS", 3001)
    graph = read_graph(spec)
    # Two copies, so that a large component lies outside the giant.
    n, edges = 2 * graph.n, np.concatenate([graph.edges[::2], graph.edges + graph.n])
    matrix = mirrored(n, edges)
    matrix.indptr, matrix.indices = matrix.indptr.astype(index_type), matrix.indices.astype(index_type)
    for _ in range(2):
        labels = connected_components(matrix, threads=threads, variant=variant, symmetric=True)[1]
        np.testing.assert_array_equal(labels, reference.dense_labels(n, edges))
        shuffle_rows(matrix)


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
def test_a_triangle_of_a_matrix_is_refused(form):
    upper = form(sparse.triu(mirrored(500, [(u, u + 1) for u in range(499)])))
    with pytest.raises(InputError, match=r"not symmetric: it has the entry \(0, 1\) and not \(1, 0\)"):
        connected_components(upper, symmetric=True)


def test_the_giants_rows_are_not_read_so_a_false_promise_can_split_a_component():
    edges = np.random.default_rng(0).integers(1000, size=(20_000, 2))
    matrix = mirrored(1001, edges[(edges != 500).all(axis=1)]).tolil()
    matrix[7, 500] = 1
    assert connected_components(matrix.tocsr())[0] == 2
    assert connected_components(matrix.tocsr(), symmetric=True)[0] == 3


@pytest.mark.parametrize("bad", [-1, 2**31 - 1])
@pytest.mark.parametrize("sampled", [0, 32])
def test_entries_out_of_range_are_refused_and_never_followed(monkeypatch, sampled, bad):
    monkeypatch.setattr("dsuprof.library.entries._SAMPLED_MIRRORS", sampled)
    matrix = mirrored(1000, np.random.default_rng(0).integers(1000, size=(3000, 2)))
    matrix.indices[:] = bad
    with pytest.raises(VertexError):
        connected_components(matrix, symmetric=True)


def test_the_promise_changes_nothing_for_an_edge_array():
    assert connected_components([[0, 1], [3, 1]], symmetric=True)[1].tolist() == [0, 0, 1, 0]
