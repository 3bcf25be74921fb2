"""Write a recording as a pyperf suite: a benchmark for each timed cell, a run for each sample."""

import os
from collections import defaultdict

import pandas as pd
import pyperf

from dsuprof.counters.pyperf_metadata import PERF_PREFIX, describe_events, one_line
from dsuprof.errors import InputError
from dsuprof.recording.store.format import Cell, Json
from dsuprof.recording.store.reader import Recording

# These describe the moment at which the host was described, not a sample.
_PASSING_METADATA = ("mem_max_rss", "runnable_threads", "uptime")


def write_pyperf_suite(recording: Recording, path: str | os.PathLike[str]) -> None:
    """Replaces `path`. pyperf compresses it if the name ends in .gz."""
    frame = recording.frame
    several_hosts = frame["host"].nunique() > 1
    benchmarks = []
    for (host, workload, graph, variant, threads), rows in frame.groupby(["host", *Cell._fields], sort=False):
        # Without the host, so that compare_to can match the recordings of two machines.
        name = f"{workload}/{graph}/{variant}/threads={threads}"
        labels = {"workload": workload, "graph": graph, "variant": variant, "hostname": host}
        labels["name"] = f"{host}/{name}" if several_hosts else name
        common = _host_metadata(recording, host) | {"unit": "second", "threads": int(threads)}
        common |= {key: one_line(text) or "-" for key, text in labels.items()}
        if runs := _runs(rows, common):
            benchmarks.append(pyperf.Benchmark(runs))
    if not benchmarks:
        raise InputError(f"{recording.path} has no timed samples, and a pyperf suite is made of times")
    pyperf.BenchmarkSuite(benchmarks).dump(os.fspath(path), replace=True)


def _runs(rows: pd.DataFrame, common: Json) -> list[pyperf.Run]:
    seconds = {}
    of_sample: dict[int, Json] = defaultdict(dict)
    of_cell: Json = {}
    columns = (rows[name].tolist() for name in ("sample", "metric", "value", "source", "machine"))
    for sample, metric, value, source, machine in zip(*columns, strict=True):
        number = int(value) if float(value).is_integer() else value
        if (source, metric) == ("clock", "seconds"):
            seconds[sample] = value
        elif source == "clock":
            of_sample[sample][f"clock_{metric}"] = value
        elif source == "perf":
            of_sample[sample][PERF_PREFIX + metric] = number
        else:
            # The first counted run and the simulation stand for every sample of the cell.
            of_cell.setdefault("_".join(filter(None, (source, machine, metric))), number)
    return [
        pyperf.Run([value], metadata=common | of_cell | of_sample[sample], collect_metadata=False)
        for sample, value in sorted(seconds.items())
        if value > 0
    ]


def _host_metadata(recording: Recording, host: str) -> Json:
    description = recording.hosts.get(host, {})
    metadata = {
        key: value for key, value in description.get("pyperf", {}).items() if key not in _PASSING_METADATA
    }
    missing = {
        entry["metric"]: entry["reason"]
        for entry in recording.missing
        if (entry["host"], entry["source"], entry["variant"]) == (host, "perf", None)
    }
    return metadata | describe_events(description.get("events", {}), missing)
