"""The paper's ten figures, each as panels drawn from the experiments that bear its number."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from dsukernels.variants import Compaction, Link, parse_variant
from dsuprof.analysis.cells import best_miss_metric, cell_table, per_op, rate
from dsuprof.analysis.claims.rules import FAILED_CAS_BOUND
from dsuprof.recording.store.format import FOREST_MISSES, Json
from dsuprof.recording.store.reader import Recording
from dsuprof.report.paper_panels import Panel, bars, key, shares_by_threads, times_by_threads
from dsuprof.report.wording import workload_name

Row = list[Panel]
"""Panels that share a key."""


class FigureData:
    """One host's part of a recording, selected by experiment."""

    def __init__(self, recording: Recording, host: str) -> None:
        self.recording, self.host = recording, host
        self.frame = recording.frame[recording.frame["host"] == host]
        renamed = {"ns_per_op": "value", "ns_low": "low", "ns_high": "high"}
        self.times = cell_table(self.frame).rename(columns=renamed)

    def experiments(self, number: int) -> list[Json]:
        return [each for each in self.recording.experiments if each["name"].startswith(f"figure-{number}-")]

    def select(self, table: pd.DataFrame, experiment: Json) -> pd.DataFrame:
        """The experiment's rows in its order of graphs, plus the graph's `title` and a `series`."""
        rows = table[
            table["workload"].isin(experiment["workloads"])
            & table["graph"].isin(experiment["graphs"])
            & table["variant"].isin(experiment["variants"])
        ].sort_values("graph", key=lambda labels: labels.map(experiment["graphs"].index), kind="stable")
        return rows.assign(title=rows["graph"].map(self.graph_title), series=rows["variant"])

    def graph_title(self, label: str) -> str:
        graph = self.recording.graphs.get(label, {})
        if not graph.get("paper_graph"):
            return label
        return f"stand-in for {graph['paper_graph']}" if graph["stand_in"] else graph["paper_graph"]

    def untimed_note(self, number: int) -> str:
        """Which of the figure's variants have no times, and why."""
        reasons = {
            entry["variant"]: entry["reason"]
            for entry in (*self.recording.missing, *self.recording.failures)
            if entry["host"] == self.host and entry.get("metric", "seconds") == "seconds"
        }
        untimed: dict[str, list[str]] = {}
        for experiment in self.experiments(number):
            timed = set(self.select(self.times, experiment)["variant"])
            for name in experiment["variants"] if experiment["threads"] else ():
                if name not in timed:
                    untimed.setdefault(reasons.get(name, "the recording has no samples"), []).append(name)
        return " ".join(
            f"No times for {', '.join(dict.fromkeys(names))}: {reason}." for reason, names in untimed.items()
        )


def _layouts(data: FigureData, number: int) -> Iterator[Row]:
    tables = [("Time", data.times, "ns per operation", "clock")]
    if misses := best_miss_metric(data.frame):
        titles = {
            "l2_misses": "L2 misses",
            "llc_misses": "Last-level misses",
            FOREST_MISSES: "Misses of the forest",
        }
        for metric, title in titles.items():
            tables.append((title, per_op(data.frame, metric, misses[1]), "per operation", misses[1]))
    for experiment in data.experiments(number):
        layouts = {name: parse_variant(name).layout.name.lower() for name in experiment["variants"]}
        if len(set(layouts.values())) < len(layouts):
            layouts = {name: name for name in layouts}
        row: Row = []
        for title, table, label, source in tables:
            rows = data.select(table[table["threads"] == 1], experiment)
            if len(rows):
                rows = rows.assign(group=rows["title"], series=rows["variant"].map(layouts))
                row.append(bars(title, rows, list(layouts.values()), label, source, keyed=not row))
        if row:
            yield row


def _sequential(data: FigureData, number: int) -> Iterator[Row]:
    series = [compaction.name.lower() for compaction in Compaction if compaction != Compaction.NONE]
    for experiment in data.experiments(number):
        rows = data.select(data.times, experiment)
        variants = [parse_variant(name) for name in rows["variant"]]
        rows = rows.assign(
            link=[variant.link for variant in variants],
            group=[Link(variant.link).name.lower() for variant in variants],
            series=[variant.compaction.name.lower() for variant in variants],
        )
        rows = rows[rows["series"].isin(series) & (rows["threads"] == 1)]
        row = [
            bars(
                f"{workload_name(workload)}: {title}",
                group.sort_values("link"),
                series,
                "ns per operation",
                "clock",
            )
            for (workload, title), group in rows.groupby(["workload", "title"], sort=False)
        ]
        if row:
            yield [*row, key(series, set(rows["series"]), None)]


def _times(data: FigureData, number: int) -> Iterator[Row]:
    for experiment in data.experiments(number):
        rows, series = data.select(data.times, experiment), experiment["variants"]
        if len(rows) and experiment["threads"]:
            row = [
                times_by_threads(title, group, series) for title, group in rows.groupby("title", sort=False)
            ]
            yield [*row, key(series, set(rows["series"]))]


def _modelled(
    data: FigureData, number: int, events: str, attempts: str, label: str, bound: float | None = None
) -> Iterator[Row]:
    for experiment in data.experiments(number):
        machine = experiment["machine"]
        rows = data.select(rate(data.frame, events, attempts, "simulated", machine), experiment)
        if len(rows) and experiment["simulate_threads"]:
            rows, series = rows.assign(series=rows["title"]), list(dict.fromkeys(rows["title"]))
            row = [
                shares_by_threads(f"{variant}, model of {machine}", group, series, label, "simulated", bound)
                for variant, group in rows.groupby("variant")
            ]
            yield [*row, key(series, set(series), "simulated")]


def _failed_cas(data: FigureData, number: int) -> Iterator[Row]:
    counted = rate(data.frame, "cas_failures", "cas_attempts", "counted")
    for experiment in data.experiments(3):
        rows, series = data.select(counted, experiment), experiment["variants"]
        if (rows["threads"] > 1).any():
            row = [
                shares_by_threads(title, group, series, "failed CAS", "counted", FAILED_CAS_BOUND)
                for title, group in rows.groupby("title", sort=False)
            ]
            yield [*row, key(series, set(rows["series"]))]
    yield from _modelled(data, number, "cas_failures", "cas_attempts", "failed CAS", FAILED_CAS_BOUND)


def _elision(data: FigureData, number: int) -> Iterator[Row]:
    yield from _times(data, number)
    yield from _modelled(data, number, "tx_aborts", "tx_starts", "aborts")


@dataclass(frozen=True)
class PaperFigure:
    number: int
    title: str
    in_the_paper: str
    builder: Callable[[FigureData, int], Iterator[Row]]

    def rows(self, data: FigureData) -> list[Row]:
        return list(self.builder(data, self.number))


FIGURES = (
    PaperFigure(1, "Packed against split", "packed misses much less, and is faster", _layouts),
    PaperFigure(2, "Sequential linking and compaction", "pseudo-random just beats random", _sequential),
    PaperFigure(3, "Basic concurrent variants, cc", "compression trails splitting and halving", _times),
    PaperFigure(4, "Basic concurrent variants, Borůvka", "it scales poorly, to 32 threads at best", _times),
    PaperFigure(5, "Failed CAS operations", "at most 0.002% fail", _failed_cas),
    PaperFigure(6, "Compaction by CAS, volatile and plain writes", "plain is up to 40% faster", _times),
    PaperFigure(7, "Immediate parent check and early recognition", "+ipc alone always wins", _times),
    PaperFigure(8, "Rem's algorithm", "it is slightly behind the best of the others", _times),
    PaperFigure(9, "Lock elision, cc", "it wins on the two sparse graphs", _elision),
    PaperFigure(10, "Lock elision, Borůvka", "plain writes with +ipc stay ahead", _elision),
)
