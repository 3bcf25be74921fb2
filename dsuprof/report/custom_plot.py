"""`dsuprof plot`: a figure of any two columns of the table of results."""

import fnmatch
import math
import os
import textwrap
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dsukernels.variants import AUTO
from dsuprof.analysis.cells import CELL
from dsuprof.analysis.summary import SIZES, require_columns, results_of, source_of, summary_of
from dsuprof.analysis.sweeps import size_sweeps
from dsuprof.errors import InputError
from dsuprof.recording.store.contenders import reads_as_variant
from dsuprof.recording.store.format import SIMULATED
from dsuprof.recording.store.reader import RecordingOrPath, as_recording
from dsuprof.report import figures, plots
from dsuprof.report.styles import MARKERS, PALETTE, Styles, variant_styles
from dsuprof.report.summary_table import column_label
from dsuprof.report.view import styles_of
from dsuprof.report.wording import elide, workload_name
from dsuprof.words import count, first_few, visible

MOST_PANELS, PANELS_IN_A_ROW = 24, 3
MOST_SERIES = len(PALETTE) * len(MARKERS)
_NAME_INCHES, _ROW_INCHES, _SPREAD = 2.4, 0.22, 0.6


class _Scale(NamedTuple):
    column: str
    label: str
    log: bool
    names: list[str]
    """Of a column of text, whose values are drawn at 0, 1, 2 and so on."""

    def estimates(self, rows: pd.DataFrame, shift: pd.Series) -> pd.DataFrame:
        """A value and its two ends for each row."""
        ends = rows.reindex(columns=[self.column + end for end in ("", "_low", "_high")])
        if self.names:
            ends[self.column] = rows[self.column].astype(str).map(self.names.index) + shift
        return ends.astype(float)


def _matching(table: pd.DataFrame, column: str, wanted: Any) -> pd.Series:
    texts = table[column].astype(str)
    kept = pd.Series(False, table.index)
    for each in wanted if isinstance(wanted, list | tuple | set) else [wanted]:
        pattern = AUTO.name if (column, each) == ("variant", "auto") else str(each)
        found = texts == pattern
        if not found.any():
            found = texts.isin(
                [text for text in texts.unique() if fnmatch.fnmatchcase(text.lower(), pattern.lower())]
            )
        if not found.any():
            raise InputError(f"no cell has {column}={each}; there are {first_few(list(texts.unique()), 8)}")
        kept |= found
    return kept


def _selected(table: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    kept = pd.Series(True, table.index)
    for column, wanted in where.items():
        kept &= _matching(table, column, wanted)
    if not kept.any():
        raise InputError(f"no cell meets the conditions on {' and '.join(where)} together")
    return table[kept]


def _measured(table: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    rows = table.dropna(subset=[x, y])
    if rows.empty:
        raise InputError(f"none of these cells has both {x} and {y}")
    if absent := sorted(set(table["variant"]) - set(rows["variant"]), key=reads_as_variant):
        lacking = " or ".join(name for name in (x, y) if table[name].isna().any())
        warnings.warn(f"not drawn, for lack of {lacking}: {first_few(absent)}", stacklevel=3)
    short = rows.loc[rows["too_short"], "graph"].unique().tolist()
    if short and "clock" in (source_of(rows, x), source_of(rows, y)):
        warnings.warn(f"the figure has graphs too small to time reliably: {first_few(short)}", stacklevel=3)
    return rows


def _scale(rows: pd.DataFrame, column: str, label: str, log: bool) -> _Scale:
    if pd.api.types.is_bool_dtype(rows[column]) or not pd.api.types.is_numeric_dtype(rows[column]):
        names = list(rows[column].astype(str).unique())
        if len(names) > 2 * MOST_SERIES:
            raise InputError(f"{column} has {len(names)} values, too many to name; choose some with --where")
        return _Scale(column, "", False, names)
    if log and (rows[column] <= 0).any():
        raise InputError(f"{column} is 0 in some cells, which a logarithmic axis cannot show")
    return _Scale(column, label, log or (column in SIZES and bool((rows[column] > 0).all())), [])


def _panels(rows: pd.DataFrame, shown: set[str]) -> list[tuple[str, pd.DataFrame]]:
    """One for each value of the keys that no axis and no colour shows, so that nothing is averaged."""
    if shown & set(SIZES):
        shown = shown | {"graph"}
    keys = [key for key in CELL if key not in shown]
    named = [key for key in keys if key not in ("host", "workload") or rows[key].nunique() > 1]
    words = {"workload": workload_name, "threads": lambda threads: count(threads, "thread")}
    panels = [
        (", ".join(words.get(key, str)(own[key].iloc[0]) for key in named), own)
        for _, own in rows.groupby(keys, sort=False)
    ]
    if len(panels) > MOST_PANELS:
        varying = " or ".join(key for key in keys if rows[key].nunique() > 1)
        raise InputError(f"that would take {len(panels)} panels; choose a {varying} with --where")
    return panels


def _draw(axes: Axes, rows: pd.DataFrame, x: _Scale, y: _Scale, hue: str, styles: Styles) -> None:
    series = rows[hue].astype(str)
    shift = pd.Series(0.0, rows.index)
    if hue not in (x.column, y.column):  # series that share a name on an axis stand side by side
        places = pd.factorize(series)[0]
        shift += _SPREAD * (places - places.max() / 2) / series.nunique()
    across, up = x.estimates(rows, shift), y.estimates(rows, shift)
    points = pd.DataFrame({"x": across[x.column], "y": up[y.column], "series": series})
    look: dict[str, Any] = {"x": "x", "y": "y", "hue": "series", "legend": False, "ax": axes}
    look["palette"] = {name: style.colour for name, style in styles.items()}
    if x.column in ("threads", *SIZES) and not y.names:
        dashes = "--" if source_of(rows, y.column) == SIMULATED else "-"
        lines = points.assign(family=rows["family"])
        sns.lineplot(lines, units="family", estimator=None, linestyle=dashes, **look)
    for name, own in points.groupby("series"):
        sns.scatterplot(own, marker=styles[str(name)].marker, s=28, linewidth=0, zorder=4, **look)
    colours = plots.colours_of(series, styles)
    plots.draw_intervals(axes, points["x"], up, colours)
    plots.draw_intervals(axes, points["y"], across, colours, across=True)


def _label_axis(axes: Axes, rows: pd.DataFrame, scale: _Scale, side: str) -> None:
    axis, values = (
        (axes.xaxis, axes.dataLim.intervalx) if side == "x" else (axes.yaxis, axes.dataLim.intervaly)
    )
    axis.set_label_text(scale.label)
    if scale.names:
        slant: dict[str, Any] = (
            {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if side == "x" else {}
        )
        axis.set_ticks(
            range(len(scale.names)), [elide(visible(n), plots.NAME_LENGTH) for n in scale.names], **slant
        )
        ends = (-0.6, len(scale.names) - 0.4)
        axes.set(**{f"{side}lim": ends if side == "x" else ends[::-1]})
    elif scale.column == "threads" and side == "x":
        plots.thread_axis(axes, rows["threads"])
    elif scale.log:
        axes.set(**{f"{side}scale": "log"})
        figures.plain_log_ticks(axis)
    else:
        axes.set(**{f"{side}lim": (0, 1.08 * max(values[1], 1 if scale.column == "ratio" else 0) or 1)})
    if scale.column == "ratio":
        (axes.axvline if side == "x" else axes.axhline)(1, color=figures.MUTED, linewidth=0.8)
    if source_of(rows, scale.column) == SIMULATED:
        figures.mark_simulated(axes)


def _figure(panels: list[tuple[str, pd.DataFrame]], x: _Scale, y: _Scale, hue: str, styles: Styles) -> Figure:
    width = max(figures.PANEL_WIDTH, _ROW_INCHES * len(x.names)) + (_NAME_INCHES if y.names else 0)
    height = max(figures.PANEL_HEIGHT, 0.9 + _ROW_INCHES * len(y.names)) + (
        _NAME_INCHES / 2 if x.names else 0
    )
    columns = min(len(panels), 2 if x.names or y.names else PANELS_IN_A_ROW)
    lines = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(columns * width, lines * height), layout="constrained")
    grid = np.ravel(figure.subplots(lines, columns))
    for axes, (title, rows) in zip(grid, panels, strict=False):
        _draw(axes, rows, x, y, hue, styles)
        _label_axis(axes, rows, x, "x")
        _label_axis(axes, rows, y, "y")
        axes.set_title(textwrap.fill(elide(visible(title), 110), 40, break_on_hyphens=False))
    for axes in grid[len(panels) :]:
        axes.remove()
    if hue not in (x.column, y.column):
        handles = []
        for name, (colour, marker) in styles.items():
            label = count(int(name), "thread") if hue == "threads" else visible(name)
            handles.append(
                Line2D([], [], color=colour, marker=marker, linestyle="", label=plots.key_label(label))
            )
        plots.legend_below(grid[0], handles, columns)
    return figure


def plot(
    recording: RecordingOrPath,
    x: str = "threads",
    y: str = "ns_per_op",
    out: str | os.PathLike[str] | None = None,
    *,
    hue: str = "variant",
    where: Mapping[str, Any] | None = None,
    baseline: str | None = None,
    log_x: bool = False,
    log_y: bool = False,
) -> Figure:
    """Draw two columns of `summary`, with their intervals, and save the figure if `out` is given.

    `where` gives a column the value, glob or list of them that the drawn cells must have.
    """
    opened = as_recording(recording)
    results = results_of(opened, baseline)
    table = summary_of(opened, results)
    require_columns(table, [x, y, *(where or {})])
    if hue not in CELL:
        raise InputError(f"colours can show one of {', '.join(CELL)}, and not {hue!r}")
    if not {x, y, hue, *(where or {})} & {"graph", "ranked", *SIZES}:
        table = table[table["ranked"]]
    rows = _measured(_selected(table, where or {}), x, y)
    # A line joins two graphs only if they differ in size alone.
    sweeps = {graph: name for name, sizes in size_sweeps(opened.graphs).items() for graph in sizes}
    rows = rows.assign(family=[sweeps.get(graph, graph) for graph in rows["graph"]])
    across = _scale(rows, x, column_label(rows, results, x), log_x)
    up = _scale(rows, y, column_label(rows, results, y), log_y)
    if x == y or (across.names and up.names):
        raise InputError(f"{x} against {y} shows no result; give two columns, at least one of numbers")
    names = list(rows[hue].astype(str).unique())
    if len(names) > MOST_SERIES and hue not in (x, y):
        raise InputError(f"{len(names)} values of {hue} are too many to tell apart; choose some with --where")
    # A variant looks as it does on the page, unless that would make two of these look alike.
    styles = styles_of([opened]) if hue == "variant" else {}
    if len({styles.get(name) for name in names} - {None}) < len(names):
        styles = variant_styles([names])
    with figures.figure_style():
        figure = _figure(_panels(rows, {x, y, hue}), across, up, hue, {name: styles[name] for name in names})
        if out is not None:
            figures.save_figure(figure, Path(out))
    return figure
