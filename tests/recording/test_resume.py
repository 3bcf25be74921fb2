import json
import shutil

import pytest

from dsuprof.errors import InputError
from dsuprof.recording.store.reader import open_recording
from tests.recording.helpers import GRAPH, PLAIN, finished_lines, run_keys, sweep

OPTIONS = {"graphs": ["edges.txt", GRAPH], "variants": PLAIN, "threads": 1, "repeat": 2, "simulate": False}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    (folder / "edges.txt").write_text("".join(f"{i} {i * 7 % 90}\n" for i in range(100)))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        sweep(folder / "run", **OPTIONS)
    return folder


@pytest.fixture
def torn(original, tmp_path, monkeypatch):
    """A finished recording that has since lost most of its second line, and all later ones."""
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    first, second, *_ = finished_lines(tmp_path / "run")
    (tmp_path / "run" / "samples.jsonl").write_bytes(first + b"\n" + second[:30])
    return tmp_path / "run"


def test_a_torn_recording_is_completed_from_another_folder(torn, original, monkeypatch):
    assert open_recording(torn).partial
    monkeypatch.chdir(torn)
    recording = sweep(torn, resume=True)
    assert run_keys(torn) == run_keys(original / "run")
    assert not recording.partial and not recording.damaged_lines


@pytest.mark.slow
def test_a_whole_line_without_its_newline_is_kept(torn, original):
    lines = finished_lines(original / "run")
    (torn / "samples.jsonl").write_bytes(b"\n".join(lines[:-1]))
    sweep(torn, resume=True, **OPTIONS)
    assert finished_lines(torn)[:-1] == lines[:-1]
    assert run_keys(torn) == run_keys(original / "run")


def assert_refused(folder, cause, **options):
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match=cause):
        sweep(folder, **options)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


def test_a_recording_is_never_overwritten(torn):
    assert_refused(torn, "already holds a recording", **OPTIONS)
    (torn / "manifest.json").unlink()
    assert_refused(torn, "already holds a samples.jsonl", resume=True, **OPTIONS)


def test_other_options_are_refused(torn):
    assert_refused(torn, "change the plan's threads, repeat", resume=True, repeat=5, threads=2)
    assert_refused(torn, "leave out --cluster", resume=True, cluster="none://never-opened")


@pytest.mark.slow
def test_a_changed_file_is_refused(torn):
    path = torn.parent / "edges.txt"
    path.write_text(path.read_text().replace("\n5 35\n", "\n5 36\n"))
    assert_refused(torn, "the graph edges.txt has changed", resume=True)


def edit_manifest(folder, edit):
    manifest = json.loads((folder / "manifest.json").read_text())
    edit(manifest, next(iter(manifest["hosts"].values())))
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda manifest, host: manifest["versions"].update(kernels="0"), "kernels have changed"),
        (lambda manifest, host: host.update(cpu_model="Z80"), "host has changed .cpu_model was Z80"),
        (lambda manifest, host: host["versions"].update(numba="0.1"), "numba was 0.1"),
        (lambda manifest, host: manifest["plan"].pop("seed"), "damaged"),
    ],
)
def test_other_kernels_or_another_host_are_refused(torn, edit, cause):
    edit_manifest(torn, edit)
    assert_refused(torn, cause, resume=True)


@pytest.mark.slow
def test_a_generator_that_now_gives_another_graph_is_refused(torn):
    edit_manifest(torn, lambda manifest, host: manifest["graphs"][GRAPH].update(fingerprint="0"))
    assert_refused(torn, f"the graph {GRAPH} has changed", resume=True)
