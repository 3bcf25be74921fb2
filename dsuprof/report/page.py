"""Put the sections together into one offline HTML file."""

import errno
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

import dsuprof
from dsuprof.analysis.causes.traffic import MIN_POINTS
from dsuprof.analysis.cells import SHORTEST_TEXT, UNSTABLE_ERROR
from dsuprof.errors import InputError, RunError
from dsuprof.files import replacing
from dsuprof.recording.store.format import MANIFEST, REPORT, SAMPLES
from dsuprof.recording.store.reader import Recording, RecordingOrPath, as_recording
from dsuprof.report import layout_question, names
from dsuprof.report.answer import answer
from dsuprof.report.blocks import PageLimits, Part, render
from dsuprof.report.cautions import cautions
from dsuprof.report.figures import figure_style
from dsuprof.report.paper import paper_section
from dsuprof.report.pictures import pictures
from dsuprof.report.sections import (
    boruvka,
    cells,
    contention,
    effects,
    gaps,
    layouts,
    model,
    paths,
    ranking,
    scaling,
    setup,
    side_by_side,
    traces,
)
from dsuprof.report.sections.causes import parts as time_parts
from dsuprof.report.sections.causes import traffic
from dsuprof.report.styles import Styles
from dsuprof.report.view import HostView, host_views, recording_names
from dsuprof.statistics.outcomes import NEGLIGIBLE, SAME
from dsuprof.words import count

MAX_BYTES = 5_000_000
# Whoever names such a file wants a figure or a table, and no viewer would open a page under that name.
_OTHER_COMMANDS = dict.fromkeys((".pdf", ".png", ".svg"), "`dsuprof plot` draws a figure")
_OTHER_COMMANDS |= dict.fromkeys(
    (".csv", ".md", ".tex", ".parquet"), "`dsuprof export --summary` gives a table"
)

_Builder = Callable[[HostView, PageLimits], Part]

RESULTS: dict[str, tuple[str, str, _Builder]] = {
    "trace": ("Trace", "What the program does", traces.build),
    "names": ("Names", "What the names mean", names.build),
    "ranking": ("Ranking", "The ranking on each graph", ranking.build),
    "traffic": ("Traffic", "Memory traffic", traffic.build),
    "explanation": ("Causes", "Where the time goes", time_parts.build),
    "axes": ("Choices", "The effect of each choice", effects.build),
    "scaling": ("Scaling", "Scaling by threads", scaling.build),
    "layouts": ("Layouts", "Memory layouts", layouts.build),
    "paths": ("Paths", "Path lengths", paths.build),
    "cas": ("CAS", "Failed compare-and-swaps", contention.failed_cas),
    "aborts": ("TSX", "Aborted transactions", contention.aborts),
    "boruvka": ("Borůvka", "Borůvka's spanning forest", boruvka.build),
    "simulated": ("Simulated", "Simulated thread counts and machines", model.simulated_machines),
    "agreement": ("Model", "The model against measurement", model.model_against_measurement),
    "failures": ("Failures", "Failed cells", gaps.failures),
}
# These are folded away whole.
REFERENCE: dict[str, tuple[str, str, _Builder]] = {
    "cells": ("All figures", "Every timed cell", cells.build),
    "missing": ("Not measured", "What could not be measured", gaps.missing),
    "host": ("Host", "Host, graphs and command", setup.build),
}


class Section(NamedTuple):
    anchor: str
    short_title: str
    title: str
    parts: list[tuple[str, Part]]
    """Each with the label of its host or recording."""

    @property
    def empty(self) -> bool:
        return all(part.empty_because for _, part in self.parts)


def _per_host(
    table: dict[str, tuple[str, str, _Builder]], views: Sequence[HostView], limits: PageLimits
) -> list[Section]:
    return [
        Section(anchor, short_title, title, [(view.label, build(view, limits)) for view in views])
        for anchor, (short_title, title, build) in table.items()
    ]


def _paper(recordings: Sequence[Recording], styles: Styles) -> Section:
    """The paper's figures may take half the page; recordings beyond that are told to come alone."""
    parts: list[tuple[str, Part]] = []
    room = MAX_BYTES // 2
    for name, recording in zip(recording_names(recordings), recordings, strict=True):
        html = paper_section(recording, styles)
        if html is None:
            part = Part(empty_because="This is not a recording of the paper's suite; try `--suite paper`.")
        elif len(html) > room and parts:
            part = Part(empty_because="Left out to keep the file small; report this recording on its own.")
        else:
            part, room = Part(blocks=[html]), room - len(html)
        parts.append((name, part))
    return Section("paper", "Paper", "The paper's claims", parts)


def _overview(views: Sequence[HostView]) -> str:
    tables = [view.results.table for view in views]
    variants = {name for table in tables for name in table["variant"]}
    graphs = {name for table in tables for name in table["graph"]}
    samples = sum(int(table["samples"].sum()) for table in tables)
    traced = graphs & {label for view in views for label in view.traces}
    inputs = [count(len(own), noun) for noun, own in (("graph", graphs - traced), ("trace", traced)) if own]
    return " · ".join((count(len(variants), "variant"), *inputs, count(samples, "timed sample")))


def _page(
    recordings: Sequence[Recording], views: Sequence[HostView], paper: Section, limits: PageLimits
) -> Markup:
    per_host = limits.divided(len(views))
    results = _per_host(RESULTS, views, per_host)
    summaries = [
        {
            "view": view,
            "answer": answer(view),
            "layouts": layout_question.opening(view, per_host),
            "cautions": cautions(view),
            "pictures": pictures(view) if per_host.panels else [],
        }
        for view in views
    ]
    if len(views) > 1:
        results.insert(
            0, Section("hosts", "Hosts", "Side by side", [("", side_by_side.build(views, limits))])
        )
    return render(
        "page.html",
        recordings=list(zip(recording_names(recordings), recordings, strict=True)),
        hosts=[view.label for view in views],
        overview=_overview(views),
        summaries=summaries,
        results=[paper, *results],
        reference=_per_host(REFERENCE, views, per_host),
        version=dsuprof.__version__,
        negligible=f"{NEGLIGIBLE:.0%}",
        same=SAME,
        unstable=f"{UNSTABLE_ERROR:.0%}",
        shortest=SHORTEST_TEXT,
        min_points=MIN_POINTS,
    )


def render_page(views: Sequence[HostView]) -> bytes:
    """The page, with fewer panels and rows if that is what it takes to stay under MAX_BYTES."""
    recordings, limits = list({id(view.recording): view.recording for view in views}.values()), PageLimits()
    with figure_style():
        paper = _paper(recordings, views[0].styles)
        while True:
            # A file name that is not UTF-8 comes to us with lone surrogates.
            page = _page(recordings, views, paper, limits).encode(errors="replace")
            if len(page) < MAX_BYTES or limits.rows == 1:
                return page
            limits = limits.divided(2)


def _open_all(recordings: RecordingOrPath | Iterable[RecordingOrPath]) -> list[Recording]:
    given = [recordings] if isinstance(recordings, Recording | str | os.PathLike) else list(recordings)
    if not given:
        raise InputError("a report needs at least one recording")
    return [as_recording(each) for each in given]


def _destination(recordings: Sequence[Recording], out: str | os.PathLike[str] | None) -> Path:
    if out is None:
        return recordings[0].path / REPORT if len(recordings) == 1 else Path(REPORT)
    path = Path(out) / REPORT if os.path.isdir(out) else Path(out)
    target = Path(os.path.realpath(path))
    if target.name in (MANIFEST, SAMPLES) and target.exists():
        raise InputError(f"{path} is part of a recording; name another file for the report")
    if advice := _OTHER_COMMANDS.get(path.suffix.lower()):
        raise InputError(f"a report is an HTML page, so it cannot be {path}; name an .html file. {advice}")
    return path


def write_report(
    recordings: RecordingOrPath | Iterable[RecordingOrPath],
    out: str | os.PathLike[str] | None = None,
    baseline: str | None = None,
) -> Path:
    """Render recordings, or their folders, into one HTML file, and return its path.

    Without `out`, it is report.html in the recording's folder, or in the current one if there are several.
    `baseline` names the variant or contender that ratios are given against.
    """
    opened = _open_all(recordings)
    path = _destination(opened, out)
    return write_page(host_views(opened, baseline), path)


def write_page(views: Sequence[HostView], path: Path) -> Path:
    page = render_page(views)
    try:
        path.resolve().parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(page)
    except OSError as error:
        kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO) else InputError
        raise kind(f"cannot write the report to {path}: {error.strerror}") from error
    return path
