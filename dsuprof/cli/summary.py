"""What `record` prints: a table for each graph, with each number's source, and then the answer."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from rich.console import Console
from rich.table import Table

from dsuprof.analysis import cells
from dsuprof.analysis.precision import precision_note
from dsuprof.analysis.ranking import ranking
from dsuprof.recording.store.contenders import call_cost_notes
from dsuprof.recording.store.format import FILE_ORDER, order_of, unranked_graphs
from dsuprof.recording.store.reader import Recording
from dsuprof.report.answer import answer
from dsuprof.report.trust import cautions
from dsuprof.report.view import HostView, host_views
from dsuprof.statistics.outcomes import interval_text
from dsuprof.terminal import results

_GROUP = ["host", "workload", "graph"]
_ROW = ["variant", "threads"]
_MISS_NAMES = {"forest": "forest", "llc": "LLC", "l2": "L2", "l1d": "L1", "load": "load", "misses": "misses"}
_MOST_ROWS = 20
"""For each thread count. The report has them all."""

_Column = tuple[str, pd.Series, Callable[[Any], str]]


def print_summary(recording: Recording) -> None:
    console, unranked = results(), unranked_graphs(recording.experiments)
    frame = recording.frame[~recording.frame["graph"].isin(unranked)]
    timed = ranking(frame)
    for (host, workload, graph), rows in frame.groupby(_GROUP, sort=False):
        title = f"{workload} on {graph}" + (f", host {host}" if len(recording.hosts) > 1 else "")
        own = timed[(timed[_GROUP] == pd.Series((host, workload, graph), _GROUP)).all(axis=1)]
        own = own.sort_values(["threads", "rank"]).set_index(_ROW)
        if len(own):
            _print_table(console, title, _measured_columns(own, rows))
        for machine, simulated in rows[rows["source"] == "simulated"].groupby("machine", sort=False):
            if machine == "host":
                simulated = simulated[~pd.MultiIndex.from_frame(simulated[_ROW]).isin(own.index)]
            if len(simulated):
                heading = f"{title}, simulated on machine {machine} (no timings)"
                _print_table(console, heading, _simulated_columns(simulated, str(machine)))

    _print_notes(console, recording, frame, timed)
    for view in host_views([recording]):
        _print_answer(console, view, f"{view.label}: " * (len(recording.hosts) > 1))
    for entry in recording.failures:
        text = "FAILED: {variant} at {threads} thread(s), {workload} on {graph}: {reason}".format_map(entry)
        console.print(text, soft_wrap=True, style="red")


def _print_notes(console: Console, recording: Recording, frame: pd.DataFrame, timed: pd.DataFrame) -> None:
    """What a reader of the tables must know."""
    manifest, notes = recording.manifest, []
    if timed["too_short"].any():
        graphs = ", ".join(cells.too_short_graphs(timed))
        notes.append(f"* {graphs}: too small to time reliably: {cells.TOO_SHORT_ADVICE}")
    notes += [
        f"not timed: {entry['variant']}: {entry['reason']}"
        for entry in recording.missing
        if entry["source"] == "clock"
    ]
    notes += ["The edges ran in file order, not shuffled."] * (order_of(manifest) == FILE_ORDER)
    notes += [*call_cost_notes(manifest), precision_note(frame, manifest.get("plan", {}))]
    for note in filter(None, notes):
        console.print(note, soft_wrap=True)


def _print_answer(console: Console, view: HostView, prefix: str) -> None:
    if not (found := answer(view)):
        return
    console.print(f"\n{prefix}{found.verdict} {found.variant} {found.scope.striptags()}.", style="bold")
    console.print(found.margin.striptags())
    console.print(f"Why: {found.cause.reason.striptags()}")
    console.print(found.trust.line.striptags(), style=None if found.trust.sure else "yellow")
    if titles := [title[0].lower() + title[1:] for title in cautions(view)]:
        console.print(f"The report has further cautions: {'; '.join(titles)}.", style="dim")


def _measured_columns(timed: pd.DataFrame, rows: pd.DataFrame) -> list[_Column]:
    times = timed["too_short"].map({True: "*", False: ""}) + timed["ns_per_op"].map("{:.2f}".format)
    behind = timed[timed["rank"] > 1]
    against = [f"{row.ratio:.2f} ({interval_text(row.low, row.high)})" for row in behind.itertuples()]
    columns: list[_Column] = [("ns/op\n(clock)", times, str)]
    if len(behind):
        columns += [
            ("÷ fastest\n(95% interval)", pd.Series(against, behind.index), str),
            ("verdict", behind["outcome"].reindex(timed.index, fill_value="fastest"), str),
        ]
    on_host = rows[rows["machine"].isin(["", "host"])]
    return columns + _miss_column(on_host, "host") + _rate_columns(rows, "counted", None)


def _simulated_columns(rows: pd.DataFrame, machine: str) -> list[_Column]:
    coherence = _by_row(cells.per_op(rows, "coherence_misses", "simulated", machine))
    return [
        *_miss_column(rows, machine),
        ("coherence\nmisses/op\n(simulated)", coherence, "{:.3f}".format),
        *_rate_columns(rows, "simulated", machine),
    ]


def _miss_column(rows: pd.DataFrame, machine: str) -> list[_Column]:
    if (best := cells.best_miss_metric(rows)) is None:
        return []
    metric, source = best
    name = " ".join(_MISS_NAMES[word] for word in metric.split("_")[:-1])
    values = _by_row(cells.per_op(rows, metric, source, machine))
    return [(f"{name}\nmisses/op\n({source})", values, "{:.3f}".format)]


def _rate_columns(rows: pd.DataFrame, source: str, machine: str | None) -> list[_Column]:
    rates = {"failed\nCAS": ("cas_failures", "cas_attempts"), "aborts": ("tx_aborts", "tx_starts")}
    tables = {name: cells.rate(rows, *metrics, source, machine) for name, metrics in rates.items()}
    return [
        (f"{name}\n({source})", _by_row(table), _percentage) for name, table in tables.items() if len(table)
    ]


def _percentage(rate: float) -> str:
    return "0%" if rate == 0 else "<0.0001%" if rate < 1e-6 else f"{rate:.4%}"


def _by_row(table: pd.DataFrame) -> pd.Series:
    return table.sort_values(["threads", "value"]).set_index(_ROW)["value"]


def _print_table(console: Console, title: str, columns: list[_Column]) -> None:
    """The first column gives the rows and their order."""
    table = Table(box=None, pad_edge=False, collapse_padding=True, header_style="bold")
    table.add_column("variant", overflow="fold")
    for heading in ("thr", *(heading for heading, _, _ in columns)):
        table.add_column(heading, justify="right", no_wrap=True)
    order = columns[0][1]
    shown = order.groupby("threads").head(_MOST_ROWS)
    for row in shown.index:
        texts = [text(values[row]) if row in values.index else "-" for _, values, text in columns]
        table.add_row(row[0], str(row[1]), *texts)
    console.print(title, style="bold underline", soft_wrap=True)
    console.print(table)
    if len(shown) < len(order):
        console.print(f"and {len(order) - len(shown)} more in the report")
    console.print()
