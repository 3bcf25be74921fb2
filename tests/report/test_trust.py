"""The line under the answer names a caution only if that could change the answer."""

import numpy as np
import pytest

from dsuprof.report.answer import answer
from dsuprof.report.cautions import cautions, precision_note
from dsuprof.report.view import host_views
from tests.analysis.synthetic import (
    OPS,
    THREE,
    frame_of,
    rows,
    synthetic_host,
    synthetic_recording,
    timed_rows,
)
from tests.report.html_text import page_of, section, text

WINNER, RIVAL, _ = THREE
ROUNDS = 40
SWINGS = np.exp(np.random.default_rng(0).normal(0, 0.5, ROUNDS))


def view_of(rival_ns, rival=RIVAL, winner_ns=10, extra=(), **recording):
    times = {WINNER: winner_ns, rival: rival_ns}
    tuples = [
        row
        for name, ns in times.items()
        for row in timed_rows(
            np.broadcast_to(ns, max(ROUNDS, np.size(rival_ns))), variant=name, graph="road:n=1M"
        )
    ]
    return host_views([synthetic_recording(frame_of([*tuples, *extra]), **recording)])[0]


def line_of(view):
    found = answer(view).trust
    assert found.sure == ("You can trust" in str(found.line))
    return str(found.line)


def test_unstable_times_with_a_tight_ratio_are_folded_away():
    view = view_of(15 * SWINGS, winner_ns=10 * SWINGS)
    assert line_of(view).startswith("You can trust") and "Unstable times" in cautions(view)


def test_a_rival_that_is_the_same_is_no_doubt_but_a_noisy_one_is():
    assert f"You can trust this answer. Against {RIVAL} it is the same within 3%" in line_of(view_of(10.05))
    assert "too noisy to say" in line_of(view_of(10 * SWINGS))


def test_a_lead_that_vanishes_at_times_is_a_doubt_but_one_that_only_shrinks_is_not():
    early = np.arange(160) < 24
    wobble = 1 + np.random.default_rng(0).normal(0, 0.002, 160)
    assert f"Its lead over {RIVAL} vanished at times" in line_of(view_of(np.where(early, 9.9, 15) * wobble))
    assert line_of(view_of(np.where(early, 13, 15) * wobble)).startswith("You can trust")


@pytest.mark.parametrize(("rival_ns", "doubted"), [(11, True), (20, False)])
def test_starved_runs_and_the_knee_matter_only_to_a_small_lead(rival_ns, doubted):
    waits = np.where(np.arange(ROUNDS) % 4 == 0, 5e-9 * OPS, 0)
    starved = view_of(
        rival_ns, extra=rows("starved_seconds", waits, "clock", variant=RIVAL, graph="road:n=1M")
    )
    assert ("were starved of CPU" in line_of(starved)) == doubted and "Starved of CPU" in cautions(starved)
    host = synthetic_host("alpha") | {"memory": {"knee": [2**10, 2**30]}}
    on_knee = view_of(rival_ns, hosts={"alpha": host})
    assert ("may not last" in line_of(on_knee)) == doubted and "Near the cache's knee" in cautions(on_knee)


@pytest.mark.parametrize(
    ("ns", "call_ns", "words"),
    [(10.5, None, "address"), (12, 3.0, "called once for each row"), (14, 3.0, "You can trust")],
)
def test_a_contenders_handicaps_matter_only_if_they_cover_its_lag(ns, call_ns, words):
    assert words in line_of(view_of(ns, "mine", manifest={"contenders": {"mine": {"call_ns": call_ns}}}))


def test_a_variant_that_failed_might_have_won():
    failure = {"host": "alpha", "workload": "cc", "graph": "road:n=1M", "variant": "mine", "threads": 1}
    assert "The ranking lacks mine, which failed." in line_of(view_of(20, failures=[failure]))
    assert line_of(view_of(20, failures=[failure | {"workload": "boruvka"}])).startswith("You can trust")


def test_a_loss_on_one_graph_is_named_and_the_ranking_keeps_to_the_same_winner():
    other = timed_rows([10] * ROUNDS, variant=WINNER, graph="b") + timed_rows(
        [9] * ROUNDS, variant=RIVAL, graph="b"
    )
    view = view_of(20, extra=other)
    assert f"wins on average, but loses to {RIVAL} on b" in line_of(view)
    assert f"{WINNER} is beaten in 1 of the 2 cases" in text(
        section(page_of(view.recording, only=["ranking"]), "ranking")
    )


def test_a_rival_that_was_starved_in_most_runs_is_named_however_far_behind_it_is():
    waits = rows("starved_seconds", [15e-9 * OPS] * ROUNDS, "clock", variant=RIVAL, graph="road:n=1M")
    assert f"The runs of {RIVAL} were starved" in line_of(view_of(30, extra=waits))


def test_precision_beyond_a_factor_of_two_is_put_in_words():
    frame = frame_of(timed_rows([10, 10], variant=WINNER) + timed_rows([11, 40], variant=RIVAL))
    note = precision_note(host_views([synthetic_recording(frame)])[0])
    assert note == "Most ratios between variants are not known to within a factor of two."
