"""`dsuprof compare`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsuprof.cli.flags import AsJson
from dsuprof.errors import InputError
from dsuprof.markup_tables import MARKUPS, Column, Name, TextTable
from dsuprof.terminal import messages, print_json, results, warn

if TYPE_CHECKING:
    import pandas as pd

    from dsuprof.analysis.compare import Comparison

_HEADINGS = ("threads", "old", "new", "new/old", "95% interval")
_MARKS = {"ratio to variants": " (against the variants)", "yardstick": " (drift)"}


def compare(
    old: Annotated[Path, typer.Argument(help="The recording to compare against.", metavar="OLD")],
    new: Annotated[Path, typer.Argument(help="The recording to judge.", metavar="NEW")],
    fail_above: Annotated[
        str | None,
        typer.Option(
            metavar="PERCENT",
            help="Exit with 1 if a cell is slower by more than this, such as 5%, and beyond noise; "
            "or if NEW has failed cells or is unfinished.",
        ),
    ] = None,
    as_json: AsJson = False,
    fail_missing: Annotated[
        bool,
        typer.Option(
            "--fail-missing", help="Exit with 1 if NEW lacks a cell that OLD timed, such as a contender's."
        ),
    ] = False,
    format: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help="markdown, for a pull request, or latex.")
    ] = None,
) -> None:
    """Ratios with intervals between two recordings."""
    from dsuprof.analysis.compare import compare_recordings, parse_threshold
    from dsuprof.recording.store.reader import open_recording

    if format and format not in MARKUPS:
        raise InputError(f"unknown format {format!r}; use {' or '.join(MARKUPS)}, or --json")
    if format and as_json:
        raise InputError("give --format or --json, not both")
    threshold = None if fail_above is None else parse_threshold(fail_above)
    comparison = compare_recordings(open_recording(old), open_recording(new))
    warnings = comparison.warnings + (
        comparison.defects if threshold is None else comparison.doubts(threshold)
    )
    if as_json:
        cells = json.loads(comparison.table.to_json(orient="records"))
        print_json({"cells": cells, "source": "clock", "notes": comparison.notes})
    elif format:
        _print_markup(comparison, format, list(dict.fromkeys(warnings + comparison.defects)))
    else:
        _print_table(comparison.table)
        for note in comparison.notes:
            results().print(note, soft_wrap=True)
    for text in warnings:
        warn(text)
    if fail_missing:
        comparison.require_every_cell()
    if threshold is not None:
        comparison.enforce(threshold)
        if not as_json:
            judged = "contender" if comparison.notes else "cell"
            passed = f"No {judged} is more than {100 * threshold:g}% slower beyond noise."
            if comparison.unchecked:
                passed += f" Not checked: {', '.join(comparison.unchecked)}."
            (messages() if format else results()).print(passed, soft_wrap=True)


def _tally(cells: "pd.DataFrame") -> str:
    return ", ".join(f"{verdict}: {count}" for verdict, count in cells["outcome"].value_counts().items())


def _figures(cell: Any) -> list[str]:
    from dsuprof.statistics.outcomes import interval_text

    return [
        str(cell.threads),
        f"{cell.old_ns:.2f}",
        f"{cell.new_ns:.2f}",
        f"{cell.ratio:.3f}",
        interval_text(cell.low, cell.high),
    ]


def _verdict(cell: Any) -> str:
    return cell.outcome + _MARKS.get(cell.basis, "")


def _print_markup(comparison: "Comparison", format: str, warnings: list[str]) -> None:
    """With the warnings, since a reader of a pull request sees no terminal."""
    from dsuprof.table_files import print_utf8

    cells = comparison.table
    keys = [key for key in ("host", "workload") if cells[key].nunique() > 1] + ["graph", "variant"]
    columns = [Column(key, [Name(name) for name in cells[key]]) for key in keys]
    figures = zip(*map(_figures, cells.itertuples()), strict=True)
    columns += [Column(heading, texts, True) for heading, texts in zip(_HEADINGS, figures, strict=True)]
    columns.append(Column("verdict", [_verdict(cell) for cell in cells.itertuples()]))
    notes = [f"Times are ns/op (clock). Verdicts: {_tally(cells)}.", *comparison.notes]
    # A warning quotes the user's names.
    notes += [Name(f"warning: {text}") for text in warnings]
    print_utf8(MARKUPS[format](TextTable(columns, notes)))


def _print_table(cells: "pd.DataFrame") -> None:
    from rich import box
    from rich.table import Table

    console = results()
    for (host, workload, graph), group in cells.groupby(["host", "workload", "graph"], sort=False):
        console.print(f"{graph}, {workload}, on {host}: ns/op (clock)", style="bold")
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        table.add_column("variant", overflow="fold")
        for heading in (*_HEADINGS, ""):
            table.add_column(heading, justify="right" if heading else "left", no_wrap=True)
        for cell in group.itertuples():
            style = {"slower": "red", "faster": "cyan"}.get(cell.outcome)
            table.add_row(cell.variant, *_figures(cell), _verdict(cell), style=style)
        console.print(table, "")
    console.print(_tally(cells))
