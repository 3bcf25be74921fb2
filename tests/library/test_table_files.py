"""Files from people who cluster records, against the components that they mean."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from dsuprof import InputError
from dsuprof.cli.main import app

FOLDER = Path(__file__).parent / "tables"
CASES = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["run"])
def test_components(case, monkeypatch, tmp_path):
    monkeypatch.chdir(FOLDER)
    done = CliRunner().invoke(
        app, ["components", *shlex.split(case["run"]), "--out", str(tmp_path / "out.csv")]
    )
    if done.exception:
        assert isinstance(done.exception, InputError) and case["or_says"] in str(done.exception)
        return
    sizes = sorted(pd.read_csv(tmp_path / "out.csv").groupby("component").size())
    assert sizes == case.get("sizes") or case["or_says"] in done.output
