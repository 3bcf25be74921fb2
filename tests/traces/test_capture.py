import subprocess
import threading

import networkx
import pytest
from scipy.cluster.hierarchy import DisjointSet

import dsuprof
from dsuprof.recording.contenders.examples import FOLDER
from tests.traces.helpers import rows_of

OTHER_FILE = '#include "dsu_trace.h"\nvoid ask_size(int u) { dsu_trace_size(u); }\n'


@pytest.fixture
def captured(tmp_path, require_tool):
    def captured(body, before="", compiler=("cc", "-std=c99")):
        includes = (
            '#include <sys/wait.h>\n#include <unistd.h>\n#include "dsu_trace.h"\nvoid ask_size(int u);\n'
        )
        main = f'int main(void) {{ dsu_trace_union(8, 9); dsu_trace_open("t"); {body}\nreturn 0; }}\n'
        (tmp_path / "main.c").write_text(includes + before + main)
        (tmp_path / "other.c").write_text(OTHER_FILE)
        flags = ["-Wall", "-Wextra", "-pedantic", "-Werror", "-O1", "-pthread", f"-I{FOLDER}"]
        subprocess.run(
            [require_tool(compiler[0]), *compiler[1:], *flags, "main.c", "other.c"], cwd=tmp_path, check=True
        )
        subprocess.run(["./a.out"], cwd=tmp_path, check=False)
        return dsuprof.read_trace(tmp_path / "t")

    return captured


@pytest.mark.parametrize("compiler", [("cc", "-std=c99"), ("c++", "-std=c++11", "-xc++")], ids=["C", "C++"])
def test_the_header_logs_from_several_files_and_knows_the_results_of_finds(captured, compiler):
    body = """dsu_trace_union(0, 1); dsu_trace_find(1, 0); ask_size(0); dsu_trace_find(2, 2);
        dsu_trace_union(0, 2); dsu_trace_same_set(1, 1ull << 40);"""
    trace = captured(body, compiler=compiler)
    expected = [
        ("union", 0, 1),
        ("find", 1),
        ("size", -1),
        ("find", 2),
        ("union", -3, -1),
        ("same_set", 1, 3),
    ]
    assert (rows_of(trace), trace.notes) == (expected, ())


def test_threads_lose_nothing_and_keep_their_order(captured):
    work = """static void *work(void *first) {
        for (uintptr_t u = (uintptr_t)first; u < (uintptr_t)first + 20000; u++)
            dsu_trace_find(u, u), dsu_trace_size(u);
        return NULL;
    }"""
    body = """pthread_t threads[3];
        for (uintptr_t i = 0; i < 3; i++) pthread_create(&threads[i], NULL, work, (void *)(20000 * i));
        for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);"""
    trace = captured(body, work)
    assert trace.starts == [0, 40000, 80000, 120000] and (trace.operands[1::2] == -1).all()
    assert sorted(trace.operands[::2, 0].reshape(3, -1).tolist()) == [
        list(range(first, first + 20000)) for first in (0, 20000, 40000)
    ]


def test_a_crash_leaves_what_was_written(captured):
    trace = captured("for (int u = 0; u < 10000; u++) dsu_trace_union(u, u + 1); _exit(1);")
    assert "cut short" in trace.notes[0] and len(trace) > 1000
    assert rows_of(trace) == [("union", u, u + 1) for u in range(len(trace))]


def test_a_forked_child_adds_nothing(captured):
    trace = captured("dsu_trace_union(0, 1); if (!fork()) { ask_size(5); exit(0); } wait(NULL); ask_size(1);")
    assert (rows_of(trace), trace.notes) == ([("union", 0, 1), ("size", 1)], ())


def test_a_union_find_is_captured_until_the_block_ends(tmp_path):
    union, other = dsuprof.UnionFind.union, dsuprof.UnionFind(4)
    with dsuprof.capture(dsuprof.UnionFind(9), tmp_path / "t") as sets:
        sets.union(0, v=1)
        other.union(2, 3)
        assert sets.size(sets.find(1)) == 2
        sets.union_many([[2, 3], [4, 5]])
        with pytest.raises(dsuprof.VertexError):
            sets.union(2, 99)
        assert sets.same_set_many([[2, 4]]).tolist() == [False]
    sets.union(6, 7)
    expected = [
        ("union", 0, 1),
        ("find", 1),
        ("size", -1),
        ("union", 2, 3),
        ("union", 4, 5),
        ("same_set", 2, 4),
    ]
    assert rows_of(dsuprof.read_trace(tmp_path / "t")) == expected and dsuprof.UnionFind.union is union


def test_a_class_with_other_names_is_captured_without_its_inner_calls(tmp_path):
    names = {"union": "merge", "same_set": "connected", "find": "__getitem__", "size": "subset_size"}
    with dsuprof.capture(DisjointSet, tmp_path / "t", **names):
        for _ in range(2):
            sets = DisjointSet(["a", ("b",), -1])
            sets.merge("a", ("b",))
            sets.connected(-1, sets[("b",)])
    first, second = [[("union", u, u + 1), ("find", u + 1), ("same_set", u + 2, -1)] for u in (0, 3)]
    assert rows_of(dsuprof.read_trace(tmp_path / "t")) == first + second


def test_a_union_of_many_and_threads_of_python(tmp_path):
    with dsuprof.capture(networkx.utils.UnionFind(), tmp_path / "t", find="__getitem__") as sets:
        sets.union(0, 1, 2)
        (thread := threading.Thread(target=sets.union, args=(2, 3))).start()
        thread.join()
    trace = dsuprof.read_trace(tmp_path / "t")
    assert (rows_of(trace), trace.starts) == ([("union", 0, 1), ("union", 0, 2), ("union", 2, 3)], [0, 2, 3])


@pytest.mark.parametrize(
    ("sets", "names", "message"),
    [
        (DisjointSet, {}, "has no method union"),
        (DisjointSet, {"merge": "union"}, "'merge' is not an operation"),
        (set, {}, "capture a subclass"),
    ],
)
def test_what_cannot_be_captured_is_refused(tmp_path, sets, names, message):
    with pytest.raises(dsuprof.InputError, match=message), dsuprof.capture(sets, tmp_path / "t", **names):
        pass
