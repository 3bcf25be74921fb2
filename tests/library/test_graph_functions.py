import networkx
import numpy as np
import pytest
from scipy import sparse

from dsuprof import InputError, connected_components, minimum_spanning_forest, read_graph
from tests.kernels import reference

N = 3000


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr("dsuprof.library.bulk.CHUNK_ROWS", 1024)
    monkeypatch.setattr("dsuprof.library.spanning._SLICE_LENGTH", 500)
    monkeypatch.setattr("dsukernels.forest.storage._SLICE", 700)


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("threads", [1, 2, 8])
def test_components_are_numbered_as_scipy_numbers_them(threads):
    edges, _ = reference.awkward_graph(N, 0)
    count, labels = connected_components(edges, N, threads=threads)
    np.testing.assert_array_equal(labels, reference.dense_labels(N, edges))
    assert count == labels.max() + 1


@pytest.mark.usefixtures("each_path")
def test_n_defaults_to_the_ids():
    count, labels = connected_components([[0, 3]])
    assert (count, labels.tolist()) == (3, [0, 1, 2, 0])
    assert connected_components([])[0] == 0


WEIGHTS = {
    "floats": lambda random, m: random.normal(size=m),
    "float32": lambda random, m: random.normal(size=m).astype(np.float32),
    "equal": lambda random, m: np.zeros(m),
    "few": lambda random, m: random.integers(-2, 3, m, np.int8),
    "extremes": lambda random, m: random.choice([-np.inf, -1e-320, -0.0, 0.0, 5e-324, 1.0, np.inf], m),
    "past float precision": lambda random, m: random.choice([-(2**62), 2**62], m) + random.integers(0, 9, m),
    "unsigned": lambda random, m: random.integers(0, 2**64, m, np.uint64),
    "long double": lambda random, m: 1 + random.integers(0, 9, m) * np.finfo(np.longdouble).eps,
}


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize(("rows", "threads"), [(N // 2, 1), (N, 1), (None, 3)])
def test_the_forest_is_kruskals(kind, rows, threads, monkeypatch):
    monkeypatch.setattr("dsuprof.library.spanning._MOST_SORTED_EDGES", N // 2)
    random = np.random.default_rng(0)
    edges = random.permutation(reference.awkward_graph(N, 1)[0])[:rows]
    weights = WEIGHTS[kind](random, len(edges))
    forest = minimum_spanning_forest(np.asfortranarray(edges, np.int64), weights, N, threads=threads)
    assert forest.tolist() == reference.kruskal(N, edges, weights)


@pytest.mark.usefixtures("each_path")
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_stored_entries_of_a_sparse_matrix_are_edges(kind):
    matrix = kind(sparse.coo_array(([5.0, 0.0, -1.0], ([0, 1, 2], [1, 2, 0])), shape=(4, 4)))
    assert connected_components(matrix)[1].tolist() == [0, 0, 0, 1]
    assert sorted(matrix.tocoo().data[minimum_spanning_forest(matrix)]) == [-1.0, 0.0]


def test_a_graph_brings_its_vertices_and_weights():
    network = networkx.Graph()
    network.add_weighted_edges_from([("a", "b", 3), ("a", "c", 1), ("b", "c", 2)])
    network.add_node("z")
    graph = read_graph(network)
    assert connected_components(graph)[1].tolist() == [0, 0, 0, 1]
    assert minimum_spanning_forest(graph).tolist() == [1, 2]
    assert minimum_spanning_forest(graph, [0, 9, 0]).tolist() == [0, 2]


def test_an_empty_graph_has_an_empty_forest():
    assert minimum_spanning_forest([], [], 3).tolist() == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: minimum_spanning_forest([[0, 1], [1, 2]], [1, np.nan], 3), "row 1.*NaN"),
        (lambda: minimum_spanning_forest([[0, 1], [1, 3]], [1, 2], 3), "row 1.*vertex 3"),
        (lambda: minimum_spanning_forest([[0, 1], [-1, 2]], [1, 2], 3), "row 1.*negative"),
        (lambda: minimum_spanning_forest([[0, 1]], [1, 2], 3), "shape"),
        (lambda: minimum_spanning_forest([[0, 1]], [1j], 3), "real"),
        (lambda: minimum_spanning_forest([[0, 1]]), "needs weights"),
        (lambda: connected_components([[0, 1], [0, 2**40]]), "row 1"),
        (lambda: connected_components(sparse.csr_array((2, 3))), "square"),
        (lambda: connected_components(sparse.csr_array((2, 2)), 5), "2 rows"),
        (lambda: connected_components(read_graph([("a", "b")]), 5), "2 vertices"),
        (lambda: minimum_spanning_forest(read_graph([("a", "b")])), "needs weights"),
        (lambda: connected_components([["a", "b"]]), "row 0.*component_table.*read_graph"),
        (lambda: connected_components(np.array([["a", "b"]], object)), "row 0.*component_table"),
        (lambda: connected_components([[1, 2], [2**62, 3]]), "row 1.*component_table"),
        (lambda: connected_components([[1, 2], [-(2**62), 3]]), "row 1.*component_table"),
        (lambda: connected_components([[1, 2], [np.nan, 3]]), "row 1.*missing"),
        (lambda: connected_components(networkx.grid_2d_graph(3, 3)), "NetworkX.*component_table"),
        (lambda: connected_components(iter([(0, 1)])), "read_graph"),
    ],
)
def test_bad_input_gets_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
