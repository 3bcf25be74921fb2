"""Panels in which every point and bar carries its variant's name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from dsuprof.analysis.causes.traffic import hides_misses
from dsuprof.analysis.effects import axis_values
from dsuprof.report.figures import INK, MUTED, PALETTE, half_panel
from dsuprof.report.plots import LAYOUT_STYLES
from dsuprof.report.wording import elide

MOST_NAMED = 14
NAME_SIZE, NAME_LENGTH, NAME_INCHES = 7.4, 44, 2.35
SHAPES = {"o": "○", "s": "□", "^": "△", "D": "◇", "v": "▽", "P": "✚"}
"""Markers as a caption writes them."""
ROW_INCHES, BAR_HEIGHT = 0.21, 0.62
HIDING, OTHER = "fetches ahead", "other"
KIND_STYLES = LAYOUT_STYLES | {HIDING: (PALETTE[4], "v"), OTHER: (PALETTE[6], "P")}


def kind_of(variant: str) -> str:
    layout = axis_values(variant).get("layout", OTHER)
    return HIDING if hides_misses(variant) else layout if layout in LAYOUT_STYLES else OTHER


def spread(table: pd.DataFrame, most: int = MOST_NAMED) -> pd.DataFrame:
    """At most this many rows, evenly from the first to the last."""
    return table.iloc[np.linspace(0, len(table) - 1, min(most, len(table))).round().astype(int)]


def scatter_axes(title: str, source: str, misses: str) -> Axes:
    axes = half_panel(title, source, 3.2, (0.55, NAME_INCHES + 0.15, 0.45))
    axes.set(xlabel=misses, ylabel="ns/op (clock)")
    axes.locator_params(nbins=5)
    return axes


def name_points(axes: Axes, points: pd.DataFrame, colours: Sequence[str]) -> None:
    """Write the variants beside the plot, each with a line to its point. Set the limits first."""
    (x0, x1), (y0, y1) = axes.get_xlim(), axes.get_ylim()
    xs = (points["misses"].to_numpy() - x0) / (x1 - x0)
    ys = (points["ns_per_op"].to_numpy() - y0) / (y1 - y0)
    order = np.argsort(ys, kind="stable")
    steps = np.arange(len(ys)) / (MOST_NAMED + 2)
    # Pushed up from below and down from above; the mean of the two keeps a cluster centred.
    free = ys[order] - steps
    free = (np.maximum.accumulate(free) + np.minimum.accumulate(free[::-1])[::-1]) / 2
    style: dict[str, Any] = {"transform": axes.transAxes, "clip_on": False}
    for index, height in zip(order, np.clip(free, 0, 1 - steps[-1]) + steps, strict=True):
        axes.plot([xs[index], 1.04], [ys[index], height], color=colours[index], lw=0.5, alpha=0.6, **style)
        name = elide(points["variant"].iloc[index], NAME_LENGTH)
        axes.text(1.05, height, name, color=colours[index], va="center", fontsize=NAME_SIZE, **style)


def bar_axes(
    title: str, source: str, names: Sequence[str], notes: Sequence[str], keyed_rows: int = 1
) -> Axes:
    """A row for each name, with its note on the right, and room for a key underneath."""
    bottom = 0.5 + 0.19 * keyed_rows
    right = 0.15 + 0.058 * max(map(len, notes))
    axes = half_panel(title, source, 0.4 + bottom + ROW_INCHES * len(names), (NAME_INCHES, right, bottom))
    style: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "center", "fontsize": NAME_SIZE}
    for row, (name, note) in enumerate(zip(names, notes, strict=True)):
        axes.text(-0.02, row, elide(name, NAME_LENGTH), ha="right", color=INK, **style)
        axes.text(1.02, row, note, color=MUTED, **style)
    axes.set(ylim=(len(names) - 0.5, -0.5), yticks=[])
    axes.locator_params(axis="x", nbins=5)
    return axes


def bars(axes: Axes, starts: Any, ends: Any, label: str, height: float = BAR_HEIGHT, **style: Any) -> Patch:
    """One bar on each row, as a single artist. Gives its entry for the key."""
    corners = [
        [
            (start, row - height / 2),
            (end, row - height / 2),
            (end, row + height / 2),
            (start, row + height / 2),
        ]
        for row, (start, end) in enumerate(zip(*np.broadcast_arrays(starts, ends), strict=True))
        if end > start
    ]
    axes.add_collection(PolyCollection(corners, zorder=2, **style), autolim=False)
    return Patch(label=label, **style)


def stack(axes: Axes, parts: pd.DataFrame, colours: Mapping[str, str]) -> list[Any]:
    """The columns end to end. One that is too small to see gets no entry in the key."""
    ends = parts.cumsum(axis="columns")
    return [
        bars(axes, ends[name] - parts[name], ends[name], name, facecolor=colours[name], linewidth=0)
        for name in parts
        if parts[name].max() > 0.002 * ends.max().max()
    ]


def key(axes: Axes, handles: Sequence[Any], columns: int = 4) -> None:
    spacing: dict[str, Any] = {"columnspacing": 1.1, "handletextpad": 0.4, "handlelength": 1.3}
    axes.figure.legend(handles=handles, loc="lower left", ncols=columns, borderaxespad=0, **spacing)
