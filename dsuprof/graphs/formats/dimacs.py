"""DIMACS: `p sp n m` with `a u v w` arcs, `p edge n m` with `e u v`, and PACE's bare `u v`."""

from dsuprof.graphs.advice import Phrase, Suggestion
from dsuprof.graphs.formats.declared import (
    check_declared_size,
    drops_weights,
    read_declared_arcs,
    skipping_advice,
    whole_numbers,
)
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.mirrored import paired_once
from dsuprof.graphs.options import WHITESPACE
from dsuprof.graphs.source import Source
from dsuprof.graphs.text.layout import weight_decimal_mark
from dsuprof.graphs.text.sample import SampleRow, take_sample
from dsuprof.graphs.text.table import TableLayout

# An `n` line gives a vertex a weight or a role, which connectivity does not need.
_IGNORED_LINES = ("c", "C", "#", "%", "n ", "n\t")


def read_dimacs(source: Source) -> Graph:
    sample = take_sample(source, _IGNORED_LINES)
    rows = sample.rows(WHITESPACE)
    if not rows:
        raise source.error(None, "there is no DIMACS problem line, `p sp VERTICES EDGES`")
    problem, body = rows[0], rows[1:]
    sizes = whole_numbers(problem.fields[2:])
    if problem.at(0).lower() != "p" or sizes is None or len(sizes) != 2:
        raise source.error(
            problem.line,
            "expected the DIMACS problem line, `p sp VERTICES EDGES`",
            skipping_advice(sample, r"(?i)\s*p\s"),
            _without_problem(rows),
        )
    n, count = sizes
    kind = problem.at(1).lower()
    if kind == "min":
        raise source.error(
            problem.line, "a min-cost flow problem has several numbers per arc, and no one weight"
        )
    tag = body[0].at(0) if body and body[0].at(0).lower() in ("a", "e") else None
    if tag is None and kind == "sp":
        tag = "a"
    first = int(tag is not None)
    weighted = kind == "sp" or any(len(row.fields) > first + 2 for row in body)
    weight = first + 2 if weighted and not drops_weights(source, "DIMACS") else None
    check_declared_size(source, problem.line, n, count, weighted)
    layout = TableLayout(
        start_line=problem.line + 1,
        separator=WHITESPACE,
        comments=_IGNORED_LINES,
        source=first,
        target=first + 1,
        weight=weight,
        width=first + 2 + weighted,
        decimal=source.options.decimal or weight_decimal_mark(body, weight, WHITESPACE, source),
        grouped=source.options.decimal is not None,
        tag=tag,
        vertex_count=n,
    )
    arcs, weights = read_declared_arcs(source, layout, count)
    return Graph(n, *paired_once(arcs, weights), labels=1)


def _without_problem(rows: list[SampleRow]) -> Phrase:
    if all(row.at(0) == "a" and len(row.fields) == 4 for row in rows):
        return Suggestion("To read the arcs as an edge list", format="edges")
    return ""
