"""`dsuprof record`."""

from typing import Annotated, Any

import typer

from dsuprof.cli.flags import with_flags
from dsuprof.graphs.options import ReadOptions
from dsuprof.options import flags_of, values_for
from dsuprof.recording.plan.options import Launch, Options, make_options
from dsuprof.terminal import results

INTERRUPTED = 130


@with_flags(flags_of(Options, Launch, ReadOptions))
def record(
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the plan's size and duration, and stop.")
    ] = False,
    **given: Any,
) -> None:
    """Measure variants on graphs, and write a recording with its report."""
    from dsuprof.recording import launch as launching
    from dsuprof.recording.progress import ProgressMeter

    options = make_options(**values_for(Options, given), reading=values_for(ReadOptions, given))
    launch = Launch(**values_for(Launch, given))
    try:
        if dry_run:
            results().print("\n".join(launching.dry_run(options, launch, ProgressMeter())), soft_wrap=True)
            return
        folder = launching.run_plan(options, launch, ProgressMeter())
    except KeyboardInterrupt:
        raise typer.Exit(INTERRUPTED) from None

    from dsuprof.cli.summary import print_summary
    from dsuprof.recording.store.format import REPORT
    from dsuprof.recording.store.reader import open_recording
    from dsuprof.report.page import write_page
    from dsuprof.report.view import host_views

    recording = open_recording(folder)
    views = host_views([recording])
    print_summary(views)
    results().print(f"Report: {write_page(views, recording.path / REPORT)}", soft_wrap=True)
    if recording.failures:
        raise typer.Exit(1)
