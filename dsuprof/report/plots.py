"""The kinds of panel that several sections draw."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dsuprof.recording.store.format import PROBED
from dsuprof.report.figures import (
    INK,
    MARKERS,
    MUTED,
    PALETTE,
    PANEL_HEIGHT,
    figure_html,
    new_panel,
    plain_log_ticks,
    source_style,
)
from dsuprof.report.wording import brief_verdict, elide, number, times
from dsuprof.statistics.outcomes import SAME, TOO_NOISY
from dsuprof.words import count

LEADER, SLOWER = PALETTE[0], "#c9d1d9"
OUTCOME_COLOURS = {SAME: "#9ccbea", TOO_NOISY: "#f3d9a4"}
LAYOUT_STYLES = dict(
    zip(("packed", "split", "wide", "implicit"), zip(PALETTE, MARKERS, strict=True), strict=False)
)
RANKED_IN_PANEL, RANKED_IN_FULL = 10, 16
NAMED_LINES, NAME_LENGTH = 4, 48
LONGEST_BAR = 12
LINE_COLOURS = PALETTE[:-1]  # grey is for the lines without a name
LEGEND_ROW_INCHES = 0.17


def legend_below(axes: Axes, handles: Sequence[Any] | None = None, columns: int = 1) -> None:
    """Adds the room that the legend takes, so that the plot keeps its size."""
    handles = handles or axes.get_legend_handles_labels()[0]
    figure = axes.figure.figure
    figure.set_figheight(figure.get_figheight() + LEGEND_ROW_INCHES * -(-len(handles) // columns))
    figure.legend(
        handles=handles,
        loc="outside lower left",
        ncols=columns,
        labelspacing=0.3,
        columnspacing=1.0,
        handletextpad=0.4,
    )


def thread_axis(axes: Axes, threads: Iterable[int]) -> None:
    counts = sorted(set(threads))
    axes.set_xscale("log", base=2)
    counts = counts[:: -(-len(counts) // 10)]
    axes.set_xticks(counts, [str(value) for value in counts])
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.set_xlabel("threads")


def from_zero(axes: Axes) -> None:
    axes.set_ylim(0, 1.1 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
    axes.yaxis.set_major_formatter(
        ticker.FuncFormatter(lambda value, _: f"{value:,.8f}".rstrip("0").rstrip("."))
    )


def row_panel(title: str, rows: int, source: str = "clock") -> Axes:
    """For one horizontal bar on each row, which `label_rows` then names."""
    axes = new_panel(title, source=source, height=1.05 + 0.31 * rows)
    axes.set(ylim=(rows - 0.55, -0.8), yticks=[])
    axes.grid(False)
    return axes


def label_rows(axes: Axes, names: Sequence[str], notes: Sequence[str]) -> None:
    """Names sit above the bars, so that a narrow panel has room for them at full length."""
    style: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "fontsize": 7.6, "in_layout": False}
    for row, (name, note) in enumerate(zip(names, notes, strict=True)):
        axes.text(0.008, row - 0.29, elide(name, NAME_LENGTH), **style)
        axes.text(1, row - 0.29, note, ha="right", color=MUTED, **style)


def ranking_panel(title: str, ranked: pd.DataFrame, most: int = RANKED_IN_FULL, caption: str = "") -> Markup:
    """Bars with intervals for the first variants of one ranking."""
    shown = ranked if len(ranked) <= most else ranked.head(min(most, RANKED_IN_PANEL))
    axes = row_panel(title, len(shown))
    rows, values = np.arange(len(shown)), shown["ratio"].fillna(0).to_numpy()
    colours = [LEADER, *(OUTCOME_COLOURS.get(outcome, SLOWER) for outcome in shown["outcome"].iloc[1:])]
    axes.barh(rows, values, height=0.36, color=colours, linewidth=0)
    axes.hlines(rows, shown["low"], shown["high"], color=INK, linewidth=1.1)
    axes.vlines(np.ones(len(rows)), rows - 0.2, rows + 0.2, color=LEADER, linewidth=0.8)
    # One wild interval, or one very slow entrant, must not squeeze every other bar into a corner.
    reach = np.fmin(1.5 * values.max(), shown[["high", "ratio"]].max().max())
    axes.set_xlim(0, 1.04 * min(reach, max(LONGEST_BAR, 2 * np.median(values))))
    notes = [f"{number(shown['ns_per_op'].iloc[0])} ns/op", *map(brief_verdict, shown.iloc[1:].itertuples())]
    label_rows(axes, list(shown["variant"]), notes)
    axes.set_xlabel("time over the fastest's (clock)")
    if len(rest := ranked.iloc[len(shown) :]):
        tied = f" ({rest['tie'].sum()} not clearly slower)" if rest["tie"].any() else ""
        caption += f" Not drawn: {count(len(rest), 'variant')}{tied}, up to {times(rest['ratio'].max())}."
    return figure_html(axes.figure, f"{title}: {shown['variant'].iloc[0]} is first", caption.strip())


def ratio_panel(
    title: str, labels: Sequence[str], ratios: pd.DataFrame, xlabel: str, source: str = "clock"
) -> Markup:
    """A ratio with its interval on each row, against a line at 1. `least` and `most` make a pale band."""
    axes = new_panel(
        title, source=source, height=1.15 + (0.3 if "\n" in "".join(labels) else 0.21) * len(ratios)
    )
    rows = np.arange(len(ratios))
    axes.set_xscale("log")
    axes.axvline(1, color=MUTED, linewidth=0.9)
    axes.hlines(rows, ratios["least"], ratios["most"], color="#dde4ea", linewidth=7)
    colours = np.where(ratios["tie"], PALETTE[7], np.where(ratios["ratio"] < 1, PALETTE[0], PALETTE[1]))
    axes.hlines(rows, ratios["low"], ratios["high"], color=colours, linewidth=1.5)
    fill = "white" if source == "simulated" else colours
    axes.scatter(ratios["ratio"], rows, s=22, facecolor=fill, edgecolor=colours, zorder=3)
    # Intervals widen the axis only so far; the wildest run off its ends.
    ends = ratios[["ratio", "least", "most"]].to_numpy()
    left, right = min(ends.min(), 1), max(ends.max(), 1)
    left = np.fmin(left, np.maximum(ratios["low"].min(), left / 1.5))
    right = np.fmax(right, np.minimum(ratios["high"].max(), right * 1.5))
    axes.set_xlim(left / 1.05, right * 1.05)
    axes.set_yticks(rows, labels, color=INK)
    for position, row in enumerate(ratios.itertuples()):
        text = times(row.ratio) if source == PROBED else brief_verdict(row)  # an estimate from one run
        axes.text(1.02, position, text, transform=axes.get_yaxis_transform(), va="center", fontsize=8)
    axes.set(ylim=(len(ratios) - 0.4, -0.6), xlabel=xlabel)
    axes.grid(False, axis="y")
    axes.spines["left"].set_visible(False)
    plain_log_ticks(axes.xaxis)
    return figure_html(axes.figure, f"{title}: {xlabel}")


class VariantStyles(dict[str, tuple[str, str]]):
    """A colour and a marker for each variant, so that it looks the same in every panel of a section."""

    def __missing__(self, variant: str) -> tuple[str, str]:
        lap, place = divmod(len(self), len(LINE_COLOURS))
        self[variant] = LINE_COLOURS[place], MARKERS[(place + lap) % len(MARKERS)]
        return self[variant]


def thread_panel(title: str, table: pd.DataFrame, styles: VariantStyles, ylabel: str, source: str) -> Markup:
    """`value` against threads, a line per variant. The extremes get a colour, and `low` to `high` if any."""
    axes = new_panel(title, source=source, height=PANEL_HEIGHT - 0.3)
    named = _extremes(table)
    table = table.sort_values("threads")
    others = table[~table["variant"].isin(named)].sort_values(["variant", "threads"])
    starts = np.flatnonzero(~others["variant"].duplicated())
    handles: list[Any] = []
    if len(starts):
        # One path with gaps draws hundreds of lines in the time and bytes of one.
        path = np.insert(others[["threads", "value"]].to_numpy(float), starts[1:], np.nan, axis=0)
        axes.plot(*path.T, color=SLOWER, linewidth=0.7, marker=".", markersize=2.5)
    for name in named:
        line, (colour, marker) = table[table["variant"] == name], styles[name]
        handles += axes.plot(
            line["threads"], line["value"], color=colour, marker=marker, label=name, **source_style(source)
        )
    from_zero(axes)
    for name in named if "low" in table else ():
        line = table[table["variant"] == name]
        axes.vlines(line["threads"], line["low"], line["high"], color=styles[name][0], linewidth=1)
    if len(starts):
        handles.append(Line2D([], [], color=SLOWER, label=count(len(starts), "other variant")))
    thread_axis(axes, table["threads"])
    axes.set_ylabel(ylabel)
    legend_below(axes, handles)
    return figure_html(axes.figure, f"{title}: {ylabel} against threads")


def _extremes(table: pd.DataFrame) -> list[str]:
    """The variants with the highest values at the most threads, and the one with the lowest."""
    last = table[table["threads"] == table["threads"].max()].sort_values("value", ascending=False)
    names = list(last["variant"])
    return names if len(names) <= NAMED_LINES else [*names[: NAMED_LINES - 1], names[-1]]
