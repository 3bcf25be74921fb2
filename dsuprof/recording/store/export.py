"""Write a recording's table for other tools."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path

from dsuprof.errors import InputError
from dsuprof.recording.store.format import MANIFEST, SAMPLES
from dsuprof.recording.store.pyperf_export import write_pyperf_suite
from dsuprof.recording.store.reader import Recording
from dsuprof.table_files import is_standard_output, write_csv, write_whole

WRITERS: dict[str, Callable[[Recording, Path], None]] = {
    "csv": lambda recording, path: write_csv(recording.frame, path),
    "parquet": lambda recording, path: recording.frame.to_parquet(path, index=False),
    "pyperf": write_pyperf_suite,
}
_FORMAT_BY_SUFFIX = {".csv": "csv", ".parquet": "parquet", ".json": "pyperf"}


def export_recording(recording: Recording, format: str | None, out: Path | None) -> None:
    """Without `out`, CSV goes to standard output. A failed export leaves an existing file as it was."""
    format = format or _FORMAT_BY_SUFFIX.get(out.suffix.lower() if out else "", "csv")
    if format not in WRITERS:
        raise InputError(f"unknown format {format!r}; use {', '.join(WRITERS)}")
    if out is None or is_standard_output(out):
        if format != "csv":
            raise InputError(f"--format {format} needs a file: --out FILE")
        return write_csv(recording.frame, sys.stdout)
    target = out.resolve()
    if target.name in (MANIFEST, SAMPLES) and (target.parent / SAMPLES).exists():
        raise InputError(f"--out {out} would overwrite part of a recording")
    write_whole(out, functools.partial(WRITERS[format], recording))
