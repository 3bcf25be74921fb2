"""Time and misses against the size of the forest, with the host's caches marked."""

import pandas as pd
import seaborn as sns
from markupsafe import Markup
from matplotlib.axes import Axes

from dsukernels.variants import AUTO, parse_variant
from dsuprof.analysis.causes.across_graphs import TrafficLine
from dsuprof.analysis.cells import CELL, per_op
from dsuprof.analysis.layouts import MIN_SWEEP_SIZES, PACKED_BYTES_PER_VERTEX, size_sweeps
from dsuprof.recording.store.contenders import reads_as_variant
from dsuprof.report import blocks
from dsuprof.report.blocks import PageLimits
from dsuprof.report.figures import figure_html, new_panel, source_style
from dsuprof.report.plots import from_zero, legend_below
from dsuprof.report.sections.causes.panels import KIND_STYLES, kind_of
from dsuprof.report.size_axis import size_axis
from dsuprof.report.view import HostView
from dsuprof.report.wording import decimals, metric_label, sentence, size_in_bytes, times

TIME_NOTE = "In the grey band, the forest outgrows the cache that a process really gets."
MISSES_NOTE = "A layout with twice the bytes for each vertex outgrows every cache at half the size."
_SPLIT_COLOUR = KIND_STYLES["split"][0]


def _families(view: HostView, line: TrafficLine) -> list[tuple[str, pd.DataFrame]]:
    """The variants that differ in layout alone, each group with `auto`. The largest groups come first."""
    vertices = {label: n for sweep in size_sweeps(view.graphs).values() for label, n in sweep.items()}
    points = line.points[line.points["graph"].isin(vertices) & line.points["variant"].map(reads_as_variant)]
    points = points[points.groupby("variant")["graph"].transform("size") >= MIN_SWEEP_SIZES]
    if points.empty:
        return []
    priorities = per_op(view.whole_frame, f"{line.metric}_priorities", line.source, "host")
    points = points.merge(priorities[[*CELL, "value"]].rename(columns={"value": "priorities"}), how="left")
    points = points.assign(bytes=points["graph"].map(vertices) * PACKED_BYTES_PER_VERTEX).sort_values("bytes")
    points["kind"] = points["variant"].map(kind_of)
    auto, others = (points[(points["variant"] == AUTO.name) == wanted] for wanted in (True, False))
    families = others.groupby(others["variant"].str.replace(r"-(packed|split|wide)\b", "-*", regex=True))
    found = [(str(name), pd.concat([own, auto])) for name, own in families] or [("auto", auto)]
    return sorted(found, key=lambda family: (-family[1]["variant"].nunique(), "-rank-" not in family[0]))


def _layout(points: pd.DataFrame, layout: str) -> pd.DataFrame:
    return points[points["kind"] == layout].set_index("bytes")


def _curves(title: str, points: pd.DataFrame, column: str, label: str, source: str) -> Axes:
    axes = new_panel(title, source=source)
    for own in blocks.groups(points.sort_values(["hides_misses", "variant", "bytes"]), ["variant"]):
        row = blocks.first(own)
        name = "auto" if row.variant == AUTO.name else parse_variant(row.variant).layout.name.lower()
        name += f", {parse_variant(row.variant).bytes_per_vertex:.2g} bytes a vertex"
        colour, marker = KIND_STYLES[row.kind]
        sns.lineplot(
            own,
            x="bytes",
            y=column,
            color=colour,
            marker=marker,
            label=name,
            legend=False,
            ax=axes,
            **source_style(source),
        )
    from_zero(axes)
    axes.set(xlabel="size of the packed forest", ylabel=label)
    return axes


def _finished(view: HostView, axes: Axes, title: str, caption: str) -> Markup:
    axes.margins(x=0.09)
    marked = size_axis(axes, view.host.get("caches") or {}, view.memory.get("knee"))
    legend_below(axes, columns=2)
    alt = f"{title}: {axes.get_ylabel()}. Caches marked: {', '.join(marked) or 'none'}"
    return figure_html(axes.figure, alt, caption)


def _time_panel(view: HostView, family: str, points: pd.DataFrame) -> Markup:
    title = f"Time against size: {family}"
    axes, split = _curves(title, points, "ns_per_op", "ns/op (clock)", "clock"), _layout(points, "split")
    colours = [KIND_STYLES[kind][0] for kind in points["kind"]]
    axes.vlines(points["bytes"], points["ns_low"], points["ns_high"], colors=colours, linewidth=1, alpha=0.5)
    ratios = (split["ns_per_op"] / _layout(points, "packed")["ns_per_op"]).dropna()
    for size, ratio in ratios.items():
        place = (size, split["ns_per_op"][size])
        axes.annotate(
            times(ratio), place, (6, 6), textcoords="offset points", ha="right", color=_SPLIT_COLOUR, size=7
        )
    numbers = "The numbers are split's time over packed's. " * bool(len(ratios))
    return _finished(view, axes, title, numbers + TIME_NOTE)


def _misses_panel(view: HostView, line: TrafficLine, family: str, points: pd.DataFrame) -> Markup:
    title = f"Misses against size: {family}"
    axes = _curves(title, points, "misses", metric_label(line.metric, line.source), line.source)
    if len(split := _layout(points, "split").dropna(subset="priorities")):
        lower = split["misses"] - split["priorities"]
        axes.fill_between(
            split.index,
            lower,
            split["misses"],
            label="on split's second array",
            color=_SPLIT_COLOUR,
            alpha=0.18,
            lw=0,
        )
    return _finished(view, axes, title, MISSES_NOTE)


def _finding(line: TrafficLine, points: pd.DataFrame) -> list[Markup]:
    both = _layout(points, "split").join(_layout(points, "packed").add_suffix("_packed"), how="inner")
    if both.empty:
        return []
    row = blocks.first(both.iloc[[(both["misses"] - both["misses_packed"]).argmax()]])
    text = (
        "The layout matters most to misses where a packed forest takes {}. There split has {} {} against "
        "packed's {}, and takes {} as long."
    )
    misses = (decimals(row.misses), metric_label(line.metric, line.source), decimals(row.misses_packed))
    return [sentence(text, size_in_bytes(row.Index), *misses, times(row.ns_per_op / row.ns_per_op_packed))]


def build(view: HostView, line: TrafficLine, limits: PageLimits) -> tuple[list[Markup], list[Markup]]:
    """Findings, and two panels for each family. Nothing, unless some generator was run at several sizes."""
    families = _families(view, line)
    panels = [
        panel
        for family, points in families[: limits.panels // 4]
        for panel in (_time_panel(view, family, points), _misses_panel(view, line, family, points))
    ]
    return _finding(line, families[0][1]) if families else [], panels
