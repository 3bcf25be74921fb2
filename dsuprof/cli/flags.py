"""Give a command the flags that `dsuprof.options` defines."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from dsuprof.options import Flag, keyword, with_keywords

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Baseline = Annotated[
    str | None, typer.Option(metavar="NAME", help="The variant or contender that ratios are given against.")
]


def with_flags(flags: Mapping[str, Flag]) -> Callable[[Any], Any]:
    """They reach the command through its `**keywords`, as None where they were not given."""
    return with_keywords(keyword(name, None, _annotation(flag)) for name, flag in flags.items())


def _annotation(flag: Flag) -> Any:
    option = typer.Option(flag.spelling, metavar=flag.metavar, help=flag.help, show_default=False)
    return Annotated[flag.kind | None, option]
