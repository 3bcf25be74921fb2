import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from dsuprof.analysis.cells import CASE
from dsuprof.analysis.claims.verdicts import Verdict
from tests.analysis.paper_worlds import World

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "validate_claims.py"))


def test_each_case_loses_a_tenth_of_its_rounds_whole():
    frame = World(repeat=12, threads=(1, 2), source="probed").recording().frame
    kept = SCRIPT["without_some_rounds"](frame, np.random.default_rng(0))
    for metric, rounds in (("seconds", 10), ("forest_misses", 4)):
        rows = kept[kept["metric"] == metric]
        assert set(rows.groupby(CASE)["sample"].nunique()) == {rounds}
        assert set(rows.groupby([*CASE, "variant"]).size()) == {rounds}


@pytest.mark.parametrize("whole", [Verdict.HOLDS, Verdict.FAILS])
def test_it_fails_if_a_decided_verdict_changes(whole, monkeypatch):
    scored = iter([whole, Verdict.INCONCLUSIVE, whole])
    main = SCRIPT["main"]
    monkeypatch.setitem(main.__globals__, "verdicts", lambda recording: {"Claim 1": next(scored)})
    small = Path(__file__).parents[1] / "released" / "version-1"
    monkeypatch.setattr(sys, "argv", ["validate_claims.py", str(small), "--tries", "2"])
    with pytest.raises(SystemExit, match="depends on which rounds"):
        main()
