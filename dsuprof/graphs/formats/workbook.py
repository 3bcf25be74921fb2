"""Excel's `.xlsx`. openpyxl gives the cells, and they are read as the CSV that Excel would save."""

import contextlib
import csv
import itertools
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any, cast

from dsuprof.errors import InputError
from dsuprof.graphs.source import Source

_MOST_ROWS = 1 << 20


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
    # For each column, its first formula that has no result.
    uncalculated: dict[int, str] = {}
    with source.seekable() as file, tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as text:
        try:
            with warnings.catch_warnings(action="ignore"):
                filled = [
                    sheet
                    for sheet in _sheets(file, results=False)
                    if sheet.sheet_state == "visible"
                    and any(cell.value for row in _rows(sheet) for cell in row)
                ]
                csv.writer(text).writerows(_values(file, filled[0], uncalculated) if filled else ())
        except Exception as error:  # it lets through whatever a damaged file provokes
            raise source.error(None, f"openpyxl cannot read this workbook ({str(error)[:200]})") from error
        text.flush()
        if len(filled) > 1:
            source.note(None, f"only the first of its {len(filled)} sheets is read, {filled[0].title!r}")
        asked = None if source.options.format == "xlsx" else source.options.format
        options = replace(source.options, separator=",", encoding=None, format=asked)
        table = replace(source, file=cast(IO[bytes], text.buffer), compressions=[], options=options)
        try:
            yield table
        except InputError:
            _require_results(uncalculated, table)
            raise
        _require_results(uncalculated, table)


def _sheets(file: IO[bytes], results: bool) -> list[Any]:
    """Their cells hold either the formulas, or the results that were saved with them."""
    import openpyxl

    return list(openpyxl.load_workbook(file, read_only=True, data_only=results).worksheets)


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some writers declare too few rows
    rows = iter(sheet.rows)
    yield from itertools.islice(rows, _MOST_ROWS)
    if next(rows, None) is not None:
        raise ValueError(f"it has a row past {_MOST_ROWS:,}, which is a sheet's last")


def _values(file: IO[bytes], sheet: Any, uncalculated: dict[int, str]) -> Iterator[list[Any]]:
    # A program that cannot calculate saves no result, or saves 0 and asks for that to be done on opening.
    settings = zipfile.ZipFile(file).read("xl/workbook.xml")
    unsure = (None, 0) if re.search(rb'fullCalcOnLoad="(1|true)"', settings) else (None,)

    def saved_rows() -> Iterator[tuple[int, Any]]:
        yield from enumerate(_rows(next(each for each in _sheets(file, True) if each.title == sheet.title)))

    saved = saved_rows()  # not read unless there is a formula
    for number, row in enumerate(_rows(sheet)):
        values = [cell.value for cell in row]
        if formulas := [column for column, cell in enumerate(row) if cell.data_type == "f"]:
            results = next(cells for at, cells in saved if at == number)
            for column in formulas:
                values[column] = results[column].value
                if values[column] in unsure and results[column].data_type == "n":
                    values[column] = 0
                    uncalculated.setdefault(column, row[column].coordinate)
        yield values


def _require_results(uncalculated: dict[int, str], table: Source) -> None:
    for column, cell in uncalculated.items():
        if column in table.columns_read or not table.columns_read:
            cause = f"the formula in cell {cell} was never calculated"
            raise table.error(None, f"{cause}. Open the workbook in a spreadsheet program, and save it again")
