"""The graph functions against SciPy, NetworKit and igraph, on large graphs."""

import functools
import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.sparse import csgraph

import dsuprof
from dsuprof.words import count
from peers.instances import Instance, scipy_graph
from peers.racing import THREADS, Contender, Seconds, header, milliseconds, race, row, speedups, timed

Built = Callable[[], tuple[float, Any]]
"""Gives the seconds that a library took to build its graph, and the graph."""


def networkit_graph(instance: Instance, weights: np.ndarray | None = None) -> Any:
    import networkit

    networkit.setNumberOfThreads(max(THREADS))
    graph = networkit.Graph(instance.n, weighted=weights is not None)
    ends = tuple(instance.edges[:, column].astype(np.uint64) for column in (0, 1))
    graph.addEdges(ends if weights is None else (weights, ends))
    return graph


def built_once(build: Callable[[], Any]) -> Built:
    """NetworKit and igraph take up to a minute to build a graph, so all rounds share one."""
    return functools.cache(lambda: timed(build))


def peer(built: Built, solve: Callable[[Any], Any], check: Callable[[Any], None]) -> Contender:
    def run() -> Seconds:
        build_seconds, graph = built()
        seconds, result = timed(solve, graph)
        check(result)
        return {"build": build_seconds, "run": seconds}

    return run


def component_contenders(instance: Instance) -> dict[str, Contender]:
    import igraph
    import networkit

    for_networkit = built_once(lambda: networkit_graph(instance))
    for_igraph = built_once(lambda: igraph.Graph(instance.n, instance.edges))

    def ours(threads: int) -> Contender:
        return peer(
            lambda: (0, instance.edges),
            lambda edges: dsuprof.connected_components(edges, instance.n, threads=threads),
            lambda result: instance.check(result[1], "connected_components"),
        )

    def with_networkit(algorithm: Any) -> Contender:
        return peer(
            for_networkit,
            lambda graph: algorithm(graph).run(),
            lambda result: instance.check(result.getPartition().getVector(), "NetworKit"),
        )

    def fresh_igraph() -> tuple[float, Any]:
        """A copy, since a graph that has been searched remembers whether it is connected."""
        seconds, graph = for_igraph()
        return seconds, graph.copy()

    return {
        **{f"dsuprof, {count(threads, 'thread')}": ours(threads) for threads in THREADS},
        "SciPy": peer(
            lambda: timed(scipy_graph, instance),
            lambda graph: csgraph.connected_components(graph, directed=False),
            lambda result: instance.check(result[1], "SciPy"),
        ),
        "NetworKit": with_networkit(networkit.components.ConnectedComponents),
        "NetworKit, parallel": with_networkit(networkit.components.ParallelConnectedComponents),
        "igraph": peer(
            fresh_igraph,
            lambda graph: igraph.GraphBase.connected_components(graph),
            lambda result: instance.check(result, "igraph"),
        ),
    }


def forest_contenders(instance: Instance) -> dict[str, Contender]:
    import networkit

    # SciPy would add up the weights of a repeated edge.
    _, first = np.unique(np.sort(instance.edges, axis=1).reshape(-1).view(np.int64), return_index=True)
    instance.edges = instance.edges[np.sort(first)]
    weights = 1 - np.random.default_rng(1).random(len(instance.edges))
    expected = csgraph.minimum_spanning_tree(scipy_graph(instance, weights))

    def check(size: int, weight: float) -> None:
        if size != expected.nnz or not np.isclose(weight, expected.sum(), rtol=1e-10):
            raise SystemExit(f"wrong forest: {size} edges of weight {weight}")

    def ours(threads: int) -> Contender:
        return peer(
            lambda: (0, instance.edges),
            lambda edges: dsuprof.minimum_spanning_forest(edges, weights, instance.n, threads=threads),
            lambda rows: check(len(rows), weights[rows].sum()),
        )

    def kruskal(graph: Any) -> Any:
        algorithm = networkit.graph.KruskalMSF(graph)
        algorithm.run()
        return algorithm

    return {
        **{f"dsuprof, {count(threads, 'thread')}": ours(threads) for threads in THREADS},
        "SciPy": peer(
            lambda: timed(scipy_graph, instance, weights),
            csgraph.minimum_spanning_tree,
            lambda tree: check(tree.nnz, tree.sum()),
        ),
        "NetworKit Kruskal": peer(
            built_once(lambda: networkit_graph(instance, weights)),
            kruskal,
            lambda result: check(result.getForest().numberOfEdges(), result.getTotalWeight()),
        ),
    }


def bench_against_peers(
    title: str, graphs: Iterator[Instance], enter: Callable[[Instance], dict[str, Contender]], rounds: int
) -> None:
    header(title, "graph", "library", "build, ms", "run, ms", "run ÷ ours", "build and run ÷ ours")
    for instance in graphs:
        contenders = enter(instance)
        ours = [name for name in contenders if name.startswith("dsuprof")]
        contenders[ours[-1]]()  # loads the kernels
        found = race(contenders, rounds, warm_up=False)
        for name, samples in found.items():
            if name in ours:
                row(instance.name, name, "", milliseconds(samples), "", "")
                continue
            ratios = (statistics.median(speedups(samples, found[ours[-1]], build)) for build in (False, True))
            times = milliseconds(samples, "build"), milliseconds(samples)
            row(instance.name, name, *times, *(f"{ratio:.1f}" for ratio in ratios))
