"""`dsuprof tune`."""

import math
import time
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsuprof.cli.flags import AsJson, Graph, GraphWorkload, Traces, with_flags
from dsuprof.errors import RunError
from dsuprof.graphs.options import ReadOptions
from dsuprof.options import flags_of
from dsuprof.recording.plan.options import Options
from dsuprof.recording.workloads import CC
from dsuprof.terminal import messages, print_json, results, warn
from dsuprof.words import LOOKS_AHEAD, count, saving_text, time_text

if TYPE_CHECKING:
    from rich.table import Table


@with_flags(
    {name: flags_of(Options)[name] for name in ("contenders", "cflags", "order", "precision", "baseline")}
    | flags_of(ReadOptions)
)
def tune(
    graph: Graph = None,
    traces: Traces = None,
    budget: Annotated[
        float, typer.Option(metavar="SECONDS", help="Wall-clock time, loading and compiling included.")
    ] = 30,
    variant: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Race these names or globs instead of the shortlist. Repeatable."),
    ] = None,
    threads: Annotated[
        str, typer.Option(metavar="LIST", help="Thread counts to race, such as 1,max.")
    ] = "max",
    workload: GraphWorkload = "cc",
    in_order: Annotated[
        bool, typer.Option("--in-order", help="Keep to what runs the edges one after another, on one thread.")
    ] = False,
    query_share: Annotated[
        float, typer.Option(metavar="F", help="The share of cc's edges that are queries.")
    ] = 0.5,
    seed: Annotated[int, typer.Option(metavar="S", help="For the order of the edges and of the rounds.")] = 0,
    as_json: AsJson = False,
    **keywords: Any,
) -> None:
    """Find the fastest variant for one graph or trace on this machine."""
    began = time.monotonic()
    from rich.text import Text

    from dsuprof.tuning import api

    keywords["contenders"] = keywords["contenders"] or ()
    with messages().status("starting", refresh_per_second=1) as spinner:
        tuning = api.tune(
            graph,
            traces=traces or None,
            in_order=in_order,
            budget=budget,
            variants=variant or (),
            threads=threads,
            workload=workload,
            seed=seed,
            query_share=query_share,
            began=began,
            status=lambda text: spinner.update(
                Text(f"{time.monotonic() - began:.0f} of {budget:g} s, {text}")
            ),
            warn=warn,
            **keywords,
        )
    (print_json if as_json else _print_summary)(tuning.as_json())
    for text in tuning.warnings:
        warn(text)
    if tuning.failures:
        raise RunError("\n".join(f"{each.variant} failed: {why}" for each, why in tuning.failures.items()))


def _interval(row: dict[str, Any], name: str) -> str:
    from dsuprof.statistics.outcomes import interval_text

    low, high = (math.nan if row[name + end] is None else row[name + end] for end in ("_low", "_high"))
    return interval_text(low, high)


def _table(facts: dict[str, Any]) -> "Table":
    from rich import box
    from rich.table import Table

    rows, baseline = facts["finalists"], facts["baseline"]
    headings = ["threads", "ns/op (clock)", "÷ winner", "95% interval"]
    if baseline:
        headings.append("÷ baseline")
        rows = rows if baseline in rows else [*rows, baseline]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column("finalist", overflow="fold")
    for heading in (*headings, ""):
        table.add_column(heading, justify="right" if heading else "left", no_wrap=True)
    for place, row in enumerate(rows):
        texts = [row["variant"], str(row["threads"]), f"{row['ns_per_op']:.2f}"]
        texts += [f"{row['ratio']:.2f}", _interval(row, "ratio")] if place else ["", ""]
        if baseline:
            texts.append("baseline" if row == baseline else f"{row['over_baseline']:.2f}")
        table.add_row(*texts, row["outcome"] if place else "winner")
    return table


def _gain(baseline: dict[str, Any]) -> str:
    if baseline["outcome"] is None:
        return "That is your baseline."
    interval = "no interval" if baseline["ratio_low"] is None else _interval(baseline, "ratio")
    text = f"Your baseline, {baseline['variant']} on {count(baseline['threads'], 'thread')}, takes "
    return f"{text}{baseline['ratio']:.2f}× ({interval}) as long: {baseline['outcome']}."


def _print_summary(facts: dict[str, Any]) -> None:
    from dsuprof.recording.store.contenders import call_cost_notes
    from dsuprof.recording.store.format import FILE_ORDER
    from dsuprof.statistics.outcomes import SAME, SLOWER, TOO_NOISY

    samples = facts["finalists"][0]["samples"]
    assurance = f"confirmed on {samples} fresh rounds" if facts["confirmed"] else "not confirmed"
    lines = [
        f"Tried {facts['tried']} of {facts['candidates']} candidates in {facts['elapsed']:.0f} s.",
        f"Fastest: {facts['variant']} ({assurance}).",
    ]
    if facts["baseline"]:
        lines.append(_gain(facts["baseline"]))
    if facts["trace"] and facts["baseline"] and facts["baseline"]["outcome"] == SLOWER:
        seconds = facts["baseline"]["ns_per_op"] * sum(facts["trace"]["operations"].values()) / 1e9
        saved = (math.nan if each is None else each for each in facts["seconds_saved"].values())
        lines.append(
            f"In one run of the program, that saves about {saving_text(*saved)} of the {time_text(seconds)} "
            "that your baseline takes."
        )
    if facts["trace"] and "+prefetch" in facts["variant"]:
        lines.append(LOOKS_AHEAD)
    if "+batch" in facts["variant"] and facts["workload"] == CC.name:
        lines.append(
            "+batch reorders the edges. If their order matters, as in Kruskal's algorithm, add --in-order."
        )
    for words in (SAME, TOO_NOISY):
        if names := [row["variant"] for row in facts["finalists"] if row["outcome"] == words]:
            lines.append(f"{words.capitalize()}: {', '.join(names)}.")
    for row in facts["eliminated_contenders"]:
        lines.append(
            "{variant} at {threads} thread(s) left the race early; its best run took "
            "{best_ns_per_op:.2f} ns/op (clock).".format_map(row)
        )
    lines += call_cost_notes(facts["contenders"], bool(facts["trace"]))
    if facts["order"] == FILE_ORDER:
        lines.append("The edges ran in file order, not shuffled.")
    console = results()
    console.print(_table(facts), "")
    for line in (*lines, f"\n    {facts['python']}"):
        console.print(line, soft_wrap=True)
