"""Several hosts or recordings next to each other. Each number still comes from one of them alone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from markupsafe import Markup

from dsuprof.recording.store.contenders import contenders_of
from dsuprof.recording.store.format import order_of
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn
from dsuprof.report.figures import MARKERS, PALETTE, figure_html, new_panel
from dsuprof.report.plots import RANKED_IN_PANEL, legend_below
from dsuprof.report.view import HostView
from dsuprof.report.wording import case_name, listing, sentence, with_interval
from dsuprof.words import count

PLACE = ["workload", "graph", "threads"]
TIMES = ["ns_per_op", "ns_low", "ns_high"]


def _panel(cells: pd.DataFrame, labels: Sequence[str]) -> Markup:
    best_ranks = cells.groupby("variant")["rank"].agg(["min", "mean"]).sort_values(["min", "mean"])
    names = list(best_ranks.index[:RANKED_IN_PANEL])
    cells = cells[cells["variant"].isin(names)]
    title = case_name(blocks.first(cells))
    axes = new_panel(title, height=1.05 + 0.36 * len(names))
    for view, own in cells.groupby("view"):
        rows = own["variant"].map(names.index) + 0.05 + 0.2 * (view / (len(labels) - 1) - 0.5)
        colour, marker = PALETTE[view % len(PALETTE)], MARKERS[(view + view // len(PALETTE)) % len(MARKERS)]
        axes.hlines(rows, own["ns_low"], own["ns_high"], color=colour, linewidth=1.1)
        axes.plot(own["ns_per_op"], rows, marker, color=colour, markersize=4.5, label=f" {labels[view]:.48}")
    for position, name in enumerate(names):
        axes.text(
            0.008, position - 0.24, name, transform=axes.get_yaxis_transform(), fontsize=7.6, in_layout=False
        )
    axes.set_yticks(np.arange(len(names) - 1) + 0.36, [""] * (len(names) - 1))
    axes.set(
        xlim=(0, 1.15 * cells["ns_per_op"].max()), ylim=(len(names) - 0.55, -0.7), xlabel="ns/op (clock)"
    )
    axes.grid(False, axis="x")
    legend_below(axes)
    return figure_html(axes.figure, f"The leading variants of each host on {title}")


def _time_column(position: int, label: str) -> TableColumn:
    names = [f"{time}_{position}" for time in TIMES]
    return TableColumn(
        f"{label}: ns/op (clock)", lambda row: with_interval(*(getattr(row, name) for name in names))
    )


def _differences(views: Sequence[HostView]) -> list[Markup]:
    """Settings that make equal-looking cells measure different things."""
    manifests = [view.recording.manifest for view in views]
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
    return [sentence("<b>The recordings differ in their {}.</b>", listing(differing))] if differing else []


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
            blocks.gallery(cases, lambda case: _panel(case, labels), limits),
            blocks.folded("The shared cells as a table", blocks.table(wide.reset_index(), columns, limits)),
        ],
        [
            "Timings are never pooled across hosts or recordings, not even under one host name. "
            "For ratios between two recordings, use dsuprof compare."
        ],
    )
