"""What failed, what could not be measured, and what should not be trusted."""

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.cells import (
    SHORTEST_RELIABLE_SECONDS,
    TOO_SHORT_ADVICE,
    UNSTABLE_ADVICE,
    UNSTABLE_ERROR,
    too_short_graphs,
)
from dsuprof.analysis.disturbances import disturbances
from dsuprof.host import knee
from dsuprof.recording.store.contenders import call_cost_notes, unmoved_code_note
from dsuprof.recording.store.format import FILE_ORDER, order_of
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn, text_column
from dsuprof.report.view import HostView
from dsuprof.report.wording import count, listing, sentence, with_code


def cautions(view: HostView) -> list[Markup]:
    """What a reader must know before believing the answer."""
    cells, found = view.cells, []
    if unstable := int(cells["unstable"].sum()):
        found.append(
            sentence(
                "<b>Unstable:</b> {} of {} are not known to within {}; {}.",
                f"{unstable:,}",
                count(len(cells), "cell"),
                f"{UNSTABLE_ERROR:.0%}",
                with_code(UNSTABLE_ADVICE),
            )
        )
    if cells["too_short"].any():
        found.append(
            sentence(
                "<b>Too small to time reliably:</b> samples on {} took under {} ms; {}.",
                listing(too_short_graphs(cells), 3),
                f"{1e3 * SHORTEST_RELIABLE_SECONDS:g}",
                TOO_SHORT_ADVICE,
            )
        )
    for text in disturbances(view.frame, cells):
        found.append(sentence("<b>{}:</b> {}", *text.split(": ", 1)))
    if on_knee := view.graphs_on_the_knee:
        text = "<b>On the cache's knee</b> ({} here): {}; {}."
        found.append(sentence(text, knee.knee_text(view.memory["knee"]), listing(on_knee, 3), knee.ADVICE))
    manifest = view.recording.manifest
    if order_of(manifest) == FILE_ORDER:
        found.append(
            sentence("<b>File order:</b> the edges were not shuffled, and ran as the graph has them.")
        )
    found += [sentence("<b>A call per row:</b> {}", with_code(note)) for note in call_cost_notes(manifest)]
    if note := unmoved_code_note(manifest):
        found.append(sentence("<b>Code at one address:</b> {}", note))
    if slow := dict.fromkeys(entry["variant"] for entry in view.missing if entry.get("too_slow")):
        text = "<b>Too slow for the budget:</b> {} had fewer rounds than the rest, or none on some graph."
        found.append(sentence(text, listing(slow, 3)))
    if any(graph.get("stand_in") for graph in view.graphs.values()):
        found.append(sentence("<b>Stand-ins:</b> graphs marked so are generated, not the paper's real ones."))
    if view.miss_metric and view.miss_metric[1] == "simulated":
        found.append(
            sentence("<b>Misses are simulated</b> by a cache model; none were counted or probed here.")
        )
    return found


def failures(view: HostView, limits: PageLimits) -> Part:
    if not view.failures:
        return Part(empty_because="No cell failed.")
    table = pd.DataFrame(
        view.failures, columns=["workload", "graph", "variant", "threads", "reason"], dtype=object
    )
    columns = [*CASE_COLUMNS, VARIANT, text_column("Cause", "reason", "prose")]
    return Part(blocks=[blocks.table(table.fillna("all"), columns, limits)])


def missing(view: HostView, limits: PageLimits) -> Part:
    if not view.missing:
        return Part(empty_because="Everything that was asked for was measured.")
    entries = pd.DataFrame(
        view.missing, columns=["metric", "source", "variant", "reason"], dtype=object
    ).fillna("")
    table = entries.groupby(["reason", "source"], sort=False).agg(
        lambda names: list(filter(None, names.unique()))
    )
    columns = [
        TableColumn("Metrics", lambda row: ", ".join(row.metric), "prose"),
        text_column("Source", "source"),
        TableColumn("Variants", lambda row: listing(row.variant) or "all", "prose"),
        text_column("Why", "reason", "prose"),
    ]
    notice = [blocks.note(view.host["perf_notice"])] if view.host.get("perf_notice") else []
    return Part(blocks=[blocks.table(table.reset_index(), columns, limits), *notice])
