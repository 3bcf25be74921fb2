"""A quick check that fails at the start of `record` costs its metric, and says why."""

import pytest

from tests.counters.scripted_perf import ScriptedPerf
from tests.recording.helpers import GRAPH, PLAIN, finished_lines, python_path_with, sweep

SMALL = {"graphs": GRAPH, "threads": 1, "repeat": 1, "simulate": False}
SCRIPTED_PROBE = """
import sys
if "dsuprof.recording.worker" in sys.orig_argv:
    sys.path.insert(0, {root!r})
    import pytest
    from dsuprof.checks import probe
    from dsuprof.recording.worker import describe
    from tests.kernels.instrumentation import scripted_probe as scripts

    scripts.follow(pytest.MonkeyPatch(), scripts.{script})
    describe.calibrate = lambda l2_bytes: scripts.CALIBRATION
    if not {checked}:
        probe.quick_checks = lambda calibration: []
"""


@pytest.fixture
def script_the_probe(tmp_path, monkeypatch, pytestconfig):
    def install(script, checked):
        text = SCRIPTED_PROBE.format(root=str(pytestconfig.rootpath), script=script, checked=checked)
        (tmp_path / "sitecustomize.py").write_text(text)
        monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        monkeypatch.setenv("PYTHONPATH", python_path_with(tmp_path)["PYTHONPATH"])

    return install


def reasons(recording, metric):
    return [gap["reason"] for gap in recording.missing if gap["metric"] == metric]


@pytest.mark.slow
def test_miscounted_page_faults_and_a_blind_probe_are_missing(script_the_probe, tmp_path, monkeypatch, capfd):
    script_the_probe("ALL_HIT", checked=True)
    ScriptedPerf(tmp_path, unsupported=["*"], miscounted=["page-faults"]).install(monkeypatch)
    recording = sweep(tmp_path / "out", variants=PLAIN, **SMALL)
    metrics = set(recording.frame["metric"])
    assert {"cpu_seconds", "loads"} <= metrics and not {"page_faults", "forest_misses"} & metrics
    assert ["0.000 faults a page" in text for text in reasons(recording, "page_faults")] == [True]
    assert ["Flushed parents" in text for text in reasons(recording, "forest_misses")] == [True]
    warnings = capfd.readouterr().err
    assert "page_faults is left out, since" in warnings and "no misses are probed, since" in warnings


@pytest.mark.slow
def test_probed_misses_are_stored_until_a_resumed_recording_fails_the_check(script_the_probe, tmp_path):
    out, split = tmp_path / "out", "seq-rank-splitting-split"
    script_the_probe("PRIORITIES_MISS", checked=False)
    probed = sweep(out, variants=[split, "auto"], **SMALL).frame.query("source == 'probed'")
    table = probed.pivot_table("value", "variant", "metric", observed=True)
    own, auto = table.loc[split], table.drop(split).iloc[0]
    assert own["forest_misses"] == own["forest_misses_priorities"] > own["forest_misses_parents"] == 0
    assert auto["forest_misses"] == auto["forest_misses_prefetched"] == auto["forest_misses_lost"] == 0

    timed = [line + b"\n" for line in finished_lines(out) if b'"timed"' in line]
    (out / "samples.jsonl").write_bytes(b"".join(timed))
    script_the_probe("PRIORITIES_MISS", checked=True)
    resumed = sweep(out, resume=True)
    assert "loads" in set(resumed.frame["metric"]) and "probed" not in set(resumed.frame["source"])
    assert reasons(resumed, "forest_misses")
