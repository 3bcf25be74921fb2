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
            metavar="SPEC",
            help="A file, a folder of part files, - for standard input, or a generator such as road:n=1M.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv or .parquet file. Without it, CSV goes to stdout."),
    ] = None,
    min_weight: Annotated[
        float | None, typer.Option(metavar="X", help="Only edges that weigh at least this join their ends.")
    ] = None,
    max_weight: Annotated[
        float | None, typer.Option(metavar="X", help="Only edges that weigh at most this join their ends.")
    ] = None,
    vertices: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="Ids to list even without an edge. For two sets of ids, give it twice."
        ),
    ] = None,
    **reading: Any,
) -> None:
    """List each vertex with its connected component and that component's size."""
    from dsuprof.library.tables import check_destination, component_table, save_table

    lists = vertices or []
    check_destination(out, spec, lists)
    with Wait("dsuprof: reading the graph and finding its components").lasting():
        table = component_table(
            spec,
            min_weight=min_weight,
            max_weight=max_weight,
            vertices=tuple(map(Path, lists)) or None,
            **reading,
        )
    for note in table.attrs["notes"]:
        warn(note)
    for caveat in save_table(table, out):
        warn(caveat)
