"""Choose a file's reader: by --format, else by its content, else by its name."""

import contextlib
import os
import re
from dataclasses import replace

from dsuprof.errors import InputError
from dsuprof.graphs.advice import NoRows, Refusal, Suggestion, without_advice, without_failing_advice
from dsuprof.graphs.calls import BINARY_OPENING, POINTER, name_operations
from dsuprof.graphs.columns.names import is_label_name, is_name_pair, named_endpoints
from dsuprof.graphs.composite import read_with_composite_ids
from dsuprof.graphs.folders.parts import parts_in
from dsuprof.graphs.folders.text_parts import joined
from dsuprof.graphs.formats.adjacency import ragged_format, read_adjacency_list, read_sif
from dsuprof.graphs.formats.binary_csr import GAP_OPENING, is_ecl, read_ecl, read_gap
from dsuprof.graphs.formats.declared import whole_numbers
from dsuprof.graphs.formats.dimacs import read_dimacs
from dsuprof.graphs.formats.edge_list import read_edge_list
from dsuprof.graphs.formats.json_graphs import read_json
from dsuprof.graphs.formats.ligra import OPENING as LIGRA_OPENING
from dsuprof.graphs.formats.ligra import read_ligra
from dsuprof.graphs.formats.matrix_market import BANNER, read_matrix_market
from dsuprof.graphs.formats.metis import metis_evidence, metis_header, read_metis
from dsuprof.graphs.formats.npy import read_npy
from dsuprof.graphs.formats.npz import read_npz
from dsuprof.graphs.formats.parquet import read_parquet, read_parquet_parts
from dsuprof.graphs.formats.through_networkx import read_through_networkx
from dsuprof.graphs.formats.workbook import as_csv, is_workbook
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.options import ReadOptions
from dsuprof.graphs.origin import Origin
from dsuprof.graphs.source import Source, open_source, printable
from dsuprof.graphs.text.sample import Sample, take_sample

_SUFFIXES = {
    **dict.fromkeys(("gr", "dimacs", "col", "clq"), "dimacs"),
    **dict.fromkeys(("graph", "metis"), "metis"),
    **dict.fromkeys(("mtx", "mm"), "mtx"),
    **{name: name for name in ("adjlist", "sif", "lgl", "egr")},
    **dict.fromkeys(("json", "jsonl", "ndjson"), "json"),
    **dict.fromkeys(("csv", "tsv", "edges", "edgelist", "el", "wel", "konect", "snap"), "edges"),
}
_UNPACK, _EXPORT = "Unpack it and name the graph file", "Export its edges as CSV"
_OTHER_BINARY = {
    BINARY_OPENING: "a captured trace. Give it to --trace",
    rb"(?s).{257}ustar[\0 ]": f"a tar archive. {_UNPACK}",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
}
# Read as edge lists, these would give nonsense with text ids.
_OTHER_TEXT = {
    r"<(\?xml|!doctype|html)": f"XML or a web page. {_EXPORT}",
    r"(?s)(/\*.*?\*/\s*)*(strict\s+)?(di)?graph\b[^{\n]*\n?\{": f"DOT. {_EXPORT}",
    r"version https://git-lfs": "a Git LFS pointer, not the file itself. Run `git lfs pull`",
}
# Matched against the opening lines, joined.
_NETWORKX_SIGNS = {
    "graphml": r"(<[?!].*)?<graphml\b",
    "gexf": r"(<[?!].*)?<gexf\b",
    "gml": r'((creator|version)\s[^\n]*\n)*graph\s*\[|creator\s+"',
    "pajek": r"\*(vertices|network)\b",
}
_TEXT_READERS = {
    "mtx": read_matrix_market,
    "metis": read_metis,
    "ligra": read_ligra,
    "adjlist": read_adjacency_list,
    "sif": read_sif,
}
# Advice for a larger file is given untried.
_MOST_BYTES_TO_RETRY = 1 << 21
_PROBLEM_LINE = re.compile(r"p\s+(sp|edges?|col|tw|td|ds|cep|max|min)\s+-?\d+\s+-?\d+\s*", re.I)


def read_file(path: str, options: ReadOptions) -> Graph:
    name = "stdin" if path == "-" else printable(os.path.basename(os.path.abspath(path)))
    parts = parts_in(path) if path != "-" and os.path.isdir(path) else []
    if parts and (options.format == "parquet" or parts[0].path.suffix in (".parquet", ".parq", ".pq")):
        origin = Origin(printable(path), options)
        graph = read_with_composite_ids(lambda: read_parquet_parts(parts, origin), origin)
        return origin.finished(graph, name)
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(joined(path, parts, options) if parts else open_source(path, options))
        source = stack.enter_context(as_csv(source)) if is_workbook(source) else source
        by_name = _format_by_name(str(parts[0].path) if parts else path)
        try:
            return source.finished(_read(source, by_name), name)
        except InputError as error:
            if os.fstat(source.file.fileno()).st_size <= _MOST_BYTES_TO_RETRY:
                error = without_failing_advice(
                    error,
                    source.options,
                    lambda tried: _read(
                        replace(source, options=tried, notes=[], columns_read=set()), by_name
                    ),
                )
            pointer = f". {POINTER}" if _has_operations(source) else ""
            raise (NoRows if isinstance(error, NoRows) else InputError)(f"{error}{pointer}") from None


def _has_operations(source: Source) -> bool:
    with contextlib.suppress(InputError):
        return name_operations([text for _, text in take_sample(source).lines if text.strip()])
    return False


def _format_by_name(path: str) -> str | None:
    name = re.sub(r"(\.(gz|bz2|xz|zst|zstd))+$", "", os.path.basename(path).lower())
    return _SUFFIXES.get(os.path.splitext(name)[1][1:])


def _read(source: Source, by_name: str | None) -> Graph:
    return read_with_composite_ids(lambda: _read_format(source, by_name), source)


def _read_format(source: Source, by_name: str | None) -> Graph:
    asked, opening = source.options.format, source.opening()
    if not opening:
        raise source.error(None, "it is empty")
    if asked == "npy" or (not asked and opening.startswith(b"\x93NUMPY")):
        return read_npy(source)
    if asked == "parquet" or (not asked and re.match(rb"PAR1[\x00-\x08\x0e-\x1f]", opening)):
        return read_parquet(source)
    if asked == "npz" or opening.startswith(b"PK\x03\x04"):
        return read_npz(source)
    if asked == "egr" or (not asked and b"\0" in opening and (by_name == "egr" or is_ecl(source))):
        return read_ecl(source)
    if asked == "sg" or (not asked and re.match(GAP_OPENING, opening)):
        return read_gap(source)
    for magic, what in _OTHER_BINARY.items():
        if re.match(magic, opening):
            raise source.error(None, f"this is {what}")
    sample = take_sample(source)
    chosen = asked or _text_format(source, sample, by_name)
    if chosen in ("dimacs", "metis", "ligra"):
        source.require_one_set("this format")
    if chosen == "json":
        return read_json(source)
    if chosen == "dimacs":
        return read_dimacs(source)
    if chosen in _TEXT_READERS:
        return _TEXT_READERS[chosen](source, sample)
    if chosen in _NETWORKX_SIGNS:
        return read_through_networkx(source, chosen)
    try:
        return (_read_metis_or_edges if chosen == "metis or edges" else read_edge_list)(source, sample)
    except InputError as error:
        raise _with_ragged_advice(error, sample) from None


def _with_ragged_advice(error: InputError, sample: Sample) -> InputError:
    ragged = ragged_format(sample)
    if ragged is None:
        return error
    name, spread = ragged
    if spread > 1:
        # Choosing columns or skipping rows would lose neighbours.
        error = Refusal(*without_advice(error))
    row = "a vertex and its neighbours" if name == "adjlist" else "a source, a relation and its targets"
    return Refusal(*error.args, Suggestion(f"If each row is {row}", format=name))


def _text_format(source: Source, sample: Sample, by_name: str | None) -> str:
    lines = [(number, text.strip()) for number, text in sample.lines if text.strip()]
    texts = [text for _, text in lines]
    has_banner = any(BANNER.match(text) for _, text in sample.early_comments)
    if has_banner or any("%matrixmarket" in text.lower() for text in texts[:1]):
        return "mtx"
    if not texts:
        return by_name or "edges"
    if LIGRA_OPENING.match(texts[0]):
        return "ligra"
    if re.match(r'[\[{]\s*([\[{"]|\]?$)', texts[0][:200]) or (by_name == "json" and texts[0][0] in "[{"):
        return "json"
    if (by_name == "lgl" and sample.early_comments) or _is_lgl(sample):
        raise source.error(
            None, "this is LGL, in which a line with # names a vertex. Save it as NCOL, or as CSV"
        )
    for name, sign in _NETWORKX_SIGNS.items():
        if re.match(sign, "\n".join(texts[:100])[:10_000], re.I | re.S):
            return name
    for pattern, what in _OTHER_TEXT.items():
        if re.match(pattern, "\n".join(texts[:100])[:10_000], re.I):
            raise source.error(lines[0][0], f"this is {what}")
    # Pathway Commons gives the name SIF to tables with a header and further columns too.
    if by_name == "adjlist" or (by_name == "sif" and not _has_sif_header(texts[0])):
        return by_name
    if _is_dimacs(texts, sample, by_name):
        return "dimacs"
    sizes = whole_numbers(texts[0].split())
    if by_name == "mtx" and sizes and len(sizes) == 3:
        return "mtx"
    return _metis_or_edges(source, sample, by_name)


def _is_lgl(sample: Sample) -> bool:
    """`# ant`, and under it a neighbour on each line, perhaps with a weight."""
    heads = [line for line, text in sample.early_comments if re.fullmatch(r"# \S+", text)]
    are_neighbours = all(re.fullmatch(r"\s*(\S+|\D\S*\s+[-+.\de]+)?\s*", text) for _, text in sample.lines)
    is_headed = len(heads) == len(sample.early_comments) > 1 and heads[0] < sample.lines[0][0] < heads[-1]
    return is_headed and are_neighbours


def _has_sif_header(text: str) -> bool:
    names = text.split("\t" if "\t" in text else None)
    return len(names) > 2 and (
        named_endpoints(names) is not None or (is_label_name(names[1]) and is_name_pair(names[0], names[2]))
    )


def _is_dimacs(texts: list[str], sample: Sample, by_name: str | None) -> bool:
    content = [text for text in texts if not re.match(r"c(\s|$)", text, re.I)]
    if not content:
        return by_name == "dimacs" or (not sample.complete and len({len(text.split()) for text in texts}) > 1)
    if any(map(_PROBLEM_LINE.fullmatch, content[:10])):
        return True
    if by_name == "dimacs":
        return any(re.match(r"[pae]\s", text, re.I) for text in content[:10])
    # Arcs that lost their problem line are not a star around a vertex called `a`.
    return by_name != "edges" and all(re.fullmatch(r"a\s+\d+\s+\d+\s+\S+", text) for text in content[-10:])


def _metis_or_edges(source: Source, sample: Sample, by_name: str | None) -> str:
    """Both are rows of numbers, so this goes by the name and by how well the header fits the rows."""
    header = metis_header(sample)
    if header is None:
        rows = [text.split() for _, text in sample.lines if text.strip()]
        ragged = len({len(row) for row in rows[1:]}) > 1 or len(rows[0]) != len(rows[-1])
        return "metis" if by_name == "metis" and ragged and whole_numbers(rows[-1]) else "edges"
    evidence = metis_evidence(header, sample)
    if by_name == "metis":
        return (
            "edges"
            if evidence.rectangular and not (evidence.ids_in_range or evidence.sizes_agree)
            else "metis"
        )
    options = source.options
    if options.separator or options.ids or options.header is not None or options.columns or options.bipartite:
        return "edges"
    if not evidence.rectangular:
        edgeless = header.m == 0 and len(sample.lines) > header.n > 1
        return "metis or edges" if evidence.ids_in_range or edgeless else "edges"
    return "metis or edges" if evidence.ids_in_range and evidence.sizes_agree and not by_name else "edges"


def _read_metis_or_edges(source: Source, sample: Sample) -> Graph:
    header = metis_header(sample)
    assert header is not None
    try:
        graph = read_metis(source, sample)
    except InputError as metis_error:
        try:
            return read_edge_list(source, sample)
        except InputError as error:
            raise Refusal(*error.args, "\nIt is not valid METIS either: ", *metis_error.args) from None
    if metis_evidence(header, sample).rectangular:
        raise source.error(
            header.line,
            "it is valid both as METIS and as an edge list",
            Suggestion("If it is METIS", format="metis"),
            Suggestion("If it is an edge list", format="edges"),
        )
    return graph
