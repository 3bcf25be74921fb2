"""A folder of part files, as Spark, Dask and DuckDB write one table."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from dsuprof.errors import InputError
from dsuprof.graphs.columns.names import are_column_names
from dsuprof.graphs.options import ReadOptions
from dsuprof.graphs.source import Source, open_source, printable
from dsuprof.graphs.text.blocks import read_blocks


def parts_in(folder: str) -> list[Path]:
    """In the order of their names. Markers and checksums start with `_` or `.`."""
    found = [path for path in sorted(Path(folder).rglob("*")) if path.is_file() and path.stat().st_size]
    parts = [path for path in found if not any(name[0] in "_." for name in path.relative_to(folder).parts)]
    # Numbers and the ids of tasks aside, they have one name.
    names = {re.sub(r"[0-9a-f-]{8,}|\d+", "", path.name) for path in parts}
    if len(names) != 1:
        held = "files that are not named as the parts of one table" if parts else "no part files"
        raise InputError(f"{printable(folder)}: is a folder with {held}; name a graph file in it")
    return parts


@contextlib.contextmanager
def joined(folder: str, parts: list[Path], options: ReadOptions) -> Iterator[Source]:
    """Text parts end to end, in UTF-8 and with their header once, so that one layout is found for all."""
    with tempfile.TemporaryFile() as file:
        whole, line, opening = (
            Source(printable(folder), replace(options, encoding=None, skip_rows=0), file),
            1,
            None,
        )
        for path in parts:
            with open_source(str(path), options) as part:
                for number, block in enumerate(read_blocks(part)):
                    text = bytes(block.text)
                    if number == 0:
                        first, _, rest = text.partition(b"\n")
                        whole.parts.append((line, block.first_line, part.name))
                        if first == opening and not re.match(rb"[\d\W]*$|\s*[\[{]", first):
                            text = b"\n" + rest
                        elif opening and _is_header(opening) and _is_header(first):
                            raise part.error(block.first_line, "its header differs from the first part's")
                        opening = opening or first
                    line += block.line_count
                    file.write(text)
        file.flush()
        yield whole


def _is_header(line: bytes) -> bool:
    names = re.split(r"[\s,;|]+", line[:2000].decode(errors="replace").replace('"', ""))
    return not line.startswith(b"{") and are_column_names(names)
