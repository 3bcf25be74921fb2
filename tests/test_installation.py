"""The package as pip installs it, used from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from dsuprof import __version__
from tests.test_docs import blocks, shrunk

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def sources(tmp_path):
    return copy_sources(tmp_path)


def copy_sources(tmp_path):
    copy = tmp_path / "sources"
    for folder in ("dsuprof", "kernels"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


def installed_files(target):
    packages = (target / "dsuprof", target / "dsukernels")
    files = (path for package in packages for path in package.rglob("*") if path.is_file())
    return {str(path.relative_to(target)) for path in files if "__pycache__" not in path.parts}


@pytest.mark.slow
def test_a_git_url_installs_every_file(sources, tmp_path, require_tool):
    git = [
        require_tool("git"),
        "-C",
        sources,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
    ]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        run(*git, *arguments)
    run(*PIP, "install", *OFFLINE, "--target", tmp_path / "site", f"git+file://{sources}")
    assert installed_files(tmp_path / "site") == installed_files(sources) | installed_files(
        sources / "kernels"
    )


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, copy_sources(folder))
    run(*PIP, "install", *OFFLINE, "--target", folder / "site", *folder.glob("*.whl"))
    return folder / "site"


@pytest.mark.slow
def test_the_contenders_page_works_from_a_wheel(site, tmp_path, require_tool):
    require_tool("cc")
    require_tool("perf")
    (tmp_path / "scripts").symlink_to(Path(__file__).parents[1] / "scripts")
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "PATH": f"{site / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    steps = [shrunk(code) for language, code in blocks("docs/contenders.md") if language == "sh"]
    printed = run("bash", "-euc", "\n".join(steps), cwd=tmp_path, env=environment)
    for folder, contender in (("before", "halving"), ("class", "BySize")):
        page = (tmp_path / folder / "report.html").read_text()
        assert contender in page.split('<section id="cells"')[1].split("</section>")[0]
    assert "against the variants" in printed


@pytest.mark.slow
def test_every_command_works_from_a_wheel(site, tmp_path):
    elsewhere = tmp_path

    def python(*arguments):
        return run(sys.executable, *arguments, cwd=elsewhere, env=os.environ | {"PYTHONPATH": str(site)})

    def dsuprof(*arguments):
        return python(site / "bin" / "dsuprof", *arguments)

    origins = python("-c", "import dsuprof, dsukernels; print(dsuprof.__file__, dsukernels.__file__)")
    assert origins.count(str(site)) == 2
    assert dsuprof("--version") == f"dsuprof {__version__}\n"
    assert json.loads(dsuprof("graph", "road:n=900", "--json"))["components"] == 1
    assert len(json.loads(dsuprof("variants", "--json"))) > 1000
    assert json.loads(dsuprof("doctor", "--json"))
    variant = "seq-rank-splitting-packed"
    dsuprof("record", "--graph", "road:n=900", "--variant", variant, "--no-simulate", "--out", "run")
    dsuprof("report", "run", "--out", "again.html")
    assert variant in (elsewhere / "again.html").read_text()
    rows = len(dsuprof("export", "run", "--format", "csv").splitlines()) - 1
    assert int(python("-c", "import dsuprof; print(len(dsuprof.load('run')))")) == rows > 0


@pytest.mark.parametrize(("package", "too_old"), [("pyarrow", "17.0.0"), ("capstone", "5.0.1")])
def test_versions_that_are_known_to_break_are_not_allowed(package, too_old):
    (needed,) = (each for each in map(Requirement, metadata.requires("dsuprof")) if each.name == package)
    assert too_old not in needed.specifier and metadata.version(package) in needed.specifier
