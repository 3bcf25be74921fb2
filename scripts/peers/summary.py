"""One table at 2 threads: both orders of edges, a sparse matrix, a table of names, and small calls."""

import functools
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csgraph

import dsuprof
from dsukernels.variants import AUTO
from peers.instances import GRAPHS, Instance, scipy_graph
from peers.racing import Contender, Seconds, header, race, row, speedups, spread, timed
from peers.unions import compile_baselines, union_contenders

_THREADS = 2
_NAMED_PAIRS, _NAMES = 3e6, 2e6
_SMALL_VERTICES, _SMALL_EDGES, _SMALL_CALLS = 60, 100, 200
_LOOP_ELEMENTS = 200_000


def _contender(call: Callable[[], Any], check: Callable[[Any], object], calls: int = 1) -> Contender:
    def run() -> Seconds:
        seconds, results = timed(lambda: [call() for _ in range(calls)])
        check(results[-1])
        return {"run": seconds / calls}

    return run


def _equal_to(expected: Any, read: Callable[[Any], Any] = lambda result: result) -> Callable[[Any], None]:
    return lambda result: np.testing.assert_array_equal(read(result), expected)


def compare(name: str, against: str, theirs: Contender, ours: Contender, rounds: int) -> float:
    ours()  # loads the kernels
    found = race({"theirs": theirs, "ours": ours}, rounds, warm_up=False)
    times = (1e3 * statistics.median(each["run"] for each in found[name]) for name in ("theirs", "ours"))
    ratios = speedups(found["theirs"], found["ours"])
    row(name, against, *(f"{ms:,.0f}" if ms >= 10 else f"{ms:.3f}" for ms in times), spread(ratios))
    return statistics.median(ratios)


def _set_up_and_labels(instance: Instance, rounds: int) -> None:
    def unions() -> Seconds:
        sets = dsuprof.UnionFind(instance.n)
        seconds, _ = timed(sets.union_many, instance.edges, _THREADS)
        instance.check(sets.labels(), "union_many")
        return {"run": seconds}

    whole = _contender(
        lambda: dsuprof.connected_components(instance.edges, instance.n, _THREADS),
        lambda result: instance.check(result[1], "connected_components"),
    )
    name = f"Unions alone, `{instance.name}` in its own order"
    compare(name, "our whole `connected_components`", whole, unions, rounds)


def _symmetric_matrix(instance: Instance, few: int, many: int) -> None:
    matrix = scipy_graph(instance)
    matrix = (matrix + matrix.T).tocsr()

    def check(result: Any) -> None:
        instance.check(result[1], "a search of the matrix")

    theirs = _contender(lambda: csgraph.connected_components(matrix, directed=False), check)
    ours = _contender(lambda: dsuprof.connected_components(matrix, threads=_THREADS), check)
    promised = _contender(
        lambda: dsuprof.connected_components(matrix, threads=_THREADS, symmetric=True), check
    )
    name = f"Symmetric CSR matrix, `{instance.name}`, {matrix.nnz / 1e6:.0f} M entries"
    compare(name, "SciPy", theirs, ours, few)
    compare("The same with `symmetric=True`", "ours without it", ours, promised, many)


def _names(scale: float, rounds: int) -> None:
    names = np.array([f"user-{number:08x}" for number in range(int(_NAMES * scale))], object)
    ends = np.random.default_rng(0).integers(len(names), size=(2, int(_NAMED_PAIRS * scale)))
    pairs = pd.DataFrame({"source": names[ends[0]], "target": names[ends[1]]})

    def by_hand() -> pd.DataFrame:
        codes, ids = pd.factorize(pd.concat([pairs["source"], pairs["target"]]))
        matrix = sparse.coo_array((np.ones(len(pairs)), tuple(codes.reshape(2, -1))), (len(ids), len(ids)))
        labels = csgraph.connected_components(matrix, directed=False)[1]
        return pd.DataFrame({"id": ids, "component": labels, "size": np.bincount(labels)[labels]})

    def in_id_order(table: pd.DataFrame) -> list[Any]:
        table = table.sort_values("id")
        hashes = pd.util.hash_array(table["id"].to_numpy(), categorize=False).view(np.int64)
        return [hashes, pd.factorize(table["component"])[0], table["size"]]

    check = _equal_to(in_id_order(by_hand()), in_id_order)
    ours = _contender(lambda: dsuprof.component_table(pairs, threads=_THREADS), check)
    name = f"`component_table`, {len(pairs):,} pairs of text ids"
    compare(name, "`pandas.factorize` and SciPy", _contender(by_hand, check), ours, rounds)


def _small_calls(rounds: int) -> None:
    n, random = _SMALL_VERTICES, np.random.default_rng(0)
    edges = random.permutation(np.column_stack(np.triu_indices(n, 1)))[:_SMALL_EDGES].astype(np.int32)
    weights = random.permutation(len(edges)) + 1.0
    matrix = sparse.csr_array((weights, tuple(edges.T)), shape=(n, n))
    labels = _equal_to(csgraph.connected_components(matrix, directed=False)[1], lambda result: result[1])
    lightest = csgraph.minimum_spanning_tree(matrix).sum()
    search = _contender(lambda: csgraph.connected_components(matrix, directed=False), labels, _SMALL_CALLS)
    tree = _contender(
        lambda: csgraph.minimum_spanning_tree(matrix), _equal_to(lightest, lambda t: t.sum()), _SMALL_CALLS
    )

    def both(form: str, graph: Any, given: np.ndarray | None, values: np.ndarray) -> None:
        ours = _contender(lambda: dsuprof.connected_components(graph, n), labels, _SMALL_CALLS)
        compare(f"Components, {len(edges)} edges in {form}", "SciPy, on CSR", search, ours, rounds)
        weight = _equal_to(lightest, lambda rows: values[rows].sum())
        ours = _contender(lambda: dsuprof.minimum_spanning_forest(graph, given, n), weight, _SMALL_CALLS)
        compare(f"Spanning forest, {len(edges)} edges in {form}", "SciPy, on CSR", tree, ours, rounds)

    both("an array", edges, weights, weights)
    both("a CSR matrix", matrix, None, matrix.data)


def _textbook_loop(scale: float, rounds: int) -> None:
    n = int(_LOOP_ELEMENTS * scale)
    pairs = np.random.default_rng(0).integers(n, size=(n, 2)).tolist()

    def theirs() -> list[tuple[bool, int, int]]:
        sets = DisjointSet(range(n))
        return [(sets.merge(u, v), sets.subset_size(u), sets.n_subsets) for u, v in pairs]

    def ours(variant: str) -> list[tuple[bool, int, int]]:
        sets = dsuprof.UnionFind(n, variant)
        return [(sets.union(u, v), sets.size(u), sets.count()) for u, v in pairs]

    check, name = _equal_to(theirs()), f"`union`, `size` and `count`, {n:,} times"
    for variant, title in {"auto": name, AUTO.name: "The same on the compiled kernels"}.items():
        loop = _contender(functools.partial(ours, variant), check)
        compare(title, "SciPy's `DisjointSet`", _contender(theirs, check), loop, rounds)


def bench_summary(scale: float, rounds: int) -> None:
    many, few = rounds or 9, rounds or 3
    header(f"At {_THREADS} threads", "Task", "Against", "That, ms", "Ours, ms", "That ÷ ours")
    baselines = compile_baselines()
    medians: dict[str, list[float]] = {"shuffled": [], "sorted": []}
    for generator, (n, m) in GRAPHS.items():
        instance = Instance(generator, n * scale, m * scale, "unshuffled")
        if generator == "road":
            _set_up_and_labels(instance, many)
        if generator != "contention":
            _symmetric_matrix(instance, few, many)
        for order, ratios in medians.items():
            instance.arrange(order)
            unions = union_contenders(instance, _THREADS, baselines)
            name = f"`union_many`, `{generator}`, {order}"
            ratios.append(compare(name, "C", unions["C"], unions["ours"], many))
    for order, ratios in medians.items():
        both = f"{statistics.geometric_mean(ratios):.2f}, least {min(ratios):.2f}"
        row(f"`union_many`, {order}, geometric mean", "C", "", "", both)
    _names(scale, few)
    _small_calls(many)
    _textbook_loop(scale, many)
