"""Writing a table for other tools: CSV whose text a spreadsheet will not run, and files that appear whole."""

import csv
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

import pandas as pd

from dsuprof.errors import InputError, RunError
from dsuprof.files import replacing

# A spreadsheet runs a cell that starts like this as a formula.
_FORMULA_START = r"^(?=[\t\r\n]|\s*[=+\-@＝＋－＠])"
# It keeps 15 digits of a number, and may take text for a number even in quotes.
_LEAST_ROUNDED = 10**15
_CHANGED_AS_A_NUMBER = r"0\d+|\d{16,}|\d*\.?\d+[eE][+-]?\d+|\d*\.\d*0"


def write_csv(frame: pd.DataFrame, target: Path | TextIO) -> None:
    if isinstance(target, io.TextIOWrapper):
        target.reconfigure(encoding="utf-8")
    texts = frame.select_dtypes(exclude=["number", "bool"]).astype(object)
    safe = frame.assign(**{name: texts[name].str.replace(_FORMULA_START, "'", regex=True) for name in texts})
    # Quoting keeps a name with a semicolon in one cell where that is the spreadsheet's separator.
    safe.to_csv(target, index=False, quoting=csv.QUOTE_NONNUMERIC, compression=None)


def spreadsheet_caveats(ids: pd.Series) -> list[str]:
    """How these ids, once `write_csv` has written them, may not be what a reader sees."""
    if pd.api.types.is_integer_dtype(ids):
        escaped, numeric = ids[:0], ids[(ids >= _LEAST_ROUNDED) | (ids <= -_LEAST_ROUNDED)]
    else:
        ids = ids.astype(str)
        escaped, numeric = ids[ids.str.contains(_FORMULA_START)], ids[ids.str.fullmatch(_CHANGED_AS_A_NUMBER)]
    caveats = (
        (escaped, "got a leading ' so that a spreadsheet will not run them"),
        (numeric, "may change in a spreadsheet, unless the column is imported as text"),
    )
    return [
        f"ids such as {str(found.iloc[0])!r} ({len(found):,} in all) {what}. Parquet keeps them exactly"
        for found, what in caveats
        if len(found)
    ]


def print_utf8(text: str) -> None:
    """For a table that is piped into a file, whatever the terminal's encoding."""
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())


def is_standard_output(out: Path) -> bool:
    return str(out) in ("-", "/dev/stdout")


def write_whole(out: Path, write: Callable[[Path], object]) -> None:
    """Have `write` make the file `out`. If it fails, an existing file stays as it was."""
    if os.path.isdir(out):
        raise InputError(f"--out {out} is a folder; give a file name")
    try:
        out.resolve().parent.mkdir(parents=True, exist_ok=True)
        with replacing(out) as draft:
            write(draft)
    except (PermissionError, FileNotFoundError, FileExistsError, NotADirectoryError) as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from error
    except OSError as error:
        raise RunError(f"cannot write {out}: {error.strerror or error}") from error
