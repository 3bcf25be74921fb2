"""METIS: a header `n m [fmt [ncon]]`, then one line of neighbours per vertex."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from dsuprof.graphs.advice import Suggestion
from dsuprof.graphs.formats.declared import check_declared_size, drops_weights, skipping_advice, whole_numbers
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.mirrored import is_symmetric, one_direction, unmatched_arcs
from dsuprof.graphs.source import Source
from dsuprof.graphs.text.blocks import Block, read_blocks
from dsuprof.graphs.text.irregular import declared_ids
from dsuprof.graphs.text.numbers import CellError, first_true, parse_weights
from dsuprof.graphs.text.rows import Rows, comment_flags, line_array
from dsuprof.graphs.text.sample import Sample
from dsuprof.graphs.threads import parallel_map


@dataclass(frozen=True)
class MetisHeader:
    line: int
    n: int
    m: int
    # The size and weights of the vertex itself, which come before its neighbours.
    vertex_fields: int
    weighted: bool

    @property
    def fields_per_neighbour(self) -> int:
        return 1 + self.weighted


@dataclass(frozen=True)
class _Adjacency:
    """Of one block. `lines`, `widths` and `degrees` have an entry per vertex, the others per neighbour."""

    lines: np.ndarray
    widths: np.ndarray
    degrees: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray | None


def metis_header(sample: Sample) -> MetisHeader | None:
    if not sample.lines:
        return None
    line, text = sample.lines[0]
    numbers = whole_numbers(re.split("[%#]", text)[0].split())
    if numbers is None or not 2 <= len(numbers) <= 4:
        return None
    n, m, fmt, constraints = (*numbers, 0, 0)[:4]
    if not re.fullmatch("[01]{3}", f"{fmt:03}") or constraints > 10**6:
        return None
    has_size, has_weights, weighted = (digit == "1" for digit in f"{fmt:03}")
    return MetisHeader(line, n, m, has_size + has_weights * max(constraints, 1), weighted)


def read_metis(source: Source, sample: Sample) -> Graph:
    header = metis_header(sample)
    if header is None:
        raise source.error(
            sample.lines[0][0] if sample.lines else None,
            "expected the METIS header, `VERTICES EDGES [FMT [NCON]]` with FMT up to three of 0 and 1",
            ""
            if sample.lines and re.match(r"\s*\d", sample.lines[0][1])
            else skipping_advice(sample, r"\s*\d+\s+\d"),
        )
    check_declared_size(source, header.line, header.n, 2 * header.m, header.weighted)
    arcs, weights, vertex_lines = _read_arcs(source, header, sample.markers)
    last_line = int(vertex_lines[-1]) if len(vertex_lines) else header.line
    # A last vertex without neighbours leaves no trace in a file that has no final line end.
    if len(vertex_lines) < header.n - (not header.vertex_fields and len(arcs) == 2 * header.m):
        raise source.error(
            last_line,
            f"the file ends after {len(vertex_lines)} vertices, fewer than the {header.n} declared on line "
            f"{header.line}. In METIS even a vertex without neighbours has a line",
        )
    if not is_symmetric(arcs, weights):
        u, v = arcs[unmatched_arcs(arcs, weights).argmax()] + 1
        same = " with the same weight" if header.weighted else ""
        raise source.error(int(vertex_lines[u - 1]), f"vertex {u} lists {v}, but {v} does not list {u}{same}")
    listed = len(arcs)
    edges, weights = one_direction(arcs, weights)
    # METIS has no self-loops. Programs that write them anyway count each as a whole edge or as half.
    if header.m not in (len(edges), listed // 2):
        raise source.error(
            header.line,
            f"it has {len(edges)} edges, {'fewer' if len(edges) < header.m else 'more'} than the "
            f"{header.m} declared",
        )
    return Graph(header.n, edges, None if drops_weights(source, "METIS") else weights, labels=1)


def _read_arcs(
    source: Source, header: MetisHeader, markers: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    def parse(block: Block) -> _Adjacency:
        return _parse_block(block, header, markers, source)

    arcs, weights, lines = [np.empty((0, 2), np.int32)], [np.empty(0)], [np.empty(0, np.int64)]
    vertex = listed = 0
    for part in parallel_map(parse, read_blocks(source, header.line + 1)):
        count = min(len(part.lines), header.n - vertex)
        if (index := first_true(part.widths[count:] > 0)) is not None:
            raise source.error(
                int(part.lines[count + index]),
                f"more vertices than the {header.n} declared on line {header.line}. In METIS a blank line is "
                "a vertex too",
                Suggestion("If this is an edge list", format="edges"),
            )
        if (index := first_true(part.widths[:count] < header.vertex_fields)) is not None:
            raise source.error(int(part.lines[index]), "the vertex's size or weight is missing")
        listed += len(part.neighbours)
        if listed > 4 * header.m + 2**24:
            raise source.error(int(part.lines[-1]), f"more edges than the {header.m} declared")
        owners = np.repeat(np.arange(vertex, vertex + count, dtype=np.int32), part.degrees[:count])
        arcs.append(np.column_stack((owners, part.neighbours - 1)))
        if part.weights is not None:
            weights.append(part.weights)
        lines.append(part.lines[:count])
        vertex += count
    return np.concatenate(arcs), np.concatenate(weights) if header.weighted else None, np.concatenate(lines)


def _parse_block(block: Block, header: MetisHeader, markers: tuple[str, ...], source: Source) -> _Adjacency:
    lines = line_array(block)
    kept = ~comment_flags(block, lines, markers)
    bare = pc.utf8_trim_whitespace(lines.filter(kept))
    rows = Rows.of(pc.utf8_split_whitespace(bare), np.flatnonzero(kept) + block.first_line)
    # Splitting a blank line gives one empty field.
    widths = np.where(pc.binary_length(bare).to_numpy() == 0, 0, rows.widths)
    degrees, left_over = np.divmod(np.maximum(widths - header.vertex_fields, 0), header.fields_per_neighbour)
    if (index := first_true(left_over > 0)) is not None:
        raise source.error(int(rows.lines[index]), "a neighbour's weight is missing")
    positions = _field_positions(
        rows.offsets[:-1] + header.vertex_fields, degrees, header.fields_per_neighbour
    )
    own = _field_positions(rows.offsets[:-1], np.minimum(widths, header.vertex_fields), 1)
    failed_among = own
    try:
        parse_weights(rows.values.take(own))
        failed_among = positions
        neighbours = declared_ids(rows.values.take(positions), header.n)
        weights = None
        if header.weighted:
            weights = parse_weights(rows.values.take(positions + 1), source.options.decimal or ".")
    except CellError as error:
        raise source.error(rows.line_of(failed_among[error.index]), *error.args) from None
    return _Adjacency(rows.lines, widths, degrees, neighbours, weights)


def _field_positions(starts: np.ndarray, counts: np.ndarray, step: int) -> np.ndarray:
    """`counts[i]` positions from each `starts[i]`, `step` apart."""
    before = np.cumsum(counts) - counts
    return np.repeat(starts - before * step, counts) + np.arange(counts.sum()) * step


@dataclass(frozen=True)
class MetisEvidence:
    """What the opening lines say about a file whose first line could be a METIS header."""

    ids_in_range: bool
    # All rows have the header's width and none is blank, as in an edge list.
    rectangular: bool
    # The header's sizes agree with the rows, as far as the sample shows.
    sizes_agree: bool


def metis_evidence(header: MetisHeader, sample: Sample) -> MetisEvidence:
    rows = [text.split() for _, text in sample.lines[1:]]
    while rows and not rows[-1]:
        rows.pop()
    neighbours = [field for row in rows for field in row[header.vertex_fields :: header.fields_per_neighbour]]
    ids = whole_numbers(neighbours) or [0]
    width = len(sample.lines[0][1].split())
    rectangular = bool(rows) and all(len(row) == width for row in rows)
    if sample.complete:
        sizes_agree = len(rows) == header.n or len(neighbours) == 2 * header.m
    else:
        sizes_agree = len(neighbours) * header.n == 2 * header.m * len(rows)
    return MetisEvidence(min(ids) >= 1 and max(ids) <= header.n, rectangular, sizes_agree)
