"""The worker's side of each request. It does one at a time, so nothing overlaps a timing."""

import concurrent.futures
import functools
import gc
import math
import os
import time
from typing import cast

from dsukernels.model.machines import machine_named
from dsukernels.native.machine_code import keep_object_files
from dsukernels.native.thread_pool import ThreadPool, can_pin
from dsukernels.workloads import peak_bytes
from dsuprof.counters.profiler import Profiler
from dsuprof.counters.sampling import PerfRecord
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.loading import read_graph
from dsuprof.graphs.saved import open_saved_graph
from dsuprof.host.knee import SPLIT_BYTES
from dsuprof.host.topology import available_memory, place_threads, usable_cpus
from dsuprof.recording.contenders.loading import Contender, call_cost_ns, load
from dsuprof.recording.contenders.specs import ContenderSource
from dsuprof.recording.plan.costs import simulation_time_limit
from dsuprof.recording.sampling.slices import Footprint
from dsuprof.recording.store.format import COUNTED, SIMULATED, WARM_UP, Entry, Json
from dsuprof.recording.worker.compile_ahead import compile_ahead
from dsuprof.recording.worker.counting import count
from dsuprof.recording.worker.describe import describe_for_recording, host_model
from dsuprof.recording.worker.guard import Activity, Guard
from dsuprof.recording.worker.implementations import (
    ContenderImplementation,
    Implementation,
    VariantImplementation,
)
from dsuprof.recording.worker.loaded import LoadedWorkload
from dsuprof.recording.worker.messages import CheckMemory, Load, Loaded, MakeRuns, Measurement
from dsuprof.recording.worker.timing import Timer

# Bytes for each vertex and each edge: the graph itself, and SciPy's work on it.
_GRAPH_AND_REFERENCE = {"cc": (48, 28), "boruvka": (112, 64)}
_RUN_BYTES_PER_EDGE = 10
_INTERPRETER_BYTES = 400 * 2**20
_CONTENDER_LOADING_SECONDS = 60.0

_profiler = functools.cache(Profiler)


def _memory_needed(request: CheckMemory | Load) -> int:
    (per_vertex, per_edge), n, m = _GRAPH_AND_REFERENCE[request.workload], request.vertices, request.edges
    return _INTERPRETER_BYTES + per_vertex * n + per_edge * m + peak_bytes(request.workload, n, m)


class Worker:
    compile = staticmethod(compile_ahead)
    graph_file: int
    """The descriptor that came with the request."""
    sampler: PerfRecord | None = None
    """While there is one, it is on during each timed run."""

    def __init__(self, guard: Guard) -> None:
        keep_object_files()
        self._guard = guard
        self._contenders: dict[str, Contender] = {}
        self._held: dict[Load, tuple[LoadedWorkload, dict[Entry, Implementation]]] = {}
        """The current workload is the last, and the least recently used the first."""

    def describe(self, events: tuple[str, ...]) -> tuple[Json, dict[str, str]]:
        return describe_for_recording(_profiler(events)), _profiler(events).missing

    def check_memory(self, request: CheckMemory) -> tuple[int, str | None]:
        needed, free = _memory_needed(request), available_memory()
        lack = f"needs about {needed / 2**30:,.1f} GiB of memory, and {free / 2**30:,.1f} GiB is available"
        return needed, lack if needed > free else None

    def inspect(self, source: ContenderSource) -> tuple[bool, float | None]:
        contender = self._contender(source, Entry(source.name, 1))
        return bool(contender.concurrent), None if contender.batch else call_cost_ns()

    def load(self, request: Load) -> Loaded:
        if request not in self._held:
            keep = request.settings.keep_workloads
            while self._held and not (keep and available_memory() > 2 * _memory_needed(request)):
                del self._held[next(iter(self._held))]
                gc.collect()
            self._held[request] = LoadedWorkload(request.workload, self._graph(request), request.settings), {}
        loaded, _ = self._held[request] = self._held.pop(request)
        n, m = request.vertices, request.edges
        forests_that_fit = available_memory() // 2 // (SPLIT_BYTES * n + _RUN_BYTES_PER_EDGE * m)
        footprint = Footprint(n, m, loaded.slice_footprints, forests_that_fit)
        return Loaded(loaded.fingerprint, loaded.workload.seeded_weights, footprint)

    def measure(self, request: MakeRuns) -> list[Measurement]:
        began = time.time()
        self._guard.seconds.clear()
        codes = [self._implementation(entry) for entry in request.entries]
        if request.build == SIMULATED:
            taken = self._simulate(cast(list[VariantImplementation], codes), request)
        elif request.build == COUNTED:
            taken = [count(code, request.probe) for code in cast(list[VariantImplementation], codes)]
        else:
            taken = self._time(codes, request)
        own = [self._guard.seconds[entry] / request.entries.count(entry) for entry in request.entries]
        common = (time.time() - began - sum(own)) / len(codes)
        for code, measurement, seconds in zip(codes, taken, own, strict=True):
            measurement.began, measurement.took = round(began, 3), round(seconds + common, 4)
            if request.build != SIMULATED and can_pin():
                measurement.cpus = place_threads(code.entry.threads, code.loaded.settings.placement)
        return taken

    def _graph(self, request: Load) -> Graph:
        if not request.graph_file:
            return read_graph(request.spec)
        os.lseek(self.graph_file, 0, os.SEEK_SET)
        return open_saved_graph(f"/dev/fd/{self.graph_file}")

    def _contender(self, source: ContenderSource, entry: Entry) -> Contender:
        if source.name not in self._contenders:
            # Pinned, since loading it may start threads.
            with (
                ThreadPool(place_threads(1)) as pool,
                pool.caller_on_first_cpu(),
                self._guard.watch_contender(entry, "while it was loaded", _CONTENDER_LOADING_SECONDS),
            ):
                self._contenders[source.name] = load(source)
        return self._contenders[source.name]

    def _implementation(self, entry: Entry) -> Implementation:
        request, (loaded, known) = next(reversed(self._held.items()))
        if entry not in known:
            source = next((each for each in request.contenders if each.name == entry.variant), None)
            known[entry] = (
                ContenderImplementation(entry, loaded, self._guard, self._contender(source, entry))
                if source
                else VariantImplementation(entry, loaded, self._guard)
            )
        return known[entry]

    def _time(self, codes: list[Implementation], request: MakeRuns) -> list[Measurement]:
        events = codes[0].loaded.settings.events
        timer = Timer(
            request.verify, _profiler(events) if request.perf and events is not None else None, self.sampler
        )
        if request.build == WARM_UP:
            return [timer.warm_up(code, request.longest_run) for code in codes]
        for code in codes:
            # The engine has asked for these, but this process may be new, or have let the workload go.
            if not code.has_run and (request.slicing.slices == 1 or code.needs_warm_up):
                timer.warm_up(code, math.inf)
        taken = (
            timer.sliced(codes, request.slicing) if request.slicing.slices > 1 else [*map(timer.whole, codes)]
        )
        for code, measurement in zip(codes, taken, strict=True):
            measurement.values["counted"] |= code.unreported
            code.unreported = {}
        return taken

    def _simulate(self, codes: list[VariantImplementation], request: MakeRuns) -> list[Measurement]:
        from dsukernels.model.simulate import Simulation, not_modelled, simulate_in_full

        workload, settings = codes[0].loaded.workload, codes[0].loaded.settings
        machine = (
            host_model(request.cache_bytes) if request.machine == "host" else machine_named(request.machine)
        )

        def simulate(code: VariantImplementation) -> Simulation:
            return simulate_in_full(
                workload,
                code.variant,
                code.entry.threads,
                machine,
                seed=settings.seed,
                placement=settings.placement,
            )

        limit = len(codes) * simulation_time_limit(codes[0].loaded.time_limit)
        with (
            self._guard.watch(Activity(None, "while it was simulated", limit)),
            concurrent.futures.ThreadPoolExecutor(usable_cpus()) as pool,
        ):
            simulations = list(pool.map(simulate, codes))
        taken = []
        for code, (run, totals, phases) in zip(codes, simulations, strict=True):
            code.finish(run, verify=True)
            left_out = not_modelled(workload.name, code.variant, code.entry.threads, machine)
            taken.append(
                Measurement({"simulated": totals | {"ops": run.ops}}, phases=phases or {}, left_out=left_out)
            )
        return taken
