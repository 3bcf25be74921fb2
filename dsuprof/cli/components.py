"""`dsuprof components`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dsukernels.native.waiting import Wait
from dsuprof.cli.flags import with_flags
from dsuprof.graphs.options import ReadOptions
from dsuprof.options import flags_of
from dsuprof.terminal import warn


@with_flags(flags_of(ReadOptions))
def components(
    spec: Annotated[
        str,
        typer.Argument(
            metavar="SPEC", help="A file, - for standard input, or a generator such as road:n=1M."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv or .parquet file. Without it, CSV goes to stdout."),
    ] = None,
    **reading: Any,
) -> None:
    """List each vertex with its connected component and that component's size."""
    from dsuprof.library.tables import check_destination, component_table, save_table

    check_destination(out, spec)
    with Wait("dsuprof: reading the graph and finding its components").lasting():
        table = component_table(spec, **reading)
    for note in table.attrs["notes"]:
        warn(note)
    for caveat in save_table(table, out):
        warn(caveat)
