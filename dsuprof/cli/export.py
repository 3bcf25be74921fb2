"""`dsuprof export`."""

from pathlib import Path
from typing import Annotated

import typer

from dsuprof.cli.flags import Baseline
from dsuprof.errors import InputError
from dsuprof.terminal import warn


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A recording.")],
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="csv, parquet or pyperf; with --summary, csv, parquet, markdown or latex. "
            "By default from the file's ending.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to write. Without it, text goes to stdout.")
    ] = None,
    summary: Annotated[
        bool,
        typer.Option(
            "--summary", help="The table of results, with a row for each cell, and not the samples."
        ),
    ] = False,
    baseline: Baseline = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this column of the summary. Repeatable.")
    ] = None,
) -> None:
    """Hand a recording's samples, or its table of results, to other tools."""
    from dsuprof.export import export_recording, export_summary
    from dsuprof.recording.store.reader import open_recording

    if not summary and (baseline or column):
        raise InputError(
            f"{'--baseline' if baseline else '--column'} is for the table of results; add --summary"
        )
    recording = open_recording(folder)
    for caveat in recording.caveats():
        warn(caveat)
    if summary:
        export_summary(recording, format, out, baseline, column or ())
    else:
        export_recording(recording, format, out)
