"""The table of results for other tools, and in short for a pull request or a paper."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dsuprof.analysis.cells import CELL
from dsuprof.analysis.metrics import QUOTIENTS, SOURCES, Metric
from dsuprof.analysis.results import TOO_SHORT, Results
from dsuprof.analysis.summary import BASELINE, column_names, require_columns, source_of
from dsuprof.markup_tables import Column, Name, TextTable
from dsuprof.report.wording import ABSENT, metric_label, number, percent, with_interval
from dsuprof.statistics.outcomes import interval_text
from dsuprof.words import count, first_few

_REMARKS = {
    "too_short": TOO_SHORT,
    "starved": "starved of CPU",
    "staggered": "its threads hardly overlapped",
    "aborting": "ran under its fallback lock",
}
_ENDS = ("", "_low", "_high")


def narrowed(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The keys and these columns, each with its interval and its source."""
    require_columns(table, columns)
    wanted = [name + end for name in columns for end in (*_ENDS, "_source")]
    if "ratio" in columns:
        wanted += ["baseline", "baseline_threads", "outcome"]
    return table[[name for name in dict.fromkeys([*CELL, *wanted]) if name in table]]


def usual_metrics(results: Results) -> list[Metric]:
    """Beside the time: the misses, and the shares of failed CASes and aborts that real threads gave."""
    metrics = [results.misses] if results.misses else []
    for name in ("cas_failure_share", "tx_abort_share"):
        measured = [each for each in results.metrics if each.name == name and not each.machine]
        metrics += sorted(measured, key=lambda each: SOURCES.index(each.source))[:1]
    return metrics


def column_label(table: pd.DataFrame, results: Results, name: str) -> str:
    """What a column holds, with its unit and its source."""
    source = source_of(table, name)
    metrics = {column: metric for metric, column in column_names(results).items()}
    if name == "ns_per_op":
        return f"ns/op ({source})"
    if name == "ratio":
        return f"time ÷ {'baseline' if results.baseline else 'fastest'} ({source})"
    if metric := metrics.get(name):
        machine = "" if metric.machine in ("", "host") else f" on {metric.machine}"
        return metric_label(metric) + machine
    return f"{name} ({source})" if source else name


def ratio_and_interval(ratio: float, low: float, high: float) -> str:
    if math.isnan(ratio):
        return ABSENT
    return f"{ratio:.2f} ({interval_text(low, high)})" if low < high else f"{ratio:.2f}"


def _verdict(row: Any, baseline: str | None) -> str:
    if pd.isna(row.outcome):
        return "not timed"
    words = [row.outcome]
    if row.baseline != baseline and row.outcome == BASELINE:
        words = ["fastest"]
    if baseline and row.baseline != baseline:
        words.append("against the fastest, since the baseline was not timed here")
    elif row.baseline_threads != row.threads:
        words.append(f"against the baseline on {count(row.baseline_threads, 'thread')}")
    return "; ".join([*words, *(remark for flag, remark in _REMARKS.items() if getattr(row, flag))])


def _text_columns(table: pd.DataFrame, results: Results, name: str) -> list[Column]:
    heading, values = column_label(table, results, name), table[name]
    if not pd.api.types.is_float_dtype(values):
        numeric = pd.api.types.is_integer_dtype(values)
        text = str if numeric else Name
        return [Column(heading, [ABSENT if pd.isna(value) else text(value) for value in values], numeric)]
    estimates = table.reindex(columns=[name + end for end in _ENDS]).to_numpy(float)
    if name == "ratio":
        verdicts = [_verdict(row, results.baseline) for row in table.itertuples()]
        return [
            Column(heading, [ratio_and_interval(*row) for row in estimates], True),
            Column("verdict", verdicts),
        ]
    if name == "ns_per_op":
        return [Column(heading, [with_interval(*row) for row in estimates], True)]
    is_share = name.startswith(tuple(each for each in QUOTIENTS if "_share" in each))
    write = percent if is_share else number
    ends = [f" ({write(low)} to {write(high)})" if low < high else "" for _, low, high in estimates]
    return [Column(heading, [write(value) + end for value, end in zip(values, ends, strict=True)], True)]


def text_table(table: pd.DataFrame, results: Results, columns: Sequence[str] = ()) -> TextTable:
    """Of the rows that have any of the columns. By default those are the time and `usual_metrics`."""
    if not columns:
        names = column_names(results)
        columns = ["ns_per_op", "ratio", *(names[metric] for metric in usual_metrics(results))]
    require_columns(table, columns)
    shown = table.dropna(subset=list(columns), how="all")
    keys = [key for key in CELL if key not in ("host", "workload") or shown[key].nunique() > 1]
    notes = ["Each figure is a median, with its 95% interval in brackets where it has one."]
    if "ratio" in columns:
        notes[0] += " A ratio is taken round by round, so it need not be the quotient of two medians."
    if len(left_out := table.drop(shown.index)):
        cells, whose = count(len(left_out), "cell"), first_few(list(left_out["variant"].unique()))
        notes.append(f"Left out, for lack of these columns: {cells} of {whose}.")
    text = [
        column for name in dict.fromkeys([*keys, *columns]) for column in _text_columns(shown, results, name)
    ]
    return TextTable(text, notes)
