"""From a graph and a variant to a profile: timed runs by the engine, with `perf record` attached."""

import dataclasses
import math
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from dsukernels.availability import require_runnable
from dsukernels.variants import Variant, parse_variant, select_variants
from dsuprof.annotation.profile import Profile, counted_lines, make_profile
from dsuprof.annotation.sampler import FinishSampling, StartSampling
from dsuprof.annotation.sites import CountByLine
from dsuprof.counters.sampling import choose_event
from dsuprof.errors import InputError, RunError
from dsuprof.recording.contenders.specs import CLASS, locate
from dsuprof.recording.engine import Failure
from dsuprof.recording.plan.fitness import obstacle
from dsuprof.recording.plan.options import make_options
from dsuprof.recording.standalone import one_input, open_engine, thread_counts, threads_on
from dsuprof.recording.store.format import COUNTED, FOREST_MISSES, PROBED, Entry
from dsuprof.recording.worker.messages import Settings
from dsuprof.recording.workloads import CC, ROW_BY_ROW

_SLOWDOWN_BY_HOOKS = 100


def annotate(
    graph: str | None,
    variant: str | None,
    settings: Settings,
    *,
    traces: list[str] | None = None,
    contender: str | None = None,
    cflags: Sequence[str] = (),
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
    if (variant is None) == (contender is None):
        raise InputError("give either one --variant or one --contender")
    located = locate(make_options(contenders=contender).contenders or [], cflags)
    if any(source.kind == CLASS for source in located.values()):
        raise InputError("annotate reads machine code, so it takes a source file or a library, not a class")
    name = next(iter(located), None) or _one_variant(str(variant)).name
    counts = thread_counts(threads or 1, warn)
    if len(counts) > 1:
        raise InputError(f"annotate takes one thread count, not {threads}")
    given, workload = one_input(graph, traces, workload, reading)
    if not located:
        require_runnable(parse_variant(name), 1 if traces else counts[0])
    elif workload not in ROW_BY_ROW:
        raise InputError(f"a contender runs only the cc workload or a trace, not {workload}")
    sampled = choose_event(event)
    settings = dataclasses.replace(settings, whole_runs=True, check_every_round=True)
    with _scratch_folder() as folder, open_engine(given, workload, settings, warn, **reading) as engine:
        own = engine.worker.enrol(located, warn).get(name)
        if reason := obstacle(name, own, engine.graph.trace):
            raise InputError(f"{name} cannot run {engine.graph.name}: {reason}")
        entry = Entry(name, *threads_on(engine.graph, counts, threads is not None, warn))
        if own and entry.threads > 1 and not own["concurrent"]:
            raise InputError(f"{name} does not say that it is concurrent, so it runs on one thread only")
        engine.on_dropout = _give_up
        engine.load()
        engine.warm_up(entry)
        engine.worker.ask(StartSampling(sampled, Path(folder, "perf.data"), entry))
        times: list[float] = []
        deadline = time.monotonic() + seconds
        while not times or time.monotonic() < deadline:
            times += engine.times([entry]).values()
        capture = engine.worker.ask(FinishSampling(entry), seconds)
        counted = {}
        if own and engine.is_countable(entry):
            counted = engine.worker.ask(
                CountByLine(entry, seconds), seconds + _SLOWDOWN_BY_HOOKS * max(times)
            )
    heading: Profile = {
        "graph": engine.graph.name,
        "vertices": engine.graph.vertices,
        "edges": engine.graph.edges,
    }
    heading |= {**entry._asdict(), "workload": workload, "seed": settings.seed, "order": settings.order}
    heading["query_share"] = settings.query_share if workload == CC.name else None
    if engine.graph.trace:
        heading |= {"trace": engine.graph.trace, "order": None}
    if own:
        heading["contender"] = own
    profile = make_profile(heading, capture, [1e9 * each / max(1, engine.ops) for each in times])
    for metric, found in counted.items():
        profile[metric] = counted_lines(found, PROBED if metric == FOREST_MISSES else COUNTED, engine.ops)
    return profile


def _one_variant(pattern: str) -> Variant:
    chosen, *others = select_variants([pattern])
    if others:
        raise InputError(f"annotate takes one variant, and {pattern!r} matches {1 + len(others)}")
    return chosen


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix="dsuprof-")
    except OSError as error:
        raise RunError(f"cannot keep perf's samples in the temporary folder: {error.strerror}") from error


def _give_up(entry: Entry, error: Failure, during: str) -> None:
    raise error if isinstance(error, InputError) else RunError(f"{entry.variant} failed: {error}")
