"""The `dsuprof` command: its subcommands, and the mapping from errors to exit codes."""

import sys
import warnings
from typing import Annotated, NoReturn

import typer

import dsuprof
from dsukernels.variants import VariantError
from dsuprof.cli.annotate import annotate
from dsuprof.cli.compare import compare
from dsuprof.cli.compile import compile
from dsuprof.cli.components import components
from dsuprof.cli.doctor import doctor
from dsuprof.cli.examples import examples
from dsuprof.cli.export import export
from dsuprof.cli.graph import graph
from dsuprof.cli.plot import plot
from dsuprof.cli.record import record
from dsuprof.cli.report import report
from dsuprof.cli.tune import tune
from dsuprof.cli.variants import variants
from dsuprof.errors import InputError, RunError
from dsuprof.terminal import messages

app = typer.Typer(
    help="Which union-find is fastest on your graph and your machine, and why.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"dsuprof {dsuprof.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


for _command in (
    record,
    report,
    export,
    plot,
    compare,
    tune,
    annotate,
    graph,
    components,
    variants,
    examples,
    compile,
    doctor,
):
    app.command()(_command)


def _fail(cause: object, code: int) -> NoReturn:
    messages().print(f"error: {cause}", style="red")
    sys.exit(code)


def _warn(message: Warning | str, *where: object, **more: object) -> None:
    messages().print(f"warning: {message}", style="yellow", soft_wrap=True)


def main() -> None:
    warnings.showwarning = _warn
    try:
        app(prog_name="dsuprof")
    except (InputError, VariantError) as error:
        _fail(error, 2)
    except RunError as error:
        _fail(error, 1)
    except MemoryError as error:
        _fail(f"out of memory: {error}" if str(error) else "out of memory", 1)
