"""Profile concurrent union-find, and use the fastest one. See the README and docs/."""

import importlib
from typing import TYPE_CHECKING, Any

from dsuprof.forking import IMPORTING

if TYPE_CHECKING:
    from dsukernels.variants import VariantError as VariantError
    from dsuprof.analysis.breakdown import breakdown as breakdown
    from dsuprof.analysis.causes.account import explain as explain
    from dsuprof.analysis.summary import ratio_table as ratio_table
    from dsuprof.analysis.summary import summary as summary
    from dsuprof.api import record as record
    from dsuprof.errors import InputError as InputError
    from dsuprof.errors import RunError as RunError
    from dsuprof.graphs.graph import Graph as Graph
    from dsuprof.graphs.loading import read_graph as read_graph
    from dsuprof.host.description import describe_host as describe_host
    from dsuprof.library.graph_functions import connected_components as connected_components
    from dsuprof.library.graph_functions import minimum_spanning_forest as minimum_spanning_forest
    from dsuprof.library.inputs import VertexError as VertexError
    from dsuprof.library.tables import component_table as component_table
    from dsuprof.library.union_find import UnionFind as UnionFind
    from dsuprof.recording.store.reader import Recording as Recording
    from dsuprof.recording.store.reader import load as load
    from dsuprof.recording.store.reader import open_recording as open_recording
    from dsuprof.report.custom_plot import plot as plot
    from dsuprof.report.page import write_report as write_report
    from dsuprof.traces.capture import capture as capture
    from dsuprof.traces.loading import read_trace as read_trace
    from dsuprof.traces.trace import Trace as Trace
    from dsuprof.tuning.api import tune as tune

__version__ = "0.1.0"

# Imported on first use: `--help` must not wait for pandas, nor a report for numba.
_HOMES = {
    "Graph": "dsuprof.graphs.graph",
    "InputError": "dsuprof.errors",
    "Recording": "dsuprof.recording.store.reader",
    "RunError": "dsuprof.errors",
    "Trace": "dsuprof.traces.trace",
    "UnionFind": "dsuprof.library.union_find",
    "VariantError": "dsukernels.variants",
    "VertexError": "dsuprof.library.inputs",
    "breakdown": "dsuprof.analysis.breakdown",
    "capture": "dsuprof.traces.capture",
    "component_table": "dsuprof.library.tables",
    "connected_components": "dsuprof.library.graph_functions",
    "describe_host": "dsuprof.host.description",
    "explain": "dsuprof.analysis.causes.account",
    "load": "dsuprof.recording.store.reader",
    "minimum_spanning_forest": "dsuprof.library.graph_functions",
    "open_recording": "dsuprof.recording.store.reader",
    "plot": "dsuprof.report.custom_plot",
    "ratio_table": "dsuprof.analysis.summary",
    "read_graph": "dsuprof.graphs.loading",
    "read_trace": "dsuprof.traces.loading",
    "record": "dsuprof.api",
    "summary": "dsuprof.analysis.summary",
    "tune": "dsuprof.tuning.api",
    "write_report": "dsuprof.report.page",
}
__all__ = [*_HOMES, "counters"]


def __getattr__(name: str) -> Any:
    if name == "counters":
        # The package itself is callable, so `dsuprof.counters(...)` survives an import of its modules.
        return importlib.import_module("dsuprof.counters")
    if name not in _HOMES:
        raise AttributeError(f"module 'dsuprof' has no attribute {name!r}")
    with IMPORTING:
        value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
