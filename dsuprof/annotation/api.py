"""From a graph and a variant to a profile: timed runs by the engine, with `perf record` attached."""

import dataclasses
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dsukernels.availability import require_runnable
from dsukernels.variants import select_variants
from dsuprof.annotation.profile import Profile, make_profile
from dsuprof.annotation.sampler import FinishSampling, StartSampling
from dsuprof.counters.sampling import choose_event
from dsuprof.errors import InputError, RunError
from dsuprof.recording.engine import Failure
from dsuprof.recording.plan.fitness import obstacle
from dsuprof.recording.standalone import one_input, open_engine, thread_counts, threads_on
from dsuprof.recording.store.format import Entry
from dsuprof.recording.worker.messages import Settings
from dsuprof.recording.workloads import CC


def annotate(
    graph: str | None,
    variant: str,
    settings: Settings,
    *,
    traces: list[str] | None = None,
    threads: int | str | None,
    workload: str,
    event: str | None,
    seconds: float,
    warn: Callable[[str], None] = lambda text: None,
    **reading: Any,
) -> Profile:
    """Other keywords go to `read_graph`."""
    if not 0 < seconds < math.inf:
        raise InputError(f"--seconds must be a number above 0, not {seconds:g}")
    chosen, *others = select_variants([variant])
    if others:
        raise InputError(f"annotate takes one variant, and {variant!r} matches {1 + len(others)}")
    counts = thread_counts(threads or 1, warn)
    if len(counts) > 1:
        raise InputError(f"annotate takes one thread count, not {threads}")
    given, workload = one_input(graph, traces, workload, reading)
    require_runnable(chosen, 1 if traces else counts[0])
    sampled = choose_event(event)
    settings = dataclasses.replace(settings, whole_runs=True, check_every_round=True)
    with _scratch_folder() as folder, open_engine(given, workload, settings, warn, **reading) as engine:
        if reason := obstacle(chosen.name, None, engine.graph.trace):
            raise InputError(f"{chosen.name} cannot run {engine.graph.name}: {reason}")
        entry = Entry(chosen.name, *threads_on(engine.graph, counts, threads is not None, warn))
        engine.on_dropout = _give_up
        engine.load()
        engine.warm_up(entry)
        engine.worker.ask(StartSampling(sampled, Path(folder, "perf.data")))
        times: list[float] = []
        deadline = time.monotonic() + seconds
        while not times or time.monotonic() < deadline:
            times += engine.times([entry]).values()
        capture = engine.worker.ask(FinishSampling(), seconds)
    heading: Profile = {
        "graph": engine.graph.name,
        "vertices": engine.graph.vertices,
        "edges": engine.graph.edges,
    }
    heading |= {**entry._asdict(), "workload": workload, "seed": settings.seed, "order": settings.order}
    heading["query_share"] = settings.query_share if workload == CC.name else None
    if engine.graph.trace:
        heading |= {"trace": engine.graph.trace, "order": None}
    return make_profile(heading, capture, [1e9 * each / max(1, engine.ops) for each in times])


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix="dsuprof-")
    except OSError as error:
        raise RunError(f"cannot keep perf's samples in the temporary folder: {error.strerror}") from error


def _give_up(entry: Entry, error: Failure, during: str) -> None:
    raise error if isinstance(error, InputError) else RunError(f"{entry.variant} failed: {error}")
