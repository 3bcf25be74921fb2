"""`tune`: from a graph and a budget to the fastest variant, and the line of Python that uses it."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from dsukernels.availability import in_order_obstacle, unavailable_reason
from dsukernels.variants import Variant, parse_variant, select_variants
from dsuprof.analysis.cells import TOO_SHORT_ADVICE
from dsuprof.errors import InputError
from dsuprof.host import knee
from dsuprof.recording.contenders.specs import locate
from dsuprof.recording.plan.fitness import obstacle
from dsuprof.recording.plan.options import check_budget, make_options, parse_precision
from dsuprof.recording.plan.planning import DEFAULT_PRECISION
from dsuprof.recording.sampling.spending import Budget
from dsuprof.recording.standalone import one_input, open_engine, thread_counts, threads_on
from dsuprof.recording.store.contenders import full_name
from dsuprof.recording.store.format import SHUFFLED, Entry, Json
from dsuprof.recording.store.schema import ContenderEntry, TraceEntry
from dsuprof.recording.worker.failures import TooSlow
from dsuprof.recording.worker.messages import Settings
from dsuprof.recording.workloads import CC, ROW_BY_ROW, WORKLOADS
from dsuprof.statistics.intervals import Estimate
from dsuprof.statistics.outcomes import is_tie, outcome, seconds_saved
from dsuprof.tuning.candidates import choose_candidates
from dsuprof.tuning.race import Finalist, Result, run_race
from dsuprof.words import by_reason, first_few

DEFAULT_BUDGET = 30.0
# For starting Python, ending the worker and printing.
CLOSING_SECONDS = 1.0


@dataclass(frozen=True)
class Tuning:
    workload: str
    ops: int
    result: Result
    candidates: int
    failures: dict[Entry, str]
    budget: float
    elapsed: float
    order: str = SHUFFLED
    contenders: dict[str, ContenderEntry] = field(default_factory=dict)
    """As a recording's manifest has them."""
    too_slow: dict[Entry, str] = field(default_factory=dict)
    trace: TraceEntry | None = None
    left_out: dict[str, str] = field(default_factory=dict)
    """Why a variant or a contender that was asked for cannot do the job."""

    @property
    def winner(self) -> Entry:
        return self.result.finalists[0].candidate

    @property
    def ties(self) -> list[Entry]:
        return [finalist.candidate for finalist in self.result.finalists[1:] if is_tie(finalist.ratio)]

    @property
    def python(self) -> str:
        """The library runs only built-in variants, so if a contender won, this has the best of those."""
        if self.winner.variant not in self.contenders:
            return self._line(*self.winner)
        screened = self.result.screened
        timed = sorted((each for each in screened if math.isfinite(screened[each])), key=screened.__getitem__)
        ranked = (*(finalist.candidate for finalist in self.result.finalists), *timed)
        built_in = next((each for each in ranked if each.variant not in self.contenders), None)
        remark = f"# keep your own {self.winner.variant}, which was the fastest"
        return f"{self._line(*built_in)}  {remark}; this is the best built-in" if built_in else remark

    def _line(self, variant: str, threads: int) -> str:
        return WORKLOADS[self.workload].python.format(variant=variant, threads=threads)

    @property
    def warnings(self) -> list[str]:
        result, notes = self.result, []
        if self.elapsed > self.budget:
            notes.append(f"this took {self.elapsed:.1f} s: loading, compiling and a run cannot be cut short")
        if result.tried == 1 < self.candidates:
            notes.append("there was time for one candidate only, so nothing was compared; raise --budget")
        elif not result.confirmed:
            notes.append("the budget ended before the winner was confirmed; raise --budget")
        if result.overturned:
            notes.append(f"{result.overturned.variant} led the race, but lost on the fresh samples")
        if result.too_short:
            notes.append(
                f"this {'trace' if self.trace else 'graph'} is too small to time reliably: {TOO_SHORT_ADVICE}"
            )
        for reason, names in by_reason(self.left_out.items()).items():
            notes.append(f"left out {first_few(names)}, since {reason}")
        if moved := next((each for each in result.finalists if not math.isnan(each.quiet_and_busy[0])), None):
            ratios = "{:.2f} when quiet, {:.2f} when busy".format(*moved.quiet_and_busy)
            notes.append(f"{moved.candidate.variant} over the winner depends on the machine's load: {ratios}")
        notes += [
            f"{each.variant} was not timed at {each.threads} thread(s): {why}; raise --budget"
            for each, why in self.too_slow.items()
            if each.variant in self.contenders
        ]
        if stopped := [each.variant for each in self.too_slow if each.variant not in self.contenders]:
            others = f" and {len(stopped) - 1} more" if len(stopped) > 1 else ""
            notes.append(f"stopped in the first run, as too slow for the budget: {stopped[0]}{others}")
        return notes

    @property
    def _eliminated(self) -> list[Json]:
        """The contenders that were timed, but too far behind to be finalists."""
        listed = [*self.result.finalists, self.result.baseline]
        others = self.failures.keys() | {finalist.candidate for finalist in listed if finalist}
        return [
            each._asdict() | {"best_ns_per_op": 1e9 * seconds / self.ops}
            for each, seconds in self.result.screened.items()
            if each.variant in self.contenders and math.isfinite(seconds) and each not in others
        ]

    @property
    def gain(self) -> Estimate | None:
        """The baseline's time over the winner's, as value, low and high. None without a baseline."""
        return self.result.baseline.ratio if self.result.baseline else None

    @property
    def seconds_saved(self) -> Estimate | None:
        """By the winner against the baseline, in one run of all the operations."""
        baseline = self.result.baseline
        return seconds_saved(baseline.seconds.value, baseline.ratio) if baseline else None

    def as_json(self) -> dict[str, Any]:
        baseline, saved = self.result.baseline, self.seconds_saved
        return self.winner._asdict() | {
            "workload": self.workload,
            "order": None if self.trace else self.order,
            "trace": self.trace,
            "left_out": self.left_out,
            "seconds_saved": saved and _numbers(("value", "low", "high"), saved[:3]),
            "python": self.python,
            "contenders": self.contenders,
            "eliminated_contenders": self._eliminated,
            "confirmed": self.result.confirmed,
            "ties": [candidate._asdict() for candidate in self.ties],
            "finalists": [self._finalist_json(finalist) for finalist in self.result.finalists],
            "baseline": self._finalist_json(baseline) if baseline else None,
            "source": "clock",
            "candidates": self.candidates,
            "tried": self.result.tried,
            "failures": [candidate._asdict() | {"reason": why} for candidate, why in self.failures.items()],
            "warnings": self.warnings,
            "budget": self.budget,
            "elapsed": round(self.elapsed, 2),
        }

    def _finalist_json(self, finalist: Finalist) -> dict[str, Any]:
        ns = [1e9 * seconds / self.ops for seconds in finalist.seconds[:3]]
        names = ("ns_per_op", "ns_low", "ns_high", "ratio", "ratio_low", "ratio_high")
        verdict = None if finalist.candidate == self.winner else outcome(finalist.ratio)
        facts = _numbers(names, (*ns, *finalist.ratio[:3])) | {
            "samples": finalist.seconds.n,
            "outcome": verdict,
        }
        if over := self.result.over_baseline.get(finalist.candidate):
            facts |= _numbers(("over_baseline", "over_baseline_low", "over_baseline_high"), over[:3])
        return finalist.candidate._asdict() | facts


def _numbers(names: Sequence[str], values: Sequence[float]) -> Json:
    return {name: value if math.isfinite(value) else None for name, value in zip(names, values, strict=True)}


@dataclass(frozen=True)
class _Job:
    """What the candidates must be able to do."""

    trace: TraceEntry | None
    in_order: bool
    contenders: dict[str, ContenderEntry]

    def obstacle(self, name: str) -> str | None:
        contender = self.contenders.get(name)
        if self.trace or not self.in_order:
            return obstacle(name, contender, self.trace)
        if contender:
            return (
                "a call with many rows may reorder them"
                if contender["batch"]
                else obstacle(name, contender, None)
            )
        return in_order_obstacle(parse_variant(name))

    def entries(self, name: str, counts: Sequence[int]) -> list[Entry]:
        """One that is not concurrent runs on one thread."""
        concurrent = (
            self.contenders[name]["concurrent"] if name in self.contenders else parse_variant(name).concurrent
        )
        return [Entry(name, count) for count in (counts if concurrent else [1])]

    def baseline(self, given: str, counts: Sequence[int]) -> Entry:
        """At the most threads that it can use."""
        name = full_name(given, self.contenders)
        unavailable = None if name in self.contenders else unavailable_reason(parse_variant(name))
        if reason := unavailable or self.obstacle(name):
            raise InputError(f"the baseline {name} cannot run: {reason}")
        return max(self.entries(name, counts))

    def variants(self, patterns: Sequence[str], counts: Sequence[int]) -> list[Entry]:
        def hindrance(variant: Variant) -> str | None:
            return unavailable_reason(variant) or self.obstacle(variant.name)

        # A pattern that cannot do the job is left out with its reason, unless nothing else is left.
        able = [each for each in patterns if not all(self.obstacle(v.name) for v in select_variants([each]))]
        return choose_candidates(able or patterns, counts, hindrance, looks_ahead=not self.trace)


def tune(
    graph: Any = None,
    *,
    traces: Any = None,
    budget: float = DEFAULT_BUDGET,
    precision: float | str | None = None,
    variants: Sequence[str] = (),
    contenders: Sequence[Any] = (),
    cflags: str | Sequence[str] | None = None,
    threads: int | str | Sequence[int | str] = "max",
    workload: str = CC.name,
    seed: int = 0,
    order: str | None = None,
    query_share: float = 0.5,
    baseline: str | None = None,
    in_order: bool = False,
    began: float | None = None,
    status: Callable[[str], None] = lambda text: None,
    warn: Callable[[str], None] = lambda text: None,
    **reading: Any,
) -> Tuning:
    """Race for `budget` seconds from `began` (by time.monotonic).

    `graph` is whatever `read_graph` takes, and other keywords go to that. In its place, `traces` may list one
    trace. `in_order` keeps to what runs a graph's rows one after another, by default on one thread.
    """
    began = time.monotonic() if began is None else began
    check_budget(budget)
    precision = DEFAULT_PRECISION if precision is None else parse_precision(precision)
    given, workload = one_input(graph, traces, workload, reading)
    counts = thread_counts(1 if in_order and threads == "max" else threads, warn)
    patterns = [variants] if isinstance(variants, str) else variants
    named = [variant.name for variant in select_variants(patterns)]
    order = order or SHUFFLED
    own_code = make_options(contenders=contenders, cflags=cflags)
    located = locate(own_code.contenders or [], own_code.cflags or [])
    if located and workload not in ROW_BY_ROW:
        raise InputError(f"a contender runs only the cc workload or a trace, not {workload}")
    if graph is not None:  # what cannot run is refused before the graph is loaded
        _Job(None, in_order, {}).variants(patterns, counts)
    if baseline:
        full_name(baseline, located)
    status("loading the graph" if graph is not None else "loading the trace")
    with open_engine(given, workload, Settings(seed, order, query_share), warn, **reading) as engine:
        enrolled = engine.worker.enrol(located, warn)
        job = _Job(engine.graph.trace, in_order, enrolled)
        counts = threads_on(engine.graph, counts, threads != "max", warn)
        left_out = {name: why for name in (*named, *enrolled) if (why := job.obstacle(name))}
        built_in = job.variants(patterns, counts)
        # Straight after the first, so that each is tried.
        own = [entry for name in enrolled if name not in left_out for entry in job.entries(name, counts)]
        pinned = job.baseline(baseline, counts) if baseline else None
        candidates = list(dict.fromkeys([built_in[0], *filter(None, [pinned]), *own, *built_in[1:]]))
        engine.budget = Budget(budget - CLOSING_SECONDS, began)
        engine.may_give_up = {e.variant: len(kind) for kind in (built_in, own) for e in kind}
        del engine.may_give_up[built_in[0].variant]  # until a run has ended there is no answer to give
        if pinned:
            engine.may_give_up.pop(pinned.variant, None)
        sizes = engine.host["memory"]["knee"]
        if knee.place_of(engine.graph.vertices, sizes) == knee.ON_THE_KNEE:
            warn(knee.warning(["this graph"], sizes))
        joined = engine.load().joined
        result = run_race(engine, candidates, status, precision, pinned)
    if not engine.ops:
        raise InputError(f"{workload} has no parallel work to time on this graph; use a larger graph")
    failures = {each: str(why) for each, why in engine.dropped.items() if not isinstance(why, TooSlow)}
    too_slow = {each: str(why) for each, why in engine.dropped.items() if isinstance(why, TooSlow)}
    elapsed = time.monotonic() - began
    trace = job.trace and job.trace | {"joined": joined or 0}
    outline = workload, engine.ops, result, len(candidates), failures, budget, elapsed
    return Tuning(*outline, order, enrolled, too_slow, trace, left_out)
