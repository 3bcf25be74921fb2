"""The style that all figures share, and the way from a figure to the page.

A figure is one small panel. The page lays panels out in a grid that reflows, so that a narrow window
shows fewer per row instead of shrinking their text.

    with figure_style():
        axes = new_panel("road, 2 threads", source="simulated")
        axes.plot(x, y, color=PALETTE[0], **source_style("simulated"))
        html = panel_grid([figure_html(axes.figure, "What the panel shows")])
"""

import base64
import contextlib
import io
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
import seaborn as sns
from markupsafe import Markup
from matplotlib import rcsetup, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure, SubFigure

from dsuprof.errors import InputError
from dsuprof.report.styles import PALETTE
from dsuprof.report.wording import Words, elide
from dsuprof.table_files import write_whole

INK, MUTED, FAINT = "#1c2733", "#5b6875", "#e3e8ee"
SIMULATED_BACKGROUND = "#fbf5e6"
PANEL_WIDTH, PANEL_HEIGHT = 3.9, 2.9
PIXELS_PER_INCH, IMAGE_DPI = 96, 200
TITLE_CHARACTERS_PER_INCH = 12

_STYLE: dict[Any, Any] = {
    **sns.axes_style("whitegrid"),
    "axes.prop_cycle": rcsetup.cycler(color=PALETTE),
    "axes.edgecolor": "#b8c2cc",
    "axes.labelcolor": MUTED,
    "axes.labelsize": 8.5,
    "axes.linewidth": 0.8,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "grid.color": FAINT,
    "grid.linewidth": 0.7,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 5,
    "svg.fonttype": "none",
    "svg.hashsalt": "dsuprof",
    "text.color": INK,
    # A dollar sign in a file name is not mathematics.
    "text.parse_math": False,
    "xtick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.color": MUTED,
    "ytick.labelsize": 8,
}
# Text is laid out in DejaVu Sans, which matplotlib ships; all of these are narrower.
_PAGE_FONTS = "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@contextlib.contextmanager
def figure_style() -> Iterator[None]:
    """Draw and render inside this. It leaves the caller's matplotlib settings alone."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def new_panel(title: str = "", *, source: str = "clock", height: float = PANEL_HEIGHT) -> Axes:
    """The axes of a new figure, tinted if what they show is simulated."""
    axes = Figure(figsize=(PANEL_WIDTH, height), layout="constrained").subplots()
    if title:
        characters = int(PANEL_WIDTH * TITLE_CHARACTERS_PER_INCH)
        # The middle goes, since the end says whether a graph is a stand-in or a figure simulated.
        title = elide(_NOT_XML.sub("\ufffd", title), 3 * characters)
        lines = textwrap.wrap(title, characters, break_on_hyphens=False)
        axes.figure.suptitle("\n".join(lines), x=0.015, ha="left", fontsize=9, fontweight="bold")
    if source == "simulated":
        mark_simulated(axes)
    return axes


def mark_simulated(axes: Axes) -> None:
    axes.set_facecolor(SIMULATED_BACKGROUND)


def source_style(source: str) -> dict[str, Any]:
    """Keywords for `plot` and `errorbar`: simulated is dashed and hollow, measured is solid."""
    if source == "simulated":
        return {"linestyle": "--", "markerfacecolor": "white", "markeredgewidth": 1.2}
    return {"linestyle": "-"}


def plain_log_ticks(axis: Axis, suffix: str = "") -> None:
    """Label a logarithmic axis 1, 2, 5, 10. Call it once the data is drawn."""
    low, high = sorted(axis.get_view_interval())
    if high / low < 4:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 150 else (1,), numticks=7))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}{suffix}"))
    axis.set_minor_locator(ticker.NullLocator())


def figure_svg(figure: Figure | SubFigure) -> str:
    buffer = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.figure.set_dpi(2 * PIXELS_PER_INCH)
    # savefig would draw everything twice, once only to lay it out.
    FigureCanvasSVG(figure.figure).print_svg(buffer, metadata=no_metadata)
    svg = buffer.getvalue()
    svg = svg[svg.index("<svg") :].replace("'DejaVu Sans'", "inherit").replace("; font-family: inherit", "")
    svg = svg.replace("<svg", f'<svg font-family="{_PAGE_FONTS}"', 1)
    svg = re.sub(r' id="(?:line2d|text|patch|[xy]tick)_\d+"', "", svg)
    svg = re.sub(r'\b(?:d|x|y)="[^"]*"', lambda m: re.sub(r"(\.\d\d)\d+", r"\1", m[0]), svg)
    return _NOT_XML.sub("\ufffd", re.sub(r"\s*\n\s*", " ", svg))


def figure_html(figure: Figure | SubFigure, alt: str, caption: Words | str = "") -> Markup:
    """The figure as an embedded image. An SVG inside <img> can run nothing and fetch nothing."""
    data = base64.b64encode(figure_svg(figure).encode()).decode()
    width, height = (round(inches * PIXELS_PER_INCH) for inches in figure.figure.get_size_inches())
    image = Markup('<img src="data:image/svg+xml;base64,{}" alt="{}" width="{}" height="{}">')
    return Markup("<figure>{}{}</figure>").format(
        image.format(data, alt, width, height),
        Markup("<figcaption>{}</figcaption>").format(caption) if caption else "",
    )


def panel_grid(panels: Iterable[Markup]) -> Markup:
    html = Markup("").join(panels)
    return html and Markup('<div class="panels">{}</div>').format(html)


def save_figure(figure: Figure, out: Path) -> Path:
    """In the format that the suffix names. If that fails, an existing file stays as it was."""
    kind = out.suffix.lower().removeprefix(".") or "png"
    if kind not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot write a figure as {out}; use .pdf, .svg or .png")
    # Journals refuse the Type 3 fonts that matplotlib would embed.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "path"}):
        write_whole(out, lambda draft: figure.savefig(draft, format=kind, dpi=IMAGE_DPI))
    return out
