"""What a program asks of its union-find."""

from functools import partial
from typing import Any

import pandas as pd

from dsuprof.analysis.metrics import Metric
from dsuprof.recording.store.schema import TraceEntry
from dsuprof.report import blocks
from dsuprof.report.blocks import PageLimits, Part, TableColumn, number_column, text_column
from dsuprof.report.view import HostView
from dsuprof.report.wording import ABSENT, Words, code, decimals, listing, percent, sentence, whole
from dsuprof.words import by_reason, count

_FEW = 3
EXPLANATION = (
    "These figures are counted. A union joins if its elements were in two sets until then. An operand that "
    "was the result of a find is replayed as whatever that find gives under each variant. The times include "
    "reading each operation and choosing its code, which is alike for all variants."
)


def _mix(trace: TraceEntry) -> Words:
    total = sum(trace["operations"].values())
    used = sorted(trace["operations"].items(), key=lambda item: -item[1])
    return listing(f"{percent(calls / total)} {name}" for name, calls in used if calls)


def _paths(view: HostView, label: str) -> Words:
    """Of the baseline, which is what the program has now, or else of the fastest."""
    cells = view.cells[view.cells["graph"] == label].sort_values("rank")
    cells = cells.assign(
        steps=view.results.of(Metric("path_steps", "counted"), cells),
        longest=view.results.of(Metric("longest_path", "counted"), cells),
    ).dropna(subset=["steps", "longest"])
    if cells.empty:
        return sentence("")
    row = blocks.first(pd.concat([cells[cells["variant"] == view.results.baseline], cells]))
    text = " Under {}, an operation follows {} links to parents, and the longest walk has {}."
    return sentence(text, code(row.variant), decimals(row.steps), count(round(row.longest), "step"))


def _finding(view: HostView, label: str, trace: TraceEntry) -> Words:
    graph, unions = view.graphs[label], trace["operations"]["union"]
    text = sentence(
        "{} has {} on {}, from {}: {}.",
        label,
        count(graph["edges"], "operation"),
        count(graph["vertices"], "element"),
        count(trace["threads"], "thread"),
        _mix(trace),
    )
    if unions and "joined" in trace:
        text += sentence(" Of its unions, **{}** joined two sets.", percent(trace["joined"] / unions))
    return text + _paths(view, label)


def _left_out(view: HostView) -> list[Words]:
    untimed = ((gap["variant"] or "", gap["reason"]) for gap in view.missing if gap["source"] == "clock")
    return [
        sentence("Not timed: {}: {}.", listing(map(code, names)), reason)
        for reason, names in by_reason(untimed).items()
    ]


def _calls(name: str, row: Any) -> str:
    return whole(row.facts["operations"][name])


def build(view: HostView, limits: PageLimits) -> Part:
    if not view.traces:
        return Part(empty_because="No trace was run; try `--trace labelling`.")
    traces = pd.DataFrame(list(view.traces.items()), columns=["trace", "facts"])
    columns = [
        text_column("Trace", "trace"),
        number_column("Elements", "trace", lambda label: whole(view.graphs[label]["vertices"])),
        TableColumn("Threads", lambda row: row.facts["threads"]),
        *(TableColumn(name, partial(_calls, name)) for name in traces["facts"][0]["operations"]),
        TableColumn(
            "Unions that joined", lambda row: whole(row.facts["joined"]) if "joined" in row.facts else ABSENT
        ),
        TableColumn("Use a find's result", lambda row: whole(row.facts["references"])),
    ]
    findings = [_finding(view, *each) for each in list(view.traces.items())[:_FEW]]
    return Part([*findings, *_left_out(view)], [blocks.table(traces, columns, limits)], [EXPLANATION])
