"""`dsuprof annotate` with the real perf, on a copy of the kernels that has a slow line."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from dsuprof.annotation.attribution import KERNELS
from dsuprof.cli.main import app
from dsuprof.errors import InputError, RunError
from tests.annotation.sampling_perf import sampling_perf
from tests.recording.helpers import fault_environment, python_path_with

ARGUMENTS = ("annotate", "--graph", "random:n=5k,m=10k", "--variant", "cas-rank-splitting-packed")
SLOW_LINE = "        cas_word(b, f, start, word, word)"
# A real sample lands in the barrier only now and then.
STRAY_SAMPLES = """
from dsuprof.counters.sampling import PerfRecord

def samples(perf, honest=PerfRecord.samples):
    from dsukernels.native.timed_call import _meet_and_call

    (compiled,) = _meet_and_call.overloads.values()
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    found = honest(perf)
    found.counts[address] = found.weights[address] = 10**6
    return found

PerfRecord.samples = samples
"""
# Only once the kernels have run, since this numba itself still uses the name.
RENAMED = """
from dsuprof.counters.sampling import PerfRecord

def samples(perf, honest=PerfRecord.samples):
    from numba.core import debuginfo

    del debuginfo.{name}
    return honest(perf)

PerfRecord.samples = samples
"""


@pytest.fixture(scope="module")
def planted(real_perf, tmp_path_factory):
    """The environment that runs the copy, the file with the slow line, and its number."""
    folder = tmp_path_factory.mktemp("planted")
    shutil.copytree(KERNELS, folder / "dsukernels", ignore=shutil.ignore_patterns("__pycache__"))
    file = folder / "dsukernels/algorithms/find.py"
    lines = file.read_text().split("\n")
    after = next(n for n, line in enumerate(lines, 1) if "load_word(b, f, start)" in line)
    lines[after:after] = ["    for _ in range(f.n >> 6):", SLOW_LINE]
    file.write_text("\n".join(lines))
    path = os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])
    return {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(folder / "compiled")}, file, after + 2


@pytest.mark.slow
def test_a_planted_slow_line_is_found(cli, planted, tmp_path):
    env, file, number = planted
    page = tmp_path / "new" / "page.html"
    done = cli(*ARGUMENTS, "--event", "cpu-clock", "--seconds", 0.5, "--json", "--out", page, env=env)
    assert done.returncode == 0, done.stderr
    profile = json.loads(done.stdout)
    hottest = profile["lines"][0]
    assert (Path(hottest["file"]), hottest["line"], hottest["text"]) == (file, number, SLOW_LINE.strip())
    assert hottest["share"] > 0.5 and "cas_word" in hottest["through"]
    assert "cmpxchg" in profile["instructions"][0]["text"] or os.uname().machine != "x86_64"
    assert sum(line["share"] for line in profile["lines"]) + profile["unplaced_share"] == pytest.approx(1)
    assert not {Path(line["file"]).name for line in profile["lines"]} & {"memory.py", "layouts.py"}
    assert profile["identical"] and profile["event"] == "cpu-clock"
    assert f'href="#algorithms/find.py:{number}"' in page.read_text()


@pytest.mark.slow
def test_with_a_pmu_it_samples_cycles(cli, planted, tmp_path):
    env, _, number = planted
    perf = sampling_perf(tmp_path, precise=False)
    done = cli(*ARGUMENTS, "--threads", 2, "--seconds", 0.2, env=env | {"DSUPROF_PERF": perf})
    assert done.returncode == 0, done.stderr
    assert "of cycles (" in done.stdout and "identical, byte for byte" in done.stdout
    assert f"algorithms/find.py:{number} " in done.stdout


@pytest.mark.slow
def test_a_wrong_answer_in_a_sampled_run_gives_no_profile(cli, planted, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import itertools, sys\n"
        "if 'dsuprof.recording.worker' in sys.orig_argv:\n"
        "    from dsukernels.workloads.runs import ComponentsRun\n"
        "    honest, calls = ComponentsRun.outcome, itertools.count()\n"
        "    def outcome(run):\n"
        "        result = honest(run)\n"
        "        result.labels[0] += next(calls)\n"
        "        return result\n"
        "    ComponentsRun.outcome = outcome\n"
    )
    env = planted[0]
    done = cli(*ARGUMENTS, env=env | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{env['PYTHONPATH']}"})
    assert (done.returncode, done.stdout) == (1, "")
    assert "wrong answer: the partition differs" in done.stderr


@pytest.mark.slow
def test_samples_in_a_helper_kernel_count_as_outside(cli, planted, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(STRAY_SAMPLES)
    env, _, number = planted
    env = env | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{env['PYTHONPATH']}"}
    done = cli(*ARGUMENTS, "--event", "cpu-clock", "--seconds", 0.2, "--json", env=env)
    assert done.returncode == 0, done.stderr
    profile = json.loads(done.stdout)
    assert profile["samples_outside"] >= 10**6 > profile["samples"]
    assert (len(profile["code"]), profile["lines"][0]["line"]) == (1, number)


def test_a_kernel_with_nothing_inlined_has_lines():
    script = (
        "from dsukernels.native import chase, line_tables\n"
        "chase.read_through(0, 0)\n"
        "kernel = chase.read_through\n"
        "(build,) = line_tables.compile_debug_builds([(kernel, kernel.signatures[0])])\n"
        "print(*{stack[0].file for stack in line_tables.source_stacks(build) if stack[0].line})"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == str(KERNELS / "native/chase.py"), done.stderr


@pytest.mark.slow
def test_a_hung_kernel_ends_at_the_time_limit(cli, real_perf):
    variant = "seq-rank-splitting-packed"
    done = cli(
        *ARGUMENTS, "--variant", variant, "--time-limit", 0.5, env=fault_environment({variant: "hang"})
    )
    assert done.returncode == 1 and "time limit of 0.5 s" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is nothing to install")
def test_without_perf_it_says_what_to_install(tmp_path):
    error = CliRunner().invoke(app, ARGUMENTS, env={"PATH": str(tmp_path), "DSUPROF_PERF": ""}).exception
    assert isinstance(error, RunError)
    assert "perf is not installed" in str(error) and "Fix: " in str(error)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--variant", "cas-*"], "one variant"),
        (["--threads", "1,2"], "one thread count"),
        (["--seconds", "nan"], "--seconds"),
        (["--workload", "bfs"], "unknown workload"),
        (["--query-share", "2"], "--query-share"),
        (["--event", ""], "--event"),
        (["--out", "graph.txt"], "ends in .html"),
        (["--out", f"{__file__}/page.html"], "not a folder"),
    ],
)
def test_bad_input_names_its_cause(flags, cause):
    error = CliRunner().invoke(app, [*ARGUMENTS, *flags]).exception
    assert isinstance(error, InputError) and cause in str(error)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["DummyDIBuilder", "DIBuilder"])
def test_a_numba_with_other_private_names_gets_one_line(real_perf, cli, tmp_path, name):
    (tmp_path / "sitecustomize.py").write_text(RENAMED.format(name=name))
    env = python_path_with(tmp_path) | {"DSUPROF_CACHE_LIMIT": "0"}
    done = cli(*ARGUMENTS, "--seconds", "0.3", env=env)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1, done.stderr
    assert "cannot get line tables from numba" in done.stderr and name in done.stderr
