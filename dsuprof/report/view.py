"""One host's part of one recording. Sections see nothing else, so timings cannot be pooled."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from dsuprof.analysis.causes.across_graphs import TrafficLine, traffic_line
from dsuprof.analysis.causes.traffic import traffic_points
from dsuprof.analysis.cells import (
    CASE,
    CELL,
    FEW_MISSES,
    best_miss_metric,
    metric_rows,
    on_small_graph,
    per_op,
)
from dsuprof.analysis.disturbances import cell_disturbances
from dsuprof.analysis.layouts import size_sweeps
from dsuprof.analysis.ranking import ranking
from dsuprof.analysis.recommendation import Recommendation, recommend
from dsuprof.host.knee import ON_THE_KNEE, place_of
from dsuprof.recording.store.format import PROBED, TIMED, WHOLE, unranked_graphs
from dsuprof.recording.store.reader import Recording

Facts = dict[str, Any]


@dataclass
class HostView:
    name: str
    label: str
    recording: Recording
    host: Facts
    frame: pd.DataFrame
    whole_frame: pd.DataFrame
    """With the graphs that are not ranked, and only show how traffic grows with size."""
    runs: pd.DataFrame
    graphs: dict[str, Facts]
    missing: list[Facts]
    failures: list[Facts]

    @cached_property
    def seconds(self) -> pd.DataFrame:
        return metric_rows(self.frame, "seconds", "clock")

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The ranking of every case: the reliable ones first, then cc, then the most threads."""
        cells = ranking(self.frame).merge(cell_disturbances(self.frame), on=CELL)
        cells = cells.merge(self._methods(), on=CELL, how="left").fillna({"method": WHOLE})
        order = {label: position for position, label in enumerate(self.graphs)}
        cells["small_graph"] = on_small_graph(cells)
        cells["position"] = cells["graph"].map(order)
        keys = ["small_graph", "workload", "threads", "position", "graph", "rank"]
        ascending = [key not in ("workload", "threads") for key in keys]
        return cells.sort_values(keys, ascending=ascending, ignore_index=True).drop(columns="position")

    def _methods(self) -> pd.DataFrame:
        timed = (
            self.runs[self.runs["build"] == TIMED].drop_duplicates([*CELL, "method"]).sort_values("method")
        )
        methods = timed.groupby(CELL)["method"].agg(" and ".join).reset_index()
        return methods.astype(self.frame[CELL].dtypes.to_dict() | {"method": object})

    @property
    def memory(self) -> Facts:
        """What was measured of this host's memory. Empty in older recordings."""
        return self.host.get("memory") or {}

    @property
    def graphs_on_the_knee(self) -> list[str]:
        timed = self.cells["graph"].unique() if self.memory else ()
        sizes = {label: self.graphs.get(label, {}).get("vertices", 0) for label in timed}
        return [label for label, n in sizes.items() if place_of(n, self.memory["knee"]) == ON_THE_KNEE]

    @cached_property
    def reliable_cells(self) -> pd.DataFrame:
        """What conclusions are drawn from: cases too short to time count only if there are no others."""
        return self.cells[~self.cells["small_graph"] | self.cells["small_graph"].all()]

    def reliable(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.merge(self.reliable_cells[CASE].drop_duplicates())

    @cached_property
    def miss_metric(self) -> tuple[str, str] | None:
        return best_miss_metric(self.frame)

    @cached_property
    def miss_rows(self) -> pd.DataFrame:
        """The samples of `miss_metric`, in the cases whose ratios of it mean something."""
        metric, source = self.miss_metric or ("", "")
        rows = metric_rows(self.frame, metric, source)
        if source != PROBED:
            return rows
        least = per_op(self.frame, metric, source).groupby(CASE, as_index=False)["value"].min()
        return rows.merge(least.loc[least["value"] >= FEW_MISSES, CASE])

    @cached_property
    def case_traffic(self) -> tuple[pd.DataFrame, str, str]:
        """Each cell's misses and time, with their metric and source, for comparing the variants of a case.

        The probe sees only the last level. Where that is hardly missed, the model has the nearer ones.
        """
        metric, source = self.miss_metric or ("", "")
        if source == PROBED and self.miss_rows.empty:
            metric, source = best_miss_metric(self.frame, ["simulated"]) or (metric, source)
        return traffic_points(self.frame, metric, source), metric, source

    @cached_property
    def across_graphs(self) -> pd.DataFrame:
        """The rows of cc at the fewest threads, and of the longest sweep of sizes if there is one."""
        frame = self.whole_frame
        timed = frame.loc[frame["metric"] == "seconds", ["workload", "threads"]]
        frame = frame.merge(timed.sort_values(["workload", "threads"], ascending=[False, True]).head(1))
        sweep = max(size_sweeps(self.graphs).values(), key=len, default=None)
        if sweep is None:
            return frame
        frame = frame[frame["graph"].isin(sweep)]
        # A variant that ran on only one of the graphs would weigh on that end of the line alone.
        return frame[frame.groupby("variant")["graph"].transform("nunique") > 1]

    @cached_property
    def traffic_line(self) -> TrafficLine | None:
        return traffic_line(self.across_graphs)

    def cells_behind(self, found: Recommendation) -> pd.DataFrame:
        cells = self.cells[
            (self.cells["workload"] == found.workload) & (self.cells["threads"] == found.threads)
        ]
        return cells[cells["graph"].isin(found.graphs)]

    @cached_property
    def recommendations(self) -> list[Recommendation]:
        workloads = self.cells.groupby("workload", sort=False)
        return [found for _, cells in workloads if (found := recommend(self.frame, cells))]


def recording_names(recordings: Sequence[Recording]) -> list[str]:
    names = [recording.path.resolve().name for recording in recordings]
    if len(set(names)) == len(names):
        return names
    return [f"{name} #{position}" for position, name in enumerate(names, 1)]


def _graph_label(label: str, graph: Facts, ambiguous: bool) -> str:
    if graph.get("stand_in") and "stand-in" not in label:
        label += " (stand-in)"
    return f"{label} #{str(graph.get('fingerprint'))[:6]}" if ambiguous else label


def _hosts(recording: Recording) -> list[str]:
    failed = (failure["host"] for failure in recording.failures if failure.get("host"))
    return list(dict.fromkeys([*recording.hosts, *recording.frame["host"].unique(), *failed])) or [""]


def host_views(recordings: Sequence[Recording]) -> list[HostView]:
    """Labels tell apart recordings from one host name, and different graphs under one name."""
    host_uses = Counter(host for recording in recordings for host in _hosts(recording))
    contents = {
        (label, graph["fingerprint"])
        for recording in recordings
        for label, graph in recording.graphs.items()
        if graph.get("fingerprint")
    }
    graph_uses = Counter(label for label, _ in contents)
    views = []
    for recording, name in zip(recordings, recording_names(recordings), strict=True):
        labels = {
            old: _graph_label(old, graph, graph_uses[old] > 1) for old, graph in recording.graphs.items()
        }
        for host in _hosts(recording):
            # Every section filters on the metric, which is far quicker by code than by text.
            frame = recording.frame[recording.frame["host"] == host].astype({"metric": "category"})
            ranked = ~frame["graph"].isin(unranked_graphs(recording.experiments))
            frame = frame.assign(graph=frame["graph"].map(labels).fillna(frame["graph"]).astype(str))
            runs = recording.runs[recording.runs["host"] == host]
            views.append(
                HostView(
                    name=host,
                    label=f"{host} ({name})" if host_uses[host] > 1 else host or name,
                    recording=recording,
                    host=recording.hosts.get(host, {}),
                    frame=frame if ranked.all() else frame[ranked],
                    whole_frame=frame,
                    runs=runs.assign(graph=runs["graph"].map(labels).fillna(runs["graph"])),
                    graphs={labels[old]: graph for old, graph in recording.graphs.items()},
                    missing=[entry for entry in recording.missing if entry.get("host") in (host, None)],
                    failures=[
                        failure | {"graph": labels.get(failure["graph"], failure["graph"])}
                        for failure in recording.failures
                        if failure.get("host") in (host, None)
                    ],
                )
            )
    return views
