"""The `AdjacencyGraph` of Ligra, GBBS and PBBS: n, m, n offsets, m targets from 0, and perhaps m weights."""

import re

import numpy as np
import pyarrow.compute as pc

from dsuprof.graphs.formats.declared import check_declared_size, drops_weights, whole_numbers
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.mirrored import paired_once
from dsuprof.graphs.options import WHITESPACE
from dsuprof.graphs.source import Source
from dsuprof.graphs.text.blocks import Block, read_blocks
from dsuprof.graphs.text.digits import parse_digits
from dsuprof.graphs.text.numbers import CellError, first_true, parse_weights
from dsuprof.graphs.text.rows import LineError, Rows, comment_flags, line_array, split_rows
from dsuprof.graphs.text.sample import Sample
from dsuprof.graphs.threads import parallel_map

OPENING = re.compile(r"\s*(Weighted)?AdjacencyGraph(?=\s*$|\s+\d+\s+\d+\s)", re.I)


def read_ligra(source: Source, sample: Sample) -> Graph:
    opening = OPENING.match(sample.lines[0][1]) if sample.lines else None
    sizes = whole_numbers([field for _, text in sample.lines[:9] for field in text.split(None, 3)][1:3])
    line = sample.lines[0][0] if sample.lines else 1
    if opening is None or sizes is None or len(sizes) < 2:
        raise source.error(line, "expected `AdjacencyGraph`, and then the counts of vertices and edges")
    (n, m), weighted = sizes, bool(opening[1])
    check_declared_size(source, line, n, 2 * m, weighted)
    numbers = _Numbers(source, line, sample.markers)
    values = numbers.exactly(2 + n + m * (1 + weighted), f"{n} vertices and {m} edges")
    offsets, targets = values[2 : 2 + n], values[2 + n : 2 + n + m]
    degrees = np.diff(offsets, append=m)
    if (index := 0 if offsets[0] else first_true((degrees < 0) | (offsets != np.floor(offsets)))) is not None:
        raise source.error(numbers.line_of(2 + index), f"the offsets must rise from 0 to at most {m}")
    if (index := first_true((targets < 0) | (targets >= n) | (targets != np.floor(targets)))) is not None:
        cause = f"the id {targets[index]:.15g} is out of the declared range, 0 to {n - 1}"
        raise source.error(numbers.line_of(2 + n + index), cause)
    arcs = np.empty((m, 2), np.int32)
    arcs[:, 0], arcs[:, 1] = np.repeat(np.arange(n, dtype=np.int32), degrees.astype(np.int64)), targets
    edges, weights = paired_once(arcs, values[2 + n + m :] if weighted else None)
    return Graph(n, edges, None if drops_weights(source, "AdjacencyGraph") else weights)


class _Numbers:
    """All the numbers from a line on, however they are spread over lines."""

    def __init__(self, source: Source, start_line: int, markers: tuple[str, ...]) -> None:
        self._source, self._start_line, self._markers = source, start_line, markers

    def exactly(self, count: int, declared: str) -> np.ndarray:
        values, filled = np.empty(count), 0
        try:
            for part in parallel_map(self._parse, read_blocks(self._source, self._start_line)):
                if filled + len(part) > count:
                    raise LineError(self.line_of(count), f"more numbers than the {declared} declared need")
                values[filled : filled + len(part)], filled = part, filled + len(part)
        except LineError as error:
            raise self._source.error(error.line, *error.args) from None
        if filled < count:
            cause = f"the file ends after {filled} numbers, fewer than the {count} that {declared} need"
            raise self._source.error(self.line_of(filled - 1), cause)
        return values

    def line_of(self, index: int) -> int:
        """Reads the file again: only an error needs this."""
        for rows in map(self._rows, read_blocks(self._source, self._start_line)):
            if index < len(rows.values):
                return rows.line_of(index)
            index -= len(rows.values)
        return self._start_line

    def _rows(self, block: Block) -> Rows:
        lines = line_array(block)
        if block.first_line <= self._start_line:
            lines = pc.replace_substring_regex(lines, r"(?i)^\s*(Weighted)?AdjacencyGraph", "")
        return split_rows(lines, block.first_line, comment_flags(block, lines, self._markers), WHITESPACE)

    def _parse(self, block: Block) -> np.ndarray:
        if (digits := parse_digits(block.text, b" ")) is not None:
            return digits.ravel()
        rows = self._rows(block)
        try:
            return parse_weights(rows.values)
        except CellError as error:
            cause = error.args[0].replace("the weight", "the value")
            raise LineError(rows.line_of(error.index), cause, *error.args[1:]) from None
