"""Numba's settings and its cache, as a user meets them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dsukernels
from dsukernels.native.settings import compiler_settings
from dsuprof.host.description import describe_host

DISABLED = {"NUMBA_DISABLE_JIT": "1"}
COMPILE_ONE = """
import json, warnings
with warnings.catch_warnings(record=True) as said:
    from dsukernels.native.processor import cpuid_leaf
    from dsuprof.diagnosis import _compiler_obstacles
    cpuid_leaf(0)
kinds = [obstacle.kind for obstacle in _compiler_obstacles(True)]
print(json.dumps([bool(cpuid_leaf.stats.cache_hits), kinds, [str(warning.message) for warning in said]]))
"""


def python(code, env):
    return subprocess.run([sys.executable, "-c", code], env=os.environ | env, capture_output=True, text=True)


def compile_one(env):
    """Whether the kernel came from the cache, what doctor would say, and the warnings."""
    done = python(COMPILE_ONE, env)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def unwritable(tmp_path):
    """A file stands where each of numba's folders would be, which stops root too."""
    package = tmp_path / "site/dsukernels"
    shutil.copytree(Path(dsukernels.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for blocker in (package / "native/__pycache__", tmp_path / "home"):
        blocker.touch()
    (tmp_path / "temporary").mkdir()
    return {
        "PYTHONPATH": os.pathsep.join([str(package.parent), str(Path(__file__).parents[2])]),
        "XDG_CACHE_HOME": str(tmp_path / "home"),
        "NUMBA_CACHE_DIR": "",
        "TMPDIR": str(tmp_path / "temporary"),
    }


@pytest.mark.slow
def test_a_private_folder_stands_in_and_is_dropped_once_others_can_write_to_it(unwritable):
    assert compile_one(unwritable) == [False, ["temporary-compile-cache"], []]
    assert compile_one(unwritable) == [True, ["temporary-compile-cache"], []]
    (folder,) = Path(unwritable["TMPDIR"]).iterdir()
    folder.chmod(0o777)
    cached, kinds, (warning,) = compile_one(unwritable)
    assert (cached, kinds) == (False, ["no-compile-cache"])
    assert "NUMBA_CACHE_DIR" in warning


@pytest.mark.slow
def test_code_compiled_under_a_setting_is_not_reused_without_it(tmp_path):
    env = {"NUMBA_CACHE_DIR": str(tmp_path)}
    compile_one(env | {"NUMBA_OPT": "0"})
    assert compile_one(env) == [False, [], []]


def test_settings_come_from_the_environment_and_from_numbas_file(tmp_path, monkeypatch):
    pytest.importorskip("yaml")
    monkeypatch.chdir(tmp_path)
    for name in compiler_settings():
        monkeypatch.delenv(name)
    assert describe_host()["compiler_settings"] == {}
    (tmp_path / ".numba_config.yaml").write_text("opt: 1\ncpu_name: znver2\n")
    for name, value in {"CPU_NAME": "generic", "CPU_FEATURES": "", "CACHE_DIR": "elsewhere"}.items():
        monkeypatch.setenv(f"NUMBA_{name}", value)
    expected = {"NUMBA_CPU_FEATURES": "", "NUMBA_CPU_NAME": "generic", "NUMBA_OPT": "1"}
    assert describe_host()["compiler_settings"] == expected


def test_doctor_works_without_the_compiler_and_names_it(cli):
    done = cli("doctor", env=DISABLED | {"DSUPROF_PERF": "/absent"})
    assert (done.returncode, done.stderr) == (0, "")
    assert "Fix: unset NUMBA_DISABLE_JIT" in done.stdout
    assert "tsx=on" not in done.stdout


@pytest.mark.slow
def test_record_without_the_compiler_gives_one_line(cli, tmp_path):
    arguments = ("record", "--graph", "random:n=100,m=200", "--out", tmp_path / "out")
    done = cli(*arguments, env=DISABLED | {"DSUPROF_PERF": "/absent"})
    assert done.returncode == 2
    assert "error: NUMBA_DISABLE_JIT is set" in done.stderr
    assert "Traceback" not in done.stderr


def test_without_the_compiler_a_named_variant_names_it_and_auto_keeps_to_the_starter():
    code = """
import dsuprof, pytest
from dsuprof.library import payback
payback.COMPILE_SECONDS = 0
for use, answer in (
    (lambda name: dsuprof.UnionFind(4, name).union(0, 1), True),
    (lambda name: dsuprof.UnionFind(4, name).union_many([[0, 1]]), None),
    (lambda name: dsuprof.connected_components([[0, 1]], n=3, variant=name)[0], 2),
    (lambda name: dsuprof.minimum_spanning_forest([[0, 1]], [1.0], variant=name).tolist(), [0]),
):
    assert use("auto") == answer
    with pytest.raises(dsuprof.VariantError, match="unset NUMBA_DISABLE_JIT"):
        use("plain-rem-splitting-implicit+batch")
"""
    done = python(code, DISABLED)
    assert done.returncode == 0, done.stderr


WITH_OTHER_PRIVATE_NAMES = """
import sys
from numba.core import codegen

# As in a numba that has renamed the class: its own code keeps working, and an import by name fails.
class Renamed(type(codegen)):
    def __getattribute__(self, name):
        if name == "JITCodeLibrary":
            raise AttributeError(name)
        return super().__getattribute__(name)

codegen.__class__ = Renamed
import dsuprof
sets = dsuprof.UnionFind(3, "seq-rank-none-packed")
print(sets.union(0, 1), sets.same_set(1, 0), sets.same_set(1, 2), "dsukernels.native.pipeline" in sys.modules)
"""


@pytest.mark.slow
def test_a_numba_with_other_private_names_compiles_the_library_its_own_way(tmp_path):
    done = python(WITH_OTHER_PRIVATE_NAMES, {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert (done.stdout.split(), done.stderr) == (["True", "True", "False", "False"], "")
