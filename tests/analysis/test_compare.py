import json

import numpy as np
import pytest
from typer.testing import CliRunner

from dsuprof.analysis.compare import compare_recordings, parse_threshold
from dsuprof.cli.main import app
from dsuprof.errors import InputError, RunError
from tests.analysis.synthetic import THREE, frame_of, some_variants, synthetic_recording, timed_rows

FAILURE = {"host": "alpha", "workload": "cc", "graph": "g", "variant": THREE[2], "threads": 1}


def recorded(
    slowdowns=None, *, variants=THREE, repeat=7, noise=0.01, seed=0, host="alpha", graph="g", **fields
):
    random, tuples = np.random.default_rng(seed), []
    for name in variants:
        ns = 20 * (slowdowns or {}).get(name, 1) * np.exp(random.normal(0, noise, repeat))
        tuples += timed_rows(ns, variant=name, host=host, graph=graph)
    return synthetic_recording(frame_of(tuples), **fields)


def test_planted_ratios_are_recovered_and_named():
    comparison = compare_recordings(recorded(), recorded({THREE[0]: 1.3, THREE[1]: 0.8}, seed=1))
    table = comparison.table.set_index("variant").loc[THREE]
    assert list(table["verdict"]) == ["slower", "faster", "tie"]
    assert ((table["low"] < [1.3, 0.8, 1]) & (table["high"] > [1.3, 0.8, 1])).all()
    assert comparison.warnings == []


def test_the_gate_fails_only_above_the_threshold():
    comparison = compare_recordings(recorded(), recorded({THREE[0]: 1.3, THREE[1]: 0.5}, seed=1))
    with pytest.raises(RunError, match=f"above 5% in 1 of 3 cells:\n.*{THREE[0]}"):
        comparison.enforce(0.05)
    comparison.enforce(0.4)


def test_a_slowdown_within_noise_passes_but_not_silently():
    comparison = compare_recordings(recorded(noise=0.5), recorded(dict.fromkeys(THREE, 1.2), noise=0.5))
    comparison.enforce(0.05)
    assert "too noisy to say" in comparison.doubts(0.05)[0]


@pytest.mark.slow
def test_many_unchanged_cells_rarely_fail_the_gate():
    names, alarms = some_variants(40), 0
    for seed in range(0, 60, 2):
        old, new = (recorded(variants=names, noise=0.05, seed=seed + side) for side in (0, 1))
        try:
            compare_recordings(old, new).enforce(0.02)
        except RunError:
            alarms += 1
    assert alarms <= 2


def test_a_doubling_among_many_cells_is_caught_with_three_samples():
    settings = {"variants": some_variants(40), "repeat": 3, "noise": 0.04}
    new = recorded({settings["variants"][7]: 2}, seed=1, **settings)
    with pytest.raises(RunError, match="1 of 40 cells"):
        compare_recordings(recorded(**settings), new).enforce(0.05)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"failures": [FAILURE | {"reason": "wrong answer"}]}, "wrong answer"),
        ({"partial": True}, "unfinished"),
    ],
)
def test_a_broken_new_recording_fails_the_gate(fields, cause):
    comparison = compare_recordings(recorded(), recorded(variants=THREE[:2], **fields))
    assert "only in OLD" in comparison.warnings[0]
    with pytest.raises(RunError, match=cause):
        comparison.enforce(0.05)


def test_single_samples_cannot_pass_the_gate():
    comparison = compare_recordings(recorded(repeat=1), recorded(repeat=1))
    assert set(comparison.table["verdict"]) == {"one sample"}
    with pytest.raises(InputError, match="--repeat"):
        comparison.enforce(0.05)


def test_nothing_in_common_is_an_error_that_says_what_differs():
    with pytest.raises(InputError, match="the variants differ"):
        compare_recordings(recorded(variants=THREE[:1]), recorded(variants=THREE[1:]))
    other = recorded(graph="h")
    other.graphs["h"]["fingerprint"] = "other"
    with pytest.raises(InputError, match=r"the graphs differ \(g against h\)"):
        compare_recordings(recorded(), other)


def test_a_renamed_graph_is_matched_by_its_contents():
    assert len(compare_recordings(recorded(), recorded(graph="moved.txt")).table) == 3


def test_other_hosts_graphs_and_settings_are_compared_with_warnings():
    new = recorded(host="beta", manifest={"plan": {"seed": 3}})
    new.hosts["beta"]["cpu_model"] = "Another CPU"
    new.graphs["g"] |= {"fingerprint": "other", "edges": 5}
    comparison = compare_recordings(recorded(), new)
    assert len(comparison.table) == 3
    hosts, graphs, settings = comparison.warnings
    assert "alpha against beta" in hosts and "Another CPU" in hosts
    assert "edges: 2000000 against 5" in graphs
    assert "seed" in settings


def test_thresholds():
    assert [parse_threshold(text) for text in ("5%", "5", " 0.5% ", "0")] == [0.05, 0.05, 0.005, 0]
    for text in ("", "five", "-1%", "nan", "inf%", "0.05"):
        with pytest.raises(InputError, match="--fail-above"):
            parse_threshold(text)


def test_the_command_prints_names_as_they_are(monkeypatch):
    label = "[red]a[/b].txt"
    sides = {"old": recorded(graph=label), "new": recorded({THREE[0]: 1.5}, graph=label, seed=1)}
    monkeypatch.setattr("dsuprof.recording.store.reader.open_recording", lambda path: sides[str(path)])
    plain = CliRunner().invoke(app, ["compare", "old", "new"])
    assert plain.exit_code == 0
    assert label in plain.stdout and "slower: 1" in plain.stdout
    gated = CliRunner().invoke(app, ["compare", "old", "new", "--fail-above", "5%", "--json"])
    assert isinstance(gated.exception, RunError)
    assert sum(cell["surely_slower"] for cell in json.loads(gated.stdout)["cells"]) == 1


def test_a_gate_names_what_it_did_not_check_and_can_fail_on_it(monkeypatch):
    sides = {"old": recorded(variants=[*THREE, "mine"]), "new": recorded(seed=1)}
    monkeypatch.setattr("dsuprof.recording.store.reader.open_recording", lambda path: sides[str(path)])
    gate = ["--fail-above", "5%"]
    lenient = CliRunner().invoke(app, ["compare", "old", "new", *gate])
    assert (
        lenient.exit_code == 0
        and "Not checked: mine." in lenient.stdout
        and "--fail-missing" in lenient.output
    )
    strict = CliRunner().invoke(app, ["compare", "old", "new", *gate, "--fail-missing"])
    assert isinstance(strict.exception, RunError) and "no timing of mine" in str(strict.exception)
    assert CliRunner().invoke(app, ["compare", "new", "old", *gate, "--fail-missing"]).exit_code == 0
