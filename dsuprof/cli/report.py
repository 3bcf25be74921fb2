from pathlib import Path
from typing import Annotated

import typer

from dsuprof.cli.flags import Baseline
from dsuprof.terminal import warn


def report(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Recordings. Several are shown side by side.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Where to write. Default: report.html in the recording, or here if there are several.",
        ),
    ] = None,
    baseline: Baseline = None,
) -> None:
    """Render one or several recordings as one offline HTML file."""
    from dsuprof.recording.store.reader import open_recording
    from dsuprof.report.page import write_report

    opened = [open_recording(folder) for folder in recordings]
    for recording in opened:
        if recording.partial:
            warn(f"{recording.path} is a partial recording, and the report marks it so")
    typer.echo(write_report(opened, out, baseline))
