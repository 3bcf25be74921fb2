"""Turn options and a suite into a plan: experiments that hold no globs and no choices."""

import dataclasses
import itertools
import math
from dataclasses import dataclass, field
from typing import Any

from dsukernels.model.machines import PRESETS
from dsukernels.variants import parse_variant, select_variants
from dsuprof.errors import InputError
from dsuprof.host.nodes import LOCAL, PAGE_POLICIES, SYSTEM
from dsuprof.recording.plan.fitness import obstacle
from dsuprof.recording.plan.graph_sources import GraphInput, GraphSource, label_graphs
from dsuprof.recording.plan.options import Options, check_budget, resolve_threads
from dsuprof.recording.plan.sizing import Room, Sized, sized
from dsuprof.recording.plan.suite import DEFAULT_SUITE, Experiment, Suite, load_suite
from dsuprof.recording.store.contenders import full_name
from dsuprof.recording.store.format import FILE_ORDER, QUESTIONS, SHUFFLED, Group, Json, unranked_graphs
from dsuprof.recording.store.schema import ContenderEntry, ExperimentEntry, PlanEntry
from dsuprof.recording.workloads import ROW_BY_ROW, TRACE, workload_named

PLACEMENTS = ("compact", "spread")
ORDERS = (SHUFFLED, FILE_ORDER)
TRACE_SUITE = "trace"
MAX_REPEAT = 100_000
DEFAULT_PRECISION = 0.03
# A precision may be out of reach, and the command must end.
_BUDGET_FOR_A_PRECISION = 600
_ROUNDS_WITHIN_ANY_BUDGET = 3


@dataclass(frozen=True)
class Plan:
    suite: str | None
    repeat: int
    seed: int
    query_share: float
    events: list[str]
    placement: str
    experiments: list[Experiment]
    """Their graphs are labels, and their variants are full names."""
    precision: float | None = None
    """None for exactly `repeat` rounds. Otherwise those come first, and more follow within `budget`."""
    budget: float | None = None
    firm_budget: bool = False
    """The user named the budget, so counting and simulating must fit in it too."""
    whole_runs: bool = False
    knee: list[int] | None = None
    """The knee that the suite's graphs were kept off: the one that the nominal caches suggest."""
    order: str = SHUFFLED
    contenders: dict[str, bool] = field(default_factory=dict)
    """Whether each is concurrent. They join the variants of every experiment that times rows."""
    baseline: str | None = None
    """The full name of the variant or contender that ratios are given against."""
    replays: bool = False
    """Whether rows are replayed, on a host that can. A stored plan may lack this."""
    trace_threads: dict[str, int] = field(default_factory=dict)
    """By label. This and the next are known once the traces and the contenders have been opened."""
    left_out: dict[str, dict[str, str]] = field(default_factory=dict)
    """By label and name, why a variant or a contender cannot do that job."""
    uncounted: dict[str, str] = field(default_factory=dict)
    """Why a contender has no counted build."""
    pages: str = SYSTEM
    """Which NUMA nodes get a run's pages."""
    room: Room | None = None
    not_beyond: dict[str, str] = field(default_factory=dict)
    """By label, why a graph that the suite wants beyond the cache is not."""

    @property
    def groups(self) -> list[Group]:
        pairs = (Group(w, graph) for e in self.experiments for w in e.workloads for graph in e.graphs)
        return list(dict.fromkeys(pairs))

    @property
    def unranked(self) -> set[str]:
        return unranked_graphs(ExperimentEntry(graphs=e.graphs, ranked=e.ranked) for e in self.experiments)

    def as_json(self) -> Json:
        return dataclasses.asdict(self)

    @classmethod
    def from_json(cls, stored: PlanEntry) -> "Plan":
        fields: Json = dict(stored)
        fields["experiments"] = [Experiment(**entry) for entry in fields["experiments"]]
        return cls(**fields)


def make_plan(
    options: Options,
    knee: list[int] | None = None,
    contenders: dict[str, bool] | None = None,
    room: Room | None = None,
) -> tuple[Plan, dict[str, GraphSource]]:
    """The plan, and where each of its graphs comes from. Opens no graph."""
    suite, name, experiments = _experiments_asked_for(options)
    given = options.given()
    settings = ("threads", "simulate", "simulate_only", "simulate_threads", "machine")
    overrides = {name: given[name] for name in settings if name in given}
    if options.simulate:
        overrides["simulate_if_probed"] = True
    if options.simulate is False:
        if options.simulate_only or options.simulate_threads or options.machine:
            raise InputError("--no-simulate contradicts --simulate-only, --simulate-threads and --machine")
        experiments = [experiment for experiment in experiments if not experiment.simulate_only]
        overrides |= {"simulate_threads": [], "machine": "host"}
    experiments = [dataclasses.replace(experiment, **overrides) for experiment in experiments]
    baseline = options.baseline and full_name(options.baseline, contenders or {})
    if baseline and baseline not in (contenders or {}):
        experiments += _experiments_for_a_baseline(experiments, baseline)
    for experiment in experiments:
        _check_experiment(experiment)

    specs = list(dict.fromkeys((spec, e.takes_traces) for e in experiments for spec in e.graphs))
    resized = _resized(suite, experiments, knee, room) if knee and room and options.scale is None else {}
    labels, sources = label_graphs(specs, suite, options, resized)
    if suite.budget:
        factor = max((each.budget_factor for each in resized.values()), default=1)
        suite = dataclasses.replace(
            suite, budget=math.ceil(suite.budget * factor) if factor > 1 else suite.budget
        )
    plan = Plan(
        suite=name,
        **_sampling(options, suite),
        whole_runs=bool(options.whole_runs),
        knee=knee,
        room=room if resized else None,
        not_beyond={labels[name, False]: each.shortfall for name, each in resized.items() if each.shortfall},
        pages=options.pages or LOCAL,
        order=options.order or SHUFFLED,
        contenders=contenders or {},
        baseline=baseline,
        replays=True,
        seed=given.get("seed", suite.seed),
        query_share=given.get("query_share", suite.query_share),
        events=list(dict.fromkeys(options.events or [])),
        placement=options.placement or PLACEMENTS[0],
        experiments=[
            dataclasses.replace(
                experiment,
                name=experiment.name if name else "custom",
                graphs=list(
                    dict.fromkeys(labels[spec, experiment.takes_traces] for spec in experiment.graphs)
                ),
            )
            for experiment in experiments
        ],
    )
    if not 1 <= plan.repeat <= MAX_REPEAT:
        raise InputError(f"--repeat must be from 1 to {MAX_REPEAT:,}, not {plan.repeat}")
    if options.question not in (None, *QUESTIONS):
        raise InputError(f"unknown question {options.question!r}; use {' or '.join(QUESTIONS)}")
    check_settings(plan.seed, plan.query_share, plan.placement, plan.order, plan.pages)
    timed = {workload for e in experiments if not e.simulate_only for workload in e.workloads}
    if contenders and timed.isdisjoint(ROW_BY_ROW):
        raise InputError(
            "a contender can only be timed, and only in the cc workload or a trace; this plan times neither"
        )
    return plan, sources


def _resized(suite: Suite, experiments: list[Experiment], knee: list[int], room: Room) -> dict[str, Sized]:
    """The graphs that say where they should lie against the cache, by their names in the suite."""
    resized = {}
    for name, graph in suite.graphs.items():
        counts = [count for each in experiments if name in each.graphs for count in each.threads]
        if graph.cache and counts:
            threads = min(resolve_threads(counts, room["cpus"])[-1], room["cpus"])
            resized[name] = sized(graph.spec, graph.cache, knee, threads, room, suite.budget or 0)
    return resized


def with_inputs(
    plan: Plan,
    graphs: dict[str, GraphInput],
    contenders: dict[str, ContenderEntry],
    uncounted: dict[str, str],
) -> Plan:
    """The plan, with what only its opened traces and contenders can tell."""
    left_out: dict[str, dict[str, str]] = {}
    for experiment in plan.experiments:
        for label, name in itertools.product(experiment.graphs, [*experiment.variants, *contenders]):
            if reason := obstacle(name, contenders.get(name), graphs[label].trace):
                left_out.setdefault(label, {})[name] = reason
    for label, reasons in left_out.items():
        if plan.baseline in reasons:
            raise InputError(f"the baseline {plan.baseline} cannot run {label}: {reasons[plan.baseline]}")
    return dataclasses.replace(
        plan,
        contenders={name: entry["concurrent"] for name, entry in contenders.items()},
        trace_threads={label: graph.trace["threads"] for label, graph in graphs.items() if graph.trace},
        left_out=left_out,
        uncounted=uncounted,
    )


def _experiments_asked_for(options: Options) -> tuple[Suite, str | None, list[Experiment]]:
    """The suite, its name unless the user has chosen what to run, and its experiments with those choices."""
    for_graphs = [name for name in options.workloads or () if not workload_named(name).takes_traces]
    wants_traces = bool(options.traces) or TRACE.name in (options.workloads or ())
    if options.graphs and wants_traces and not options.traces:
        raise InputError("the workload trace takes a program's operations, so give --trace, not --graph")
    if options.traces and for_graphs and not options.graphs:
        raise InputError(f"the workload {for_graphs[0]} takes a graph, so give --graph too, or no --workload")
    wants_graphs = bool(options.graphs or for_graphs)
    suite = load_suite(options.suite or (TRACE_SUITE if wants_traces and not wants_graphs else DEFAULT_SUITE))
    name = suite.name if options.suite or not (options.graphs or options.traces or options.variants) else None
    # The default suite saves time in ways that would surprise someone who chose the graphs or the variants.
    experiments = [
        experiment if name else dataclasses.replace(experiment, simulate_if_probed=True)
        for experiment in suite.experiments
        if name or experiment.ranked
    ]
    of_graphs = [each for each in experiments if not each.takes_traces and (wants_graphs or not wants_traces)]
    of_traces = [each for each in experiments if each.takes_traces and (wants_traces or not wants_graphs)]
    if wants_graphs and not of_graphs:
        raise InputError(f"the suite {suite.name} runs only traces, so give --trace")
    if wants_traces and not of_traces:
        if options.suite:
            raise InputError(f'the suite {suite.name} has no experiment with workloads = ["trace"]')
        of_traces = load_suite(TRACE_SUITE).experiments
    experiments = _narrow_or_replace(of_graphs, "graphs", options.graphs)
    experiments = _narrow_or_replace(experiments, "workloads", for_graphs)
    experiments += _narrow_or_replace(of_traces, "graphs", options.traces)
    variants = [variant.name for variant in select_variants(options.variants or ())]
    return suite, name, _narrow_or_replace(experiments, "variants", variants)


def _experiments_for_a_baseline(experiments: list[Experiment], variant: str) -> list[Experiment]:
    """It is timed on every graph that is ranked. One that is sequential runs on one thread."""
    added = [
        Experiment(
            "baseline",
            each.workloads,
            each.graphs,
            [variant],
            each.threads if parse_variant(variant).concurrent else [1],
            simulate=each.simulate,
            simulate_if_probed=each.simulate_if_probed,
        )
        for each in experiments
        if each.ranked and not each.simulate_only
    ]
    if not added:
        raise InputError("--baseline gives ratios of times, and this plan times nothing that is ranked")
    return added


def _sampling(options: Options, suite: Suite) -> dict[str, Any]:
    if options.repeat is not None:
        if options.precision or options.budget:
            raise InputError(
                "--repeat fixes the number of samples, so it contradicts --precision and --budget"
            )
        return {"repeat": options.repeat}
    if not (options.precision or options.budget or suite.precision or suite.budget):
        return {"repeat": suite.repeat}
    usual = max(suite.budget or 0, _BUDGET_FOR_A_PRECISION) if options.precision else suite.budget
    budget = options.budget or usual or _BUDGET_FOR_A_PRECISION
    check_budget(budget)
    return {
        "repeat": min(suite.repeat, _ROUNDS_WITHIN_ANY_BUDGET) if options.budget else suite.repeat,
        "precision": options.precision or suite.precision or DEFAULT_PRECISION,
        "budget": budget,
        "firm_budget": options.budget is not None,
    }


def _narrow_or_replace(experiments: list[Experiment], axis: str, given: list[str] | None) -> list[Experiment]:
    """Values that the suite already has select a part of it. Any others take the place of its own."""
    if not (chosen := list(dict.fromkeys(given or ()))):
        return experiments
    narrowing = set(chosen) <= {value for experiment in experiments for value in getattr(experiment, axis)}
    kept = [(e, [value for value in chosen if not narrowing or value in vars(e)[axis]]) for e in experiments]
    return [dataclasses.replace(e, **{axis: values}) for e, values in kept if values]  # type: ignore[arg-type]


def _check_experiment(experiment: Experiment) -> None:
    for axis in ("workloads", "graphs", "variants", "threads"):
        if not getattr(experiment, axis):
            raise InputError(f"experiment {experiment.name!r} has no {axis}")
    if len({workload_named(name).takes_traces for name in experiment.workloads}) > 1:
        raise InputError(f"experiment {experiment.name!r} has workloads for both graphs and traces; split it")
    if experiment.machine not in ("host", *PRESETS):
        raise InputError(
            f"unknown machine {experiment.machine!r}; use host or a preset: {', '.join(PRESETS)}"
        )


def check_settings(seed: int, query_share: float, placement: str, order: str, pages: str) -> None:
    if not 0 <= seed < 2**63:
        raise InputError(f"--seed must be from 0 to 2^63 - 1, not {seed}")
    if not 0 <= query_share <= 1:
        raise InputError(f"--query-share must be from 0 to 1, not {query_share}")
    if order not in ORDERS:
        raise InputError(f"unknown order {order!r}; use {' or '.join(ORDERS)}")
    if placement not in PLACEMENTS:
        raise InputError(f"unknown placement {placement!r}; use {' or '.join(PLACEMENTS)}")
    if pages not in PAGE_POLICIES:
        raise InputError(f"unknown --pages {pages!r}; use one of {', '.join(PAGE_POLICIES)}")
