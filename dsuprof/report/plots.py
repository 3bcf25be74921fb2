"""The kinds of panel that several sections draw."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from markupsafe import Markup
from matplotlib import markers, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from dsuprof.report.figures import (
    INK,
    MUTED,
    PANEL_HEIGHT,
    figure_html,
    new_panel,
    plain_log_ticks,
    source_style,
)
from dsuprof.report.styles import Styles
from dsuprof.report.wording import brief_verdict, elide, metric_name, number, times
from dsuprof.statistics.outcomes import SAME, TOO_NOISY
from dsuprof.words import count

UNNAMED, UNDECIDED = "#c9d1d9", "#8C8C8C"
OUTCOME_COLOURS = {SAME: "#bfe0d3", TOO_NOISY: "#f3d9a4"}
# None is a variant's colour. They are drawn in this order.
PART_COLOURS = {"work_ns": "#55626f", "mispredictions_ns": "#e3c46a", "memory_ns": "#d99a8b"}
RANKED_IN_PANEL, RANKED_IN_FULL = 10, 16
NAMED_LINES, NAME_LENGTH = 4, 48
BAR_HEIGHT, LONGEST_BAR = 0.36, 12
LEGEND_ROW_INCHES = 0.17
REACH = 1.5
"""One wild interval must not squeeze every value into a corner, so it widens an axis by at most this."""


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


def key_label(name: str) -> str:
    """matplotlib leaves a label out of the key if it starts with an underscore."""
    return f" {elide(name, NAME_LENGTH)}"


def thread_axis(axes: Axes, threads: Iterable[int]) -> None:
    counts = sorted(set(threads))
    axes.set_xscale("log", base=2)
    counts = counts[:: -(-len(counts) // 10)]
    axes.set_xticks(counts, [str(value) for value in counts])
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.set_xlabel("threads")


def from_zero(axes: Axes) -> None:
    """Call it once the data and its intervals are drawn."""
    axes.set_ylim(0, 1.1 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
    axes.yaxis.set_major_formatter(
        ticker.FuncFormatter(lambda value, _: f"{value:,.8f}".rstrip("0").rstrip("."))
    )


def draw_intervals(
    axes: Axes,
    places: ArrayLike,
    estimates: pd.DataFrame,
    colours: Any = INK,
    *,
    across: bool = False,
    limits: tuple[float, float] | None = None,
    width: float = 1.1,
) -> None:
    """`estimates` has a value and its two ends. One that passes the `limits` stops there, in an arrowhead."""
    values, lows, highs = estimates.to_numpy(float).T
    has_one = lows < highs
    if not has_one.any():
        return
    least, most = limits or (np.nanmin(values) / REACH, np.nanmax(values) * REACH)
    colours, places = np.broadcast_to(colours, values.shape), np.asarray(places)
    lower, upper = np.clip([lows, highs], least, most)
    draw = axes.hlines if across else axes.vlines
    draw(
        places[has_one],
        lower[has_one],
        upper[has_one],
        colors=list(colours[has_one]),
        linewidth=width,
        zorder=3,
    )
    heads: tuple[Any, Any] = (
        (markers.CARETLEFT, markers.CARETRIGHT) if across else (markers.CARETDOWN, markers.CARETUP)
    )
    for is_cut, ends, head in zip((lows < least, highs > most), (lower, upper), heads, strict=True):
        if is_cut.any():
            x, y = (ends[is_cut], places[is_cut]) if across else (places[is_cut], ends[is_cut])
            axes.scatter(x, y, 16, list(colours[is_cut]), marker=head, linewidth=0, zorder=3)


def colours_of(variants: Iterable[str], styles: Styles) -> list[str]:
    return [styles[name].colour for name in variants]


def row_panel(title: str, rows: int, source: str = "clock") -> Axes:
    """For one horizontal bar on each row, which `label_rows` then names."""
    axes = new_panel(title, source=source, height=1.05 + 0.31 * rows)
    axes.set(ylim=(rows - 0.55, -0.8), yticks=[])
    axes.grid(False)
    return axes


def variant_bars(axes: Axes, variants: pd.Series, values: pd.Series, styles: Styles, source: str) -> None:
    colours = colours_of(variants, styles)
    look = {"color": "white", "edgecolor": colours} if source == "simulated" else {"color": colours}
    axes.barh(range(len(values)), values, height=BAR_HEIGHT, **look)


def part_bars(axes: Axes, lengths: ArrayLike, shares: pd.DataFrame) -> None:
    """Divide the bar on each row that has `shares`, and add the key."""
    left, rows = np.zeros(len(shares)), np.arange(len(shares))
    for name, colour in PART_COLOURS.items():
        widths = shares[name].fillna(0).to_numpy() * np.asarray(lengths)
        axes.barh(
            rows, widths, BAR_HEIGHT, left, color=colour, linewidth=0, label=metric_name(name), zorder=2
        )
        left = left + widths
    legend_below(axes, columns=len(PART_COLOURS))


def label_rows(axes: Axes, names: Sequence[str], notes: Sequence[str]) -> None:
    """Names sit above the bars, so that a narrow panel has room for them at full length."""
    style: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "fontsize": 7.6, "in_layout": False}
    for row, (name, note) in enumerate(zip(names, notes, strict=True)):
        axes.text(0.008, row - 0.29, elide(name, NAME_LENGTH), **style)
        axes.text(1, row - 0.29, note, ha="right", color=MUTED, **style)


def scatter_variants(
    axes: Axes, points: pd.DataFrame, named: Sequence[str], styles: Styles, source: str
) -> None:
    """Time against misses. Only the `named` variants have their style, and an entry in the key."""
    place: dict[str, Any] = {"x": "misses", "y": "ns_per_op", "legend": False, "ax": axes}
    for name in named:
        colour, marker = styles[name]
        fill = "white" if source == "simulated" else colour
        look: dict[str, Any] = {"marker": marker, "facecolor": fill, "edgecolor": colour, "linewidth": 1}
        sns.scatterplot(
            points[points["variant"] == name], label=key_label(name), s=30, zorder=4, **look, **place
        )
    if len(rest := points[~points["variant"].isin(named)]):
        label = key_label(count(rest["variant"].nunique(), "other variant"))
        sns.scatterplot(rest, label=label, color=UNDECIDED, s=11, zorder=2, **place)


def ranking_panel(
    title: str,
    ranked: pd.DataFrame,
    compared: pd.DataFrame,
    shares: pd.DataFrame,
    styles: Styles,
    most: int = RANKED_IN_FULL,
    caption: str = "",
) -> Markup:
    """Bars with intervals for the first variants of one ranking, and for its baseline wherever that is."""
    ratios = compared.loc[ranked.index]
    baseline, baseline_threads = ratios[["baseline", "baseline_threads"]].iloc[0]
    is_baseline = (ranked["variant"] == baseline) & (ranked["threads"] == baseline_threads)
    room = len(ranked) if len(ranked) <= most else min(most, RANKED_IN_PANEL)
    is_shown = ranked.index.isin([*ranked.index[is_baseline], *ranked.index[~is_baseline]][:room])
    shown, bars, winner = ranked[is_shown], ratios[is_shown], ranked["variant"].iloc[0]

    axes = row_panel(title, len(shown))
    rows, values = np.arange(len(shown)), bars["ratio"].fillna(0).to_numpy()
    colours = [
        styles[winner].colour,
        *(OUTCOME_COLOURS.get(each, UNNAMED) for each in shown["outcome"].iloc[1:]),
    ]
    # Nor must one very slow entrant squeeze the other bars.
    longest = min(REACH * values.max(), max(LONGEST_BAR, 2 * np.median(values)))
    axes.barh(rows, values.clip(max=longest), height=BAR_HEIGHT, color=colours, linewidth=0)
    if shares.loc[shown.index].notna().any(axis=None):
        part_bars(axes, values.clip(max=longest), shares.loc[shown.index])
    draw_intervals(axes, rows, bars[["ratio", "low", "high"]], across=True, limits=(0, longest))
    axes.vlines(np.ones(len(rows)), rows - 0.2, rows + 0.2, color=MUTED, linewidth=0.8, zorder=2.5)
    axes.set_xlim(0, 1.04 * axes.dataLim.x1)

    notes = [brief_verdict(row) for row in bars.itertuples()]
    for place in np.flatnonzero(is_baseline[is_shown]):
        time = f"{number(shown['ns_per_op'].iloc[place])} ns/op"
        notes[place] = f"baseline, {time}" if place else time
    label_rows(axes, list(shown["variant"]), notes)
    over = "the fastest's" if is_baseline.iloc[0] else "the baseline's"
    if not is_baseline.any():
        over += f" on {count(baseline_threads, 'thread')}"
    axes.set_xlabel(f"time over {over} (clock)")
    if len(rest := ranked[~is_shown]):
        tied = f" ({rest['tie'].sum()} not clearly slower)" if rest["tie"].any() else ""
        slowest = times(ratios.loc[rest.index, "ratio"].max())
        caption += f" Not drawn: {count(len(rest), 'variant')}{tied}, up to {slowest}."
    return figure_html(axes.figure, f"{title}: {winner} is first", caption.strip())


def ratio_panel(
    title: str, labels: Sequence[str], ratios: pd.DataFrame, xlabel: str, source: str = "clock"
) -> Markup:
    """A ratio with its interval on each row, against a line at 1. `least` and `most` make a pale band."""
    row_inches = 0.3 if any("\n" in label for label in labels) else 0.21
    axes = new_panel(title, source=source, height=1.15 + row_inches * len(ratios))
    rows = np.arange(len(ratios))
    axes.set_xscale("log")
    axes.axvline(1, color=MUTED, linewidth=0.9)
    axes.hlines(rows, ratios["least"], ratios["most"], color="#dde4ea", linewidth=7)
    colours = np.where(ratios["tie"], UNDECIDED, INK)
    fill = "white" if source == "simulated" else colours
    axes.scatter(ratios["ratio"], rows, s=22, facecolor=fill, edgecolor=colours, zorder=4)
    left, right = min(ratios["least"].min(), 1), max(ratios["most"].max(), 1)
    estimates = ratios[["ratio", "low", "high"]]
    draw_intervals(
        axes, rows, estimates, colours, across=True, limits=(left / REACH, right * REACH), width=1.5
    )
    axes.set_xlim(min(axes.dataLim.x0, 1) / 1.05, max(axes.dataLim.x1, 1) * 1.05)
    axes.set_yticks(rows, labels, color=INK)
    for position, row in enumerate(ratios.itertuples()):
        # One probed run gives an estimate and no interval.
        text = brief_verdict(row) if source == "clock" or row.low <= row.high else times(row.ratio)
        axes.text(1.02, position, text, transform=axes.get_yaxis_transform(), va="center", fontsize=8)
    axes.set(ylim=(len(ratios) - 0.4, -0.6), xlabel=xlabel)
    axes.grid(False, axis="y")
    axes.spines["left"].set_visible(False)
    plain_log_ticks(axes.xaxis)
    return figure_html(axes.figure, f"{title}: {xlabel}")


def thread_panel(title: str, table: pd.DataFrame, styles: Styles, ylabel: str, source: str) -> Markup:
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
        axes.plot(*path.T, color=UNNAMED, linewidth=0.7, marker=".", markersize=2.5)
    for name in named:
        line, (colour, marker) = table[table["variant"] == name], styles[name]
        handles += axes.plot(
            line["threads"], line["value"], color=colour, marker=marker, label=name, **source_style(source)
        )
    if "low" in table:
        own = table[table["variant"].isin(named)]
        draw_intervals(
            axes, own["threads"], own[["value", "low", "high"]], colours_of(own["variant"], styles)
        )
    from_zero(axes)
    if len(starts):
        handles.append(Line2D([], [], color=UNNAMED, label=count(len(starts), "other variant")))
    thread_axis(axes, table["threads"])
    axes.set_ylabel(ylabel)
    legend_below(axes, handles)
    return figure_html(axes.figure, f"{title}: {ylabel} against threads")


def _extremes(table: pd.DataFrame) -> list[str]:
    """The variants with the highest values at the most threads, and the one with the lowest."""
    last = table[table["threads"] == table["threads"].max()].sort_values("value", ascending=False)
    names = list(last["variant"])
    return names if len(names) <= NAMED_LINES else [*names[: NAMED_LINES - 1], names[-1]]
