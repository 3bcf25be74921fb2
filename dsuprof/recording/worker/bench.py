"""The worker's actions: describe the host, hold workloads, and make verified runs of them."""

import concurrent.futures
import functools
import gc
import os
import time

from dsukernels import workloads
from dsukernels.model.machines import Machine, machine_named
from dsukernels.native.thread_pool import can_pin
from dsukernels.variants import parse_variant
from dsuprof.counters.profiler import Profiler
from dsuprof.graphs.loading import read_graph
from dsuprof.graphs.saved import open_saved_graph
from dsuprof.host.knee import SPLIT_BYTES
from dsuprof.host.topology import available_memory, place_threads, usable_cpus
from dsuprof.recording.contenders.loading import Contender
from dsuprof.recording.sampling.slices import Slicing, slice_footprints
from dsuprof.recording.store.format import COUNTED, SIMULATED, TRIAL, WARM_UP, Json
from dsuprof.recording.worker.alarm import alarm
from dsuprof.recording.worker.contender_run import Terms
from dsuprof.recording.worker.describe import describe_for_recording, host_model
from dsuprof.recording.worker.guests import Guests
from dsuprof.recording.worker.subject import Subject, blamed_on
from dsuprof.recording.worker.timing import Entry, Timer

# Bytes for each vertex and each edge: the graph itself, and SciPy's work on it.
_GRAPH_AND_REFERENCE = {"cc": (48, 28), "boruvka": (112, 64)}
_RUN_BYTES_PER_EDGE = 10
_INTERPRETER_BYTES = 400 * 2**20


@functools.cache
def _profiler(events: tuple[str, ...]) -> Profiler:
    return Profiler(events)


def _memory_needed(workload: str, n: int, m: int) -> int:
    per_vertex, per_edge = _GRAPH_AND_REFERENCE[workload]
    return _INTERPRETER_BYTES + per_vertex * n + per_edge * m + workloads.peak_bytes(workload, n, m)


class Bench:
    """Its public methods take and give JSON. It does one at a time, so nothing overlaps a timing."""

    _subject: Subject

    def __init__(self, guests: Guests) -> None:
        self._guests = guests
        self._held: dict[str, tuple[Subject, Json]] = {}
        """The least recently used first."""

    def describe(self, events: list[str], sizes: list[tuple[str, int, int]]) -> Json:
        """This host, what it can measure, and the memory that each (workload, n, m) needs."""
        profiler = _profiler(tuple(events))
        return {
            "host": describe_for_recording(profiler),
            "missing": profiler.missing,
            "available_memory": available_memory(),
            "needed_memory": [_memory_needed(*size) for size in sizes],
        }

    def load(
        self,
        key: str,
        spec: str,
        graph_file: int | None,
        size: tuple[int, int],
        workload: str,
        shuffled: bool,
        seed: int,
        query_share: float,
        placement: str,
        events: list[str] | None,
        keep_others: bool,
    ) -> Json:
        """Prepare a workload and its reference answer, unless it is still held. Without `events`, no perf."""
        vars(self).pop("_subject", None)
        self._profiler = None if events is None else _profiler(tuple(events))
        if key not in self._held:
            while self._held and not (
                keep_others and available_memory() > 2 * _memory_needed(workload, *size)
            ):
                del self._held[next(iter(self._held))]
                gc.collect()
            if graph_file is None:
                graph = read_graph(spec)
            else:
                os.lseek(graph_file, 0, os.SEEK_SET)
                graph = open_saved_graph(f"/dev/fd/{graph_file}")
            prepared = workloads.prepare(
                workload,
                graph.n,
                graph.edges,
                graph.weights,
                seed=seed,
                query_share=query_share,
                shuffled=shuffled,
            )
            self._held[key] = (
                Subject(prepared, seed, placement),
                {
                    "fingerprint": graph.fingerprint,
                    "seeded_weights": prepared.seeded_weights,
                    "size": size,
                    "footprints": slice_footprints(graph.n, prepared.edges) if workload == "cc" else [],
                },
            )
        if graph_file is not None:
            os.close(graph_file)
        self._subject, facts = self._held[key] = self._held.pop(key)
        return facts | {
            "forests_that_fit": available_memory()
            // 2
            // (SPLIT_BYTES * size[0] + _RUN_BYTES_PER_EDGE * size[1])
        }

    def run(
        self,
        cells: list[tuple[str, int]],
        build: str,
        time_limit: float,
        machine: str = "",
        cache_bytes: int = 0,
        slicing: tuple[int, bool] = Slicing(),
        perf: bool = True,
        verify: bool = True,
        contenders: dict[str, Json] | None = None,
        contender_limit: float | None = None,
        longest_run: float | None = None,
    ) -> Json:
        """A result for each (variant, threads). Several are simulated at once, or timed in slices."""
        guests = {name: self._guests.get(name, source) for name, source in (contenders or {}).items()}
        entries = [Entry(guests.get(name) or parse_variant(name), threads) for name, threads in cells]
        for entrant, threads in entries:
            if isinstance(entrant, Contender):
                self._subject.admit(entrant, threads, Terms(self._guests, contender_limit, longest_run))
        if build == TRIAL:
            return {"results": []}
        began = time.time()
        timer = Timer(self._subject, time_limit, self._profiler if perf else None, verify)
        if build == SIMULATED:
            geometry = host_model(cache_bytes) if machine == "host" else machine_named(machine)
            results = self._simulate(entries, geometry, time_limit)
        elif build == COUNTED:
            results = [self._count(entry, time_limit) for entry in entries]
        elif build == WARM_UP:
            results = [timer.warm_up(entry) for entry in entries]
        else:
            results = (
                timer.sliced(entries, Slicing(*slicing))
                if slicing[0] > 1
                else [timer.whole(entry) for entry in entries]
            )
        weights = [result["values"].get("clock", {}).get("seconds") or 1 for result in results]
        took = (time.time() - began) / sum(weights)
        for entry, result, weight in zip(entries, results, weights, strict=True):
            result |= {"began": round(began, 3), "took": round(took * weight, 4)}
            if build != SIMULATED:
                result["cpus"] = place_threads(entry.threads, self._subject.placement) if can_pin() else None
        return {"results": results}

    def _count(self, entry: Entry, time_limit: float) -> Json:
        run = self._subject.start(*entry, counted=True)
        self._subject.pool(entry.threads).barrier = True
        with alarm(time_limit):
            run.execute()
        result = {"values": {"counted": run.counts()}}
        self._subject.verify(run, *entry, time_limit, thorough=True)
        return result

    def _simulate(self, entries: list[Entry], machine: Machine, time_limit: float) -> list[Json]:
        from dsukernels.model.simulate import Simulation, not_modelled, simulate_in_full

        subject = self._subject

        def simulate(entry: Entry) -> Simulation:
            return simulate_in_full(
                subject.workload, *entry.built_in, machine, seed=subject.seed, placement=subject.placement
            )

        with alarm(time_limit * len(entries)), concurrent.futures.ThreadPoolExecutor(usable_cpus()) as pool:
            simulations = list(pool.map(simulate, entries))
        results = []
        for place, (entry, (run, totals, phases)) in enumerate(zip(entries, simulations, strict=True)):
            with blamed_on(place):
                subject.verify(run, *entry, time_limit)
            left_out = not_modelled(subject.workload.name, *entry.built_in, machine)
            result = {"values": {"simulated": totals | {"ops": run.ops}}, "not_modelled": left_out}
            results.append(result | {"phases": phases} if phases else result)
        return results
