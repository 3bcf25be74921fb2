"""Several hosts or recordings next to each other. Each number still comes from one of them alone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.lines import Line2D

from dsuprof.analysis.results import TIMES
from dsuprof.recording.store.contenders import contenders_of
from dsuprof.recording.store.format import order_of
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn
from dsuprof.report.figures import INK, figure_html, new_panel
from dsuprof.report.plots import RANKED_IN_PANEL, REACH, colours_of, draw_intervals, key_label, legend_below
from dsuprof.report.styles import MARKERS, Styles
from dsuprof.report.view import HostView
from dsuprof.report.wording import Words, case_name, listing, sentence, with_interval
from dsuprof.words import count

PLACE = ["workload", "graph", "threads"]


def _panel(cells: pd.DataFrame, labels: Sequence[str], styles: Styles) -> Markup:
    best_ranks = cells.groupby("variant")["rank"].agg(["min", "mean"]).sort_values(["min", "mean"])
    names = list(best_ranks.index[:RANKED_IN_PANEL])
    cells = cells[cells["variant"].isin(names)]
    title = case_name(blocks.first(cells))
    axes = new_panel(title, height=1.05 + 0.36 * len(names))
    limits, handles = (0, REACH * cells["ns_per_op"].max()), []
    for view, own in cells.groupby("view"):
        rows = own["variant"].map(names.index) + 0.05 + 0.2 * (view / (len(labels) - 1) - 0.5)
        colours, marker = colours_of(own["variant"], styles), MARKERS[view % len(MARKERS)]
        draw_intervals(axes, rows, own[TIMES], colours, across=True, limits=limits)
        axes.scatter(own["ns_per_op"], rows, 22, colours, marker=marker, zorder=4)
        handles.append(Line2D([], [], color=INK, marker=marker, linestyle="", label=key_label(labels[view])))
    for position, name in enumerate(names):
        axes.text(
            0.008, position - 0.24, name, transform=axes.get_yaxis_transform(), fontsize=7.6, in_layout=False
        )
    axes.set_yticks(np.arange(len(names) - 1) + 0.36, [""] * (len(names) - 1))
    axes.set(xlim=(0, 1.08 * axes.dataLim.x1), ylim=(len(names) - 0.55, -0.7), xlabel="ns/op (clock)")
    axes.grid(False, axis="x")
    legend_below(axes, handles)
    return figure_html(axes.figure, f"The leading variants of each host on {title}")


def _time_column(position: int, label: str) -> TableColumn:
    names = [f"{time}_{position}" for time in TIMES]
    return TableColumn(
        f"{label}: ns/op (clock)", lambda row: with_interval(*(getattr(row, name) for name in names))
    )


def _differences(views: Sequence[HostView]) -> list[Words]:
    """Settings that make equal-looking cells measure different things."""
    manifests = [view.manifest for view in views]
    settings = {
        "share of queries": {str(manifest.get("plan", {}).get("query_share")) for manifest in manifests},
        "order of the edges": {order_of(manifest) for manifest in manifests},
        "compiler settings": {str(view.host.get("compiler_settings") or {}) for view in views},
        "seed": {str(manifest.get("plan", {}).get("seed")) for manifest in manifests},
        "kernel sources": {str(manifest.get("versions", {}).get("kernels")) for manifest in manifests},
    }
    for manifest in manifests:
        for name, entry in contenders_of(manifest).items():
            settings.setdefault(f"code for {name}", set()).add(str(entry.get("sha256")))
    differing = [name for name, values in settings.items() if len(values) > 1]
    return [sentence("**The recordings differ in their {}.**", listing(differing))] if differing else []


def build(views: Sequence[HostView], limits: PageLimits) -> Part:
    timed = [view for view in views if len(view.cells)]
    if len(timed) < 2:
        return Part(empty_because="Fewer than two hosts timed anything.")
    labels = [view.label for view in timed]
    cells = pd.concat(
        [view.cells.assign(view=position) for position, view in enumerate(timed)], ignore_index=True
    )
    shared = cells[cells.groupby(PLACE)["view"].transform("nunique") > 1]
    if shared.empty:
        return Part(empty_because="No two hosts timed the same graph, workload and thread count.")
    wide = shared.pivot(index=[*PLACE, "variant"], columns="view", values=TIMES)
    wide.columns = [f"{time}_{position}" for time, position in wide.columns]
    columns = [
        VARIANT,
        *CASE_COLUMNS,
        *(_time_column(view, labels[view]) for view in sorted(set(shared["view"]))),
    ]
    cases = blocks.groups(shared, PLACE)
    agreeing = sum(case.groupby("variant")["tie"].sum().max() == case["view"].nunique() for case in cases)
    finding = sentence(
        "In {} of {}, one variant is fastest, or not clearly slower, on every host.",
        agreeing,
        count(len(cases), "shared case"),
    )
    return Part(
        [finding, *_differences(timed)],
        [
            blocks.gallery(cases, lambda case: _panel(case, labels, timed[0].styles), limits),
            blocks.folded("The shared cells as a table", blocks.table(wide.reset_index(), columns, limits)),
        ],
        [
            "Timings are never pooled across hosts or recordings, not even under one host name. "
            "For ratios between two recordings, use dsuprof compare."
        ],
    )
