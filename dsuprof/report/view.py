"""One host's part of one recording. Sections see its table of results, and never the samples."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dsuprof.analysis.breakdown import reasons
from dsuprof.analysis.causes.across_graphs import TrafficLine, traffic_line
from dsuprof.analysis.cells import CELL
from dsuprof.analysis.layout_costs import layout_costs
from dsuprof.analysis.recommendation import Recommendation, recommend
from dsuprof.analysis.results import Results, reliable
from dsuprof.analysis.summary import baseline_of
from dsuprof.analysis.sweeps import across_graphs
from dsuprof.host.facts import HostFacts, MemoryProfile
from dsuprof.host.knee import ON_THE_KNEE, place_of, span_of
from dsuprof.recording.store.contenders import contenders_of
from dsuprof.recording.store.format import TIMED, WHOLE, unranked_graphs
from dsuprof.recording.store.reader import Recording
from dsuprof.recording.store.schema import (
    ContenderEntry,
    FailureEntry,
    GapEntry,
    GraphEntry,
    Manifest,
    TraceEntry,
)
from dsuprof.report.styles import Styles, variant_styles


@dataclass
class HostView:
    label: str
    recording: Recording
    host: HostFacts
    results: Results
    graphs: dict[str, GraphEntry]
    missing: list[GapEntry]
    failures: list[FailureEntry]
    styles: Styles
    _runs: pd.DataFrame

    @property
    def manifest(self) -> Manifest:
        return self.recording.manifest

    @property
    def contenders(self) -> dict[str, ContenderEntry]:
        return contenders_of(self.manifest)

    @property
    def traces(self) -> dict[str, TraceEntry]:
        return {label: graph["trace"] for label, graph in self.graphs.items() if "trace" in graph}

    @property
    def memory(self) -> MemoryProfile:
        """What was measured of this host's memory. Empty in older recordings."""
        return self.host.get("memory") or {}

    @cached_property
    def timed(self) -> pd.DataFrame:
        """The ranking of every case: the reliable ones first, then traces and cc, then the most threads."""
        order = {label: position for position, label in enumerate(self.graphs)}
        cells = self.results.ranking.assign(position=lambda rows: rows["graph"].map(order))
        keys = ["small_graph", "workload", "threads", "position", "graph", "rank"]
        ascending = [key not in ("workload", "threads") for key in keys]
        return cells.sort_values(keys, ascending=ascending).drop(columns="position")

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Those on the ranked graphs. The others only show how traffic and time grow with size."""
        return self.timed[self.timed["ranked"]]

    @cached_property
    def reliable_cells(self) -> pd.DataFrame:
        return reliable(self.cells)

    @cached_property
    def recommendations(self) -> list[Recommendation]:
        return [recommend(self.results, cells) for _, cells in self.cells.groupby("workload", sort=False)]

    @property
    def knee(self) -> list[int] | None:
        """Where it lay during the recording, if that was checked, and otherwise before it."""
        knees = [check["knee"] for check in self.host.get("cache_checks", [])]
        return span_of(knees) if knees else self.memory.get("knee")

    @property
    def graphs_on_the_knee(self) -> list[str]:
        if not (knee := self.knee):
            return []
        sizes = {
            label: self.graphs.get(label, {}).get("vertices", 0) for label in self.cells["graph"].unique()
        }
        return [label for label, n in sizes.items() if place_of(n, knee) == ON_THE_KNEE]

    @cached_property
    def layout_costs(self) -> pd.DataFrame:
        return layout_costs(self.results, self.across_graphs, self.graphs)

    @cached_property
    def across_graphs(self) -> pd.DataFrame:
        return across_graphs(self.timed, self.graphs)

    @cached_property
    def traffic_line(self) -> TrafficLine | None:
        return traffic_line(self.results, self.across_graphs)

    def methods(self, cells: pd.DataFrame) -> pd.Series:
        """How the samples of each were taken."""
        timed = self._runs[self._runs["build"] == TIMED].groupby(CELL)["method"].unique().to_dict()
        keys = cells[CELL].itertuples(index=False, name=None)
        return pd.Series([" and ".join(sorted(timed.get(key, [WHOLE]))) for key in keys], cells.index)

    def unreplayed(self, cells: pd.DataFrame) -> pd.Series:
        """Why each lacks a part of its time, or empty text."""
        return reasons(self.results, cells, self._runs, self.missing)

    def latencies(self, cells: pd.DataFrame) -> pd.Series:
        """For those that have one, the histogram of their probed loads over all their runs."""
        probed = self._runs.reindex(columns=[*CELL, "latencies"]).dropna()
        histograms = probed.groupby(CELL)["latencies"].agg(list).to_dict()
        keys = dict(zip(cells.index, cells[CELL].itertuples(index=False, name=None), strict=True))
        sums = {row: np.sum(histograms[key], axis=0) for row, key in keys.items() if key in histograms}
        return pd.Series(sums, dtype=object)


def recording_names(recordings: Sequence[Recording]) -> list[str]:
    names = [recording.path.resolve().name for recording in recordings]
    if len(set(names)) == len(names):
        return names
    return [f"{name} #{position}" for position, name in enumerate(names, 1)]


def _graph_label(label: str, graph: GraphEntry, ambiguous: bool) -> str:
    if graph.get("stand_in") and "stand-in" not in label:
        label += " (stand-in)"
    return f"{label} #{str(graph.get('fingerprint'))[:6]}" if ambiguous else label


def _hosts(recording: Recording) -> list[str]:
    failed = (failure["host"] for failure in recording.failures if failure.get("host"))
    return list(dict.fromkeys([*recording.hosts, *recording.frame["host"].unique(), *failed])) or [""]


def styles_of(recordings: Sequence[Recording]) -> Styles:
    together = [each.get("variants", []) for recording in recordings for each in recording.experiments]
    contenders = [name for recording in recordings for name in contenders_of(recording.manifest)]
    recorded = [name for recording in recordings for name in recording.frame["variant"].unique()]
    return variant_styles([[*variants, *contenders] for variants in together], recorded)


def _view(
    recording: Recording, host: str, label: str, labels: dict[str, str], baseline: str | None, styles: Styles
) -> HostView:
    def own(table: pd.DataFrame) -> pd.DataFrame:
        rows = table[table["host"] == host]
        return rows.assign(graph=rows["graph"].map(labels).fillna(rows["graph"]).astype(str))

    unranked = {labels.get(graph, graph) for graph in unranked_graphs(recording.experiments)}
    failures = [failure for failure in recording.failures if failure.get("host") in (host, None)]
    return HostView(
        label=label,
        recording=recording,
        host=recording.hosts.get(host, {}),
        results=Results(own(recording.frame), unranked, baseline),
        graphs={labels[old]: graph for old, graph in recording.graphs.items()},
        missing=[entry for entry in recording.missing if entry.get("host") in (host, None)],
        failures=[each | {"graph": labels.get(each["graph"], each["graph"])} for each in failures],
        styles=styles,
        _runs=own(recording.runs),
    )


def host_views(recordings: Sequence[Recording], baseline: str | None = None) -> list[HostView]:
    """Labels tell apart recordings from one host name, and different graphs under one name."""
    host_uses = Counter(host for recording in recordings for host in _hosts(recording))
    contents = {
        (label, graph["fingerprint"])
        for recording in recordings
        for label, graph in recording.graphs.items()
        if graph.get("fingerprint")
    }
    graph_uses = Counter(label for label, _ in contents)
    views, styles = [], styles_of(recordings)
    for recording, name in zip(recordings, recording_names(recordings), strict=True):
        graphs = recording.graphs
        labels = {old: _graph_label(old, graphs[old], graph_uses[old] > 1) for old in graphs}
        for host in _hosts(recording):
            label = f"{host} ({name})" if host_uses[host] > 1 else host or name
            views.append(_view(recording, host, label, labels, baseline_of(recording, baseline), styles))
    return views
