"""What a worker accepts and refuses, run in this process."""

import sys
import types
from pathlib import Path

import pytest

from dsuprof.errors import InputError
from dsuprof.recording.contenders.classes import class_digest
from dsuprof.recording.contenders.python_class import PythonClass
from dsuprof.recording.contenders.specs import locate
from dsuprof.recording.sampling.slices import Slicing
from dsuprof.recording.worker.failures import TooSlow, WorkerFailed, WrongAnswer
from dsuprof.recording.worker.timing import Timer
from tests.recording.contenders.classes import Plain, UnionsFirst
from tests.recording.contenders.helpers import DENSE, PATH, loaded, warmed_up


@pytest.mark.parametrize("edges", [PATH, DENSE], ids=["tree", "dense"])
@pytest.mark.parametrize("answer", [False, True])
def test_one_answer_to_every_query_is_caught(guard, edges, answer):
    class Constant(Plain):
        def run(self, pairs, is_query, answers):
            super().run(pairs, is_query, answers)
            answers[:] = answer

    with pytest.raises(WrongAnswer, match=f"answered {answer}"):
        warmed_up(guard, PythonClass(Constant), edges)


def test_reordering_passes_and_slices_have_each_thread_s_time(guard, build):
    baseline = build("baseline", source=Path(__file__).parents[3] / "scripts" / "rem_baseline.c")
    codes = [warmed_up(guard, PythonClass(UnionsFirst)), warmed_up(guard, loaded(baseline), threads=2)]
    results = Timer(verify=True).sliced(codes, Slicing(8))
    assert [(each.method, each.verified, len(each.thread_seconds)) for each in results] == [
        ("sliced", True, 1),
        ("sliced", True, 2),
    ]


@pytest.mark.parametrize(
    ("method", "body", "cause"),
    [
        ("run", lambda self, pairs, *_: pairs.sort(), "ValueError while it ran rows.*read-only"),
        ("run", lambda *_: sys.exit(3), r"SystemExit while it ran rows \(test_checks.py, line"),
        ("find", lambda self, u: u, "the partition differs"),
        ("labels", lambda self: [0], "not 100 integers"),
    ],
)
def test_a_fault_is_named(guard, method, body, cause):
    with pytest.raises(WorkerFailed, match=cause):
        warmed_up(guard, PythonClass(type("Faulty", (Plain,), {method: body})))


@pytest.fixture
def clock(monkeypatch):
    """It moves only when a contender adds to it."""
    clock = types.SimpleNamespace(now=0.0)
    monkeypatch.setattr("time.perf_counter", lambda: clock.now)
    return clock


def test_one_stall_does_not_make_a_contender_too_slow(guard, clock):
    pauses = iter([0, 0.2])

    class Stalling(Plain):
        def run(self, pairs, is_query, answers):
            clock.now += next(pauses, 0)
            super().run(pairs, is_query, answers)

    assert warmed_up(guard, PythonClass(Stalling), longest=2).first_seconds == pytest.approx(0.2)


def test_a_crawling_contender_is_given_up_after_a_few_rows(guard, clock):
    class Crawling(Plain):
        def run(self, pairs, is_query, answers):
            clock.now += 0.01 * len(pairs)
            super().run(pairs, is_query, answers)

    with pytest.raises(TooSlow, match=r"1\.8 s for the first 187 of 3,000 rows"):
        warmed_up(guard, PythonClass(Crawling), longest=2)


def test_what_is_missing_is_named(build):
    with pytest.raises(InputError, match="does not export dsu_find"):
        loaded(build("partial", ("dsu_find", "other")))
    with pytest.raises(InputError, match="no method find"):
        PythonClass(type("Half", (), {"run": Plain.run}))


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (["auto.so"], "built-in variant"),
        (["cas-rank-splitting-packed.so"], "built-in variant"),
        (["mine+batch.so"], "built-in variant"),
        (["old/mine.so", "new/mine.so"], "both called mine"),
        (["mine.c"], "does not compile"),
        (["mine.py"], "name the class"),
    ],
)
def test_a_bad_spec_is_refused(tmp_path, files, cause):
    for name in files:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(name)
    with pytest.raises(InputError, match=cause):
        locate([str(tmp_path / name) for name in files])


def test_a_class_s_hash_follows_what_it_uses():
    def digest(script):
        names = {"__name__": "script"}
        exec(script, names)
        return class_digest(names["Mine"])

    script = "STEP = 1\ndef helper(): return STEP\nclass Mine:\n  def run(self): return helper()\n"
    assert digest(script) == digest(f"resume = True\n{script}") != digest(script.replace("= 1", "= 2"))


@pytest.mark.parametrize(
    "choices",
    ["CAS RANK COMPRESSION PACKED 1 0", "PLAIN RANDOM HALVING WIDE 0 1", "LOCK REM SPLICING IMPLICIT 0 0"],
)
def test_the_reference_in_c_is_right(guard, build, choices):
    axes = zip(("SYNC", "LINK", "COMPACTION", "LAYOUT", "IPC", "ER"), choices.split(), strict=True)
    macros = "".join(f"#define {axis} {choice}\n" for axis, choice in axes)
    edit = ("#define MAY_BE_STALE", f"{macros}#define MAY_BE_STALE")
    library = build(choices.split()[0], edit, source=Path(__file__).parents[3] / "scripts" / "reference.c")
    assert Timer(verify=True).whole(warmed_up(guard, loaded(library), threads=2)).verified
