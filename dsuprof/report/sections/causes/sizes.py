"""Time and misses against the size of the forest, with the host's caches marked."""

from typing import Any

import pandas as pd
import seaborn as sns
from markupsafe import Markup
from matplotlib.axes import Axes

from dsukernels.variants import AUTO, parse_variant
from dsuprof.analysis.causes.across_graphs import TrafficLine
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.effects import axis_values
from dsuprof.analysis.results import TIMES
from dsuprof.analysis.sweeps import MIN_SWEEP_SIZES, size_sweeps
from dsuprof.host.knee import PACKED_BYTES
from dsuprof.recording.store.contenders import reads_as_variant
from dsuprof.report import blocks
from dsuprof.report.blocks import PageLimits
from dsuprof.report.figures import figure_html, new_panel, source_style
from dsuprof.report.plots import colours_of, draw_intervals, from_zero, legend_below
from dsuprof.report.size_axis import size_axis
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    brief_verdict,
    metric_label,
)

TIME_NOTE = "In the grey band, the forest outgrows the cache that a process really gets."
MISSES_NOTE = "A layout with twice the bytes for each vertex outgrows every cache at half the size."


def _families(view: HostView, line: TrafficLine) -> list[tuple[str, pd.DataFrame]]:
    """The variants that differ in layout alone, each group with `auto`. The largest groups come first."""
    vertices = {label: n for sweep in size_sweeps(view.graphs).values() for label, n in sweep.items()}
    points = line.points[line.points["graph"].isin(vertices) & line.points["variant"].map(reads_as_variant)]
    points = points[points.groupby("variant")["graph"].transform("size") >= MIN_SWEEP_SIZES]
    if points.empty:
        return []
    points = points.assign(
        priorities=view.results.of(line.metric._replace(name=f"{line.metric.name}_priorities"), points),
        bytes=points["graph"].map(vertices) * PACKED_BYTES,
        layout=[axis_values(name)["layout"] for name in points["variant"]],
    ).sort_values("bytes")
    is_auto = points["variant"] == AUTO.name
    auto, others = points[is_auto], points[~is_auto]
    families = others.groupby(others["variant"].str.replace(r"-(packed|split|wide)\b", "-*", regex=True))
    found = [(str(name), pd.concat([own, auto])) for name, own in families] or [("auto", auto)]
    return sorted(found, key=lambda family: (-family[1]["variant"].nunique(), "-rank-" not in family[0]))


def _split_over_packed(view: HostView, points: pd.DataFrame) -> pd.DataFrame:
    """Split's points, with the ratio of its time to packed's."""
    split, packed = (points[points["layout"] == layout] for layout in ("split", "packed"))
    packed = packed[[*CASE, "variant"]].rename(columns={"variant": "baseline"})
    pairs = split[[*CASE, "variant", "bytes", "ns_per_op"]].merge(packed, on=CASE, validate="1:1")
    return view.results.ratios(pairs).sort_values("bytes")


def _curves(view: HostView, title: str, points: pd.DataFrame, column: str, source: str) -> Axes:
    axes = new_panel(title, source=source)
    for own in blocks.groups(points.sort_values(["hides_misses", "variant", "bytes"]), ["variant"]):
        row = blocks.first(own)
        name = "auto" if row.variant == AUTO.name else row.layout
        colour, marker = view.styles[row.variant]
        sns.lineplot(
            own,
            x="bytes",
            y=column,
            color=colour,
            marker=marker,
            label=f"{name}, {parse_variant(row.variant).bytes_per_vertex:.2g} bytes a vertex",
            legend=False,
            ax=axes,
            **source_style(source),
        )
    return axes


def _finished(view: HostView, axes: Axes, title: str, label: str, caption: str) -> Markup:
    from_zero(axes)
    axes.set(xlabel="size of the packed forest", ylabel=label)
    axes.margins(x=0.09)
    marked = size_axis(axes, view.host.get("caches") or {}, view.knee)
    legend_below(axes, columns=2)
    return figure_html(
        axes.figure, f"{title}: {label}. Caches marked: {', '.join(marked) or 'none'}", caption
    )


def _time_panel(view: HostView, family: str, points: pd.DataFrame) -> Markup:
    title, caption = f"Time against size: {family}", TIME_NOTE
    axes = _curves(view, title, points, "ns_per_op", "clock")
    draw_intervals(
        axes, points["bytes"], points[TIMES], colours_of(points["variant"], view.styles), width=0.7
    )
    ratios = _split_over_packed(view, points)
    clear = ratios[~ratios["tie"] & (ratios["reason"] == "")]
    for row in clear.itertuples():
        look: dict[str, Any] = {
            "textcoords": "offset points",
            "ha": "right",
            "color": view.styles[row.variant].colour,
            "size": 7,
        }
        axes.annotate(brief_verdict(row), (row.bytes, row.ns_per_op), (-2, 6), **look)
    if len(clear):
        caption = f"The numbers are split's time over packed's, where they clearly differ. {caption}"
    elif len(ratios):
        caption = f"Split and packed do not clearly differ at any size. {caption}"
    return _finished(view, axes, title, "ns/op (clock)", caption)


def _misses_panel(view: HostView, line: TrafficLine, family: str, points: pd.DataFrame) -> Markup:
    title = f"Misses against size: {family}"
    axes = _curves(view, title, points, "misses", line.metric.source)
    ends = {end: view.results.of(line.metric, points, end) for end in ("value", "low", "high")}
    draw_intervals(
        axes, points["bytes"], pd.DataFrame(ends), colours_of(points["variant"], view.styles), width=0.7
    )
    if len(split := points[points["layout"] == "split"].dropna(subset="priorities")):
        axes.fill_between(
            split["bytes"],
            split["misses"] - split["priorities"],
            split["misses"],
            label="on split's second array",
            color=view.styles[blocks.first(split).variant].colour,
            alpha=0.18,
            lw=0,
        )
    return _finished(view, axes, title, metric_label(line.metric), MISSES_NOTE)


def panels(view: HostView, line: TrafficLine, limits: PageLimits) -> list[Markup]:
    """Two for each family. None, unless a generator ran at several sizes."""
    return [
        panel
        for family, points in _families(view, line)[: limits.panels // 4]
        for panel in (_time_panel(view, family, points), _misses_panel(view, line, family, points))
    ]
