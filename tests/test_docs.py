"""The commands and Python of the pages a newcomer reads, run in order as that reader would."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", "docs/getting-started.md", "docs/traces.md"]
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}

# The only lines that do not run as written, and what runs in their place.
STAND_INS = {
    "pip install .": "",  # test_installation.py installs the package
    "scripts/test": "",  # would run this test again
    "scripts/run record": "scripts/run record --dry-run",  # takes minutes
}


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def without_comment(line):
    return line.partition(" #")[0].strip()


def with_stand_ins(script):
    return "\n".join(STAND_INS.get(without_comment(line), line) for line in script.splitlines())


def shrunk(code):
    """Millions of vertices or edges become thousands, and every budget becomes one second."""
    code = re.sub(r"\b([nm]=[\d.]+)M\b", r"\1k", code)
    return re.sub(r"(--budget |\bbudget=)[\d.]+", r"\g<1>1", code)


@pytest.fixture
def clone(tmp_path):
    """A folder whose .venv leads to this interpreter and looks up to date, so nothing gets installed."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    programs = tmp_path / ".venv" / "bin"
    programs.mkdir(parents=True)
    shutil.copy(ROOT / "pyproject.toml", tmp_path / ".venv" / "installed-base")
    python = shlex.quote(sys.executable)
    for name, command in {"python": python, "dsuprof": f"{python} -m dsuprof", "pip": "false"}.items():
        (programs / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (programs / name).chmod(0o755)
    return tmp_path


def run(language, code, clone):
    path = os.pathsep.join([str(clone / ".venv" / "bin"), os.environ["PATH"]])
    done = subprocess.run(
        [*INTERPRETERS[language], shrunk(with_stand_ins(code) if language == "sh" else code)],
        cwd=clone,
        env=os.environ | {"PATH": path, "PIP_NO_INDEX": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_every_block_runs(page, clone):
    assert {language for language, _ in blocks(page)} - {"text", "c"} == set(INTERPRETERS)
    for language, code in blocks(page):
        if language in INTERPRETERS:
            run(language, code, clone)
    assert list(clone.glob("reports/*/report.html"))
    for report in re.findall(r"`(reports/\S+\.html)`", (ROOT / page).read_text()):
        assert (clone / report).is_file()


def test_every_stand_in_replaces_a_line():
    lines = {without_comment(line) for page in PAGES for _, code in blocks(page) for line in code.split("\n")}
    assert set(STAND_INS) <= lines


@pytest.mark.parametrize(
    ("language", "code"), [("sh", "dsuprof no-such-command\ntrue"), ("python", "import dsuprof.no_such_name")]
)
def test_a_broken_block_fails(language, code, clone):
    with pytest.raises(AssertionError, match=r"no.such"):
        run(language, code, clone)


ALL_PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```$", "", page.read_text())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", ALL_PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = []
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        path = page.parent / target if target else page
        if not path.exists() or (anchor and anchor not in anchors(path)):
            broken.append(f"{target}#{anchor}")
    assert not broken


@pytest.mark.parametrize("page", ALL_PAGES, ids=lambda page: page.name)
def test_every_path_into_the_project_exists(page):
    named = re.findall(r"(?<![\w/.~-])(?:tests|scripts|kernels|dsuprof|docs)/[\w/.-]*[\w/]", page.read_text())
    # Inside backticks, a module may go by the end of its path.
    modules = re.findall(r"`((?:\w+/)+\w+\.py)`", prose(page))
    sources = [
        path.as_posix()
        for top in ("dsuprof", "kernels", "scripts", "tests")
        for path in (ROOT / top).rglob("*.py")
    ]
    assert not [path for path in named if not (ROOT / path).exists()]
    assert not [module for module in modules if not any(path.endswith(f"/{module}") for path in sources)]
