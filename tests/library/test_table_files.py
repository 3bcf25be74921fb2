"""Files from people who cluster records. Each case has one outcome: its components, or a refusal.

Where a warning comes with other components than were meant, the next case follows its advice.
"""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from dsuprof import InputError
from dsuprof.cli.main import app

FOLDERS = [Path(__file__).parent / name for name in ("tables", "misreads")]
CASES = [
    case | {"folder": folder}
    for folder in FOLDERS
    for case in json.loads((folder / "expected.json").read_text())
]
READ = [case for case in CASES if "refusal" not in case]
REFUSED = [case for case in CASES if "refusal" in case]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.csv"


@pytest.fixture
def components(monkeypatch, out):
    def run(case):
        monkeypatch.chdir(case["folder"])
        arguments = ["components", *shlex.split(case["run"]), "--out", str(out)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return run


@pytest.mark.parametrize("case", READ, ids=lambda case: case["run"])
def test_components_and_warnings(case, components, out):
    done = components(case)
    assert done.exit_code == 0
    assert sorted(pd.read_csv(out).groupby("component").size()) == case["sizes"]
    # A slow machine also prints what it is waiting for.
    warnings = [line for line in done.stderr.splitlines() if line.startswith("warning:")]
    expected = case.get("warnings", [])
    assert len(warnings) == len(expected), warnings
    for warning, words in zip(warnings, expected, strict=True):
        assert words in warning


@pytest.mark.parametrize("case", REFUSED, ids=lambda case: case["run"])
def test_refusal(case, components, out):
    with pytest.raises(InputError) as refusal:
        components(case)
    assert case["refusal"] in str(refusal.value)
    assert not out.exists()
