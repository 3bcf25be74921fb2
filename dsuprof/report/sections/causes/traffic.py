"""The section on memory traffic: time and misses against size, and the latency of single loads."""

import numpy as np
import seaborn as sns
from markupsafe import Markup

from dsuprof.analysis.causes.traffic import hides_misses
from dsuprof.analysis.metrics import PROBED_MISSES
from dsuprof.analysis.misses import FEW_MISSES
from dsuprof.report import blocks, layout_question
from dsuprof.report.blocks import PageLimits, Part
from dsuprof.report.figures import INK, figure_html, new_panel, panel_grid
from dsuprof.report.plots import legend_below
from dsuprof.report.sections.causes import among_variants, memory, sizes
from dsuprof.report.view import HostView
from dsuprof.report.wording import decimals, elide, sentence

PROBED_NOTE = (
    "A sample of the reads of parents and priorities was timed. One that took over {threshold_ns:.0f} ns, or "
    "60% of the quickest from memory, counts as a miss."
)
LONGEST_LATENCY_NS = 300


def _latency_panel(view: HostView) -> list[Markup]:
    """The cells that miss least and most, of those that wait for their loads if there are any."""
    cells = view.results.having(PROBED_MISSES, view.across_graphs)
    cells = cells.assign(latencies=view.latencies(cells)).dropna(subset="latencies").sort_values("value")
    if cells.empty:
        return []
    waiting = cells[~cells["variant"].map(hides_misses).astype(bool)]
    shown = (waiting if len(waiting) else cells).iloc[[0, -1]]
    shown = shown[~shown.index.duplicated()]
    threshold, width = view.host["probe"]["threshold_ns"], view.host["probe"]["bin_ns"]
    axes = new_panel("How long single loads took")
    for cell, is_filled in zip(shown.itertuples(), (False, True), strict=False):
        ns = np.minimum(width * np.arange(len(cell.latencies)), LONGEST_LATENCY_NS)
        label = f"{elide(cell.graph, 48)}\n{cell.variant}"
        bins = {"binwidth": width, "binrange": (-width / 2, LONGEST_LATENCY_NS + width / 2)}
        sns.histplot(
            x=ns,
            weights=cell.latencies,
            stat="percent",
            element="step",
            color=view.styles[cell.variant].colour,
            fill=is_filled,
            alpha=0.45 if is_filled else 1,
            label=label,
            ax=axes,
            **bins,
        )
    axes.axvline(threshold, color=INK, linestyle=":", linewidth=1.1)
    for words, side in (("hits\xa0\xa0", "right"), ("\xa0\xa0misses", "left")):
        axes.text(threshold, 0.98, words, transform=axes.get_xaxis_transform(), ha=side, va="top")
    axes.set(
        xlabel=f"ns for one load (probed), up to {LONGEST_LATENCY_NS}",
        ylabel="% of the timed loads",
    )
    legend_below(axes)
    caption = "These are the runs that miss least and most."
    return [figure_html(axes.figure, "The latency of loads in the cells that miss least and most", caption)]


def build(view: HostView, limits: PageLimits) -> Part:
    if view.cells.empty or not (view.results.misses or memory.GROWTH in view.results.metrics):
        return Part(empty_because="No timed cell has misses, from perf, the probe or the model.")
    among, arrays = among_variants.build(view, limits), memory.build(view, limits)
    latencies = _latency_panel(view) if limits.panels else []
    line = view.traffic_line
    by_size = sizes.panels(view, line, limits) if line else []
    costs = layout_question.by_size(view, limits) if by_size else Part()
    findings, tables = costs.findings, [] if layout_question.is_asked(view) else costs.blocks
    if (most := view.results.figures(PROBED_MISSES)["value"].max()) < FEW_MISSES:
        text = "The forests stay in the cache, with at most {} misses an operation (probed)."
        findings.append(sentence(text, decimals(most)))
    if by_size and findings:
        part = Part(findings, [panel_grid([*by_size[:2], *latencies]), *tables])
        if further := by_size[2:]:
            part.blocks.append(blocks.folded("The other variants against size", panel_grid(further)))
        if among.blocks:
            part.blocks.append(blocks.folded_part("Among the variants of one graph", among))
    else:
        loads = panel_grid(latencies)
        if loads and any(among.blocks[:1]):
            loads = blocks.folded("How long single loads took", loads)
        shown = [panel_grid(by_size[:2]), *among.blocks[:1], loads, *among.blocks[1:]]
        part = Part([*findings, *among.findings[:1]], shown, [*among.findings[1:], *among.notes])
    part.blocks.append(blocks.folded_part("Memory and misses of each variant", arrays))
    if latencies:
        part.notes = [*part.notes, PROBED_NOTE.format_map(view.host["probe"])]
    return part
