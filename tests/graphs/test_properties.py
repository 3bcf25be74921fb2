"""Seeded: every form of a graph reads back the same, and no damage gets past `InputError`."""

import random

import numpy as np
import pytest

from dsuprof.errors import InputError
from dsuprof.graphs.text import batches, blocks
from tests.graphs.writers import COMPRESSORS, WRITERS, edge_list, labelled_edges, undirected

SPLICES = [
    b"",
    b"\n",
    b" ",
    b",",
    b'"',
    b"-",
    b"0",
    b"9" * 25,
    b"nan",
    b"\0",
    b"\xff",
    b"#",
    b".",
    b"\r",
    b"e9",
]


def mutated(rng, content):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(len(content), rng.choice([40, 200, 10**6])) + 1)
        rest = b"" if rng.random() < 0.1 else content[at + rng.choice([0, 1, 1, 8]) :]
        content = content[:at] + rng.choice([*SPLICES, rng.randbytes(1)]) + rest
    return content


def outcome(read, content, name):
    try:
        return labelled_edges(read(content, name))
    except InputError as error:
        return str(error)


@pytest.mark.slow
@pytest.mark.parametrize("write", WRITERS)
def test_every_form_reads_back_the_same_graph(write, read, monkeypatch):
    for seed in range(400 if write is edge_list else 30):
        rng = random.Random(seed)
        written = write(rng)
        monkeypatch.setattr(blocks, "BLOCK_BYTES", rng.choice([101, 1 << 20]))
        suffix, compress = rng.choice(list(COMPRESSORS.items()))
        names = [f"g{written.suffix}{suffix}", "unnamed"]
        needs_name = written.suffix in (".sif", ".adjlist")
        graph = read(compress(written.content), names[0] if needs_name else rng.choice(names))
        assert graph.ids.tolist() == written.ids, seed
        assert graph.n == len(written.ids), seed
        assert graph.edges.dtype == np.int32 and graph.edges.flags.c_contiguous
        if written.suffix not in (".txt", ".csv", ".edges", ".npy", ".parquet"):
            assert undirected(labelled_edges(graph)) == undirected(written.edges), seed
        else:
            assert labelled_edges(graph) == written.edges, seed


@pytest.mark.slow
@pytest.mark.parametrize("write", WRITERS)
def test_mutated_files_give_a_graph_or_our_error(write, read):
    refused = 0
    for seed in range(60):
        rng = random.Random(seed)
        written = write(rng)
        compress = rng.choice(list(COMPRESSORS.values())) if seed % 5 == 0 else bytes
        try:
            graph = read(mutated(rng, compress(written.content)), "g" + written.suffix)
        except InputError as error:
            assert "g" + written.suffix in str(error), seed
            refused += 1
        else:
            assert ((graph.edges >= 0) & (graph.edges < graph.n)).all(), seed
            assert graph.weights is None or np.isfinite(graph.weights).all(), seed
    assert refused > 3


@pytest.mark.slow
def test_the_fast_path_accepts_nothing_that_the_careful_one_reads_otherwise(read, monkeypatch):
    for seed in range(300):
        rng = random.Random(seed)
        separator, prefix = rng.choice(" \t,;"), rng.choice(["", "v"])
        point = rng.choice(["", "", ".0"])
        rows = [
            [f"{prefix}{i}{point}", f"{prefix}{i + 1}{point}", "2.5", "ok"][: 2 + seed % 3] for i in range(12)
        ]
        end = rng.choice([b"\n", b"\r\n"])
        lines = [separator.join(row).encode() + end for row in rows]
        content = b"".join(lines[:6]) + mutated(rng, b"".join(lines[6:]))
        fast = outcome(read, content, "g.csv")
        with monkeypatch.context() as patch:
            patch.setattr(batches, "parse_regular", lambda block, layout: None)
            assert outcome(read, content, "g.csv") == fast, content


def test_a_clean_file_takes_the_fast_path(read, monkeypatch):
    monkeypatch.setattr(batches, "parse_irregular", None)
    assert labelled_edges(read("# SNAP\r\n1\t2\r\n2\t3\r\n")) == [(1, 2), (2, 3)]
    assert labelled_edges(read("% KONECT\n1 2  0.5 \n2 3  1 \n")) == [(1, 2, 0.5), (2, 3, 1)]
    assert labelled_edges(read("  9.0 10.0\n 10.0  9.0\n")) == [(9, 10), (10, 9)]
    assert labelled_edges(read("c roads\np sp 2 1\na 1 2 7\n")) == [(1, 2, 7)]
    assert labelled_edges(read('from;to;cost\n"a";"b";1,5\n')) == [("a", "b", 1.5)]
