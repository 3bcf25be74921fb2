"""The paper's ten figures, each as panels drawn from the experiments that bear its number."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from dsukernels.variants import Compaction, Link
from dsuprof.analysis.claims.rules import FAILED_CAS_BOUND
from dsuprof.analysis.effects import axis_values
from dsuprof.analysis.metrics import Metric
from dsuprof.analysis.results import TIMES, Results
from dsuprof.recording.store.contenders import contenders_of
from dsuprof.recording.store.format import FOREST_MISSES
from dsuprof.recording.store.reader import Recording
from dsuprof.recording.store.schema import ExperimentEntry
from dsuprof.report.paper_panels import ESTIMATE, Panel, bars, key, shares_by_threads, times_by_threads
from dsuprof.report.styles import MARKERS, Style, Styles
from dsuprof.report.wording import workload_name

Row = list[Panel]
"""Panels that share a key."""
# For series that are not variants, whose colours they must not take.
_SHADES = ("#1c2733", "#8a6d3b", "#8c99a6", "#2f5d62", "#b9a44c")


def _shaded(names: list[str]) -> Styles:
    looks = zip(itertools.cycle(_SHADES), itertools.cycle(MARKERS))
    return {name: Style(*look) for name, look in zip(names, looks, strict=False)}


class FigureData:
    """One host's part of a recording, selected by experiment."""

    def __init__(self, recording: Recording, host: str, results: Results, styles: Styles) -> None:
        self.recording, self.host, self.results, self.styles = recording, host, results, styles
        self.times = results.table.dropna(subset="ns_per_op").rename(
            columns=dict(zip(TIMES, ESTIMATE, strict=True))
        )

    def experiments(self, number: int) -> list[ExperimentEntry]:
        return [each for each in self.recording.experiments if each["name"].startswith(f"figure-{number}-")]

    def entrants(self, experiment: ExperimentEntry) -> Styles:
        """Its variants, and the contenders that ran beside them."""
        names = [*experiment["variants"], *contenders_of(self.recording.manifest)]
        return {name: self.styles[name] for name in names}

    def select(self, table: pd.DataFrame, experiment: ExperimentEntry) -> pd.DataFrame:
        """The experiment's rows in its order of graphs, plus the graph's `title` and a `series`."""
        rows = table[
            table["workload"].isin(experiment["workloads"])
            & table["graph"].isin(experiment["graphs"])
            & table["variant"].isin(self.entrants(experiment))
        ].sort_values("graph", key=lambda labels: labels.map(experiment["graphs"].index), kind="stable")
        return rows.assign(title=rows["graph"].map(self.graph_title), series=rows["variant"])

    def graph_title(self, label: str) -> str:
        graph = self.recording.graphs.get(label, {})
        if not (name := graph.get("paper_graph")):
            return label
        return f"stand-in for {name}" if graph["stand_in"] else name

    def untimed_note(self, number: int) -> str:
        """Which of the figure's variants have no times, and why."""
        gaps = [gap for gap in self.recording.missing if gap["metric"] == "seconds"]
        reasons = {gap["variant"]: gap["reason"] for gap in gaps if gap["host"] == self.host}
        reasons |= {
            each["variant"]: each["reason"] for each in self.recording.failures if each["host"] == self.host
        }
        untimed: dict[str, list[str]] = {}
        for experiment in self.experiments(number):
            timed = set(self.select(self.times, experiment)["variant"])
            for name in self.entrants(experiment) if experiment["threads"] else ():
                if name not in timed:
                    untimed.setdefault(reasons.get(name, "the recording has no samples"), []).append(name)
        return " ".join(
            f"No times for {', '.join(dict.fromkeys(names))}: {reason}." for reason, names in untimed.items()
        )


def _layouts(data: FigureData, number: int) -> Iterator[Row]:
    tables = [("Time", data.times, "ns per operation", "clock")]
    if misses := data.results.misses:
        titles = {
            "l2_misses": "L2 misses",
            "llc_misses": "Last-level misses",
            FOREST_MISSES: "Misses of the forest",
        }
        for name, title in titles.items():
            tables.append(
                (title, data.results.having(misses._replace(name=name)), "per operation", misses.source)
            )
    for experiment in data.experiments(number):
        entrants = data.entrants(experiment)
        layouts = {name: axis_values(name).get("layout", name) for name in entrants}
        if len(set(layouts.values())) < len(layouts):
            layouts = {name: name for name in layouts}
        series = {layouts[name]: style for name, style in entrants.items()}
        row: Row = []
        for title, table, label, source in tables:
            rows = data.select(table[table["threads"] == 1], experiment)
            if len(rows):
                rows = rows.assign(group=rows["title"], series=rows["variant"].map(layouts))
                row.append(bars(title, rows, series, label, source, keyed=not row))
        if row:
            yield row


def _sequential(data: FigureData, number: int) -> Iterator[Row]:
    compactions = [
        each.name.lower() for each in Compaction if each not in (Compaction.NONE, Compaction.TWOTRY)
    ]
    contenders = {name: data.styles[name] for name in contenders_of(data.recording.manifest)}
    series, links = _shaded(compactions) | contenders, {link.name.lower(): link for link in Link}
    for experiment in data.experiments(number):
        rows = data.select(data.times, experiment)
        axes = [axis_values(name) for name in rows["variant"]]
        rows = rows.assign(
            group=[each.get("link", "yours") for each in axes],
            series=[each.get("compaction", name) for each, name in zip(axes, rows["variant"], strict=True)],
        )
        rows = rows[rows["series"].isin(series) & (rows["threads"] == 1)]
        rows = rows.assign(link=rows["group"].map(links))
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
        rows, series = data.select(data.times, experiment), data.entrants(experiment)
        if len(rows) and experiment["threads"]:
            row = [
                times_by_threads(title, group, series) for title, group in rows.groupby("title", sort=False)
            ]
            yield [*row, key(series, set(rows["series"]))]


def _modelled(
    data: FigureData, number: int, share: str, label: str, bound: float | None = None
) -> Iterator[Row]:
    for experiment in data.experiments(number):
        machine = experiment["machine"]
        rows = data.select(data.results.having(Metric(share, "simulated", machine)), experiment)
        if len(rows) and experiment["simulate_threads"]:
            rows, series = rows.assign(series=rows["title"]), _shaded(list(rows["title"].unique()))
            row = [
                shares_by_threads(f"{variant}, model of {machine}", group, series, label, "simulated", bound)
                for variant, group in rows.groupby("variant")
            ]
            yield [*row, key(series, set(series), "simulated")]


def _failed_cas(data: FigureData, number: int) -> Iterator[Row]:
    counted = data.results.having(Metric("cas_failure_share", "counted"))
    for experiment in data.experiments(3):
        rows, series = data.select(counted, experiment), data.entrants(experiment)
        if (rows["threads"] > 1).any():
            row = [
                shares_by_threads(title, group, series, "failed CAS", "counted", FAILED_CAS_BOUND)
                for title, group in rows.groupby("title", sort=False)
            ]
            yield [*row, key(series, set(rows["series"]))]
    yield from _modelled(data, number, "cas_failure_share", "failed CAS", FAILED_CAS_BOUND)


def _elision(data: FigureData, number: int) -> Iterator[Row]:
    yield from _times(data, number)
    yield from _modelled(data, number, "tx_abort_share", "aborts")


@dataclass(frozen=True)
class PaperFigure:
    number: int
    title: str
    in_the_paper: str
    builder: Callable[[FigureData, int], Iterator[Row]]

    def rows(self, data: FigureData) -> list[Row]:
        return list(self.builder(data, self.number))


FIGURES = (
    PaperFigure(1, "Packed against split and wide", "packed misses much less, and is faster", _layouts),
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
