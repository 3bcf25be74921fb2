"""What `record` prints: a table for each graph, with each number's source, and then the answer."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from rich.console import Console
from rich.table import Table

from dsuprof.analysis.cells import TOO_SHORT_ADVICE
from dsuprof.analysis.metrics import QUOTIENTS, Metric, simulated
from dsuprof.analysis.misses import miss_metric
from dsuprof.analysis.results import Results
from dsuprof.recording.store.contenders import call_cost_notes
from dsuprof.recording.store.format import FILE_ORDER, order_of
from dsuprof.report.answer import answer
from dsuprof.report.cautions import SELF_CONFLICT, cautions, fails_cas_alone, precision_note, too_short_graphs
from dsuprof.report.summary_table import ratio_and_interval, usual_metrics
from dsuprof.report.view import HostView
from dsuprof.report.wording import metric_label
from dsuprof.terminal import results
from dsuprof.words import by_reason, first_few

_MOST_ROWS = 20
"""For each thread count, beside the baseline. The report has them all."""

_Column = tuple[str, pd.Series, Callable[[Any], str]]


def print_summary(views: Sequence[HostView]) -> None:
    """Of the hosts of one recording."""
    console, several = results(), len(views) > 1
    for view in views:
        ranked = view.results.table[view.results.table["ranked"]]
        place = ranked["graph"].map({label: position for position, label in enumerate(view.graphs)})
        ranked = ranked.loc[place.sort_values(kind="stable").index]
        for (graph, workload), rows in ranked.groupby(["graph", "workload"], sort=False):
            host = f", host {view.label}" if several else ""
            _print_tables(console, f"{workload} on {graph}{host}", view.results, rows)
    for note in dict.fromkeys(note for view in views for note in _notes(view) if note):
        console.print(note, soft_wrap=True)
    for view in views:
        _print_answer(console, view, f"{view.label}: " if several else "")
    for entry in views[0].recording.failures:
        text = "FAILED: {variant} at {threads} thread(s), {workload} on {graph}: {reason}".format_map(entry)
        console.print(text, soft_wrap=True, style="red")


def _print_tables(console: Console, title: str, found: Results, rows: pd.DataFrame) -> None:
    timed = found.ranking[found.ranking.index.isin(rows.index)]
    if len(timed):
        columns = _time_columns(found, timed) + _metric_columns(found, timed, usual_metrics(found))
        _print_table(console, title, timed, columns, found.baseline)
    for machine in dict.fromkeys(metric.machine for metric in found.metrics if metric.machine):
        untimed = rows.drop(timed.index) if machine == "host" else rows
        if columns := _metric_columns(found, untimed, _simulated_metrics(found, untimed, machine)):
            order = (
                untimed.assign(first=columns[0][1]).dropna(subset="first").sort_values(["threads", "first"])
            )
            heading = f"{title}, simulated on machine {machine} (no timings)"
            _print_table(console, heading, order, columns, found.baseline)


def _notes(view: HostView) -> list[str]:
    """What a reader of the tables must know."""
    notes = []
    if graphs := too_short_graphs(view.cells):
        notes.append(f"* {', '.join(graphs)}: too small to time reliably: {TOO_SHORT_ADVICE}")
    untimed = (
        (entry["variant"] or "", entry["reason"]) for entry in view.missing if entry["source"] == "clock"
    )
    for reason, names in by_reason(untimed).items():
        notes.append(f"not timed: {first_few(names, _MOST_ROWS)}: {reason}")
    if order_of(view.manifest) == FILE_ORDER:
        notes.append("The edges ran in file order, not shuffled.")
    if fails_cas_alone(view):
        notes.append(SELF_CONFLICT)
    return [*notes, *call_cost_notes(view.contenders, bool(view.traces)), precision_note(view)]


def _print_answer(console: Console, view: HostView, prefix: str) -> None:
    if not (found := answer(view)):
        return
    console.print(f"\n{prefix}{found.verdict} {found.variant} {found.scope}.", style="bold")
    console.print(str(found.margin), soft_wrap=True)
    console.print(f"Why: {found.cause.reason}")
    console.print(str(found.trust.line), style=None if found.trust.sure else "yellow")
    if titles := [title[0].lower() + title[1:] for title in cautions(view)]:
        console.print(f"The report has further cautions: {'; '.join(titles)}.", style="dim")


def _time_columns(found: Results, timed: pd.DataFrame) -> list[_Column]:
    times = timed["too_short"].map({True: "*", False: ""}) + timed["ns_per_op"].map("{:.2f}".format)
    columns: list[_Column] = [("ns/op\n(clock)", times, str)]
    compared = found.compared.loc[timed.index]
    on_fewer = compared["baseline_threads"] != timed["threads"]
    others = compared[(compared["baseline"] != timed["variant"]) | on_fewer]
    if others.empty:
        return columns
    is_named = compared["baseline"] == found.baseline
    verdicts = (
        others["outcome"].reindex(timed.index).fillna(is_named.map({True: "baseline", False: "fastest"}))
    )
    verdicts[on_fewer] += " (÷ " + compared["baseline_threads"].astype(str) + " thr)"
    if is_named.any():
        verdicts[~is_named & timed.index.isin(others.index)] += " (÷ fastest)"
    ratios = [ratio_and_interval(row.ratio, row.low, row.high) for row in others.itertuples()]
    heading = f"÷ {'baseline' if is_named.any() else 'fastest'}\n(95% interval)"
    return [*columns, (heading, pd.Series(ratios, others.index), str), ("verdict", verdicts, str)]


def _simulated_metrics(found: Results, rows: pd.DataFrame, machine: str) -> list[Metric]:
    def modelled(metric: Metric) -> pd.Series:
        return found.of(metric._replace(machine=machine), rows)

    misses = miss_metric(modelled)
    names = [misses.name] if misses else []
    return [
        simulated(name, machine)
        for name in (*names, "coherence_misses", "cas_failure_share", "tx_abort_share")
    ]


def _metric_columns(found: Results, rows: pd.DataFrame, metrics: Sequence[Metric]) -> list[_Column]:
    columns: list[_Column] = []
    for metric in metrics:
        if len(values := found.of(metric, rows).dropna()):
            write = _percentage if metric.name in QUOTIENTS else "{:.3f}".format
            columns.append((metric_label(metric).replace(" ", "\n"), values, write))
    return columns


def _percentage(rate: float) -> str:
    if rate == 0:
        return "0%"
    return "<0.0001%" if rate < 1e-6 else f"{rate:.4%}"


def _print_table(
    console: Console, title: str, rows: pd.DataFrame, columns: list[_Column], baseline: str | None
) -> None:
    table = Table(box=None, pad_edge=False, collapse_padding=True, header_style="bold")
    table.add_column("variant", overflow="fold")
    for heading in ("thr", *(heading for heading, _, _ in columns)):
        table.add_column(heading, justify="right", no_wrap=True)
    shown = rows[(rows.groupby("threads").cumcount() < _MOST_ROWS) | (rows["variant"] == baseline)]
    for row in shown.itertuples():
        texts = [
            write(values[row.Index]) if row.Index in values.index else "-" for _, values, write in columns
        ]
        table.add_row(row.variant, str(row.threads), *texts)
    console.print(title, style="bold underline", soft_wrap=True)
    console.print(table)
    if len(shown) < len(rows):
        console.print(f"and {len(rows) - len(shown)} more in the report")
    console.print()
