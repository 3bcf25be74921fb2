"""`dsuprof examples`."""

from pathlib import Path
from typing import Annotated

import typer

from dsuprof.terminal import results


def examples(
    folder: Annotated[Path, typer.Argument(help="Where to write them.", metavar="DIR")] = Path(),
) -> None:
    """Write example contenders in C, C++, Rust and Python, and the C header that captures a trace."""
    from dsuprof.recording.contenders.examples import copy_examples
    from dsuprof.recording.plan.options import printable

    for path in copy_examples(folder):
        results().print(f"Wrote {printable(str(path))}", soft_wrap=True)
