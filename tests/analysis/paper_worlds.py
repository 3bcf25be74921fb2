"""Synthetic recordings of the paper suite's cells, in worlds where each claim's truth is known."""

import dataclasses

import numpy as np

from dsukernels.variants import Compaction, Layout, Link, Sync, parse_variant
from dsuprof.recording.plan.suite import load_suite
from tests.analysis.synthetic import (
    OPS,
    frame_of,
    rows,
    simulated_rows,
    synthetic_graph,
    synthetic_host,
    synthetic_recording,
    timed_rows,
)

SIZES = {"sparse-a": 5_000_000, "sparse-b": 4_000_000, "dense-a": 100_000, "dense-b": 200_000}
CORES_PER_SOCKET = 8


@dataclasses.dataclass(frozen=True)
class World:
    """Factors on time and misses. The defaults are what the paper reports."""

    split: float = 1.4
    split_misses: float = 1.8
    wide: float = 1.3
    wide_misses: float = 1.7
    second_try: float = 1.02
    small_graph_misses: float = 0.15
    size: float = 1.0
    pseudorandom: float = 0.9
    halving: float = 1.0
    compression: float = 1.5
    compression_load_misses: float = 7.0
    failed_cas: float = 1e-5
    volatile: float = 1.03
    plain: float = 0.7
    ipc: float = 0.85
    er_on_sparse: float = 0.92
    er_on_dense: float = 1.1
    ipc_with_er: float = 1.2
    sequential_rem: float = 0.7
    concurrent_rem: float = 0.85
    elision_on_sparse: float = 0.55
    elision_on_dense: float = 0.75
    misses_follow_time: float = 1.0
    second_socket: float = 1.1
    boruvka_exponent: float = 0.5
    auto: float = 0.6

    noise: float = 0.004
    repeat: int = 7
    threads: tuple = (1, CORES_PER_SOCKET, 2 * CORES_PER_SOCKET)
    graphs: tuple = tuple(SIZES)
    tsx: bool = True
    ns: float = 100.0
    source: str = "perf"
    edges: int = 10_000_000

    def slowness(self, variant, graph):
        sparse = graph.startswith("sparse")
        rem = self.concurrent_rem if variant.lock_free else self.sequential_rem
        factors = [
            {Link.SIZE: self.size, Link.PSEUDORANDOM: self.pseudorandom, Link.REM: rem}.get(variant.link, 1),
            {
                Compaction.HALVING: self.halving,
                Compaction.COMPRESSION: self.compression,
                Compaction.TWOTRY: self.second_try,
            }.get(variant.compaction, 1),
            {Sync.VOLATILE: self.volatile, Sync.PLAIN: self.plain}.get(variant.sync, 1),
            {Layout.SPLIT: self.split, Layout.WIDE: self.wide}.get(variant.layout, 1),
            self.auto if variant.batch else 1,
            self.ipc if variant.ipc else 1,
            (self.er_on_sparse if sparse else self.er_on_dense) if variant.er else 1,
            self.ipc_with_er if variant.ipc and variant.er else 1,
            (self.elision_on_sparse if sparse else self.elision_on_dense) if variant.sync == Sync.HTM else 1,
        ]
        return float(np.prod(factors))

    def speedup(self, workload, threads):
        gain = min(threads, CORES_PER_SOCKET) ** (0.9 if workload == "cc" else self.boruvka_exponent)
        return gain / (self.second_socket if threads > CORES_PER_SOCKET else 1)

    def miss_rows(self, variant, cell):
        misses = self.small_graph_misses * self.slowness(variant, cell["graph"]) ** self.misses_follow_time
        if variant.layout == Layout.SPLIT:
            misses = self.small_graph_misses * self.split_misses
        if variant.layout == Layout.WIDE:
            misses = self.small_graph_misses * self.wide_misses
        if variant.batch:
            misses = 10 * self.small_graph_misses  # which it hides
        loads = self.compression_load_misses if variant.compaction == Compaction.COMPRESSION else 1
        totals = {"llc_misses": misses, "llc_load_misses": 0.1 * loads}
        if self.source == "probed":
            totals = {"forest_misses": misses}
        runs, machine = (1, "host") if self.source == "simulated" else (5, "")
        return [
            row
            for metric, share in totals.items()
            for row in rows(metric, [share * OPS] * runs, self.source, machine=machine, **cell)
        ]

    def recording(self):
        experiments = [
            dataclasses.asdict(experiment)
            | {"graphs": list(self.graphs)}
            | {
                "threads": []
                if experiment.simulate_only
                else [1]
                if experiment.threads == [1]
                else self.threads
            }
            for experiment in load_suite("paper").experiments
        ]
        random, cells = np.random.default_rng(0), {}
        for experiment in experiments:
            for graph in self.graphs:
                for name in experiment["variants"]:
                    place = {"workload": experiment["workloads"][0], "graph": graph, "variant": name}
                    for threads in experiment["threads"]:
                        self._add_measured(cells, place | {"threads": threads}, random)
                    for threads in experiment["simulate_threads"]:
                        modelled = simulated_rows(1, machine=experiment["machine"], threads=threads, **place)
                        cells["modelled", *place.values(), threads] = modelled
        cpus = max(self.threads)
        topology = {"usable_cpus": cpus, "cores": cpus, "sockets": -(-cpus // CORES_PER_SOCKET)}
        return synthetic_recording(
            frame_of([row for cell in cells.values() for row in cell]),
            suite="paper",
            experiments=experiments,
            hosts={"alpha": synthetic_host("alpha") | topology},
            graphs={
                label: synthetic_graph(label, vertices=SIZES.get(label, 1000), edges=self.edges)
                for label in self.graphs
            },
        )

    def _add_measured(self, cells, cell, random):
        variant = parse_variant(cell["variant"])
        if variant.sync == Sync.HTM and not self.tsx:
            return
        ns = self.ns * self.slowness(variant, cell["graph"]) / self.speedup(cell["workload"], cell["threads"])
        tuples = timed_rows(ns * np.exp(random.normal(0, self.noise, self.repeat)), **cell)
        if variant.lock_free:
            tuples += rows("cas_attempts", [OPS] * 5, "counted", **cell)
            tuples += rows(
                "cas_failures", [OPS * self.failed_cas * (cell["threads"] > 1)] * 5, "counted", **cell
            )
        cells["measured", *cell.values()] = tuples + self.miss_rows(variant, cell)
