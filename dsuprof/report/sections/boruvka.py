"""Borůvka's algorithm, and whether what holds for connected components carries over to it."""

from dsuprof.analysis.scaling import speedups, widest_step
from dsuprof.report import blocks
from dsuprof.report.blocks import PageLimits, Part
from dsuprof.report.sections.ranking import ranking_gallery
from dsuprof.report.view import HostView
from dsuprof.report.wording import Words, code, listing, ratio_text, sentence, times, with_interval
from dsuprof.words import count

EXPLANATION = (
    "Only the parallel iterations are timed, and an operation is one edge examined in them, so these ns/op "
    "do not compare with those of connected components."
)


def _fastest(view: HostView) -> list[Words]:
    found = {each.workload: each for each in view.recommendations}
    if "boruvka" not in found:
        return []
    ranked = found["boruvka"].ranking
    best, ties = blocks.first(ranked), int(ranked["tie"].sum()) - 1
    text = sentence(
        "For this other workload, {} leads at {}, with {} ns/op by the clock{}."
        if "cc" in found
        else "{} leads at {}, with {} ns/op by the clock{}.",
        code(best.variant),
        count(best.threads, "thread"),
        with_interval(best.ns_per_op, best.ns_low, best.ns_high),
        f", not clearly ahead of {count(ties, 'other')}" if ties else "",
    )
    if "cc" in found:
        winner = found["cc"].winner
        for row in ranked[(ranked["variant"] == winner) & (ranked["rank"] > 1)].itertuples():
            outcome = f"takes {ratio_text(row)} as long: {row.outcome}"
            text += f" The variant named at the top of this page {outcome}."
    return [text]


def _scaling(view: HostView) -> list[Words]:
    step = widest_step(speedups(view.reliable_cells))
    both = step.groupby(["variant", "workload"])["ratio"].median().unstack().dropna()
    if both.empty or not {"cc", "boruvka"} <= set(both.columns):
        return []
    row = blocks.first(step)
    text = "From {} to {} threads it speeds up {}, against {} for connected components (medians over {})."
    medians = (times(both[workload].median()) for workload in ("boruvka", "cc"))
    return [sentence(text, row.base_threads, row.threads, *medians, count(len(both), "variant"))]


def build(view: HostView, limits: PageLimits) -> Part:
    cells = view.cells[view.cells["workload"] == "boruvka"]
    if cells.empty:
        return Part(empty_because="Borůvka was not timed; try `--workload boruvka`.")
    seeded = [graph for graph in cells["graph"].unique() if view.graphs.get(graph, {}).get("seeded_weights")]
    notes = f" Seeded random weights were given to {listing(seeded)}." if seeded else ""
    return Part(
        _fastest(view) + _scaling(view),
        [ranking_gallery(view, {"boruvka"}, limits)] if len(cells) < len(view.cells) else [],
        [EXPLANATION + notes],
    )
