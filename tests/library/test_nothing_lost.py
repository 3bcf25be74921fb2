"""Copies beside running unions, forks beside held locks, and a compile cache that fails."""

import copy
import errno
import os
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock

from dsukernels.native.compiling import cached_callback, cached_kernel, is_ready
from dsukernels.variants import AUTO, parse_variant
from dsuprof import UnionFind, component_table, connected_components
from dsuprof.library.snapshot import snapshot
from dsuprof.library.starter import roots_of


class ScriptedStorage(SimpleNamespace):
    @property
    def words(self):
        return np.array(self.readings.pop(0) if len(self.readings) > 1 else self.readings[0], np.int32)


@pytest.mark.parametrize(
    "readings",
    [
        # 3 is read as a root, and then 4 is pointed past it.
        [[0, 1, 2, 3, 2], [0, 1, 2, 2, 2]],
        # The same again in each further reading.
        [[0, 1, 2, 3, 2], [0, 1, 2, 1, 1], [0, 1, 1, 1, 1]],
        [[0, 1, 2, 3, 2], [0, 1, 2, 1, 1], [0, 1, 0, 0, 0], [0, 0, 0, 0, 0]],
    ],
)
def test_a_copy_rejoins_a_set_that_its_reading_parted(readings):
    variant = parse_variant("cas-random-splitting-split")
    words, _ = snapshot(ScriptedStorage(n=5, variant=variant, readings=readings, priorities=np.empty(0)))
    assert len(set(roots_of(words, np.array([3, 4])))) == 1


@pytest.mark.parametrize("moment", range(6))
def test_a_copy_of_rems_forest_is_whole_whenever_its_root_is_linked(moment):
    class Changing(np.ndarray):
        def take(self, vertices):
            before, after = [0, 1, 2, 3, 3], [0, 1, 2, 2, 2]
            return [(before if step < moment else after)[u] for step, u in enumerate(vertices)]

    live = np.empty(5, np.int32).view(Changing)
    words, _ = snapshot(SimpleNamespace(variant=AUTO, words=live, priorities=np.empty(0)))
    assert len(set(roots_of(np.asarray(words), np.array([3, 4])))) == 1


@pytest.mark.parametrize("variant", ["auto", "cas-rank-splitting-packed"])
def test_a_copy_has_the_unions_that_finished_before_it(variant):
    n = 400_000
    batches = np.random.default_rng(0).integers(n, size=(200, 2000, 2), dtype=np.int32)
    sets, done, copies = UnionFind(n, variant), [], []
    uniting = threading.Thread(target=lambda: [done.append(sets.union_many(each)) for each in batches])
    uniting.start()
    while len(copies) < 10:
        copies.append((len(done), copy.copy(sets)))
    uniting.join()
    for finished, each in copies:
        assert each.same_set_many(batches[:finished].reshape(-1, 2)).all()


def in_a_fork(check):
    """The alarm only keeps a failure from hanging the tests."""
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(120)
            os._exit(0 if check() else 1)
        finally:
            os._exit(2)
    return os.waitpid(child, 0)[1] == 0


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_does_not_wait_for_threads_that_it_lacks():
    sets, held, forked = UnionFind(4), threading.Event(), threading.Event()

    def hold():
        with sets._sets.lock, sets._sizes._lock:
            held.set()
            forked.wait()

    threading.Thread(target=hold).start()
    held.wait()
    try:
        assert in_a_fork(lambda: sets.union(0, 1) and sets.count() == 3)
    finally:
        forked.set()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_waits_for_the_compiler():
    held = threading.Event()

    def compile_slowly():
        with global_compiler_lock:
            held.set()
            time.sleep(0.2)

    threading.Thread(target=compile_slowly).start()
    held.wait()
    assert in_a_fork(lambda: not global_compiler_lock.acquire())


FORK_DURING_AN_IMPORT = """
import os, threading, time
from dsuprof.forking import IMPORTING
import logging

def import_slowly():
    with IMPORTING:
        held.set()
        time.sleep(0.2)
        logging.getLogger("as many modules do")

held = threading.Event()
threading.Thread(target=import_slowly).start()
held.wait()
if not (child := os.fork()):
    os._exit(0 if IMPORTING.acquire(blocking=False) else 1)
assert os.waitpid(child, 0)[1] == 0
"""


def test_a_fork_waits_for_an_import_without_blocking_it():
    subprocess.run([sys.executable, "-c", FORK_DURING_AN_IMPORT], check=True, timeout=120)


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Compiles one function afresh at each call, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def compile_both():
        def double(value):
            return 2 * value

        def triple(value):
            return 3 * value

        kernel = cached_kernel(double)
        was_ready = is_ready(kernel)
        assert (kernel(4), cached_callback("int64(int64)", triple).ctypes(4)) == (8, 12)
        return was_ready

    return compile_both


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_emptied_cache_file_is_replaced(compiled, tmp_path, suffix):
    compiled()
    files = list(tmp_path.rglob(f"*.{suffix}"))
    assert files
    for path in files:
        path.write_bytes(b"")
    compiled()
    assert compiled() and all(path.stat().st_size for path in files)


def test_a_full_disk_leaves_no_promise_of_code(compiled, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert not compiled() and not compiled()


def test_no_writable_folder(compiled, monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert not compiled()


def test_a_set_of_pairs():
    pairs = {(0, 1), (3, 4)}
    assert connected_components(pairs, 5)[1].tolist() == [0, 0, 1, 2, 2]
    assert connected_components(set(), 2)[0] == 2 and len(component_table(pairs)) == 4


def test_unlike_processors_share_no_cache_file():
    # The model is replaced underneath, since a setting such as NUMBA_CPU_NAME has a key of its own.
    code = """
import sys, llvmlite.binding as llvm
llvm.get_host_cpu_name = lambda: sys.argv[1]
from dsukernels.forest.storage import _count_roots
print(_count_roots._cache._cache_file._index_name)
"""
    names = {subprocess.check_output([sys.executable, "-c", code, cpu]) for cpu in ("znver2", "znver4")}
    assert len(names) == 2
