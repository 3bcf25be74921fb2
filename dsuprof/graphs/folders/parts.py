"""The part files in a folder, and the columns that the names of its subfolders hold."""

import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from dsuprof.errors import InputError
from dsuprof.graphs.source import printable

_DEEPEST = 32
# Their folders keep rows that were deleted or replaced, and only the log tells which.
_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi"}
_NULL = "__HIVE_DEFAULT_PARTITION__"


class Part(NamedTuple):
    path: Path
    # From folders such as `user=7`. All parts have the same keys, and a column is numbers or text.
    partition: dict[str, int | str | None]


def parts_in(folder: str) -> list[Part]:
    """In the order of their names."""
    try:
        # One partition of such a table is no better than the whole.
        inner = Path(folder).absolute()
        while "=" in inner.name:
            _refuse_logged_table(inner := inner.parent)
        paths = sorted(_files(Path(folder), folder))
    except OSError as error:
        raise InputError(
            f"{printable(str(error.filename or folder))}: {str(error.strerror).lower()}"
        ) from None
    # Numbers and the ids of tasks aside, they have one name.
    if len({re.sub(r"[0-9a-f-]{8,}|\d+", "", path.name) for path in paths}) != 1:
        held = "files that are not named as the parts of one table" if paths else "no part files"
        raise InputError(f"{printable(folder)}: is a folder with {held}; name a graph file in it")
    spelt = [_partition(path.parent.relative_to(folder)) for path in paths]
    parts = [Part(path, {}) for path in paths]
    for key in dict.fromkeys(key for each in spelt for key in each):
        values = [each.get(key, _NULL) for each in spelt]
        kind = int if all(re.fullmatch(rf"0|-?[1-9][0-9]{{0,17}}|{_NULL}", each) for each in values) else str
        for part, value in zip(parts, values, strict=True):
            part.partition[key] = None if value == _NULL else kind(value)
    return parts


def _files(folder: Path, top: str, depth: int = 0) -> list[Path]:
    """Markers and checksums start with `_` or `.`."""
    if depth > _DEEPEST:
        raise InputError(f"{printable(top)}: has folders more than {_DEEPEST} deep; name a graph file in it")
    _refuse_logged_table(folder)
    found = []
    for path in folder.iterdir():
        if path.name[0] in "_.":
            continue
        if path.is_dir() and not path.is_symlink():
            found += _files(path, top, depth + 1)
        elif path.is_file() and path.stat().st_size:
            found.append(path)
    return found


def _refuse_logged_table(folder: Path) -> None:
    for log, kind in _LOGS.items():
        if (folder / log).is_dir():
            raise InputError(
                f"{printable(str(folder))}: is a {kind} table, whose files still hold deleted rows. "
                "Export its current rows as Parquet"
            )


def _partition(subfolder: Path) -> dict[str, str]:
    pairs = (printable(name).split("=", 1) for name in subfolder.parts if "=" in name[1:])
    return {unquote(key): unquote(value) for key, value in pairs}
