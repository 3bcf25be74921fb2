"""The report's section on the paper: the scoreboard, then each figure redrawn."""

import functools
import math
import os
import textwrap
import zlib
from pathlib import Path

import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from dsuprof.analysis.claims.evidence import Evidence
from dsuprof.analysis.claims.gaps import gaps_in_parts
from dsuprof.analysis.claims.scoreboard import (
    ClaimScore,
    PartScore,
    describe_observations,
    layouts_that_fit,
    score_all,
)
from dsuprof.analysis.ratios import judged
from dsuprof.analysis.results import Results
from dsuprof.analysis.summary import results_of
from dsuprof.errors import InputError
from dsuprof.recording.store.reader import Recording, RecordingOrPath, as_recording
from dsuprof.report.blocks import render
from dsuprof.report.figures import (
    PANEL_HEIGHT,
    PANEL_WIDTH,
    figure_html,
    figure_style,
    mark_simulated,
    new_panel,
    panel_grid,
    save_figure,
)
from dsuprof.report.paper_figures import FIGURES, FigureData, PaperFigure
from dsuprof.report.paper_panels import Panel
from dsuprof.report.plots import ratio_panel
from dsuprof.report.styles import Styles
from dsuprof.report.view import styles_of
from dsuprof.report.wording import ABSENT
from dsuprof.statistics.outcomes import too_wide

NOTE_CHARACTERS, TITLE_CHARACTERS = 55, 36
EDGES_IN_THE_PAPER = (7_600_000, 34_700_000)
# One host's figures take about 1 MB of the page's 5.
HOSTS_DRAWN = 2


def paper_section(recording: Recording, styles: Styles) -> Markup | None:
    """None unless the recording comes from the paper suite, or from a copy that keeps its name."""
    if recording.suite != "paper" or recording.frame.empty:
        return None
    hosts = sorted(set(recording.frame["host"]))
    edges = [graph["edges"] for graph in recording.graphs.values()]
    return render(
        "paper.html",
        hosts=[
            _host_values(recording, host, styles, place < HOSTS_DRAWN) for place, host in enumerate(hosts)
        ],
        our_edges=_edge_range(min(edges), max(edges)),
        their_edges=_edge_range(*EDGES_IN_THE_PAPER),
        graphs=len(recording.graphs),
        stand_ins=sum(graph["stand_in"] for graph in recording.graphs.values()),
        describe_observations=describe_observations,
        size_text=size_text,
        isnan=math.isnan,
        too_wide=too_wide,
    )


def _edge_range(least: int, most: int) -> str:
    ends = dict.fromkeys(
        f"{edges / 1e6:.3g} M" if edges >= 10**6 else f"{edges:,}" for edges in (least, most)
    )
    return f"{' to '.join(ends)} edges"


def _host_values(recording: Recording, host: str, styles: Styles, drawn: bool) -> dict[str, object]:
    evidence = Evidence(recording, host)
    scores, data = score_all(evidence), FigureData(recording, host, evidence.results, styles)
    return {
        "name": host,
        "anchor": f"paper-{zlib.crc32(ascii((recording.path.name, host)).encode()):x}-figure",
        "sizes": _sizes_panel(scores),
        "scores": scores,
        "cause": functools.partial(cause_text, evidence.results),
        "layouts": layouts_that_fit(scores[0]),
        "threads": max(data.times["threads"], default=0),
        "title": data.graph_title,
        "figures": [
            (figure, _html(figure, data) if drawn else "", data.untimed_note(figure.number))
            for figure in FIGURES
        ],
        "nothing_drawn": "The recording has no data for it." if drawn else "Left out to keep the file small.",
    }


def size_text(score: PartScore) -> str:
    """Our figure for a part of a claim: the mean over the graphs, with its interval."""
    (value, low, high, cases), write = score.size, score.part.measure.number_format.format
    if not cases:
        return ABSENT
    return write(value) + (f" ({write(low)} to {write(high)})" if low < high else "")


def cause_text(results: Results, score: PartScore) -> str:
    """For a ratio of times, how much of it each part makes up. It is empty without replays."""
    gaps = gaps_in_parts(results, score.observations) if score.part.measure.times_of else {}
    return ", ".join(
        f"{part.name.removesuffix('_ns')} {value:+z.0%}"
        + (f" ({low:+z.0%} to {high:+z.0%})" if low < high else "")
        for part, (value, low, high, _) in gaps.items()
    )


def _sizes_panel(scores: list[ClaimScore]) -> Markup:
    """Each ratio of times once, with the range of its cases."""
    parts = {
        each.part.measure.times_of: each
        for score in scores
        for each in score.parts
        if each.observations and each.part.measure.times_of
    }
    if not parts:
        return Markup()
    ratios = pd.DataFrame([each.size[:3] for each in parts.values()], columns=["ratio", "low", "high"])
    values = [[found.value for found in each.observations] for each in parts.values()]
    ratios = judged(ratios.assign(least=[*map(min, values)], most=[*map(max, values)]))
    labels = [textwrap.fill(what, 26) for what in parts]
    with figure_style():
        return ratio_panel("The ratios that the claims are about", labels, ratios, "time ratio (clock)")


def _html(figure: PaperFigure, data: FigureData) -> Markup:
    def image(panel: Panel) -> Markup:
        axes = new_panel(panel.title, source=panel.source)
        panel.draw(axes)
        return figure_html(axes.figure, f"Figure {figure.number}, {figure.title}: {panel.title or 'key'}")

    with figure_style():
        return Markup("").join(panel_grid(map(image, row)) for row in figure.rows(data))


def save_paper_figure(
    recording: RecordingOrPath,
    number: int,
    out: str | os.PathLike[str],
    *,
    host: str | None = None,
) -> Path:
    """Write one of the paper's figures as one image: PNG, SVG or PDF, by the suffix of `out`."""
    recording = as_recording(recording)
    if not 1 <= number <= len(FIGURES):
        raise InputError(f"the paper's figures are numbered 1 to {len(FIGURES)}, not {number}")
    figure = FIGURES[number - 1]
    host = host or min(recording.hosts, default="")
    data = FigureData(recording, host, results_of(recording, host=host), styles_of([recording]))
    panels = [panel for row in figure.rows(data) for panel in row]
    if not panels:
        raise InputError(f"{recording.path} has no data for figure {number}; record with --suite paper")
    columns = 2 if len(panels) in (2, 4) else 3
    rows = math.ceil(len(panels) / columns)
    with figure_style():
        image = Figure(figsize=(columns * PANEL_WIDTH, rows * PANEL_HEIGHT + 0.3), layout="constrained")
        cpu = recording.hosts.get(data.host, {}).get("cpu_model")
        image.suptitle(
            figure.title + (f", on {cpu}" if cpu else ""), x=0.01, ha="left", weight="bold", size=11
        )
        if note := data.untimed_note(number):
            image.supxlabel(textwrap.fill(note, NOTE_CHARACTERS * columns), x=0.01, ha="left", size=8.5)
        for place, panel in enumerate(panels, start=1):
            axes = image.add_subplot(rows, columns, place)
            axes.set_title(textwrap.fill(panel.title, TITLE_CHARACTERS))
            if panel.source == "simulated":
                mark_simulated(axes)
            panel.draw(axes)
        return save_figure(image, Path(out))
