"""Rough costs, for the duration printed before a sweep, its time limits and the check of its memory.

They are never recorded or reported as measurements.
"""

from collections.abc import Iterable

from dsuprof.recording.plan.graph_sources import GraphInput
from dsuprof.recording.store.format import SIMULATED, TIMED, RunKey

_COMPILE_SECONDS = 0.5
_START_SECONDS = 3.0
# Nanoseconds for each vertex and for each edge.
_PREPARING = {"cc": (120, 110), "boruvka": (600, 300)}
_KERNEL = {"cc": (18, 11), "boruvka": (90, 45)}
_CHECKING = {"cc": (14, 1), "boruvka": (20, 10)}
_SLOWDOWN = {"counted": 1.5, "replayed": 1.2, "simulated": 8}
# Bytes for each vertex and each edge: the graph itself, and SciPy's work on it.
_GRAPH_AND_REFERENCE = {"cc": (48, 28), "boruvka": (112, 64)}
# Likewise the prepared workload, and one run with its forest, labels and other arrays.
_WORKLOAD_AND_RUN = {"cc": (8 + 16, 8 + 1 + 1), "boruvka": (8 + 16 + 8 + 8, 8 + 8 + 8 + 4 + 1)}
_INTERPRETER_BYTES = 400 * 2**20

_LEAST_TIME_LIMIT = 60.0
_TIME_LIMIT_MARGIN = 100


def _seconds(nanoseconds: tuple[int, int], graph: GraphInput) -> float:
    return (nanoseconds[0] * graph.vertices + nanoseconds[1] * graph.edges) / 1e9


def load_seconds(workload: str, graph: GraphInput) -> float:
    return _START_SECONDS + _seconds(_PREPARING[workload], graph)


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
        seconds[run] = executions * (kernel / speed_up + _seconds(_CHECKING[cell.workload], graph) + 0.02)
        if (cell.variant, run.build) not in compiled:
            seconds[run] += _COMPILE_SECONDS
        compiled.add((cell.variant, run.build))
        warm.add(cell)
    return seconds


def kernel_seconds(workload: str, graph: GraphInput) -> float:
    return _seconds(_KERNEL[workload], graph)


def default_time_limit(workload: str, vertices: int, edges: int) -> float:
    per_vertex, per_edge = _KERNEL[workload]
    return round(_LEAST_TIME_LIMIT + _TIME_LIMIT_MARGIN * (per_vertex * vertices + per_edge * edges) / 1e9)


def simulation_time_limit(time_limit: float) -> float:
    return 10 * time_limit + 60  # with its compilation


def memory_needed(workload: str, n: int, m: int) -> int:
    parts = (_GRAPH_AND_REFERENCE[workload], _WORKLOAD_AND_RUN[workload])
    return _INTERPRETER_BYTES + sum(per_vertex * n + per_edge * m for per_vertex, per_edge in parts)


def lack_of_memory(workload: str, graph: GraphInput, free: int) -> str | None:
    needed = memory_needed(workload, graph.vertices, graph.edges)
    lack = f"needs about {needed / 2**30:,.1f} GiB of memory, and {free / 2**30:,.1f} GiB is available"
    return lack if needed > free else None


def duration_text(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, round(seconds))} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"
