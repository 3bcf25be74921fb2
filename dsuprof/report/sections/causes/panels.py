"""What the panels on traffic and causes share: a choice among many rows, and stacked bars."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from dsuprof.report.plots import BAR_HEIGHT

MOST_NAMED = 14


def spread(table: pd.DataFrame, most: int = MOST_NAMED) -> pd.DataFrame:
    """At most this many rows, evenly from the first to the last."""
    return table.iloc[np.linspace(0, len(table) - 1, min(most, len(table))).round().astype(int)]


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
