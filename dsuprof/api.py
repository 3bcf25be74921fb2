"""`dsuprof.record`: measure, write the recording and its report, and open it."""

import dataclasses
import inspect
from typing import Any, Literal, overload

from dsuprof.options import keyword, values_for, with_keywords
from dsuprof.recording import launch as launching
from dsuprof.recording.plan.options import Launch, Options, make_options
from dsuprof.recording.progress import ProgressMeter
from dsuprof.recording.store.reader import Recording, open_recording


@overload
def record(*, dry_run: Literal[False] = False, progress: bool = True, **given: Any) -> Recording: ...
@overload
def record(*, dry_run: Literal[True], progress: bool = True, **given: Any) -> str: ...
@with_keywords(
    keyword(field.name, field.default) for owner in (Options, Launch) for field in dataclasses.fields(owner)
)
def record(*, dry_run: bool = False, progress: bool = True, **given: Any) -> Recording | str:
    """Do what `dsuprof record` does. `reading` holds keywords of `read_graph`, for the graph files.

    A graph may also be a `Graph`, an array of edges or whatever else `read_graph` takes, and a contender
    may be a class.

    A failed cell raises nothing: it is in the result's `failures`. With `dry_run`, nothing is run or
    written, and the result is the plan's size and duration as text.
    """
    inspect.signature(record).bind(**given)  # refuses an unknown keyword
    options, launch = make_options(**values_for(Options, given)), Launch(**values_for(Launch, given))
    meter = ProgressMeter(quiet=not progress)
    if dry_run:
        return "\n".join(launching.dry_run(options, launch, meter))
    recording = open_recording(launching.run_plan(options, launch, meter))
    from dsuprof.report.page import write_report

    write_report(recording)
    return recording
