"""Rough costs, for the duration printed before a sweep, its time limits and the check of its memory.

They are never recorded or reported as measurements.
"""

from collections.abc import Iterable

from dsuprof.recording.plan.graph_sources import GraphInput
from dsuprof.recording.store.format import SIMULATED, TIMED, RunKey
from dsuprof.recording.workloads import WORKLOADS, Cost, memory_needed

_COMPILE_SECONDS = 0.5
_START_SECONDS = 3.0
_SLOWDOWN = {"counted": 1.5, "replayed": 1.2, "simulated": 8}

_LEAST_TIME_LIMIT = 60.0
_TIME_LIMIT_MARGIN = 100


def _seconds(nanoseconds: Cost, graph: GraphInput) -> float:
    return nanoseconds.of(graph.vertices, graph.edges) / 1e9


def load_seconds(workload: str, graph: GraphInput) -> float:
    return _START_SECONDS + _seconds(WORKLOADS[workload].preparing_ns, graph)


def run_seconds(runs: Iterable[RunKey], graph: GraphInput, perf_passes: int) -> dict[RunKey, float]:
    """For the runs of one group. The first of a kind pays for compiling and for the warm-up."""
    seconds = {}
    compiled, warm = set(), set()
    for run in runs:
        cell = run.cell
        kernel = kernel_seconds(cell.workload, graph) * _SLOWDOWN.get(run.build, 1)
        speed_up = 1 / min(2, cell.threads) if run.build == SIMULATED else cell.threads**0.5
        executions = max(1, perf_passes) if run.build == TIMED else 1
        if run.build == TIMED and cell not in warm:
            executions += 1
        checking = _seconds(WORKLOADS[cell.workload].checking_ns, graph)
        seconds[run] = executions * (kernel / speed_up + checking + 0.02)
        if (cell.variant, run.build) not in compiled:
            seconds[run] += _COMPILE_SECONDS
        compiled.add((cell.variant, run.build))
        warm.add(cell)
    return seconds


def kernel_seconds(workload: str, graph: GraphInput) -> float:
    return _seconds(WORKLOADS[workload].kernel_ns, graph)


def default_time_limit(workload: str, vertices: int, edges: int) -> float:
    return round(
        _LEAST_TIME_LIMIT + _TIME_LIMIT_MARGIN * WORKLOADS[workload].kernel_ns.of(vertices, edges) / 1e9
    )


def simulation_time_limit(time_limit: float) -> float:
    return 10 * time_limit + 60  # with its compilation


def lack_of_memory(workload: str, graph: GraphInput, free: int) -> str | None:
    needed = memory_needed(workload, graph.vertices, graph.edges)
    lack = f"needs about {needed / 2**30:,.1f} GiB of memory, and {free / 2**30:,.1f} GiB is available"
    return lack if needed > free else None


def duration_text(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, round(seconds))} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"
