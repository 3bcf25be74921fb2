"""The worker's side of each request. It does one at a time, so nothing overlaps a timing."""

import concurrent.futures
import functools
import gc
import math
import tempfile
import time
from collections import defaultdict
from typing import IO, Any, cast

from dsukernels.model.machines import PRESETS
from dsukernels.native.machine_code import keep_object_files
from dsukernels.native.thread_pool import ThreadPool, can_pin
from dsuprof.counters.profiler import Profiler
from dsuprof.counters.sampling import PerfRecord
from dsuprof.graphs.loading import read_graph
from dsuprof.host.knee import SPLIT_BYTES
from dsuprof.host.memory import check_cache
from dsuprof.host.topology import available_memory, place_threads, usable_cpus
from dsuprof.recording.contenders.contender import Contender
from dsuprof.recording.contenders.loading import load
from dsuprof.recording.contenders.specs import ContenderSource
from dsuprof.recording.plan.costs import simulation_time_limit
from dsuprof.recording.sampling.slices import Footprint
from dsuprof.recording.store.format import COUNTED, SIMULATED, WARM_UP, Entry
from dsuprof.recording.worker import messages
from dsuprof.recording.worker.compile_ahead import compile_ahead
from dsuprof.recording.worker.contender_implementation import ContenderImplementation
from dsuprof.recording.worker.counting import count
from dsuprof.recording.worker.describe import describe_for_recording, host_model
from dsuprof.recording.worker.guard import Activity, Guard
from dsuprof.recording.worker.implementations import (
    Implementation,
    VariantImplementation,
)
from dsuprof.recording.worker.messages import Abilities, Load, Loaded, MakeRuns, Measurement
from dsuprof.recording.worker.placing import placement_for
from dsuprof.recording.worker.replaying import replay
from dsuprof.recording.worker.timing import Timer
from dsuprof.recording.worker.workloads.loaded import LoadedRows, LoadedWorkload, loader_of
from dsuprof.recording.workloads import memory_needed

_RUN_BYTES_PER_EDGE = 13
_CONTENDER_LOADING_SECONDS = 60.0

_profiler = functools.cache(Profiler)


class Worker:
    sampler: PerfRecord | None = None
    """While there is one, it is on during each timed run."""

    def __init__(self, guard: Guard) -> None:
        keep_object_files()
        self._guard = guard
        self._contenders: dict[str, Contender] = {}
        self._held: dict[Load, tuple[LoadedWorkload, dict[Entry, Implementation]]] = {}
        """The current workload is the last, and the least recently used the first."""
        # These files have no name, so not even SIGKILL leaves them behind.
        self._graph_files: dict[str, IO[bytes]] = defaultdict(tempfile.TemporaryFile)

    def answer(self, request: messages.Request) -> Any:
        match request:
            case messages.Describe(events, checked):
                return *describe_for_recording(_profiler(events), checked), available_memory()
            case messages.CheckCache(profile):
                return check_cache(profile)
            case messages.Inspect(source):
                contender = self._contender(source, Entry(source.name, 1))
                return Abilities(
                    bool(contender.concurrent),
                    contender.call_ns(),
                    contender.in_order,
                    contender.batch,
                    contender.unoptimised,
                    contender.prefetches,
                )
            case messages.Compile(workload, variants, simulated_threads):
                compile_ahead(workload, variants, simulated_threads)
            case messages.GraphPart(fingerprint, content):
                self._graph_files[fingerprint].write(content)
            case Load():
                return self._load(request)
            case MakeRuns():
                return self._measure(request)

    def _load(self, request: Load) -> Loaded:
        n, m = request.vertices, request.edges
        if request not in self._held:
            keep, needed = request.settings.keep_workloads, memory_needed(request.workload, n, m)
            while self._held and not (keep and available_memory() > 2 * needed):
                del self._held[next(iter(self._held))]
                gc.collect()
            with placement_for(1, request.settings).new_pages():
                self._held[request] = self._loaded(request), {}
        loaded, _ = self._held[request] = self._held.pop(request)
        forests_that_fit = available_memory() // 2 // (SPLIT_BYTES * n + _RUN_BYTES_PER_EDGE * m)
        footprint = Footprint(n, m, loaded.slice_footprints, forests_that_fit)
        return Loaded(loaded.fingerprint, loaded.workload.seeded_weights, footprint, loaded.joined)

    def _measure(self, request: MakeRuns) -> list[Measurement]:
        began = time.time()
        self._guard.seconds.clear()
        codes = [self.implementation(entry) for entry in request.entries]
        if request.build == SIMULATED:
            taken = self._simulate(cast(list[VariantImplementation], codes), request)
        elif request.build == COUNTED:
            taken = [count(code, request.probe) for code in codes]
        elif request.replay:
            taken = [
                # Whether the hooks saw all that a contender's stretch wrote, only its answers can tell.
                replay(
                    code,
                    request.replay,
                    request.probe,
                    request.verify or isinstance(code, ContenderImplementation),
                    request.unreplayable,
                )
                for code in codes
            ]
        else:
            taken = self._time(codes, request)
        own = [self._guard.seconds[entry] / request.entries.count(entry) for entry in request.entries]
        common = (time.time() - began - sum(own)) / len(codes)
        for code, measurement, seconds in zip(codes, taken, own, strict=True):
            measurement.began, measurement.took = round(began, 3), round(seconds + common, 4)
            if request.build != SIMULATED and can_pin():
                measurement.cpus = code.placement.cpus
        return taken

    def _loaded(self, request: Load) -> LoadedWorkload:
        loader = loader_of(request.workload)
        if not request.graph_file:
            return loader(read_graph(request.spec), request.settings)
        (file := self._graph_files[request.graph_file]).seek(0)
        return loader(loader.open_saved(f"/dev/fd/{file.fileno()}"), request.settings)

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

    def implementation(self, entry: Entry) -> Implementation:
        request, (loaded, known) = next(reversed(self._held.items()))
        if entry not in known:
            source = next((each for each in request.contenders if each.name == entry.variant), None)
            known[entry] = (
                ContenderImplementation(
                    entry, cast(LoadedRows, loaded), self._guard, self._contender(source, entry)
                )
                if source
                else VariantImplementation(entry, loaded, self._guard)
            )
        return known[entry]

    def _time(self, codes: list[Implementation], request: MakeRuns) -> list[Measurement]:
        events = codes[0].loaded.settings.events
        profiler = _profiler(events) if request.perf and events is not None else None
        timer, is_whole = Timer(request.verify, profiler, self.sampler), request.slicing.slices == 1
        if request.build == WARM_UP:
            return [timer.warm_up(code, request.longest_run) for code in codes]
        for code in codes:
            # The engine has asked for these, but this process may be new, or have let the workload go.
            if not code.has_run and (is_whole or code.needs_warm_up):
                timer.warm_up(code, math.inf)
        taken = [*map(timer.whole, codes)] if is_whole else timer.sliced(codes, request.slicing)
        for code, measurement in zip(codes, taken, strict=True):
            measurement.values["counted"] |= code.unreported
            code.unreported = {}
        return taken

    def _simulate(self, codes: list[VariantImplementation], request: MakeRuns) -> list[Measurement]:
        from dsukernels.model.simulate import Simulation, not_modelled, simulate_in_full

        workload, settings = codes[0].loaded.workload, codes[0].loaded.settings
        machine = host_model(request.cache_bytes) if request.machine == "host" else PRESETS[request.machine]

        def simulate(code: VariantImplementation) -> Simulation:
            seed, placement, threads = settings.seed, settings.placement, code.entry.threads
            return simulate_in_full(workload, code.variant, threads, machine, seed=seed, placement=placement)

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
