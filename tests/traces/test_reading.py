import gzip
import struct

import pandas as pd
import polars
import pytest

import dsuprof
from dsuprof import InputError, read_trace
from tests.traces.helpers import rows_of

CLEAN = "op,u,v\nunion,10,11\nfind,11,\nsize,@last,\nfind,13,\nunion,@previous,@last\nsame_set,12,10\n"
ROWS = [("union", 0, 1), ("find", 1), ("size", -1), ("find", 3), ("union", -3, -1), ("same_set", 2, 0)]
MAGIC = b"dsuprof trace 1\n"
RECORDS = [
    struct.pack("<BII", 1, 10, 11),
    struct.pack("<BQ", 3 + 8, 11),
    bytes([4 + 16]),
    struct.pack("<BI", 5, 12),
    struct.pack("<BI", 3, 13),
    bytes([1 + 24 + 64]),
    struct.pack("<BIQ", 2 + 32, 12, 10),
]
BINARY = MAGIC + b"".join(RECORDS) + struct.pack("<BI", 7, len(RECORDS))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "calls").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(tmp_path / "calls", **options)

    return read


SAVED = {
    "clean": CLEAN,
    "binary": BINARY,
    "binary, compressed": gzip.compress(BINARY),
    "compressed": gzip.compress(CLEAN.encode()),
    "Windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "PowerShell": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "semicolons": CLEAN.replace(",", ";") + ";;\n",
    "tabs": CLEAN.replace(",", "\t"),
    "spaces, no header": CLEAN.replace(",", "  ").partition("\n")[2],
    "padded capitals": CLEAN.upper().replace(",", ", "),
    "short rows, no last line end": CLEAN.replace(",\n", "\n").strip(),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "comments and blank lines": "# a log\n\n" + CLEAN.replace("size", "\n# sizes\nsize"),
    "floats": CLEAN.replace(",11\n", ",11.0\n").replace(",10\n", ",10.0\n"),
    "fillers": CLEAN.replace("11,\n", "11,-1\n").replace("13,\n", "13,NA\n").replace("t,\n", "t,0\n"),
    "makes": CLEAN.replace("v\n", "v\nmake,10,\nmake_set,12\n"),
    "sparse": CLEAN.replace(",1", ",7000000000000").replace("0003", "9999"),
    "addresses": CLEAN.replace(",1", ",0x7ffe0000a"),
    "other order": "\n".join(",".join(reversed(line.split(","))) for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_trace(read, form):
    trace = read(SAVED[form])
    assert (rows_of(trace), trace.n, trace.starts, trace.notes) == (ROWS, 4, [0, 6], ())


def test_tables_in_memory_and_workbooks(read, tmp_path):
    clean = read(CLEAN)
    frame = pd.read_csv(tmp_path / "calls")
    frame.to_excel(tmp_path / "calls.xlsx", index=False)
    rows = [tuple(line.rstrip(",").split(",")) for line in CLEAN.splitlines()[1:]]
    for given in (frame, polars.from_pandas(frame), rows, tmp_path / "calls.xlsx"):
        assert read_trace(given).fingerprint == clean.fingerprint
    assert rows_of(read(frame.to_csv())) == ROWS
    assert rows_of(read(CLEAN.replace("op,u,v", "call,a,b"), columns="call,a,b")) == ROWS


def test_names_are_numbered_at_their_first_mention(read):
    trace = read("make z\nunion é 007\nunion 7 z\nfind NA\n")
    assert rows_of(trace) == [("union", 1, 2), ("union", 3, 0), ("find", 4)]


@pytest.mark.parametrize(
    ("ids", "numbers"),
    [
        ([5, 6, 9, 12], [0, 1, 4, 7]),
        ([-3, 0, -1, 4], [0, 3, 2, 7]),
        ([48, 0, 480, 96], [1, 0, 3, 2]),
        ([2**64 - 1, 0, 2**40 + 1, 7], [3, 0, 2, 1]),
        ([-(2**63), 2**63 - 1, 0, 1], [0, 3, 1, 2]),
        ([10**30, 5, 10**29, 5], [0, 1, 2, 1]),
    ],
)
def test_indices_keep_their_gaps_and_other_ids_their_order(read, ids, numbers):
    assert read("union {} {}\nunion {} {}".format(*ids)).operands.ravel().tolist() == numbers


def test_each_thread_has_its_own_rows_and_its_own_last_find(read):
    text = "op,u,v,thread\nmake,0,,main\nfind,0,,b\nfind,1,,a\nunion,2,3,b\nsize,@last,,b\nsize,@last,,a\n"
    trace = read(text)
    assert rows_of(trace) == [("find", 0), ("union", 2, 3), ("size", -2), ("find", 1), ("size", -1)]
    assert trace.starts == [0, 3, 5]
    a, b = struct.pack("<BQ", 6 + 8, 2**60), struct.pack("<BI", 6, 9)
    records = [b, b"\3\0\0\0\0", a, b"\3\1\0\0\0", b, struct.pack("<BII", 1, 2, 3), b"\24", a, b"\24"]
    assert read(MAGIC + b"".join(records) + b"\7\11\0\0\0").fingerprint == trace.fingerprint


def test_a_column_that_is_not_read_is_named(read):
    assert "not read: 'tid'" in read("op,u,v,tid\nunion,1,2,0\n").notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("size", "{delete}"), "line 4: '{delete}' is not an operation"),
        ("merge,1,2\nunion,2,3\n", "line 1: it reads 'merge', '1', '2', which is neither an operation"),
        (CLEAN + "\nunion,5\n", "line 9: 'union' lacks an operand"),
        (CLEAN + "union,5,NA\n", "line 8: .* is missing"),
        (CLEAN + "union,5,1.23457E+11\n", "line 8: .* lost digits"),
        (CLEAN + "union,5,6,7\n", "line 8: it has more fields"),
        (CLEAN + 'union,"5,6\n', "line 8: a quote is not closed"),
        (CLEAN + "union,5\0,6\n", "line 8: a NUL byte"),
        ("find,1\nunion,@last,@previous\n", "line 2: it uses the result of a find that its thread has not"),
        ("op,u,v,thread\nfind,1,,0\nsize,@last,,1\n", "line 3: it uses the result of a find"),
        ("op u v thread\nfind 1 0\n", "line 2: its thread is missing"),
        ("op,u,v\n", "no operations"),
        ("make,1\n", "no operations"),
        ("", "no operations"),
        ("".join(f"find,1,,{thread}\n" for thread in range(4097)), "4,097 threads is past the limit"),
        (BINARY.replace(RECORDS[2], b"\0"), r"record 3 \(byte 34\): no operation has the tag 0"),
        (BINARY.replace(RECORDS[3], b""), "7 records were written and 6 are here"),
        (BINARY + BINARY, "the file goes on"),
        (MAGIC + RECORDS[0] + RECORDS[2], r"record 2 \(byte 25\): it uses the result of a find"),
        (BINARY.replace(b"trace 1", b"trace 2"), "newer"),
        (MAGIC, "no operations"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_input_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_capture_that_was_cut_anywhere_is_read_as_far_as_it_goes(read):
    for length in range(len(MAGIC + RECORDS[0]), len(BINARY)):
        whole = [each for i, each in enumerate(RECORDS) if len(MAGIC + b"".join(RECORDS[: i + 1])) <= length]
        trace = read(BINARY[:length])
        assert rows_of(trace) == ROWS[: len(whole) - (RECORDS[3] in whole)]
        assert "cut short" in trace.notes[0]


@pytest.mark.parametrize("name", ["labelling", "kruskal", "unification"])
def test_generators_are_seeded(name):
    first, again, other = (read_trace(f"{name}:n=3001,seed={seed}") for seed in (1, 1, 2))
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert first.n == 3001 and first.counts["union"] > 1000 and first.counts["find"] > 3000
    assert first.references == (0 if name == "labelling" else first.counts["union"])


@pytest.mark.parametrize(
    ("reader", "spec", "message"),
    [
        (read_trace, "random:n=10", "give it to --graph"),
        (dsuprof.read_graph, "kruskal:n=10", "give it to --trace"),
        (read_trace, "labeling:n=10", "The generators are labelling"),
        (read_trace, "labelling:m=10", "only kruskal takes m"),
        (read_trace, "kruskal:n=900G", "of memory"),
    ],
)
def test_a_wrong_generator_is_refused(reader, spec, message):
    with pytest.raises(InputError, match=message):
        reader(spec)


@pytest.mark.parametrize(
    "content",
    [
        "op,u,v\n" + "".join(f"{('union', 'find')[u % 2]},{u},{u + 1}\n" for u in range(20)),
        "".join(f"{u} {u + 1} {('union', 'same_set')[u % 2]}\n" for u in range(20)),
        "".join(f"{u} {u + (u % 3 == 0)}\n" for u in range(20)),
    ],
    ids=["header", "last column", "self-loops"],
)
def test_a_graph_that_looks_like_a_trace_gets_a_warning(tmp_path, content):
    (tmp_path / "log.txt").write_text(content)
    assert any("--trace" in note for note in dsuprof.read_graph(tmp_path / "log.txt").notes)


@pytest.mark.parametrize(
    "content", [BINARY, b"op,u,v\nunion,1,2\nfind,2,\nunion,3,4\n"], ids=["binary", "text"]
)
def test_a_trace_that_is_no_graph_is_refused_with_the_pointer(tmp_path, content):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(InputError, match="--trace"):
        dsuprof.read_graph(tmp_path / "log")


def test_names_that_only_resemble_operations_get_no_warning(tmp_path):
    (tmp_path / "stops.csv").write_text("from,to\nUnion Square,Union Street\nUnion Street,Make Way\n")
    assert not any("--trace" in note for note in dsuprof.read_graph(tmp_path / "stops.csv").notes)
