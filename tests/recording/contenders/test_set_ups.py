"""Contenders as other people build them: in C++, in Rust, and inside a Python package."""

import ctypes
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from dsuprof.errors import InputError
from dsuprof.host.topology import place_threads
from dsuprof.recording.contenders.examples import FOLDER
from dsuprof.recording.contenders.python_class import PythonClass
from dsuprof.recording.contenders.specs import locate
from dsuprof.recording.worker.failures import WrongAnswer
from tests.recording.contenders.classes import Plain
from tests.recording.contenders.helpers import DENSE, PATH, loaded, warmed_up
from tests.recording.helpers import GRAPH, PLAIN, sweep

FLAG = "const int dsu_concurrent = 1;"
ONE_BYTE_OF_FOUR = (
    'asm(".data; .globl dsu_concurrent; .size dsu_concurrent, 1; dsu_concurrent: .byte 0, 7, 7, 7; .text");'
)
SAME_SET = "int dsu_same_set(void *sets, int32_t u, int32_t v) {"


@pytest.fixture
def compile_cpp(tmp_path, require_tool):
    def build(name, text, *flags):
        command = [
            require_tool("g++"),
            "-O2",
            "-shared",
            "-fPIC",
            "-xc++",
            "-",
            *flags,
            "-o",
            tmp_path / name,
        ]
        subprocess.run(command, input=text, text=True, check=True)
        return str(tmp_path / name)

    return build


def test_the_cpp_example(guard, compile_cpp):
    contender = loaded(compile_cpp("splitting.so", (FOLDER / "splitting.cpp").read_text()))
    assert contender.concurrent
    for edges in (PATH, DENSE):
        warmed_up(guard, contender, edges, threads=2)


@pytest.mark.skipif(not shutil.which("rustc"), reason="rustc is not installed")
def test_the_rust_example(guard, tmp_path):
    command = ["rustc", "-O", "--edition", "2021", "--crate-type", "cdylib", FOLDER / "by_rank.rs"]
    subprocess.run([*command, "-o", tmp_path / "by_rank.so"], check=True)
    contender = loaded(str(tmp_path / "by_rank.so"))
    assert not contender.concurrent
    for edges in (PATH, DENSE):
        warmed_up(guard, contender, edges)


def test_two_builds_of_one_file_keep_their_own_statics_and_find_their_libraries(compile_cpp, tmp_path):
    setting = """
        inline int &setting() { static int value = SETTING; return value; }
        int helper();
        extern "C" int read_setting() { return setting()++ + helper(); }
    """
    text, contenders = (FOLDER / "splitting.cpp").read_text() + setting, []
    for value in (1, 2, 3):
        compile_cpp(f"libhelper{value}.so", "int helper() { return 10; }", f"-Wl,-soname,libhelper{value}.so")
        flags = f"-DSETTING={value}", f"-L{tmp_path}", f"-lhelper{value}", "-Wl,-rpath,$ORIGIN"
        contenders.append(loaded(compile_cpp(f"build{value}.so", text, *flags)))
    assert [each._library.read_setting() for each in contenders] == [11, 12, 13]
    first, second = (ctypes.CDLL(str(tmp_path / f"build{value}.so")).read_setting for value in (1, 2))
    assert second() == first() - 1, "opened as they are, they do share it"


@pytest.mark.parametrize(
    ("declaration", "concurrent"),
    [
        (
            ONE_BYTE_OF_FOUR,
            False,
        ),
        ("const _Bool dsu_concurrent = 1;", True),
        ("const int64_t dsu_concurrent = 0;", False),
        ("int dsu_concurrent(void) { return 0; }", False),
        ("int dsu_concurrent(void) { return 1; }", True),
    ],
)
def test_dsu_concurrent_is_read_at_its_own_size(build, declaration, concurrent):
    name = f"flag{abs(hash(declaration))}"
    assert loaded(build(name, (FLAG, declaration))).concurrent is concurrent


def test_a_flag_that_cpp_hides_gets_a_hint(compile_cpp, tmp_path):
    text = (FOLDER / "splitting.cpp").read_text()
    hidden = text.replace('extern "C" const bool dsu_concurrent = true;', f'extern "C" {{ {FLAG} }}')
    with pytest.raises(InputError, match='only as `extern "C" const int dsu_concurrent = 1;`'):
        sweep(
            tmp_path / "out",
            contenders=[compile_cpp("hidden.so", hidden)],
            threads=2,
            graphs=GRAPH,
            variants=PLAIN,
        )


def returning(expression):
    own = SAME_SET.replace("dsu_same_set", "same")
    return [
        (SAME_SET, own),
        ("int32_t dsu_find", f"{own[:-2]};\n{SAME_SET} return {expression}; }}\nint32_t dsu_find"),
    ]


@pytest.mark.parametrize("edges", [PATH, DENSE], ids=["tree", "dense"])
@pytest.mark.parametrize(
    ("name", "expression"),
    [
        ("bool", "same(sets, u, v) | (u + 1) << 8"),
        ("bit", "same(sets, u, v) << 8"),
        ("root", "same(sets, u, v) * (u + 1) * (u ? 64 : 1)"),
    ],
)
def test_same_set_may_return_a_bool_or_any_int(guard, build, edges, name, expression):
    warmed_up(guard, loaded(build(f"{name}{len(edges)}", *returning(expression))), edges)


def test_a_wrong_bool_is_still_wrong(guard, build):
    with pytest.raises(WrongAnswer, match="answered False"):
        warmed_up(guard, loaded(build("wrong_bool", *returning("(u == v) | 256"))))


def test_every_call_comes_on_the_pinned_thread_that_runs_the_rows(guard):
    places = set()

    class Watching(Plain):
        def __getattribute__(self, name):
            method = super().__getattribute__(name)
            if name not in ("run", "find"):
                return method
            return lambda *given: (
                places.add((threading.get_ident(), *os.sched_getaffinity(0))) or method(*given)
            )

        def __init__(self, n):
            places.add((threading.get_ident(), *os.sched_getaffinity(0)))
            super().__init__(n)

    warmed_up(guard, PythonClass(Watching))
    assert [place[1:] for place in places] == [tuple(place_threads(1))]


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write(folder, init=""):
        Path(folder, "inner").mkdir(parents=True)
        shutil.copy(Path(__file__).with_name("classes.py"), Path(folder, "base.py"))
        Path(folder, "inner/impl.py").write_text("from ..base import Plain\nclass Mine(Plain): pass\n")
        Path(folder, "inner/__init__.py").touch()
        Path(folder, "__init__.py").write_text(init)

    yield write
    for name in [name for name in sys.modules if name.partition(".")[0] == "pkg"]:
        del sys.modules[name]


@pytest.mark.parametrize("init", ["", "from .inner.impl import Mine"])
@pytest.mark.parametrize("spec", ["pkg/inner/impl.py:Mine", "pkg.inner.impl:Mine"])
def test_a_contender_inside_a_package(guard, package, spec, init):
    package("pkg", init)
    warmed_up(guard, loaded(spec))


def test_a_package_is_found_without_running_it_and_never_taken_for_its_namesake(package):
    package("pkg", "raise SystemExit")
    assert locate(["pkg.inner.impl:Mine"])["Mine"].path == os.path.abspath("pkg/inner/impl.py")
    with pytest.raises(InputError, match="no such file"):
        locate(["pkg.absent:Mine"])
    package("old/pkg")
    package("new/pkg")
    loaded("old/pkg/inner/impl.py:Mine")
    with pytest.raises(InputError, match="rename one package"):
        loaded("new/pkg/inner/impl.py:Mine")
