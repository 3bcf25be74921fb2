"""A stored recording of format version 2, whose contenders' files are nowhere."""

import copy
import math
from pathlib import Path

import pandas as pd
import pytest

import dsuprof
from dsuprof.analysis.compare import compare_recordings
from dsuprof.analysis.effects import matched_pairs
from dsuprof.errors import RunError
from dsuprof.recording.store.format import Entry
from dsuprof.recording.store.reader import COLUMNS
from dsuprof.statistics.intervals import NO_ESTIMATE
from dsuprof.tuning.api import Tuning
from dsuprof.tuning.race import Finalist, Result
from tests.analysis.synthetic import recommendation
from tests.recording.helpers import PLAIN

VERSION_2 = Path(__file__).with_name("version-2")


def steady(machine=1.0, halving=1.0):
    """The fixture with made-up times, which vary by a thousandth."""
    recording = dsuprof.open_recording(VERSION_2)
    frame = recording.frame
    seconds = machine * (1 + frame["sample"] / 1000) * frame["variant"].map({"halving": halving}).fillna(1)
    frame["value"] = frame["value"].mask(frame["metric"] == "seconds", seconds)
    return recording


def test_the_report_names_the_order_and_the_cost_of_a_call(tmp_path):
    recording = dsuprof.open_recording(VERSION_2)
    assert len(dsuprof.ratio_table(recording.frame, "halving", "auto")) == 2
    page = dsuprof.write_report([recording], tmp_path / "page.html").read_text()
    for text in ("File order", "halving is called once for each row", "Too slow for the budget", "SHA-256"):
        assert text in page


def test_the_gate_sees_through_the_machine_s_drift():
    compare_recordings(steady(), steady(machine=1.3)).enforce(0.05)
    with pytest.raises(RunError, match=r"2 of 6 cells:\n  \+20.0%  halving"):
        compare_recordings(steady(), steady(machine=0.7, halving=1.2)).enforce(0.05)


def test_changed_kernels_are_no_yardstick():
    new = steady(machine=1.3)
    new.manifest["versions"]["kernels"] = "other"
    new.manifest["plan"].pop("order")
    comparison = compare_recordings(steady(), new)
    assert any("judged by time alone" in text for text in comparison.warnings)
    assert any("file against shuffled" in text for text in comparison.warnings)
    with pytest.raises(RunError, match="8 of 8 cells"):
        comparison.enforce(0.05)


def test_a_contender_that_became_too_slow_to_time_fails_the_gate():
    new = copy.copy(old := steady())
    new.frame = old.frame[old.frame["variant"] != "DisjointSet"]
    with pytest.raises(RunError, match="too slow for NEW's budget"):
        compare_recordings(old, new).enforce(0.05)


def test_one_that_sat_out_most_rounds_is_still_slower_over_all_graphs():
    rows = [
        ("host", "cc", graph, name, 1, sample, *measured, "")
        for graph, rounds in (("small", 200), ("large", 20))
        for name, seconds, samples in ((PLAIN, 1, rounds), ("Slow", 100, 2))
        for sample in range(samples)
        for measured in (("seconds", seconds + sample % 2 / 100, "clock"), ("ops", 1e6, "counted"))
    ]
    frame = pd.DataFrame(rows, columns=COLUMNS)
    slow = recommendation(frame).ranking.iloc[1]
    assert (slow["variant"], slow["samples"], slow["outcome"]) == ("Slow", 2, "slower")


def test_a_contender_is_on_no_axis():
    assert matched_pairs(["Mine", "Yours", "my-rem-splitting-implicit", PLAIN]).empty


def test_tune_s_line_stays_python_when_a_contender_wins():
    field = [Entry("Mine", 1), Entry(PLAIN, 2)]
    result = Result([Finalist(each, NO_ESTIMATE, NO_ESTIMATE) for each in field], 2, True)
    code, remark = Tuning("cc", 1, result, 2, {}, math.inf, 1, contenders={"Mine": {}}).python.split("#")
    assert PLAIN in code
    assert "Mine" in remark
    assert "Mine" not in code
