"""Run a workload through the model."""

from typing import NamedTuple

import numpy as np

from dsukernels.availability import require_thread_count
from dsukernels.model.geometry import Machine
from dsukernels.model.instructions.counts import METRICS, count_instructions, uncounted_reason
from dsukernels.model.requests import region_capacity
from dsukernels.model.simulator import Simulator, by_array
from dsukernels.variants import Variant
from dsukernels.workloads.prepared import Components, RowWorkload, Workload
from dsukernels.workloads.runs import Run

_WIDEST_ITEM_BYTES = 8
_L1_METRICS = ("l1d_misses", "l1d_load_misses", "l1d_store_misses")
_SHARING_METRICS = ("coherence_misses", "invalidations", "cross_socket_transfers")
_PHASE_METRICS = ("l2_misses", "llc_misses", "llc_streamed_misses", "memory_bytes", *METRICS)


class Simulation(NamedTuple):
    run: Run
    totals: dict[str, float]
    phases: dict[str, list[float]]
    """For rows on one thread, some of the totals in each eighth of the rows. Otherwise empty."""


def not_modelled(workload_name: str, variant: Variant, threads: int, machine: Machine) -> dict[str, str]:
    """The metrics that `simulate` leaves out although one would expect them, each with the reason."""
    reasons = {}
    if machine.l2 is None:
        for metric in ("l2_misses", *by_array("l2_misses")):
            reasons[metric] = f"{machine.name} has no cache between L1 and the last level"
    if reason := uncounted_reason(workload_name, variant):
        reasons |= dict.fromkeys(METRICS, reason)
    if variant.batch and workload_name == Components.name:
        for metric in _L1_METRICS:
            reasons[metric] = "the operations that +batch has in flight compete for L1, and are not traced"
        # Its own operations overlap too, so its CASes can fail on one thread.
        for metric in ("cas_failures", *(_SHARING_METRICS if threads > 1 else ())):
            reasons[metric] = "a virtual thread of +batch runs thousands of operations in one turn"
    return reasons


def simulate(
    workload: Workload,
    variant: Variant,
    threads: int,
    machine: Machine,
    *,
    seed: int,
    placement: str = "compact",
) -> tuple[Run, dict[str, float]]:
    """The finished run on `threads` virtual threads of `machine`, and the model's totals for it."""
    return simulate_in_full(workload, variant, threads, machine, seed=seed, placement=placement)[:2]


def simulate_in_full(
    workload: Workload,
    variant: Variant,
    threads: int,
    machine: Machine,
    *,
    seed: int,
    placement: str = "compact",
) -> Simulation:
    """What `simulate` gives, and the counts along the run."""
    most = region_capacity(machine) // _WIDEST_ITEM_BYTES
    if max(workload.n, len(workload.edges)) > most:
        raise ValueError(f"the model can address {most:,} vertices or edges, and this graph has more")
    require_thread_count(variant, threads)
    left_out = not_modelled(workload.name, variant, threads, machine)
    overlap = "cas_failures" not in left_out
    rows = len(workload.edges) if isinstance(workload, RowWorkload) and threads == 1 else None
    simulator = Simulator(
        machine, threads, variant.sync, seed=seed, placement=placement, overlap=overlap, rows=rows
    )
    # First, so that its forest is gone before the next is made.
    executed = count_instructions(workload, variant)
    run = workload.simulate(variant, threads, simulator)

    totals: dict[str, float] = {}
    phases: dict[str, list[float]] = {}
    for readings in filter(None, (simulator.readings(), executed)):
        totals |= {metric: total for metric, total in readings[-1].items() if metric not in left_out}
        if rows is not None:
            for metric in filter(readings[-1].__contains__, _PHASE_METRICS):
                phases[metric] = np.diff([0.0, *(reading[metric] for reading in readings)]).tolist()
    return Simulation(run, totals, phases)
