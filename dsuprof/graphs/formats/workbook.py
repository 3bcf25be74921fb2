"""Excel's `.xlsx`. openpyxl gives the cells, and they are read as the CSV that Excel would save."""

import contextlib
import csv
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, cast

from dsuprof.graphs.source import Source


def is_workbook(source: Source) -> bool:
    if source.options.format == "xlsx":
        return True
    if not source.opening().startswith(b"PK\x03\x04"):
        return False
    with source.seekable() as file, contextlib.suppress(zipfile.BadZipFile, NotImplementedError, ValueError):
        return "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
    return False


@contextlib.contextmanager
def as_csv(source: Source) -> Iterator[Source]:
    """The first visible sheet that has cells. A row's number is its line."""
    import openpyxl

    with source.seekable() as file, tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as text:
        try:
            with warnings.catch_warnings(action="ignore"):
                sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
                for sheet in sheets:
                    sheet.reset_dimensions()  # some writers declare too few rows
                filled = [
                    each for each in sheets if each.sheet_state == "visible" and any(map(any, each.values))
                ]
                for row in filled[0].values if filled else ():
                    csv.writer(text).writerow(row)
        except Exception as error:  # it lets through whatever a damaged file provokes
            raise source.error(None, f"openpyxl cannot read this workbook ({str(error)[:200]})") from error
        text.flush()
        if len(filled) > 1:
            source.note(None, f"only the first of its {len(filled)} sheets is read, {filled[0].title!r}")
        asked = None if source.options.format == "xlsx" else source.options.format
        options = replace(source.options, separator=",", encoding=None, format=asked)
        yield replace(source, file=cast(IO[bytes], text.buffer), compressions=[], options=options)
