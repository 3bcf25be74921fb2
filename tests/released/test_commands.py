"""Commands, flags, exit codes and JSON keys."""

import json
import subprocess
import sysconfig
from pathlib import Path

import pytest

import dsuprof

GRAPH = "random:n=2k,m=5k"
SEQ = "seq-rank-splitting-packed"
READING = (
    "--format csv --columns from,to,km --encoding utf-8 --separator ; --decimal , --header --skip-rows 1 "
    "--ids text --comments #"
)
FLAGS = {
    "record": "--suite quick --graph G --variant auto --workload cc --threads 1 --repeat 2 --seed 1 "
    "--query-share 0.5 --event faults --placement spread --simulate --no-simulate --simulate-only "
    "--simulate-threads 2 --machine host --scale 1 --data D --out D --resume --dry-run --time-limit 9 "
    f"--cluster ADDRESS --each-host --no-header {READING}",
    "tune": "--graph G --budget 1 --variant auto --threads 1 --workload cc --query-share 0 --seed 1 --json "
    f"--no-header {READING}",
    "graph": f"G --json --no-header {READING}",
    "report": "D D --out F",
    "export": "D --format csv --out F",
    "compare": "D D --fail-above 5% --json",
    "variants": "auto --json",
    "doctor": "--event faults --json",
}
HOST_KEYS = (
    "name cpu_model vendor arch virtual logical_cpus usable_cpus allowed_cpus cpu_quota cores sockets "
    "core_kinds caches memory_bytes kernel huge_pages pyperf noise identity"
)


def lacking(found, keys):
    return set(keys.split()) - set(found)


@pytest.fixture
def trips(tmp_path):
    path = tmp_path / "trips.txt"
    path.write_text("A title\nkm;from;to\n# a comment\n1,5;a;b\n2,0;b;c\n4,0;d;e\n1,0;e;e\n")
    return path


def test_the_installed_command_prints_its_version():
    script = Path(sysconfig.get_path("scripts")) / "dsuprof"
    done = subprocess.run([script, "--version"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, f"dsuprof {dsuprof.__version__}\n")


@pytest.mark.parametrize("name", FLAGS)
def test_every_flag_is_accepted(command, name):
    # Flags are parsed before --help acts, so an unknown one is refused and nothing runs.
    assert f"dsuprof {name}" in command(name, *FLAGS[name].split(), "--help").stdout
    assert "--no-such-flag" in command(name, "--no-such-flag", "--help", code=2).stderr


@pytest.mark.parametrize(
    "line",
    [
        "no-such-command",
        "graph absent.txt",
        "variants no-such-variant",
        "report absent",
        "export absent",
        "compare absent absent",
        f"record --graph {GRAPH} --threads 0",
        f"record --graph {GRAPH} --variant no-such-variant",
        f"tune --graph {GRAPH} --budget 0",
    ],
)
def test_bad_input_exits_with_2(command, line):
    done = command(*line.split(), code=2)
    assert "error" in done.stderr.lower()
    assert not done.stdout


def test_a_regression_exits_with_1_only_behind_the_gate(command, version_1, tmp_path):
    slower = tmp_path / "slower"
    slower.mkdir()
    (slower / "manifest.json").write_bytes((version_1 / "manifest.json").read_bytes())
    runs = [json.loads(line) for line in (version_1 / "samples.jsonl").read_text().splitlines()]
    for run in runs:
        if run["build"] == "timed":
            run["values"]["clock"]["seconds"] *= 10
    (slower / "samples.jsonl").write_text("".join(json.dumps(run) + "\n" for run in runs))
    assert "slower" in command("compare", version_1, slower).stdout
    assert "regression" in command("compare", version_1, slower, "--fail-above", "5%", code=1).stderr
    command("compare", slower, version_1, "--fail-above", "5%", code=0)


def test_doctor_json(json_of):
    found = json_of("doctor", "--event", "minor-faults")
    assert not lacking(found, "host perf rtm metrics missing placement obstacles noise")
    assert not lacking(found["host"], HOST_KEYS)
    assert not lacking(found["perf"], "path version usable hardware_counters user_space_only paranoid passes")
    assert not lacking(found["rtm"], "available reason")
    assert not lacking(found["placement"], "compact spread")
    assert not lacking(
        found["metrics"] | found["missing"],
        "page_faults cpu_seconds context_switches cpu_migrations cycles instructions branch_misses "
        "l1d_misses l1d_load_misses l1d_store_misses l2_misses llc_misses llc_load_misses llc_store_misses "
        "dtlb_misses tx_starts tx_commits tx_aborts tx_aborts_conflict tx_aborts_capacity tx_cycles",
    )
    for metric in found["metrics"].values():
        assert not lacking(metric, "event meaning pass")
    for obstacle in found["obstacles"]:
        assert not lacking(obstacle, "kind reason fix")


def test_describe_host_has_the_keys_of_doctor():
    host = dsuprof.describe_host()
    assert not lacking(host, HOST_KEYS)
    # Some virtual machines describe no caches.
    assert not host["caches"] or not lacking(host["caches"], "l1d llc")


def test_graph_json(json_of, trips):
    released = {
        "vertices": 5,
        "edges": 4,
        "components": 2,
        "largest_component": 3,
        "forest_weight": 7.5,
        "self_loops": 1,
    }
    assert json_of("graph", trips, *READING.split()).items() >= released.items()
    assert json_of("graph", GRAPH)["forest_weight"] is None


def test_variants_json_keeps_every_name(json_of):
    listed = json_of("variants")
    released = (Path(__file__).parent / "variants.txt").read_text()
    assert not lacking([variant["name"] for variant in listed], released)
    for variant in listed:
        assert not lacking(variant, "name concurrent available reason")


def test_tune_json(json_of):
    found = json_of(
        *f"tune --graph {GRAPH} --variant {SEQ} --variant auto --threads 1 --workload cc".split(),
        *["--query-share", 0, "--seed", 1, "--budget", 60],
    )
    assert not lacking(
        found,
        "variant threads workload python confirmed ties finalists source candidates tried failures "
        "warnings budget elapsed",
    )
    assert found["finalists"]
    for finalist in found["finalists"]:
        assert not lacking(
            finalist, "variant threads ns_per_op ns_low ns_high ratio ratio_low ratio_high samples"
        )
    for tie in found["ties"]:
        assert not lacking(tie, "variant threads")


def test_compare_json(json_of, version_1):
    found = json_of("compare", version_1, version_1)
    assert found["source"] == "clock"
    assert len(found["cells"]) == 3
    for cell in found["cells"]:
        assert not lacking(
            cell,
            "host workload graph variant threads old_ns new_ns ratio low high n verdict surely_slower "
            "too_short",
        )
        assert (cell["ratio"], cell["verdict"]) == (pytest.approx(1), "tie")


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["quick", "paper"])
def test_a_dry_run_of_each_suite_writes_nothing(command, tmp_path, suite):
    assert command("record", "--suite", suite, "--scale", 0.01, "--out", "run", "--dry-run").stdout
    assert not (tmp_path / "run").exists()


def test_record_writes_a_recording_and_its_report(command, trips, tmp_path):
    line = (
        f"record --graph {trips.name} {READING} --variant {SEQ} --workload cc --threads 1 --repeat 2 "
        "--seed 3 --query-share 0.25 --placement spread --no-simulate --time-limit 60 --out run"
    )
    assert "report.html" in command(*line.split()).stdout
    assert not lacking(
        [path.name for path in (tmp_path / "run").iterdir()], "manifest.json samples.jsonl report.html"
    )
    recording = dsuprof.open_recording(tmp_path / "run")
    plan = {"repeat": 2, "seed": 3, "query_share": 0.25, "placement": "spread"}
    assert recording.manifest["plan"].items() >= plan.items()
    assert not recording.partial
    assert "simulated" not in set(recording.frame["source"])
