"""A recording whose times follow known costs, none of which is the fit's starting value."""

import math

from tests.analysis.synthetic import OPS, frame_of, rows, synthetic_host, synthetic_recording, timed_rows

BATCH = "plain-rem-splitting-implicit+batch"
# Instructions, mispredictions, locked operations, and misses on the parents and on the priorities.
WORK = {
    "plain-rem-splitting-implicit": (30, 0.6, 0.5, 1.4, 0),
    "seq-rank-splitting-packed": (38, 1.1, 0, 1.6, 0),
    "seq-rank-splitting-split": (38, 1.1, 0, 1.6, 0.8),
    "seq-random-halving-packed": (44, 0.9, 0, 1.7, 0),
    "cas-rank-compression-packed": (52, 1.3, 0.8, 1.6, 0),
    "plain-rank-splitting-packed+ipc": (62, 1.1, 0.7, 1.6, 0),
    BATCH: (100, 0.02, 0.5, 1.4, 0),
}
RIVAL = next(iter(WORK))
GRAPHS = {"small": 0.0, "large": 1.0}
"""The share of those misses that each graph has."""
L1_MISSES = 2
STREAM = 10 / 64
MEMORY = {"memory_ns": 150.0, "bytes_per_second": 8e9, "knee": [1 << 20, 2 << 20], "cache_bytes": 3 << 19}
MEMORY |= {"sizes": [1 << 16, 1 << 26], "latency_ns": [4, 150], "passes_ns": [[4, 150]]}


def true_ns(name, graph):
    instructions, branches, locked, *misses = WORK[name]
    missed = GRAPHS[graph] * sum(misses)
    if name == BATCH:
        return 5 + 10 * missed
    core = 0.12 * instructions + 8 * branches + 2.5 * locked + 1.5 * L1_MISSES
    return (
        core + 5 * missed + (1 - math.exp(-2 * missed)) * (0.9 * instructions + 16 * branches + 12 * locked)
    )


def counts_of(name, graph):
    instructions, branches, locked, parents, priorities = WORK[name]
    arrays = {"parents": parents * GRAPHS[graph], "priorities": priorities * GRAPHS[graph]}
    arrays |= {"edges": STREAM, "other": 0}
    counts = {"instructions": instructions, "branch_misses": branches, "locked_operations": locked}
    if name != BATCH:
        counts["l1d_misses"] = L1_MISSES + STREAM
    for level in ("l2_misses", "llc_misses"):
        counts |= {level: sum(arrays.values())} | {f"{level}_{key}": each for key, each in arrays.items()}
    return counts


def count_rows(name, graph, source, metrics=None, factor=1, threads=1):
    cell = {"variant": name, "graph": graph, "threads": threads, "machine": "host" * (source == "simulated")}
    counts = counts_of(name, graph)
    return [
        row for key in metrics or counts for row in rows(key, [factor * counts[key] * OPS], source, **cell)
    ]


def costed_frame(ns=true_ns, variants=WORK, threads=(1,)):
    tuples = []
    for name, graph, count in ((n, g, t) for n in variants for g in GRAPHS for t in threads):
        tuples += timed_rows([ns(name, graph) / count] * 7, variant=name, graph=graph, threads=count)
        tuples += count_rows(name, graph, "simulated", threads=count)
    return frame_of(tuples)


def costed_recording(frame=None):
    frame = costed_frame() if frame is None else frame
    hosts = {name: synthetic_host(name) | {"memory": MEMORY} for name in frame["host"].unique()}
    return synthetic_recording(frame, hosts=hosts)
