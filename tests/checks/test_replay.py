"""The checks of replays, on scripted processors."""

import pytest

from dsukernels.native.thread_pool import ThreadPool
from dsukernels.replay.parts import Parts
from dsukernels.replay.planted import planted_parts
from dsuprof.checks import replay
from dsuprof.checks.check import FAILED, NOT_AVAILABLE, PASSED


def processor(monkeypatch, learns, caches=True, ticks=1):
    def scripted(pool, stretch, tosses=False, misses=False):
        lost, waited = 6 if tosses else 0, 100 if misses else 0
        found = waited if caches else 0, lost if stretch <= learns else 0
        return Parts(2 + lost + waited, *found, 2 + lost + waited - sum(found))

    monkeypatch.setattr(replay, "planted_parts", scripted)
    monkeypatch.setattr(replay, "read_ticks", lambda: ticks)


@pytest.mark.parametrize(("learns", "stretch"), [(1000, 256), (100, 64)])
def test_the_stretch_is_as_long_as_the_predictor_learns(monkeypatch, learns, stretch):
    processor(monkeypatch, learns)
    assert [check.outcome for check in replay.checks(None)] == [PASSED, PASSED]
    assert replay.calibrate_replays(None) == {"stretch": stretch, "obstacle": None, "unlearnt": None}


def test_a_planted_cause_in_the_wrong_part_fails(monkeypatch):
    processor(monkeypatch, learns=8, caches=False)
    assert [check.outcome for check in replay.checks(None)] == [FAILED, FAILED]
    facts = replay.calibrate_replays(None)
    assert "coin tosses" in facts["unlearnt"] and not facts["obstacle"]


def test_without_a_clock_nothing_is_replayed(monkeypatch):
    processor(monkeypatch, 1000, ticks=0)
    assert [check.outcome for check in replay.checks(None)] == [NOT_AVAILABLE] * 2
    assert "no counter" in replay.calibrate_replays(None)["obstacle"]


def test_the_planted_loop_runs_with_replays():
    with ThreadPool([None]) as pool:
        assert planted_parts(pool, 64, tosses=True, misses=True).total > 0
