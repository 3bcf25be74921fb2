import base64
import dataclasses
import re
from collections import Counter

import pandas as pd
import pytest
from matplotlib.figure import Figure

from dsuprof.analysis.claims import measures
from dsuprof.analysis.claims.evidence import Evidence
from dsuprof.analysis.claims.rules import CLAIMS
from dsuprof.analysis.claims.scoreboard import score_claim
from dsuprof.analysis.summary import results_of
from dsuprof.errors import InputError
from dsuprof.recording.plan.options import Options
from dsuprof.recording.plan.planning import make_plan
from dsuprof.recording.plan.schedule import make_schedule
from dsuprof.recording.plan.suite import load_suite
from dsuprof.report.paper import cause_text, paper_section, save_paper_figure
from dsuprof.report.paper_figures import FIGURES, FigureData
from dsuprof.report.view import styles_of
from tests.analysis.paper_worlds import World
from tests.analysis.synthetic import synthetic_recording
from tests.report.html_text import text

HOSTILE = '<script>alert("$x$")</script>'


@pytest.fixture(scope="module")
def small_host():
    recording = World(threads=(1, 2), tsx=False, graphs=("sparse-a", HOSTILE)).recording()
    recording.graphs["sparse-a"] |= {"paper_graph": "USA roads", "stand_in": True}
    for name in measures.ELIDED:
        gap = {"host": "alpha", "metric": "seconds", "source": "clock", "variant": name, "reason": "no RTM"}
        recording.missing.append(gap)
    return recording


@pytest.fixture(scope="module")
def section(small_host):
    return str(section_of(small_host))


def section_of(recording):
    return paper_section(recording, styles_of([recording]))


def data_of(recording):
    return FigureData(recording, "alpha", results_of(recording), styles_of([recording]))


def drawings(html):
    return [base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]+)', html)]


def test_the_suite_has_every_variant_that_a_rule_names():
    listed = {name for experiment in load_suite("paper").experiments for name in experiment.variants}
    named = {
        measures.SPLIT,
        measures.WIDE,
        measures.NEITHER,
        measures.IPC,
        measures.ER,
        measures.BOTH,
        *measures.ELIDED,
    }
    named |= {*measures.SEQUENTIAL, *measures.BASIC, *measures.SEQUENTIAL_REM, *measures.CONCURRENT_REM}
    assert named | {*measures.ALL_BUT_REM} <= listed


def test_published_files_replace_their_stand_ins(tmp_path):
    for name in ("USA-road-d.CTR.gr.gz", "web-BerkStan.txt"):
        (tmp_path / name).touch()
    _, sources = make_plan(Options(suite="paper", data=str(tmp_path)))
    real = {source.paper_graph for source in sources.values() if source.paper_graph and not source.stand_in}
    assert real == {"USA roads (Central)", "Berkeley-Stanford"}
    assert (len(sources), sum(source.stand_in for source in sources.values())) == (10, 6)


def test_other_recordings_have_no_section():
    assert section_of(synthetic_recording()) is None


@pytest.mark.slow
def test_the_section_has_eleven_verdicts_and_ten_drawn_figures(section):
    assert len(re.findall(r'<p><span class="verdict', section)) == 11
    packed = text(next(row for row in section.split('<div class="claim') if "Packed is faster" in row))
    assert re.search(
        r"The paper: “significantly” Here: 0.7\d \(0.7\d to 0.7\d\) ?2 of 2 graphs agree .* reproduced",
        packed,
    )
    assert "Here its words fit split and wide." in text(section)
    _, *figures = section.split("<h4 ")
    assert [bool(drawings(figure)) for figure in figures] == [True] * 10
    assert ["no RTM" in figure for figure in figures] == [False] * 8 + [True] * 2
    assert set(re.findall(r'href="#([^"]+)', section)) <= set(re.findall(r'id="([^"]+)', section))


@pytest.mark.slow
def test_a_failure_is_not_reproduced_here_with_the_sizes_and_the_threads():
    recording = World(threads=(1, 2), graphs=("sparse-a", "sparse-b"), size=1.25).recording()
    words = text(section_of(recording))
    assert re.search(r"not reproduced here on [\d.,]+ (M )?edges and up to 2 threads", words)
    assert "does not hold" not in words


def test_further_rounds_and_repeated_counts_go_to_the_cells_that_the_claims_compare():
    host = {"usable_cpus": 2, "rtm_obstacle": "no RTM", "model_obstacle": None}
    schedule = make_schedule(make_plan(Options(suite="paper"))[0], host)
    assert all(
        cell.threads > 1 or cell.variant.startswith("seq") or "+batch" in cell.variant
        for cell in schedule.refined
    )
    counted = Counter(run.cell for runs in schedule.runs.values() for run in runs if run.build == "counted")
    repeated = {(cell.variant, cell.threads, runs) for cell, runs in counted.items() if runs > 1}
    layouts = {(name, 1, 5) for name in (measures.PACKED, measures.SPLIT, measures.WIDE)}
    assert repeated == layouts | {(name, 2, 5) for name in measures.BASIC}
    assert set(counted) == set(schedule.refined) < schedule.timed_cells


@pytest.mark.slow
def test_names_stay_text_and_stand_ins_are_called_so(section):
    everything = section + "".join(drawings(section))
    assert "<script>" not in everything and "&lt;script&gt;" in everything
    assert everything.count("USA roads") > 10
    assert not re.search(r"(?<!stand-in for )USA roads", everything)


def test_only_model_panels_are_simulated_and_an_untimed_variant_is_not_drawn(small_host):
    data = data_of(small_host)
    timed, modelled = FIGURES[8].rows(data)
    assert [panel.source for panel in (timed[0], modelled[0])] == ["clock", "simulated"]
    key = Figure().subplots()
    timed[-1].draw(key)
    assert [text.get_text().strip() for text in key.get_legend().get_texts()] == measures.BEST_LOCK_FREE


def test_panels_draw_the_recorded_numbers(small_host):
    data, world = data_of(small_host), World()
    bars, lines = Figure().subplots(2)
    FIGURES[0].rows(data)[0][0].draw(bars)
    assert [bar.get_width() for bar in bars.patches] == pytest.approx([100, 140, 130] * 2, rel=0.01)
    FIGURES[5].rows(data)[0][0].draw(lines)
    plain_rank = lines.lines[2].get_ydata()
    assert list(plain_rank) == pytest.approx([70, 70 / world.speedup("cc", 2)], rel=0.01)


def test_a_recording_that_has_barely_begun_still_has_a_section(small_host):
    html = section_of(dataclasses.replace(small_host, frame=small_host.frame.iloc[:1]))
    assert "not measurable here" in html and "reproduced" not in html
    assert "needs timings of the htm variants" in html.partition("<details>")[0]
    assert not drawings(html)


def test_one_figure_saves_as_an_image(small_host, tmp_path):
    assert save_paper_figure(small_host, 1, tmp_path / "one.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="1 to 10"):
        save_paper_figure(small_host, 11, tmp_path / "none.png")
    with pytest.raises(InputError, match="no data for figure 3"):
        save_paper_figure(synthetic_recording(), 3, tmp_path / "none.png")


@pytest.mark.slow
def test_small_graphs_are_not_said_to_have_the_papers_sizes(section):
    assert "where theirs have 7.6 M to 34.7 M edges" in text(section)
    assert "at the paper's sizes" not in text(section)


def test_a_contender_is_drawn_in_the_papers_figures(small_host):
    own = small_host.frame[small_host.frame["variant"] == measures.BASIC[0]].query("source != 'simulated'")
    frame = pd.concat([small_host.frame, own.assign(variant="mine")])
    recording = dataclasses.replace(small_host, frame=frame, manifest={"contenders": {"mine": {}}})
    key = Figure().subplots()
    next(iter(FIGURES[5].rows(data_of(recording))))[-1].draw(key)
    assert "mine" in [text.get_text().strip() for text in key.get_legend().get_texts()]


def test_an_open_rule_says_what_would_settle_it_and_a_ratio_gives_its_cause():
    recording = World(threads=(1,), graphs=("sparse-a", "sparse-b"), pseudorandom=1.0).recording()
    times = recording.frame.query("metric == 'seconds'").assign(source="replayed")
    parts = [times.assign(metric=name, value=1e9 * times["value"]) for name in ("total_ns", "memory_ns")]
    evidence = Evidence(dataclasses.replace(recording, frame=pd.concat([recording.frame, *parts])), "alpha")
    layouts, linking = (score_claim(CLAIMS[place], evidence) for place in (0, 2))
    misses, time, *_ = layouts.parts
    assert re.fullmatch(r"memory -2[89]% \(-\d+% to -\d+%\)", cause_text(evidence.results, time))
    assert cause_text(evidence.results, misses) == time.remedy == ""
    assert "another machine" in linking.parts[0].remedy
