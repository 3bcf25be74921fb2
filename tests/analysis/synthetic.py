"""Recordings with a known truth: time is linear in misses, times drift by round and noise."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd

from dsukernels.variants import Compaction, Layout, Sync, all_variants, parse_variant
from dsuprof.analysis.recommendation import recommend
from dsuprof.analysis.results import Results
from dsuprof.recording.store.format import FORMAT_VERSION, MANIFEST, SAMPLES, Cell, RunKey, encode_line
from dsuprof.recording.store.reader import Recording
from dsuprof.report.cautions import cautions
from dsuprof.report.view import host_views

COLUMNS = [
    "host",
    "workload",
    "graph",
    "variant",
    "threads",
    "sample",
    "metric",
    "value",
    "source",
    "machine",
]
OPS = 2_000_000
BASE_NS, NS_PER_MISS = 4.0, 10.0
THREE = ["plain-rank-splitting-packed", "plain-random-splitting-packed", "plain-random-splitting-split"]


def _interrupted(random, shape):
    stalls = np.where(random.random(shape) < 0.2, random.exponential(0.7, shape), 0)
    return np.exp(random.normal(0, 0.03, shape)) * (1 + stalls)


# Factors on a time: symmetric, only ever slower, and a shared machine that stalls one run in five.
NOISES = {
    "even": lambda random, shape: np.exp(random.normal(0, 0.04, shape)),
    "skewed": lambda random, shape: 1 + random.exponential(0.06, shape),
    "interrupted": _interrupted,
}


def some_variants(count):
    """This many variants that can be timed, spread over all axes."""
    names = [v.name for v in all_variants() if v.sync != Sync.HTM]
    return [names[index] for index in np.linspace(0, len(names) - 1, count).astype(int)]


def planted_misses(name):
    """Misses per operation: split costs 1.5 times packed, wide 1.2 times."""
    variant = parse_variant(name)
    layout = {Layout.SPLIT: 1.5, Layout.WIDE: 1.2}.get(variant.layout, 1.0)
    compaction = {Compaction.COMPRESSION: 1.4, Compaction.NONE: 1.8}.get(variant.compaction, 1.0)
    return layout * compaction * (1.0 + 0.1 * variant.link) * (0.9 if variant.ipc else 1.0)


def planted_ns(name, threads, misses):
    variant = parse_variant(name)
    hidden = 0.3 if variant.prefetch or variant.batch else 1.0
    return (BASE_NS + NS_PER_MISS * misses * hidden) / threads**0.9


def rows(metric, values, source, *, variant, host="alpha", workload="cc", graph="g", threads=1, machine=""):
    """One metric's samples in one cell, as tuples for `frame_of`."""
    cell = (host, workload, graph, variant, threads)
    return [(*cell, sample, metric, float(value), source, machine) for sample, value in enumerate(values)]


def timed_rows(ns_per_op, **cell):
    seconds = np.asarray(ns_per_op) * OPS / 1e9
    return rows("seconds", seconds, "clock", **cell) + rows("ops", [OPS] * len(seconds), "counted", **cell)


def simulated_rows(misses, *, machine="host", **cell):
    variant, others = parse_variant(cell["variant"]), cell.get("threads", 1) - 1
    totals = {"ops": 1, "l1d_misses": 1.5 * misses, "l2_misses": 1.2 * misses, "llc_misses": misses}
    totals |= {"llc_load_misses": 0.9 * misses, "llc_store_misses": 0.1 * misses, "memory_bytes": 64 * misses}
    totals |= {"coherence_misses": 0.002 * others, "cross_socket_transfers": 0.001 * max(0, others - 35)}
    if variant.lock_free:
        totals |= {"cas_attempts": 0.5, "cas_failures": 2e-6 * others}
    if variant.sync == Sync.HTM:
        totals |= {"tx_starts": 1, "tx_aborts": 1e-4 * others + 1e-5}
        totals |= {"tx_aborts_conflict": 1e-4 * others, "tx_aborts_capacity": 1e-5}
    return [
        row
        for metric, share in totals.items()
        for row in rows(metric, [share * OPS], "simulated", machine=machine, **cell)
    ]


def counted_rows(misses, **cell):
    totals = {"loads": 4 * misses, "stores": 0.6}
    if parse_variant(cell["variant"]).lock_free:
        totals |= {"cas_attempts": 0.5, "cas_failures": 3e-6 * (cell.get("threads", 1) - 1)}
    return [row for metric, share in totals.items() for row in rows(metric, [share * OPS], "counted", **cell)]


def frame_of(tuples):
    return pd.DataFrame(tuples, columns=COLUMNS).astype({"threads": int, "sample": int, "value": float})


def synthetic_frame(
    variants=THREE,
    *,
    graphs=("road:n=1M",),
    workloads=("cc",),
    threads=(1,),
    host="alpha",
    repeat=7,
    noise=0.02,
    drift=0.02,
    perf=False,
    simulate=True,
    simulate_threads=(),
    machine="xeon-gold-6150",
    misses=planted_misses,
    ns=planted_ns,
    seed=0,
):
    """Each further graph misses more. With `perf`, measured misses are 1.25 times the simulated ones."""
    random = np.random.default_rng(seed)
    tuples = []
    for workload, (position, graph), name in itertools.product(workloads, enumerate(graphs), variants):
        variant, per_op = parse_variant(name), misses(name) * (1 + 0.5 * position)
        place = {"host": host, "workload": workload, "graph": graph, "variant": name}
        for count in threads if variant.sync != Sync.HTM else ():
            if count > 1 and not variant.concurrent:
                continue
            by_round = np.random.default_rng([seed, position, count]).normal(0, drift, repeat)
            factors = np.exp(by_round + random.normal(0, noise, repeat))
            tuples += timed_rows(ns(name, count, per_op) * factors, threads=count, **place)
            tuples += counted_rows(per_op, threads=count, **place)
            if simulate:
                tuples += simulated_rows(per_op, threads=count, **place)
            if perf:
                measured = 1.25 * per_op * OPS * np.exp(random.normal(0, noise / 4, repeat))
                tuples += rows("llc_misses", measured, "perf", threads=count, **place)
        for count in simulate_threads if variant.concurrent else ():
            tuples += simulated_rows(per_op, machine=machine, threads=count, **place)
    return frame_of(tuples)


def ranking(frame):
    return Results(frame).ranking


def recommendation(frame):
    results = Results(frame)
    return recommend(results, results.ranking)


def cautions_of(frame):
    return cautions(host_views([synthetic_recording(frame)])[0])


def synthetic_host(name):
    return {
        "name": name,
        "cpu_model": "Synthetic CPU",
        "arch": "x86_64",
        "logical_cpus": 8,
        "usable_cpus": 8,
        "cores": 4,
        "sockets": 1,
        "caches": {"l1d": 32 << 10, "l2": 1 << 20, "llc": 32 << 20},
        "memory_bytes": 16 << 30,
        "kernel": "6.1",
        "noise": [],
    }


def synthetic_graph(label, **changes):
    facts = {"spec": label, "vertices": 1_000_000, "edges": OPS, "fingerprint": "0" * 16, "generated": True}
    return facts | {"paper_graph": None, "stand_in": False, "seeded_weights": False} | changes


def synthetic_recording(frame=None, **fields):
    """A Recording around a frame; keywords replace its fields."""
    frame = synthetic_frame() if frame is None else frame
    defaults = {
        "path": Path("synthetic"),
        "frame": frame,
        "manifest": {},
        "hosts": {name: synthetic_host(name) for name in frame["host"].unique()},
        "graphs": {label: synthetic_graph(label) for label in frame["graph"].unique()},
        "machines": {name: {"name": name} for name in frame["machine"].unique() if name},
        "missing": [],
        "failures": [],
        "partial": False,
        "command": "dsuprof record --seed 0",
        "suite": None,
        "experiments": [],
    }
    return Recording(**defaults | fields)


def write_recording(frame, folder):
    """The frame as a finished recording on disk."""
    runs = {}
    for host, *cell, sample, metric, value, source, machine in frame.itertuples(index=False):
        counted = source == "counted" and metric != "ops"
        build = "simulated" if machine else "counted" if counted else "timed"
        runs.setdefault((host, RunKey(Cell(*cell), build, sample, machine)), {}).setdefault(source, {})[
            metric
        ] = value
    recording = synthetic_recording(frame)
    fields = ("command", "graphs", "hosts", "machines", "experiments", "missing", "failures")
    manifest = {field: getattr(recording, field) for field in fields}
    manifest |= {"format_version": FORMAT_VERSION, "plan": {}, "assignments": [], "finished_runs": len(runs)}
    folder.mkdir(parents=True)
    (folder / MANIFEST).write_text(json.dumps(manifest))
    (folder / SAMPLES).write_bytes(
        b"".join(encode_line(*key, {"values": values}) for key, values in runs.items())
    )
    return folder
