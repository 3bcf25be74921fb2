"""Real sweeps to a precision, whole and in slices."""

import json

import pytest

from dsuprof.errors import InputError
from dsuprof.host.description import describe_host
from dsuprof.report.page import write_report
from tests.recording.helpers import CAS, GRAPH, PLAIN, fault_environment, sweep

SLICED_GRAPH = "random:n=100k,m=200k"


def rounds(recording):
    return recording.frame.query("metric == 'seconds'").groupby(["variant", "threads"]).size()


@pytest.mark.slow
def test_only_some_rounds_are_counted_by_perf_and_verified(tmp_path, require_tool):
    require_tool("perf")
    # A variant alone is never slow beside another, and has no ratio to narrow.
    recording = sweep(
        tmp_path, graphs=GRAPH, variants=CAS, threads=1, precision="90%", budget=600, simulate=False
    )
    timed = recording.runs[recording.runs["build"] == "timed"]
    assert set(timed["method"]) == {"whole"}
    under_perf = set(recording.frame.query("source == 'perf'")["sample"])
    assert timed["barrier"].all() and set(range(5)) == under_perf < set(timed["sample"])
    assert set(timed["verified"]) == {True, False}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"repeat": 3, "budget": 5}, "contradicts"),
        ({"precision": "tight"}, "--precision"),
        ({"precision": 0}, "--precision"),
        ({"budget": -1}, "--budget"),
        ({"budget": float("inf")}, "--budget"),
    ],
)
def test_bad_wishes_are_refused(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        sweep(tmp_path, graphs=GRAPH, **options)


@pytest.fixture
def tiny_cache(tmp_path, monkeypatch):
    """The kept measurement says that the cache ends at 32 KiB, so a small graph is far beyond it."""
    profile = {
        "sizes": [1 << 14, 1 << 15, 1 << 16],
        "passes_ns": [[1, 100, 100]] * 5,
        "bytes_per_second": 1e9,
    }
    folder = tmp_path / "cache"
    folder.mkdir()
    path = folder / f"memory-{describe_host()['identity']}.json"
    path.write_text(json.dumps(profile | {"measured_at": path.parent.stat().st_mtime}))
    monkeypatch.setenv("DSUPROF_CACHE_DIR", str(folder))


@pytest.mark.slow
def test_sliced_samples_say_so_and_have_their_own_counts(tiny_cache, tmp_path, require_tool):
    require_tool("perf")
    options = {"graphs": SLICED_GRAPH, "variants": [CAS, PLAIN, "auto"], "threads": 1, "simulate": False}
    recording = sweep(tmp_path / "run", repeat=3, **options)
    timed = recording.runs[recording.runs["build"] == "timed"]
    assert set(timed["method"]) == {"sliced"} and timed["verified"].all() and set(rounds(recording)) == {3}
    values = recording.frame.pivot_table("value", ["variant", "sample"], "metric")
    assert list(timed["phases"].map(lambda phases: sum(phases["seconds"]))) == pytest.approx(
        list(timed["thread_seconds"].map(max)), abs=1e-7
    )
    # Making a forest touches a hundred pages, and checking it more.
    assert values["page_faults"].median() < 30
    assert "sliced" in write_report(recording).read_text()
    assert set(sweep(tmp_path / "whole", repeat=1, whole_runs=True, **options).runs["method"]) == {
        "whole",
        "",
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "cause"), [("segfault", "crashed"), ("never-the-same-set", "wrong answer")]
)
def test_a_fault_among_slices_costs_only_its_own_cell(tiny_cache, tmp_path, monkeypatch, fault, cause):
    for name, value in fault_environment({CAS: f"{fault} in slices"}).items():
        monkeypatch.setenv(name, value)
    variants = [CAS, PLAIN, "seq-rank-splitting-packed"]
    recording = sweep(
        tmp_path / "run", graphs=SLICED_GRAPH, variants=variants, threads=1, repeat=2, simulate=False
    )
    (failure,) = recording.failures
    assert failure["variant"] == CAS and cause in failure["reason"]
    assert list(rounds(recording)) == [2, 2]
    assert set(recording.runs["method"]) == {"sliced", ""}


@pytest.mark.slow
def test_a_bare_precision_that_may_be_a_percentage_gets_a_warning(cli):
    def plan(precision):
        return cli("record", "--graph", GRAPH, "--precision", precision, "--dry-run")

    doubtful, plain = plan("0.5"), plan("0.5%")
    assert "within 50%" in doubtful.stdout and "within 0.5%" in plain.stdout
    assert "warning: a precision of 0.5 is read as 50%; write 0.5%" in doubtful.stderr
    assert "read as" not in plain.stderr
