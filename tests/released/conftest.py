"""What release 0.1.0 offered. Additions must pass these tests; removals and changes must not.

They import only documented paths, since every other module may move. The data files beside them were
written by that release: never make them again with a later one.
"""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """`python -m dsuprof` in this process, which saves importing pandas and numba for each call."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["dsuprof", *map(str, arguments)])
        status = 0
        try:
            runpy.run_module("dsuprof", run_name="__main__")
        except SystemExit as stop:
            status = stop.code or 0
        done = subprocess.CompletedProcess(arguments, status, *capsys.readouterr())
        assert done.returncode == code, done.stdout + done.stderr
        return done

    return run


@pytest.fixture
def json_of(command):
    return lambda *arguments: json.loads(command(*arguments, "--json").stdout)


@pytest.fixture
def version_1(tmp_path):
    """A copy, because `report` writes into the folder."""
    return shutil.copytree(Path(__file__).parent / "version-1", tmp_path / "version-1")


@pytest.fixture
def version_2(tmp_path):
    """File order, two variants and three contenders, of which `Wrong` failed. Their files are nowhere."""
    return shutil.copytree(Path(__file__).parent / "version-2", tmp_path / "version-2")
