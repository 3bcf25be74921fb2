"""`dsuprof graph`."""

from typing import Annotated, Any

import typer

from dsukernels.native.waiting import Wait
from dsuprof.cli.flags import AsJson, with_flags
from dsuprof.graphs.options import ReadOptions
from dsuprof.options import flags_of
from dsuprof.terminal import print_json, results, warn


@with_flags(flags_of(ReadOptions))
def graph(
    spec: Annotated[
        str,
        typer.Argument(
            metavar="SPEC",
            help="A file, - for standard input, or a generator (random, road, powerlaw, contention) "
            "such as random:n=2.5M,m=30M,seed=1.",
        ),
    ],
    as_json: AsJson = False,
    **reading: Any,
) -> None:
    """Describe a graph: its size, components and minimum spanning forest."""
    from dsuprof.graphs.loading import read_graph

    with Wait("dsuprof: reading the graph").lasting():
        loaded = read_graph(spec, **reading)
    for note in loaded.notes:
        warn(note)

    # After reading, so that a refusal does not wait for SciPy to import.
    from dsuprof.graphs.describe import describe

    with Wait("dsuprof: finding its components and its spanning forest").lasting():
        facts = describe(loaded)
    if as_json:
        print_json(facts)
        return
    console = results()
    console.print(loaded.name, style="bold")
    for key, value in facts.items():
        shown = "none (no weights)" if value is None else f"{value:,.15g}"
        console.print(f"  {key.replace('_', ' '):<19}{shown}")
