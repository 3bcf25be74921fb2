"""A kernel that goes wrong fails its own cell, and no other."""

import pytest

from dsukernels.variants import AUTO
from dsuprof.recording.store.reader import open_recording
from tests.recording.helpers import GRAPH, PLAIN, fault_environment, run_keys, sweep

FAULTS = {
    "cas-rank-splitting-packed": ("segfault", "crashed with signal 11"),
    "seq-rank-splitting-packed": ("hang", "time limit of 2 s"),
    "seq-rank-splitting-split": ("allocation", "out of memory: cannot allocate"),
    "seq-random-splitting-split": ("oom-killer", "runs out of memory"),
}
WRONG = "plain-rank-splitting-packed"


@pytest.mark.slow
def test_each_fault_fails_its_cell_and_resuming_makes_up_for_it(cli, tmp_path):
    variants = [word for name in (*FAULTS, PLAIN) for word in ("--variant", name)]
    result = cli(
        *("record", "--graph", GRAPH, *variants, "--threads", 1, "--repeat", 3, "--no-simulate"),
        *("--time-limit", 2, "--out", tmp_path),
        env=fault_environment({name: fault for name, (fault, _) in FAULTS.items()}),
    )
    assert result.returncode == 1 and "Traceback" not in result.stderr
    recording, report = open_recording(tmp_path), (tmp_path / "report.html").read_text()
    reasons = {failure["variant"]: failure["reason"] for failure in recording.failures}
    assert reasons.keys() == FAULTS.keys()
    for name, (_, cause) in FAULTS.items():
        assert cause in reasons[name] and cause in report and cause in result.stdout
    assert list(recording.frame.query("metric == 'seconds'")["variant"]) == [PLAIN] * 3
    assert not recording.partial

    resumed = sweep(tmp_path, resume=True)
    assert (resumed.failures, resumed.partial) == ([], False)
    assert len(run_keys(tmp_path)) == len(set(run_keys(tmp_path))) == 5 * (3 + 3 + 1)


@pytest.mark.slow
def test_one_wrong_answer_withdraws_the_cell_for_good(tmp_path):
    faults = {WRONG: "wrong-later", AUTO.name: "never-the-same-set"}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in fault_environment(faults).items():
            patch.setenv(name, value)
        first = sweep(tmp_path, graphs=GRAPH, variants=[*faults, PLAIN], threads=1, repeat=3, simulate=False)
    for recording in (first, sweep(tmp_path, resume=True)):
        reasons = {failure["variant"]: failure["reason"] for failure in recording.failures}
        assert reasons.keys() == faults.keys()
        assert "wrong answer: the partition differs" in reasons[WRONG]
        assert "answered False" in reasons[AUTO.name]
        assert set(recording.frame["variant"]) == {PLAIN}


@pytest.mark.slow
def test_a_file_reaches_the_worker_in_parts_and_again_after_a_crash(tmp_path, monkeypatch):
    graph, crashing = tmp_path / "path.txt", "cas-rank-splitting-packed"
    graph.write_text("".join(f"{u} {u + 1}\n" for u in range(2000)))
    monkeypatch.setattr("dsuprof.recording.worker.client._CHUNK_BYTES", 5000)
    for name, value in fault_environment({crashing: "segfault"}).items():
        monkeypatch.setenv(name, value)
    options = {"variants": [crashing, PLAIN], "threads": 1, "repeat": 2, "simulate": False}
    recording = sweep(tmp_path / "out", graphs=graph, **options)
    assert [failure["variant"] for failure in recording.failures] == [crashing]
    assert list(recording.frame.query("metric == 'ops'")["value"]) == [2000] * 2
