"""Write a recording's samples, or its table of results, for other tools."""

import sys
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from dsuprof.errors import InputError
from dsuprof.markup_tables import MARKUPS
from dsuprof.recording.store.format import MANIFEST, SAMPLES
from dsuprof.recording.store.pyperf_export import write_pyperf_suite
from dsuprof.recording.store.reader import Recording
from dsuprof.table_files import is_standard_output, print_utf8, write_csv, write_whole

SAMPLE_FORMATS = ("csv", "parquet", "pyperf")
SUMMARY_FORMATS = ("csv", "parquet", *MARKUPS)
_FORMAT_BY_SUFFIX = {".parquet": "parquet", ".json": "pyperf", ".md": "markdown", ".tex": "latex"}


def _format(format: str | None, out: Path | None, known: Collection[str]) -> str:
    by_suffix = _FORMAT_BY_SUFFIX.get(out.suffix.lower() if out else "", "csv")
    if not format and by_suffix in MARKUPS and by_suffix not in known:
        return "csv"  # samples have always been written as CSV under any such name
    format = format or by_suffix
    if format in known:
        return format
    if format in SUMMARY_FORMATS:
        raise InputError(f"{format} is a format of the table of results; add --summary")
    if format in SAMPLE_FORMATS:
        raise InputError(f"{format} is a format of the samples; leave out --summary")
    raise InputError(f"unknown format {format!r}; use {', '.join(known)}")


def _deliver(
    format: str, out: Path | None, write: Callable[[Path], object], show: Callable[[], None]
) -> None:
    """A failed export leaves an existing file as it was."""
    if out is None or is_standard_output(out):
        if format in ("parquet", "pyperf"):
            raise InputError(f"--format {format} needs a file: --out FILE")
        return show()
    target = out.resolve()
    if target.name in (MANIFEST, SAMPLES) and (target.parent / SAMPLES).exists():
        raise InputError(f"--out {out} would overwrite part of a recording")
    write_whole(out, write)


def _writer(frame: pd.DataFrame, format: str) -> Callable[[Path], object]:
    return partial(frame.to_parquet, index=False) if format == "parquet" else partial(write_csv, frame)


def export_recording(recording: Recording, format: str | None, out: Path | None) -> None:
    """Without `out`, CSV goes to standard output."""
    format = _format(format, out, SAMPLE_FORMATS)
    write = partial(write_pyperf_suite, recording) if format == "pyperf" else _writer(recording.frame, format)
    _deliver(format, out, write, partial(write_csv, recording.frame, sys.stdout))


def export_summary(
    recording: Recording, format: str | None, out: Path | None, baseline: str | None, columns: Sequence[str]
) -> None:
    from dsuprof.analysis.summary import results_of, summary_of
    from dsuprof.report.summary_table import narrowed, text_table

    format = _format(format, out, SUMMARY_FORMATS)
    results = results_of(recording, baseline)
    table = summary_of(recording, results)
    if format in MARKUPS:
        short = text_table(table, results, columns)
        short.notes += recording.caveats()
        text = MARKUPS[format](short)
        _deliver(format, out, lambda path: path.write_text(text, "utf-8"), partial(print_utf8, text))
    else:
        table = narrowed(table, columns) if columns else table
        _deliver(format, out, _writer(table, format), partial(write_csv, table, sys.stdout))
