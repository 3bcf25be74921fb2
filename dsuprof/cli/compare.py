"""`dsuprof compare`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dsuprof.cli.flags import AsJson
from dsuprof.terminal import print_json, results, warn

if TYPE_CHECKING:
    import pandas as pd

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
) -> None:
    """Ratios with intervals between two recordings."""
    from dsuprof.analysis.compare import compare_recordings, parse_threshold
    from dsuprof.recording.store.reader import open_recording

    threshold = None if fail_above is None else parse_threshold(fail_above)
    comparison = compare_recordings(open_recording(old), open_recording(new))
    if as_json:
        print_json(
            {
                "cells": json.loads(comparison.table.to_json(orient="records")),
                "source": "clock",
                "notes": comparison.notes,
            }
        )
    else:
        _print_table(comparison.table)
        for note in comparison.notes:
            results().print(note, soft_wrap=True)
    for text in comparison.warnings + (
        comparison.defects if threshold is None else comparison.doubts(threshold)
    ):
        warn(text)
    if fail_missing:
        comparison.require_every_cell()
    if threshold is not None:
        comparison.enforce(threshold)
        if not as_json:
            judged = "contender" if comparison.notes else "cell"
            absent = f" Not checked: {', '.join(comparison.unchecked)}." * bool(comparison.unchecked)
            results().print(
                f"No {judged} is more than {100 * threshold:g}% slower beyond noise.{absent}", soft_wrap=True
            )


def _print_table(cells: "pd.DataFrame") -> None:
    from rich import box
    from rich.table import Table

    from dsuprof.statistics.outcomes import interval_text

    console = results()
    for (host, workload, graph), group in cells.groupby(["host", "workload", "graph"], sort=False):
        console.print(f"{graph}, {workload}, on {host}: ns/op (clock)", style="bold")
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        table.add_column("variant", overflow="fold")
        for heading in ("threads", "old", "new", "new/old", "95% interval", ""):
            table.add_column(heading, justify="right" if heading else "left", no_wrap=True)
        for cell in group.itertuples():
            table.add_row(
                cell.variant,
                str(cell.threads),
                f"{cell.old_ns:.2f}",
                f"{cell.new_ns:.2f}",
                f"{cell.ratio:.3f}",
                interval_text(cell.low, cell.high),
                cell.outcome + _MARKS.get(cell.basis, ""),
                style={"slower": "red", "faster": "cyan"}.get(cell.outcome),
            )
        console.print(table, "")
    console.print(
        ", ".join(f"{verdict}: {count}" for verdict, count in cells["outcome"].value_counts().items())
    )
