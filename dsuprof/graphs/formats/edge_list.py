"""Edge lists: SNAP, KONECT, CSV, TSV and any whitespace. The vertices are the ids that appear."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from dsuprof.errors import InputError
from dsuprof.graphs.advice import Refusal, Suggestion, without_advice
from dsuprof.graphs.formats.counts import Misfit, counts_set_apart, declared_by, without_counts_row
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.ids.relabel import Parts, relabel
from dsuprof.graphs.limits import check_memory, check_size
from dsuprof.graphs.source import Source
from dsuprof.graphs.text.batches import read_batches
from dsuprof.graphs.text.layout import detect_layout
from dsuprof.graphs.text.numbers import WideIds, shown
from dsuprof.graphs.text.sample import Sample
from dsuprof.graphs.text.table import TableLayout, is_row_like

_ODDITIES = {
    "repeated header": "the header comes again, and is skipped wherever it does",
    "quoted line break": "a quoted field goes on to the next line, and is read as one row",
}
_PLACEHOLDERS = frozenset(("NaN", "nan", "NA", "N/A", "n/a", "<NA>", "NULL", "null", "None", "\\N", "-", "?"))
_BATCHES_PER_MEMORY_CHECK = 64
_KONECT_KIND = re.compile(r"%\s*(sym|asym|bip)\b(\s+[\w-]+)?[\s,;]*", re.I)


def read_edge_list(source: Source, sample: Sample) -> Graph:
    counted = counts_set_apart(sample)
    source.counts_edges = bool(counted or _declared_edges(source, sample))
    if counted is None:
        return _read_rows(source, sample, may_have_counts=True)
    (counts, body), noted = counted, len(source.notes)
    try:
        return declared_by(counts, _read_rows(source, body), source)
    except (Misfit, InputError) as failure:
        del source.notes[noted:]
        try:
            return _read_rows(source, sample)
        except InputError as error:
            if isinstance(failure, InputError):
                raise failure from None
            advice = [each for each in error.args if isinstance(each, Suggestion)]
            # Three numbers are as likely to be a weighted edge.
            advice *= len(sample.lines[0][1].replace(",", " ").split()) > 2
            raise Refusal(
                *without_advice(error),
                f". Line {counts.line} does not fit as counts either: {failure}",
                *advice,
                Suggestion("To read only the rows below it", skip_rows=counts.line),
            ) from None


def _read_rows(source: Source, sample: Sample, may_have_counts: bool = False) -> Graph:
    declared = _declared_edges(source, sample)
    if declared:
        check_size(0, declared[1], 16, source.place(declared[0]))
    layout = detect_layout(source, sample)
    try:
        graph, last_line = _read_edges(source, sample, layout)
    except WideIds:
        graph, last_line = _read_edges(source, sample, replace(layout, text_ids=True))
        source.note(None, "some ids do not fit in 64 bits, so all are kept as text")
    if declared and len(graph.edges) < declared[1]:
        # That option would also merge the sides of a bipartite graph.
        shortened = Suggestion("If it was shortened on purpose", format="edges")
        raise source.error(
            last_line,
            f"the file ends after {len(graph.edges)} edges, fewer than the {declared[1]} declared on line "
            f"{declared[0]}",
            shortened if _konect_kind(source, sample) != "bip" else "",
        )
    is_first = layout.start_line == sample.lines[0][0] and (layout.source, layout.target) == (0, 1)
    is_declared = (
        declared or _konect_kind(source, sample) or source.bipartite or source.options.format == "edges"
    )
    if may_have_counts and is_first and not is_declared:
        return without_counts_row(graph, layout.start_line, source)
    return graph


def _read_edges(source: Source, sample: Sample, layout: TableLayout) -> tuple[Graph, int]:
    sources: Parts = []
    targets: Parts = []
    weights = []
    oddities: dict[str, int] = {}
    last_line = layout.start_line
    for batch in read_batches(source, layout):
        sources.append(batch.sources)
        targets.append(batch.targets)
        if batch.weights is not None:
            weights.append(batch.weights)
        oddities = batch.oddities | oddities
        last_line = int(batch.lines[-1]) if len(batch.lines) else last_line
        if len(sources) % _BATCHES_PER_MEMORY_CHECK == 0:
            m = sum(map(len, sources))
            check_memory(m * (16 if weights else 8), f"{source.place(last_line)}: the {m:,} edges so far")
    if not any(map(len, sources)):
        raise source.error(None, "there are no edges in it")
    all_weights = np.concatenate(weights) if weights else None
    weights.clear()
    ids, edges = relabel(sources, targets, source.name)
    if _konect_kind(source, sample) == "bip" and source.options.bipartite is None:
        source.says_bipartite = True
        source.note(None, "bipartite, so the two columns number different vertices")
    if layout.text_ids:
        _check_names(ids, source)
    _check_comments(ids, oddities.pop("row-like comment", None), sample, layout, source)
    for kind, line in oddities.items():
        source.note(line, _ODDITIES[kind])
    return Graph(len(ids), edges, all_weights, ids), last_line


def _check_names(ids: np.ndarray, source: Source) -> None:
    if source.guessed_encoding and not all(map(str.isascii, ids)):
        source.note(
            None, "not UTF-8, so the ids are read as Windows-1252; --encoding names another code page"
        )
    if lookalikes := _lookalikes(ids):
        source.note(None, f"{shown(lookalikes[0])} and {shown(lookalikes[1])} are read as different vertices")
    if placeholders := _PLACEHOLDERS.intersection(ids):
        source.note(None, f"{min(placeholders)!r} is read as a vertex's name, not as a missing endpoint")


def _check_comments(
    ids: np.ndarray, late: int | None, sample: Sample, layout: TableLayout, source: Source
) -> None:
    """`late` is the first line below the opening whose comment could be an edge."""
    early = [line for line, text in sample.early_comments if is_row_like(text, layout)]
    if source.options.comments is not None or not (line := early[0] if early else late):
        return
    # The true comments must stay comments.
    markers = {text[0] for number, text in sample.early_comments if number not in early}
    kept = {"# " if marker == "#" else marker for marker in markers}
    advice = Suggestion("If it is an edge", comments="".join(sorted(kept)))
    if layout.text_ids and any(name.startswith(sample.markers) for name in ids):
        raise source.error(
            line,
            "this could be a comment or an edge, since some ids start the same way",
            advice,
            Suggestion("If it is a comment", comments="#%"),
        )
    source.note(line, "skipped as a comment", advice)


def _lookalikes(names: np.ndarray) -> tuple[str, str] | None:
    """Two names that may be one, typed twice."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            return other, name
    return None


def _konect_kind(source: Source, sample: Sample) -> str | None:
    if source.options.format == "edges" or not sample.early_comments:
        return None
    match = _KONECT_KIND.fullmatch(sample.early_comments[0][1])
    return match[1].lower() if match else None


def _declared_edges(source: Source, sample: Sample) -> tuple[int, int] | None:
    """(line, count) from the comment in which SNAP or KONECT gives the size."""
    if source.options.format == "edges":
        return None
    if _konect_kind(source, sample):
        pattern, comments = r"%\s*(\d{1,30})\s+\d+\s+\d+[\s,;]*", sample.early_comments[1:2]
    else:
        pattern, comments = r"#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,30})[\s,;]*", sample.early_comments
    for line, text in comments:
        if match := re.fullmatch(pattern, text, re.I):
            return line, int(match[1])
    return None
