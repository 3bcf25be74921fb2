"""The commands, flags, exit codes and JSON keys that came with format version 2."""

import os
import signal
import subprocess
import sys
import time

import pytest

import dsuprof

GRAPH = "random:n=2k,m=5k"
SEQ = "seq-rank-splitting-packed"
READING = (
    "--format csv --columns from,to,km --encoding utf-8 --separator ; --decimal , --header --no-header "
    "--skip-rows 1 --ids text --comments #"
)
FLAGS = {
    "record": "--contender ./mine.so --contender scipy --precision 1% --budget 9 --order file --whole-runs",
    "tune": "--graph G --contender ./mine.so --contender scipy --precision 1% --order shuffled",
    "annotate": "--graph G --variant auto --threads max --workload boruvka --event llc_misses --seconds 0.5 "
    f"--seed 1 --order file --query-share 0 --placement spread --out F.html --json {READING}",
    "components": f"G --out F.csv {READING}",
    "examples": "D",
    "doctor": "--afresh",
}
LINE_KEYS = "file name line function text samples share share_with_calls through"


def lacking(found, keys):
    return set(keys.split()) - set(found)


@pytest.mark.parametrize("name", FLAGS)
def test_every_flag_is_accepted(command, name):
    # Flags are parsed before --help acts, so an unknown one is refused and nothing runs.
    assert f"dsuprof {name}" in command(name, *FLAGS[name].split(), "--help").stdout
    assert "--no-such-flag" in command(name, "--no-such-flag", "--help", code=2).stderr


@pytest.mark.parametrize(
    "line",
    [
        "components absent.txt",
        f"annotate --graph {GRAPH} --variant no-such-variant",
        f"record --graph {GRAPH} --contender ./absent.so",
        f"record --graph {GRAPH} --order no-such-order",
        f"record --graph {GRAPH} --precision 0%",
        f"record --graph {GRAPH} --budget 0",
        f"tune --graph {GRAPH} --precision 0%",
    ],
)
def test_bad_input_exits_with_2(command, line):
    done = command(*line.split(), code=2)
    assert done.stderr
    assert not done.stdout


def test_doctor_json(json_of):
    found = json_of("doctor")
    assert not lacking(found, "memory compiler")
    assert not lacking(found["host"], "compiler_settings")
    assert not lacking(found["compiler"], "enabled cache")
    assert not lacking(found["memory"], "source sizes latency_ns memory_ns bytes_per_second cache_bytes knee")


def test_a_dry_run_from_python_gives_text(tmp_path):
    plan = dsuprof.record(graphs=[GRAPH], variants=[SEQ], out=tmp_path / "run", dry_run=True)
    assert plan and isinstance(plan, str)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_ctrl_c_exits_with_130_and_leaves_a_partial_recording(tmp_path):
    line = (
        f"record --graph {GRAPH} --variant {SEQ} --threads 1 --no-simulate --repeat 5000 --order file "
        "--whole-runs --out run"
    )
    samples, log = tmp_path / "run" / "samples.jsonl", tmp_path / "log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "dsuprof", *line.split()],
            cwd=tmp_path,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + 600
        while not (samples.exists() and b"\n" in samples.read_bytes()):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.05)
        # A terminal signals the whole group.
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(600) == 130, log.read_text()
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    recording = dsuprof.open_recording(tmp_path / "run")
    assert recording.partial
    assert set(recording.frame["variant"]) == {SEQ}
    assert recording.manifest["format_version"] >= 2
    assert recording.manifest["plan"].items() >= {"order": "file", "whole_runs": True}.items()


@pytest.mark.slow
def test_annotate(json_of, require_tool, tmp_path):
    require_tool("perf")
    if not os.environ.get("CI") and not json_of("doctor")["perf"]["usable"]:
        pytest.skip("perf is denied here")
    # Runs on a smaller graph are too short to be sure of a sample.
    graph = "random:n=100k,m=500k"
    line = (
        f"annotate --graph {graph} --variant {SEQ} --event cpu-clock --seconds 0.2 --seed 3 --order file "
        "--query-share 0.25 --out lines.html"
    )
    found = json_of(*line.split())
    settings = {"graph": graph, "vertices": 100_000, "edges": 500_000, "variant": SEQ, "workload": "cc"}
    settings |= {"threads": 1, "seed": 3, "order": "file", "query_share": 0.25}
    assert found.items() >= (settings | {"source": "perf", "event": "cpu-clock"}).items()
    assert not lacking(
        found,
        "event_meaning event_notice samples_outside samples_lost uncorrected_share clock_ns_per_op warnings",
    )
    assert found["skid"] in ("none", "one", "unknown")
    assert found["runs"] >= 1
    assert found["samples"] >= 1
    shares = [each["share"] for each in found["lines"]]
    assert shares == sorted(shares, reverse=True)
    assert sum(shares) + found["unplaced_share"] == pytest.approx(1)
    assert found["lines"] and found["instructions"] and found["code"]
    for each in found["lines"] + found["callers"]:
        assert not lacking(each, LINE_KEYS)
    for each in found["instructions"]:
        assert not lacking(each, "kernel offset text share")
    for each in found["code"]:
        assert not lacking(each, "kernel identical sampled_bytes sampled_sha256 twin_bytes twin_sha256")
    assert found["identical"] == all(each["identical"] for each in found["code"])
    assert SEQ in (tmp_path / "lines.html").read_text()


def test_annotate_exits_with_1_without_perf(cli, tmp_path):
    absent = {"DSUPROF_PERF": str(tmp_path / "absent")}
    done = cli("annotate", "--graph", GRAPH, "--variant", SEQ, "--json", env=absent)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr
