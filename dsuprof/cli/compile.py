"""`dsuprof compile`."""

import time
from typing import Annotated

import typer

from dsuprof.errors import RunError
from dsuprof.terminal import messages, results, warn


def compile(
    variant: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A variant or a glob to compile besides auto; may be repeated."),
    ] = None,
    profiler: Annotated[
        bool,
        typer.Option(
            "--profiler", help="Also the builds that record and tune run, for these and the default variants."
        ),
    ] = False,
) -> None:
    """Compile the library's kernels now, so that no later call waits for them."""
    from dsukernels.availability import unavailable_reason
    from dsukernels.native import compile_cache, compiling
    from dsukernels.variants import select_variants
    from dsuprof.library.precompile import compile_library
    from dsuprof.recording.plan.options import printable

    began, chosen = time.monotonic(), select_variants(["auto", *(variant or [])])
    if compiling.CACHE.folder is None:
        raise RunError(f"no folder for compiled kernels is writable. Fix: {compile_cache.FIX}")
    for each in [each for each in chosen if unavailable_reason(each)]:
        warn(f"{each.name} is left out: {unavailable_reason(each)}")
        chosen.remove(each)
    compiling.COMPILING.explained = True
    for each in chosen:
        messages().print(f"Compiling {each.name}")
        compile_library(each)
    if profiler:
        from dsuprof.recording.worker.compile_ahead import compile_profiler

        messages().print("Compiling the profiler's builds and the cache model")
        compile_profiler(chosen)
    folder = printable(compile_cache.root_of(compiling.CACHE.folder))
    results().print(
        f"Done in {time.monotonic() - began:.0f} s. The kernels are under {folder}", soft_wrap=True
    )
