"""`read_trace`: from a file, a table or a generator spec to a trace."""

import contextlib
import csv
import os
import tempfile
from typing import IO, Any, cast

from dsuprof.errors import InputError
from dsuprof.graphs.calls import BINARY_OPENING
from dsuprof.graphs.formats.workbook import as_csv, is_workbook
from dsuprof.graphs.loading import options_of
from dsuprof.graphs.options import ReadOptions
from dsuprof.graphs.origin import Origin
from dsuprof.graphs.source import Source, open_source, printable
from dsuprof.traces.binary import read_binary
from dsuprof.traces.generators import generate_log, parse_trace_spec
from dsuprof.traces.log import to_trace
from dsuprof.traces.table import read_table
from dsuprof.traces.trace import Trace


def read_trace(spec: Any, **reading: Any) -> Trace:
    """Read a captured file, a text table, standard input (`-`) or a generator spec such as `kruskal:n=1M`.

    `spec` may also be a pandas, polars or pyarrow table, or rows such as `("union", 1, 2)`. The keywords are
    those of `read_graph`. Bad input raises `InputError`; what the reader had to assume is in `Trace.notes`.
    """
    if isinstance(spec, Trace):
        return spec
    options = options_of(**reading)
    if not isinstance(spec, str | bytes | os.PathLike):
        return _of_object(spec, options)
    text = os.fsdecode(spec)
    if generator := parse_trace_spec(text):
        origin = Origin(text, options)
        trace = to_trace(generate_log(generator), origin, origin.row_error)
        trace.name, trace.generated = text.strip(), True
        return trace
    if os.path.isdir(text):
        raise InputError(f"{printable(text)}: is a folder; name a trace in it")
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(open_source(text, options))
        if source.opening().startswith(BINARY_OPENING):
            trace = read_binary(source)
        else:
            trace = read_table(stack.enter_context(as_csv(source)) if is_workbook(source) else source)
    trace.name = "stdin" if text == "-" else printable(os.path.basename(text))
    return trace


def _of_object(given: Any, options: ReadOptions) -> Trace:
    """As the CSV that it would be saved as."""
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as text:
        if hasattr(given, "columns"):
            (given.to_pandas() if hasattr(given, "to_pandas") else given).to_csv(text, index=False)
        else:
            try:
                csv.writer(text).writerows(given)
            except (TypeError, csv.Error) as error:
                raise InputError(f"a trace is a path, a table or a list of rows: {error}") from error
        text.flush()
        return read_table(Source("the table", options, cast(IO[bytes], text)))
