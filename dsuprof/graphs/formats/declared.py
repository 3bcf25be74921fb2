"""What the formats that declare their size have in common."""

import re

import numpy as np

from dsuprof.graphs.advice import Phrase, Suggestion
from dsuprof.graphs.limits import check_size
from dsuprof.graphs.source import Source
from dsuprof.graphs.text.batches import read_batches
from dsuprof.graphs.text.sample import MAX_TITLE_ROWS, Sample
from dsuprof.graphs.text.table import TableLayout


def whole_numbers(fields: list[str]) -> list[int] | None:
    if fields and all(re.fullmatch(r"[0-9]{1,40}", field) for field in fields):
        return [int(field) for field in fields]
    return None


def check_declared_size(source: Source, line: int | None, n: int, arcs: int, weighted: bool) -> None:
    if n == 0:
        raise source.error(line, "it declares no vertices")
    # Keeping one direction of each edge makes a second copy.
    check_size(n, arcs, 32 if weighted else 16, source.place(line))


def skipping_advice(sample: Sample, pattern: str) -> Phrase:
    """For a header that is not on the first line, where it should be."""
    line = next((number for number, text in sample.lines[1:MAX_TITLE_ROWS] if re.match(pattern, text)), None)
    return Suggestion("If a title stands above it", skip_rows=line - 1) if line else ""


def drops_weights(source: Source, format_name: str) -> bool:
    """These formats fix their columns, so all that --columns can do is to leave the weights out."""
    if source.options.columns not in (None, ("1", "2"), ("1", "2", "3")):
        raise source.error(
            None, f"{format_name} has fixed columns: --columns can only be 1,2 (no weights) or 1,2,3"
        )
    return source.options.columns == ("1", "2") or source.options.weights_for == "nothing"


def read_declared_arcs(
    source: Source, layout: TableLayout, count: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """Exactly `count` arcs, numbered from 0. The size is on the line before `layout.start_line`."""
    size_line = last_line = layout.start_line - 1
    arcs = np.empty((count, 2), np.int32)
    weights = None if layout.weight is None else np.empty(count)
    filled = 0
    for batch in read_batches(source, layout):
        end = filled + len(batch.lines)
        if end > count:
            line = int(batch.lines[count - filled])
            raise source.error(line, f"more edges than the {count} declared on line {size_line}")
        arcs[filled:end, 0], arcs[filled:end, 1] = batch.sources, batch.targets
        if weights is not None:
            weights[filled:end] = batch.weights
        filled, last_line = end, int(batch.lines[-1]) if end > filled else last_line
    if filled < count:
        raise source.error(
            last_line,
            f"the file ends after {filled} edges, fewer than the {count} declared on line {size_line}",
        )
    arcs -= 1
    return arcs, weights
