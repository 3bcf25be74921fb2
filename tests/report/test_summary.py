"""The table of results as users get it: `summary`, `export --summary`, `compare --format` and `plot`."""

import io
import re

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.collections import LineCollection
from typer.testing import CliRunner

import dsuprof
from dsuprof.cli.main import app
from dsuprof.errors import InputError
from dsuprof.markup_tables import Column, Name, TextTable, latex, markdown
from tests.analysis.synthetic import (
    THREE,
    frame_of,
    planted_misses,
    synthetic_frame,
    timed_rows,
    write_recording,
)
from tests.report.html_text import first_screen

RANK, PACKED, SPLIT = THREE
SEQUENTIAL, HTM = "seq-rank-splitting-packed", "htm-rem-splicing-implicit"
MINE = "my|uf_<b>&$x$"
ODD = [
    "a|b",
    r"a\|b",
    "`a`` b",
    "**a** <img src=x> [b](c)",
    "a\nb",
    r"\input{x} 5% #1 ~^",
    "a--b",
    "@you &amp;",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    frame = synthetic_frame([*THREE, SEQUENTIAL, HTM], threads=(1, 2), perf=True, simulate_threads=[1])
    mine = [
        row
        for n in (1, 2)
        for row in timed_rows([60, 61, 62, 63, 59, 58, 60], variant=MINE, graph="road:n=1M", threads=n)
    ]
    return write_recording(pd.concat([frame, frame_of(mine)]), tmp_path_factory.mktemp("summary") / "run")


def run(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False).stdout


def rendered(source):
    """The rows of a Markdown table, as the text that a reader sees. Any markup but code is an error."""
    table = []
    for token in MarkdownIt().enable("table").parse(source):
        if token.type == "tr_open":
            table.append([])
        elif token.type == "table_close":
            break
        elif token.type == "inline":
            assert {child.type for child in token.children} <= {"text", "code_inline"}
            table[-1].append("".join(child.content for child in token.children))
    return table


def test_the_summary_has_a_row_for_each_cell_and_a_source_for_each_metric(folder):
    table = dsuprof.summary(folder).set_index(["variant", "threads"])
    assert len(table) == 10 and table.index.is_unique
    row = table.loc[PACKED, 1]
    assert row.ns_per_op_low < row.ns_per_op < row.ns_per_op_high and row.ns_per_op_source == "clock"
    assert (row.llc_misses, row.llc_misses_source) == (
        pytest.approx(1.25 * planted_misses(PACKED), rel=0.01),
        "perf",
    )
    assert row.llc_misses_simulated == pytest.approx(planted_misses(PACKED))
    assert table.loc[(HTM, 1), ["ns_per_op", "ns_per_op_source", "rank", "llc_misses"]].isna().all()
    assert table.loc[(MINE, 1), ["llc_misses", "llc_misses_source"]].isna().all()


def test_a_sequential_baseline_serves_every_thread_count(folder):
    table = (
        dsuprof.summary(folder, baseline=SEQUENTIAL).dropna(subset="ratio").set_index(["variant", "threads"])
    )
    assert set(table["baseline"]) == {SEQUENTIAL} and set(table["baseline_threads"]) == {1}
    assert table.loc[(RANK, 2), "ratio"] == pytest.approx(2**-0.9, rel=0.05)
    markup = run("export", folder, "--summary", "--format", "markdown", "--baseline", SEQUENTIAL)
    assert markup.count("against the baseline on 1 thread") == 4


def test_the_report_gives_the_gain_over_the_baseline(folder, tmp_path):
    run("report", folder, "--baseline", MINE, "--out", tmp_path / "page.html")
    gain = dsuprof.ratio_table(dsuprof.load(folder), MINE, RANK).set_index("threads").loc[2, "ratio"]
    assert f"Your baseline, {MINE}, takes {gain:.2f}×" in first_screen((tmp_path / "page.html").read_text())


def test_csv_and_parquet_hold_the_summary(folder, tmp_path):
    expected = dsuprof.summary(folder)
    run("export", folder, "--summary", "--out", tmp_path / "table.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "table.parquet"), expected, check_dtype=False)
    table = pd.read_csv(io.StringIO(run("export", folder, "--summary", "--column", "ns_per_op")))
    assert list(table)[5:] == ["ns_per_op", "ns_per_op_low", "ns_per_op_high", "ns_per_op_source"]
    assert list(table["ns_per_op"]) == pytest.approx(list(expected["ns_per_op"]), nan_ok=True)


def test_the_files_ending_chooses_the_markup(folder, tmp_path):
    for name in ("table.md", "table.tex"):
        run("export", folder, "--summary", "--out", tmp_path / name)
    heading, *body = rendered((tmp_path / "table.md").read_text("utf-8"))
    assert heading[3:5] == ["ns/op (clock)", "time ÷ fastest (clock)"] and "LLC misses/op (perf)" in heading
    assert [row[1] for row in body].count(MINE) == 2
    assert r"\texttt{my\textbar{}uf\_\textless{}b\textgreater{}\&\$x\$}" in (
        tmp_path / "table.tex"
    ).read_text("utf-8")


def test_names_stay_text_in_markdown():
    table = TextTable([Column("*name*", [Name(each) for each in ODD]), Column("plain", ODD)])
    seen = [each.replace("\n", r"\n") for each in ODD]
    assert rendered(markdown(table)) == [["*name*", "plain"], *([each, each] for each in seen)]


def test_names_stay_text_in_latex():
    source = latex(TextTable([Column("name", [Name(each) for each in ODD])], ["a note\n\\input{x}"]))
    note, *lines = source.splitlines()
    assert note.startswith("% ") and len(lines) == len(ODD) + 6
    for line in lines[4:-2]:
        inner = re.fullmatch(r"\\texttt\{(.*)\} \\\\", line)[1]
        bare = re.sub(r"\\text(backslash|ascii\w+|less|greater|bar)\{\}|\\[&%$#_{}]|(?<=-)\{\}", " ", inner)
        assert not re.search(r"[\\&%$#_{}~^<>|`]|--", bare), line


def test_a_comparison_is_markdown_for_a_pull_request(folder):
    heading, *body = rendered(run("compare", folder, folder, "--format", "markdown", "--fail-above", "5%"))
    assert heading == ["graph", "variant", "threads", "old", "new", "new/old", "95% interval", "verdict"]
    assert len(body) == 9 and {row[5] for row in body} == {"1.000"} and MINE in {row[1] for row in body}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("export --format markdown", "add --summary"),
        ("export --baseline auto", "add --summary"),
        ("export --summary --format pyperf --out x.json", "leave out --summary"),
        ("export --summary --column nope", "no column 'nope'; it has host,.* ns_per_op"),
        (f"export --summary --baseline {HTM}", "was not timed"),
        ("report --baseline nope", "nope was not timed"),
        ("report --out x.pdf", "dsuprof plot"),
        ("plot --out x.html", r"use \.pdf"),
        ("plot --out x.pdf --y nope", "no column 'nope'"),
        ("plot --out x.pdf --x graph --y variant", "at least one of numbers"),
        ("plot --out x.pdf --where threads", "COLUMN=VALUE"),
        ("plot --out x.pdf --where threads=64", "no cell has threads=64; there are 1, 2"),
        ("plot --out x.pdf --y cas_failures --log-y", "is 0 in some cells"),
        ("plot --out x.pdf --hue ratio", "colours can show"),
    ],
)
@pytest.mark.filterwarnings("ignore:not drawn")
def test_a_bad_request_names_its_cause_and_writes_nothing(folder, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    command, *options = arguments.split()
    with pytest.raises(InputError, match=cause):
        run(command, folder, *options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml"), ("png", b"\x89PNG")])
def test_a_plot_is_saved_in_the_format_that_its_name_says(folder, tmp_path, suffix, start):
    out = tmp_path / f"figure.{suffix}"
    run("plot", folder, "--x", "threads", "--y", "ns_per_op", "--where", "variant=plain-*", "--out", out)
    assert out.read_bytes().startswith(start)


def test_a_plot_has_contenders_and_intervals_and_names_what_it_lacks(folder):
    with pytest.warns(UserWarning, match=f"for lack of ns_per_op: {HTM}"):
        figure = dsuprof.plot(folder)
    (axes,), table = figure.axes, dsuprof.summary(folder).dropna(subset="ns_per_op")
    assert {each.get_text().strip() for each in figure.legends[0].get_texts()} == {*THREE, SEQUENTIAL, MINE}
    (bars,) = [each for each in axes.collections if isinstance(each, LineCollection)]
    ends = [end[1] for segment in bars.get_segments() for end in segment]
    assert ends == pytest.approx(list(table[["ns_per_op_low", "ns_per_op_high"]].to_numpy().ravel()))
    assert max(ends) < axes.get_ylim()[1] and axes.get_ylabel() == "ns/op (clock)"
    with pytest.warns(UserWarning, match=re.escape(f"for lack of llc_misses: {MINE}")):
        assert len(dsuprof.plot(folder, "variant", "llc_misses").axes) == 2
