import ast
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import dsuprof
from dsuprof.graphs.generated.specs import estimate_size

SCRIPT = Path(__file__).parents[2] / "scripts" / "compare_layouts.py"


def run(*arguments):
    return subprocess.run([sys.executable, SCRIPT, *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.slow
def test_it_records_all_nine_variants_and_auto_and_marks_the_caches(tmp_path):
    done = run("--out", tmp_path / "layouts", "--max-vertices", 16_000, "--repeat", 3)
    assert done.returncode == 0, done.stderr
    frame = dsuprof.load(tmp_path / "layouts")
    assert len(frame[frame["metric"] == "seconds"]) == 10 * 6 * 3
    assert done.stdout.count("time (clock)") == done.stdout.count("÷ packed") == 6
    assert "LLC misses (" in done.stdout

    layouts = ("seq-rank-splitting-split", "seq-rank-splitting-packed")
    row = dsuprof.ratio_table(frame, *layouts).set_index("graph").loc["random:n=16000,m=24000"]
    assert f"{row.ratio:.2f} ({row.low:.2f} to {row.high:.2f})" in done.stdout
    assert "Caches marked: L" in (tmp_path / "layouts" / "report.html").read_text()


def test_a_missing_graph_is_one_line(tmp_path):
    done = run("--graph", tmp_path / "absent.txt", "--out", tmp_path / "out")
    assert done.returncode == 2
    assert "absent.txt" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(("llc", "passes_it"), [(8 << 20, True), (32 << 20, True), (300 << 20, False)])
def test_the_sweep_spans_the_caches_or_says_that_it_does_not(monkeypatch, capsys, llc, passes_it):
    monkeypatch.setattr(dsuprof, "describe_host", lambda: {"caches": {"l2": 1 << 20, "llc": llc}})
    vertices = [estimate_size(spec)[0] for spec in runpy.run_path(str(SCRIPT))["size_sweep"](13_000_000)]
    assert 8 * vertices[0] < 1 << 20
    assert (4 * vertices[-1] > llc) == passes_it
    assert ("--max-vertices" in capsys.readouterr().err) != passes_it


def test_it_uses_only_the_public_api():
    nodes = list(ast.walk(ast.parse(SCRIPT.read_text(encoding="utf-8"))))
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    imported |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {name for name in imported if name.startswith("dsu")} == {"dsuprof"}
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    used = {node.attr for node in attributes if getattr(node.value, "id", None) == "dsuprof"}
    assert {"record", "ratio_table"} <= used <= set(dsuprof.__all__)
