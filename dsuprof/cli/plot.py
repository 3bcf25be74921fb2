"""`dsuprof plot`."""

from pathlib import Path
from typing import Annotated

import typer

from dsuprof.cli.flags import Baseline
from dsuprof.errors import InputError
from dsuprof.terminal import warn


def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A recording.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The figure: a .pdf, .svg or .png file.")],
    x: Annotated[
        str, typer.Option("--x", metavar="COLUMN", help="A column of `export --summary`.")
    ] = "threads",
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="Another column.")] = "ns_per_op",
    hue: Annotated[
        str,
        typer.Option(metavar="KEY", help="What the colours show: variant, graph, threads, workload or host."),
    ] = "variant",
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=VALUE", help="Draw only these cells. The value may be a glob. Repeatable."
        ),
    ] = None,
    baseline: Baseline = None,
    log_x: Annotated[bool, typer.Option("--log-x", help="A logarithmic x axis.")] = False,
    log_y: Annotated[bool, typer.Option("--log-y", help="A logarithmic y axis.")] = False,
) -> None:
    """Draw two columns of the table of results, with their intervals."""
    from dsuprof.recording.store.reader import open_recording
    from dsuprof.report import custom_plot

    wanted: dict[str, list[str]] = {}
    for condition in where or ():
        column, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where takes COLUMN=VALUE, such as threads=1, not {condition!r}")
        wanted.setdefault(column, []).append(value)
    recording = open_recording(folder)
    for caveat in recording.caveats():
        warn(caveat)
    custom_plot.plot(recording, x, y, out, hue=hue, where=wanted, baseline=baseline, log_x=log_x, log_y=log_y)
    typer.echo(out)
