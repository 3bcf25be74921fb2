import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from dsuprof.errors import InputError
from dsuprof.graphs import cache, loading
from dsuprof.graphs.formats import detect
from dsuprof.graphs.loading import read_graph
from dsuprof.graphs.saved import open_saved_graph, save_graph
from tests.graphs.writers import labelled_edges


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("DSUPROF_CACHE_DIR", str(tmp_path / "cache"))
    return cache.cache_folder()


@pytest.mark.parametrize("text", ["Title\nzoë,bob,0.5\nbob,cy,1\n", f"1 {2**64 - 1}\n", "p sp 3 0\n"])
def test_the_second_read_parses_nothing_and_is_the_same(tmp_path, monkeypatch, text):
    path = tmp_path / "g.txt"
    path.write_text(text, encoding="utf-8")
    first = read_graph(path)
    monkeypatch.setattr(detect, "read_file", None)
    second = read_graph(path)
    for key in ("n", "name", "notes", "fingerprint"):
        assert getattr(second, key) == getattr(first, key)
    assert second.ids.tolist() == first.ids.tolist()


def test_a_change_that_keeps_size_and_time_is_seen(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_HASHED_BYTES", 0)
    path = tmp_path / "g.txt"
    for target in range(2, 8):
        path.write_text(f"1 {target}\n")
        os.utime(path, (1, 1))
        assert labelled_edges(read_graph(path)) == [(1, target)]


def test_options_are_part_of_the_key(tmp_path):
    path = tmp_path / "g.txt"
    path.write_text("1 2 3\n")
    assert read_graph(path).weights is not None
    assert read_graph(path, columns="1,2").weights is None


def test_writing_to_a_cached_graph_does_not_reach_the_cache(monkeypatch):
    expected = read_graph("random:n=1k").fingerprint
    monkeypatch.setattr(loading, "generate_edges", None)
    read_graph("random:n=1000").edges[:] = 0
    assert read_graph("random:n=1k").fingerprint == expected


def test_a_corrupt_entry_is_replaced(folder):
    expected = read_graph("random:n=1k").fingerprint
    (entry,) = folder.iterdir()
    good = entry.read_bytes()
    flips = [good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in (0, 30, 88, 5000, len(good) - 1)]
    for damaged in (b"", good[:100], good[:-4], *flips):
        entry.write_bytes(damaged)
        assert read_graph("random:n=1k").fingerprint == expected
        assert entry.read_bytes() == good


def test_an_unwritable_cache_is_harmless(folder):
    folder.parent.write_text("a file where the folder should be")
    assert read_graph("road:n=100").n == 100


def test_a_failed_write_leaves_nothing(folder, monkeypatch):
    def disk_full(*_):
        raise OSError("no space left")

    monkeypatch.setattr("os.replace", disk_full)
    assert read_graph("road:n=100").n == 100
    assert list(folder.iterdir()) == []


def test_the_least_recently_used_go_first(folder, monkeypatch):
    monkeypatch.setenv("DSUPROF_CACHE_LIMIT", "250k")
    for seed in (1, 2):
        read_graph(f"random:n=1k,seed={seed}")
    for entry in folder.iterdir():
        os.utime(entry, (1, 1))
    kept = {read_graph(f"random:n=1k,seed={seed}").fingerprint for seed in (1, 3)}
    read_graph("random:n=10k")
    assert {open_saved_graph(entry).fingerprint for entry in folder.iterdir()} == kept


def test_a_limit_of_zero_turns_it_off(folder, monkeypatch):
    monkeypatch.setenv("DSUPROF_CACHE_LIMIT", "0")
    read_graph("road:n=100")
    assert not folder.exists()


def test_readers_at_once_agree(folder):
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: read_graph("random:n=5k").fingerprint, range(12)))) == 1
    assert len(list(folder.iterdir())) == 1


def test_a_damaged_saved_graph_is_refused(tmp_path):
    path = tmp_path / "saved"
    save_graph(read_graph("road:n=1k"), path)
    assert open_saved_graph(path).name == "road:n=1k"
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="not a usable saved graph"):
        open_saved_graph(path)
