"""The few kinds of panel that the paper's figures are made of. Each draws on axes that it is given."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dsuprof.report.figures import MUTED, plain_log_ticks, source_style
from dsuprof.report.plots import REACH, draw_intervals, key_label
from dsuprof.report.styles import Styles

ESTIMATE = ["value", "low", "high"]
LABEL_CHARACTERS = 22
# Series stand side by side within this share of a step, or their intervals would hide each other.
DODGE = 0.12
# A legend inside a panel gets a strip above the bars, of this share of their height.
KEY_ROOM = 0.12


@dataclass(frozen=True)
class Panel:
    title: str
    source: str
    draw: Callable[[Axes], None]


def _line_style(styles: Styles, name: str, source: str) -> dict[str, Any]:
    return {"color": styles[name].colour, "marker": styles[name].marker} | source_style(source)


def bars(
    title: str, rows: pd.DataFrame, series: Styles, label: str, source: str, keyed: bool = False
) -> Panel:
    """Horizontal bars from the columns group, series, value, low and high."""

    def draw(axes: Axes) -> None:
        groups = list(dict.fromkeys(rows["group"]))
        thickness = 0.8 / rows.groupby("group").size().max()
        for position, group in enumerate(groups):
            members = rows[rows["group"] == group].sort_values(
                "series", key=lambda s: s.map(list(series).index)
            )
            colours = [series[name].colour for name in members["series"]]
            look: dict[str, Any] = {"color": colours, "edgecolor": "white"}
            if source == "simulated":
                look = {"color": "white", "edgecolor": colours, "hatch": "/////"}
            places = position + thickness * (np.arange(len(members)) - (len(members) - 1) / 2)
            axes.barh(places, members["value"], thickness, **look)
            limits = (0, REACH * rows["value"].max())
            draw_intervals(axes, places, members[ESTIMATE], across=True, limits=limits, width=0.8)
        axes.set_yticks(range(len(groups)), [_wrapped(group) for group in groups])
        axes.set_ylim(len(groups) - 0.5, -0.5)
        axes.set_xlim(left=0)
        axes.grid(axis="y", visible=False)
        axes.set_xlabel(f"{label} ({source})")
        if keyed:
            axes.set_ylim(top=-0.5 - KEY_ROOM * len(groups))
            swatches = [Patch(color=style.colour) for style in series.values()]
            axes.legend(
                swatches,
                [key_label(name) for name in series],
                loc="upper left",
                ncols=min(3, len(series)),
                borderaxespad=0.1,
            )

    return Panel(title, source, draw)


def _wrapped(text: str) -> str:
    return "\n".join(textwrap.wrap(text, LABEL_CHARACTERS, max_lines=3, placeholder="…"))


def _plot_by_threads(axes: Axes, rows: pd.DataFrame, series: Styles, source: str) -> None:
    counts = sorted(set(rows["threads"]))
    span = max(1.0, np.log2(counts[-1] / counts[0]))
    present = [name for name in series if name in set(rows["series"])]
    step = DODGE * span / max(1, len(counts) - 1) / len(present)
    for place, name in enumerate(present):
        line = rows[rows["series"] == name].sort_values("threads")
        x = np.log2(line["threads"]) + step * (place - (len(present) - 1) / 2)
        axes.plot(x, line["value"], **_line_style(series, name, source))
        if source == "clock":
            limits = (rows["value"].min() / REACH, rows["value"].max() * REACH)
            draw_intervals(axes, x, line[ESTIMATE], series[name].colour, limits=limits, width=0.8)
    axes.set_xticks(np.log2(counts), [str(count) for count in counts])
    axes.set_xlim(np.log2(counts[0]) - 0.12 * span, np.log2(counts[-1]) + 0.12 * span)
    axes.set_xlabel("virtual threads" if source == "simulated" else "threads")


def times_by_threads(title: str, rows: pd.DataFrame, series: Styles) -> Panel:
    """Lines from the columns series, threads, value, low and high."""

    def draw(axes: Axes) -> None:
        _plot_by_threads(axes, rows, series, "clock")
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
        axes.set_ylabel("ns per operation (clock)")

    return Panel(title, "clock", draw)


def shares_by_threads(
    title: str, rows: pd.DataFrame, series: Styles, label: str, source: str, bound: float | None = None
) -> Panel:
    """Lines from the columns series, threads and value, with the paper's bound if it states one."""

    def draw(axes: Axes) -> None:
        _plot_by_threads(axes, rows, series, source)
        if bound is not None:
            axes.axhline(bound, color=MUTED, linestyle=":", linewidth=1.2)
            axes.annotate(
                "the paper's bound",
                (0.01, bound),
                xycoords=("axes fraction", "data"),
                va="bottom",
                color=MUTED,
            )
        top = max(rows["value"].max(), bound or 0) or 1e-6
        if rows["value"].min() > 0 and top > 20 * rows["value"].min():
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis)
        else:
            axes.set_ylim(-0.04 * top, 1.15 * top)
        axes.yaxis.set_major_formatter(ticker.FuncFormatter(_percent))
        axes.set_ylabel(f"{label} ({source})")

    return Panel(title, source, draw)


def _percent(share: float, _position: int) -> str:
    return np.format_float_positional(100 * share, precision=3, fractional=False, trim="-") + "%"


def key(series: Styles, shown: set[str], source: str | None = "clock") -> Panel:
    """The legend of the panels before it: for lines from `source`, or for bars if that is None."""

    def draw(axes: Axes) -> None:
        names = [name for name in series if name in shown]
        handles = [
            Line2D([], [], **_line_style(series, name, source))
            if source
            else Patch(color=series[name].colour)
            for name in names
        ]
        labels = [textwrap.fill(f" {name}", 2 * LABEL_CHARACTERS) for name in names]
        axes.legend(handles, labels, loc="center left", labelspacing=0.9, handlelength=2.6, fontsize=8.5)
        axes.set_axis_off()

    return Panel("", "clock", draw)
