"""Give a command the flags that `dsuprof.options` defines."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from dsuprof.options import Flag, keyword, with_keywords

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Baseline = Annotated[
    str | None, typer.Option(metavar="NAME", help="The variant or contender that ratios are given against.")
]
Graph = Annotated[
    str | None,
    typer.Option(metavar="SPEC", help="A file, - for standard input, or a generator like road:n=4M."),
]
Traces = Annotated[
    list[str] | None,
    typer.Option(
        "--trace",
        metavar="SPEC",
        help="In place of a graph: a captured file, a table op,u,v, or labelling, kruskal or unification.",
    ),
]
GraphWorkload = Annotated[str, typer.Option(metavar="NAME", help="For a graph: cc or boruvka.")]


def with_flags(flags: Mapping[str, Flag]) -> Callable[[Any], Any]:
    """They reach the command through its `**keywords`, as None where they were not given."""
    return with_keywords(keyword(name, None, _annotation(flag)) for name, flag in flags.items())


def _annotation(flag: Flag) -> Any:
    option = typer.Option(flag.spelling, metavar=flag.metavar, help=flag.help, show_default=False)
    return Annotated[flag.kind | None, option]
