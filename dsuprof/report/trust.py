"""Whether the answer can be trusted: the doubts that could change it, and the cautions that cannot."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from markupsafe import Markup, escape

from dsuprof.analysis.cells import (
    SHORTEST_RELIABLE_SECONDS,
    TOO_SHORT_ADVICE,
    UNSTABLE_ADVICE,
    UNSTABLE_ERROR,
    too_short_graphs,
)
from dsuprof.analysis.disturbances import disturbances
from dsuprof.analysis.recommendation import Recommendation
from dsuprof.host import knee
from dsuprof.recording.store.contenders import call_cost_notes, contenders_of, unmoved_code_note
from dsuprof.recording.store.format import FILE_ORDER, order_of
from dsuprof.report.blocks import first
from dsuprof.report.view import HostView
from dsuprof.report.wording import code, listing, sentence, with_code
from dsuprof.statistics.outcomes import NEGLIGIBLE, SAME, TOO_NOISY
from dsuprof.words import count

SAFE_LEAD = 1.25
"""A smaller one may not outlast a change in the machine's other users."""
LEAD_BEYOND_ADDRESS = 1.1
MOST_DOUBTS = 2


class Trust(NamedTuple):
    sure: bool
    line: Markup


def _names(rows: pd.DataFrame) -> Markup:
    return listing(map(code, rows["variant"].unique()), 2)


def _doubts(view: HostView, found: Recommendation) -> Iterator[Markup]:
    best, rivals = first(found.ranking), found.ranking.iloc[1:]
    cells = view.cells_behind(found)
    own = cells[cells["variant"] == best.variant]
    slower = cells[(cells["leader"] == best.variant) & ~cells["tie"]]
    close = slower[slower["variant"].isin(rivals.loc[rivals["low"] < SAFE_LEAD, "variant"])]
    if found.too_short:
        yield sentence("The runs were too short to time reliably, so use a larger graph.")
    failed = (each for each in view.failures if each.get("workload") in (found.workload, None))
    if unranked := sorted({str(each.get("variant")) for each in failed} - set(found.ranking["variant"])):
        yield sentence("The ranking lacks {}, which failed.", listing(map(code, unranked), 2))
    if len(noisy := rivals[rivals["outcome"] == TOO_NOISY]):
        text = "Against {} it is too noisy to say; more rounds would settle that."
        yield sentence(text, _names(noisy))
    if len(beaten := own[~own["tie"]]):
        leaders = _names(beaten.assign(variant=beaten["leader"]))
        yield sentence("It wins on average, but loses to {} on {}.", leaders, listing(beaten["graph"], 2))
    least = slower[["quiet_ratio", "busy_ratio", "drift_low"]].min(axis="columns")
    if len(level := slower[least <= 1 + NEGLIGIBLE]):
        yield sentence("Its lead over {} vanished at times, as the machine's load changed.", _names(level))
    starved = slower[slower["starved"] & ~slower["too_short"]]
    starved = starved[starved.index.isin(close.index) | (2 * starved["starved_runs"] >= starved["runs"])]
    if len(starved):
        yield sentence("{} was starved of CPU, and may be faster than it looks.", _names(starved))
    if own["aborting"].any():
        yield sentence("Nearly all its transactions aborted, so this is the time of its fallback lock.")
    if len(on_knee := close[close["graph"].isin(view.graphs_on_the_knee)]):
        text = "Its lead over {} is small, and may not last on a graph so near the cache's size."
        yield sentence(text, _names(on_knee))
    yield from _contender_doubts(view, found)


def _contender_doubts(view: HostView, found: Recommendation) -> Iterator[Markup]:
    contenders = contenders_of(view.recording.manifest)
    best, slower = first(found.ranking), found.ranking[~found.ranking["tie"]]
    call_ns = slower["variant"].map(lambda name: contenders.get(name, {}).get("call_ns")).astype(float)
    if len(called := slower[(slower["low"] - 1) * best.ns_per_op <= call_ns / found.threads]):
        yield sentence("{} is called once for each row, which alone may explain its lag.", _names(called))
    unmoved = slower["variant"].isin(contenders) | (best.variant in contenders)
    if len(
        near := slower[unmoved & (slower["low"] < LEAD_BEYOND_ADDRESS)].drop(called.index, errors="ignore")
    ):
        text = "Its lead over {} is so small that the address of a contender's code could explain it."
        yield sentence(text, _names(near))


def trust(view: HostView, found: Recommendation) -> Trust:
    best, rivals = first(found.ranking), found.ranking.iloc[1:]
    if best.samples < 2:
        text = "<b>Do not rely on this:</b> one round gives no interval. Raise <code>--repeat</code>."
        return Trust(False, sentence(text))
    # The gravest come first. Any further ones are among the cautions too.
    if doubts := list(_doubts(view, found))[:MOST_DOUBTS]:
        return Trust(False, sentence("<b>Treat this answer with care.</b> {}", Markup(" ").join(doubts)))
    if rivals.empty:
        return Trust(False, sentence("<b>Nothing was compared</b>, since no other variant was timed here."))
    same = rivals[rivals["tie"]]
    standing = (
        sentence("Against {} it is {}", _names(same), SAME)
        if len(same)
        else sentence("It is clearly ahead of the {}", count(len(rivals), "other"))
    )
    rounds = f"{'at least ' * (len(found.graphs) > 1)}{count(best.samples, 'round')}"
    return Trust(True, sentence("<b>You can trust this answer.</b> {}, over {}.", standing, rounds))


def cautions(view: HostView) -> dict[str, Markup]:
    """By title, all that bears on some figure of the page."""
    cells, manifest, found = view.cells, view.recording.manifest, {}
    if unstable := int(cells["unstable"].sum()):
        found["Unstable times"] = with_code(
            f"{unstable:,} of {count(len(cells), 'cell')} have a time that is not known to within "
            f"{UNSTABLE_ERROR:.0%}. Ratios are taken round by round, and are usually much tighter. "
            f"For steadier times, {UNSTABLE_ADVICE}."
        )
    if cells["too_short"].any():
        graphs, limit = listing(too_short_graphs(cells), 3), f"{1e3 * SHORTEST_RELIABLE_SECONDS:g}"
        text = "Samples on {} took under {} ms; {}."
        found["Too small to time reliably"] = sentence(text, graphs, limit, TOO_SHORT_ADVICE)
    found |= {title: escape(text) for title, text in disturbances(view.frame, cells).items()}
    if on_knee := view.graphs_on_the_knee:
        found["Near the cache's knee"] = escape(knee.warning(on_knee, view.memory["knee"]))
    if order_of(manifest) == FILE_ORDER:
        found["File order"] = sentence("The edges were not shuffled, and ran as the graph has them.")
    if notes := call_cost_notes(manifest):
        found["A call per row"] = Markup(" ").join(map(with_code, notes))
    if note := unmoved_code_note(manifest):
        found["Code at one address"] = escape(note)
    if slow := dict.fromkeys(entry["variant"] for entry in view.missing if entry.get("too_slow")):
        text = "{} had fewer rounds than the rest, or none on some graph."
        found["Too slow for the budget"] = sentence(text, listing(slow, 3))
    if any(graph.get("stand_in") for graph in view.graphs.values()):
        found["Stand-ins"] = sentence("The graphs marked so are generated, not the paper's real ones.")
    if view.miss_metric and view.miss_metric[1] == "simulated":
        found["Misses are simulated"] = sentence("They come from a cache model. None were measured here.")
    return found
