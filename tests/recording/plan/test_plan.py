import shlex
from collections import Counter

import pytest

from dsukernels.variants import AUTO, VariantError
from dsuprof.errors import InputError
from dsuprof.graphs.generated.specs import estimate_size
from dsuprof.recording.plan.options import make_options, resolve_threads
from dsuprof.recording.plan.planning import Plan, make_plan
from dsuprof.recording.plan.schedule import make_schedule
from tests.recording.helpers import CAS, GRAPH, HTM, PLAIN, SEQ

HOST = {"usable_cpus": 6, "rtm_obstacle": "no RTM", "model_obstacle": None}


def plan_of(**options):
    return make_plan(make_options(**options))


def runs_of(host=HOST, **options):
    schedule = make_schedule(plan_of(**options)[0], host)
    return [run for runs in schedule.runs.values() for run in runs]


def write_suite(tmp_path, text):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    return path


def test_the_default_suite_asks_for_a_precision_and_pairs_the_layouts():
    plan, _ = plan_of()
    assert (plan.suite, plan.precision, plan.firm_budget) == ("quick", 0.03, False)
    assert {AUTO.name, SEQ, SEQ.replace("packed", "split")} <= set(plan.experiments[0].variants)
    assert (plan_of(repeat=4)[0].repeat, plan_of(repeat=4)[0].precision) == (4, None)
    assert {plan_of(precision=given)[0].precision for given in ("2%", "2", 0.02)} == {0.02}


def test_a_graph_alone_gets_the_quick_variants():
    plan, sources = plan_of(graphs=GRAPH)
    assert list(sources) == [GRAPH]
    assert plan.experiments[0].variants == plan_of()[0].experiments[0].variants
    assert plan.suite is None
    assert Plan.from_json(plan.as_json()) == plan


def test_every_round_visits_every_cell_once():
    options = {"graphs": GRAPH, "variants": "plain-rem-*", "threads": "1,2", "repeat": 5}
    timed = [run for run in runs_of(**options) if run.build == "timed"]
    rounds = [[run.cell for run in timed if run.sample == sample] for sample in range(5)]
    assert [run.sample for run in timed] == sorted(run.sample for run in timed)
    assert all(sorted(cells) == sorted(set(rounds[0])) for cells in rounds)


def test_the_default_sweep_of_sizes_is_brief_and_simulated_only_without_the_probe():
    plan, _ = plan_of()
    for obstacle, simulated in ((None, 1), ("too coarse", 9)):
        runs = runs_of(HOST | {"probe": {"obstacle": obstacle}})
        assert len({run.cell.graph for run in runs if run.build == "simulated"}) == simulated
    assert {run.sample for run in runs if run.cell.graph in plan.unranked} == {0, 1}
    assert plan.unranked and not plan_of(variants=CAS)[0].unranked


def test_sequential_variants_are_planned_at_one_thread_only():
    runs = runs_of(graphs=GRAPH, variants=[SEQ, CAS], threads="1,4", simulate_threads="1,36")
    assert {run.cell.threads for run in runs if run.cell.variant == SEQ} == {1}
    assert {run.cell.threads for run in runs if run.cell.variant == CAS} == {1, 4, 36}


def test_elision_is_timed_only_with_rtm_and_simulated_anywhere():
    options = {"graphs": GRAPH, "variants": HTM}
    assert {run.build for run in runs_of(**options)} == {"simulated"}
    assert {run.build for run in runs_of(HOST | {"rtm_obstacle": None}, **options)} > {"timed", "counted"}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {("host", 2)}),
        ({"simulate": False}, set()),
        ({"simulate_threads": "8"}, {("host", 2), ("host", 8)}),
        ({"machine": "thunderx"}, {("host", 2), ("thunderx", 2)}),
        ({"machine": "thunderx", "simulate_threads": "96", "simulate_only": True}, {("thunderx", 96)}),
    ],
)
def test_which_simulations_are_planned(options, expected):
    runs = runs_of(graphs=GRAPH, variants=CAS, threads=2, **options)
    assert {(run.machine, run.cell.threads) for run in runs if run.build == "simulated"} == expected
    assert any(run.build == "timed" for run in runs) != options.get("simulate_only", False)


def test_thread_words_follow_the_host():
    assert resolve_threads(["sweep"], 6) == [1, 2, 4, 6]
    assert resolve_threads(["sweep"], 8) == [1, 2, 4, 8]
    assert resolve_threads([1, "max"], 1) == [1]


def test_cells_shared_by_experiments_run_once():
    assert set(Counter(runs_of(suite="paper")).values()) == {1}


@pytest.mark.parametrize(("options", "promised"), [({}, 12), ({"budget": 60}, None), ({"repeat": 2}, None)])
def test_the_cells_that_claims_compare_are_promised_their_fewest_rounds(options, promised):
    schedule = make_schedule(plan_of(suite="paper", graphs="pokec", **options)[0], HOST)
    fewest = {cell.entry: rounds for cell, rounds in schedule.fewest_rounds.items()}
    assert (
        fewest.get(("seq-rank-splitting-packed", 1))
        == fewest.get(("cas-rank-splitting-packed", 2))
        == promised
    )
    assert ("cas-rank-splitting-packed", 1) not in fewest
    timed = [run for runs in schedule.runs.values() for run in runs if run.build == "timed"]
    assert set(Counter(run.cell for run in timed).values()) == {2}
    assert timed == sorted(timed, key=lambda run: (run.sample, run.cell.threads))


def test_scale_shrinks_generators_and_data_replaces_stand_ins(tmp_path):
    (tmp_path / "soc-pokec-relationships.txt").write_text("1 2\n")
    _, sources = plan_of(suite="paper", scale=0.01, data=tmp_path)
    assert sources["livejournal (stand-in)"].spec == "powerlaw:n=40k,m=347k"
    assert sources["livejournal (stand-in)"].stand_in
    assert sources["pokec"].spec.endswith("relationships.txt")
    assert (sources["pokec"].stand_in, sources["pokec"].paper_graph) == (False, "Pokec")
    assert not sources["random-cc"].stand_in


def test_options_select_a_part_of_a_suite_that_has_their_values():
    plan, _ = plan_of(suite="paper", workloads="boruvka", graphs="skitter")
    assert plan.groups == [("boruvka", "skitter (stand-in)")]


def test_files_with_one_name_get_different_labels():
    _, sources = plan_of(graphs=["a/g.txt", "b/g.txt", "a/g.txt", "-"])
    assert {label: source.spec for label, source in sources.items()} == {
        "g.txt": "a/g.txt",
        "g.txt (2)": "b/g.txt",
        "stdin": "-",
    }


def test_a_suite_has_defaults_and_finds_files_beside_it(tmp_path):
    text = f"""
        repeat = 3
        variants = ["{PLAIN}"]
        threads = 2
        graphs.mine.spec = "edges.txt"
        [[experiment]]
        [[experiment]]
        graphs = ["{GRAPH}"]
        threads = "sweep"
    """
    plan, sources = plan_of(suite=write_suite(tmp_path, text))
    assert (plan.suite, plan.repeat) == ("mine", 3)
    assert [(e.graphs, e.threads) for e in plan.experiments] == [(["mine"], [2]), ([GRAPH], ["sweep"])]
    assert sources["mine"].spec == str(tmp_path / "edges.txt")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("repeat = ", "not valid TOML"),
        ("varaints = []", "did you mean 'variants'"),
        ('repeat = "7"', "repeat in the top level must be a whole number"),
        ("[experiment]", r"must be \[\[experiment\]\] tables"),
        ("[graphs.g]\nfiles = []", r"\[graphs.g\] needs a spec"),
        ('[[experiment]]\nname = "e"\nthreads = [0]', "threads of experiment 'e'"),
        ('[[experiment]]\nvariants = ["cas-size-splitting-packed"]', "size linking"),
        ('[[experiment]]\nvariants = ["auto"]', "has no graphs"),
    ],
)
def test_a_bad_suite_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(suite=write_suite(tmp_path, text))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"suite": "nope"}, "one of: paper, quick"),
        ({"threads": "1,two"}, "'two' is not a thread count"),
        ({"threads": ""}, "not a thread count"),
        ({"threads": 10**6}, "not a thread count"),
        ({"repeat": 0}, "--repeat"),
        ({"seed": -1}, "--seed"),
        ({"query_share": float("nan")}, "--query-share"),
        ({"scale": 0}, "--scale"),
        ({"data": "no-such-folder"}, "no such folder"),
        ({"workloads": "mst"}, "cc, boruvka or trace"),
        ({"machine": "cray"}, "xeon-gold-6150"),
        ({"placement": "near"}, "compact or spread"),
        ({"variants": "nothing-*"}, "no valid variant"),
        ({"graphs": []}, "no graphs"),
        ({"simulate": False, "simulate_threads": 4}, "contradicts"),
    ],
)
def test_bad_options_are_refused_with_their_cause(options, cause):
    with pytest.raises((InputError, VariantError), match=cause):
        plan_of(**options)


def test_the_command_is_quoted_and_has_no_needless_absolute_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = make_options(
        graphs=tmp_path / "it's $(here).txt",
        variants="plain-*",
        threads=[1, "max"],
        simulate=False,
        reading={"header": False, "skip_rows": 2, "format": None},
    )
    assert shlex.split(options.command()) == [
        *("dsuprof", "record", "--graph", "it's $(here).txt", "--variant", "plain-*", "--threads", "1,max"),
        *("--no-simulate", "--no-header", "--skip-rows", "2"),
    ]


def test_the_berkeley_stanford_stand_in_has_the_real_size_not_the_papers_misprint():
    _, sources = make_plan(make_options(suite="paper"))
    (source,) = (source for label, source in sources.items() if label.startswith("berkeley-stanford"))
    assert estimate_size(source.spec) == (690_000, 7_600_000)
