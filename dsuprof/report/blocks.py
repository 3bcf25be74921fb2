"""What a section is made of: findings, panels and tables, each within the page's limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.metrics import Metric
from dsuprof.analysis.results import Results
from dsuprof.pages import templates_of
from dsuprof.report.figures import panel_grid
from dsuprof.report.wording import Words, metric_label, number, with_code
from dsuprof.words import count

PANELS_IN_VIEW, PANELS_IN_SAMPLE = 3, 12
FILTER_FROM_ROWS = 12

_Item = TypeVar("_Item")


class PageLimits(NamedTuple):
    """The most that one gallery and one table may hold."""

    panels: int = 24
    rows: int = 2500

    def divided(self, parts: int) -> "PageLimits":
        return PageLimits(self.panels // parts, max(1, self.rows // parts))


@dataclass
class Part:
    """One host's part of a section. One with `empty_because` is left out of the page."""

    findings: list[Words] = field(default_factory=list)
    blocks: list[Markup] = field(default_factory=list)
    notes: Sequence[Words | str] = field(default_factory=list)
    """Method and caveats, which are folded away."""
    empty_because: str = ""


class TableColumn(NamedTuple):
    heading: str
    text: Callable[[Any], object]
    """From a row of the table's frame. A numeric column sorts by the number its text starts with."""
    kind: str = "number"


def text_column(heading: str, name: str, kind: str = "text") -> TableColumn:
    return TableColumn(heading, lambda row: getattr(row, name), kind)


def kind_of(source: str) -> str:
    return "number simulated" if source == "simulated" else "number"


def number_column(heading: str, name: str, write: Callable[[Any], str], source: str = "") -> TableColumn:
    return TableColumn(heading, lambda row: write(getattr(row, name)), kind_of(source))


def metric_column(
    results: Results,
    metric: Metric,
    cells: pd.DataFrame,
    write: Callable[[float], str] = number,
    heading: str = "",
    end: str = "value",
) -> list[TableColumn]:
    """A column for these rows of the table, or none if they all lack the metric."""
    values = results.of(metric, cells, end)
    if values.isna().all():
        return []
    by_row = values.to_dict()
    return [
        TableColumn(
            heading or metric_label(metric), lambda row: write(by_row[row.Index]), kind_of(metric.source)
        )
    ]


GRAPH = text_column("Graph", "graph")
WORKLOAD = text_column("Workload", "workload")
THREADS = text_column("Threads", "threads", "number")
VARIANT = text_column("Variant", "variant", "name")
CASE_COLUMNS = [GRAPH, WORKLOAD, THREADS]


_TEMPLATES = templates_of("dsuprof.report", with_code)


def render(template: str, **values: object) -> Markup:
    return Markup(_TEMPLATES.get_template(template).render(**values))


def note(text: Words | str) -> Markup:
    return Markup('<p class="note">{}</p>').format(text)


def folded(summary: str, body: Markup) -> Markup:
    return Markup("<details><summary>{}</summary>{}</details>").format(summary, body)


def folded_part(summary: str, part: Part) -> Markup:
    findings = (Markup('<p class="finding">{}</p>').format(finding) for finding in part.findings)
    return folded(summary, Markup("").join([*findings, *map(note, part.notes), *part.blocks]))


def table(frame: pd.DataFrame, columns: Sequence[TableColumn], limits: PageLimits) -> Markup:
    """A sortable table of the frame's first rows, which says so if it leaves any out."""
    rows = [[column.text(row) for column in columns] for row in frame.head(limits.rows).itertuples()]
    return render("table.html", columns=columns, rows=rows, total=len(frame), filter_from=FILTER_FROM_ROWS)


def gallery(items: Sequence[_Item], draw: Callable[[_Item], Markup], limits: PageLimits) -> Markup:
    """A panel for each item: the first few in view, the rest folded away."""
    # Panels are slow to draw, and a gallery that cannot hold them all is only a sample.
    drawn = items if len(items) <= limits.panels else items[: min(limits.panels, PANELS_IN_SAMPLE)]
    panels = [draw(item) for item in drawn]
    html, rest = panel_grid(panels[:PANELS_IN_VIEW]), panel_grid(panels[PANELS_IN_VIEW:])
    if left_out := len(items) - len(panels):
        rest += note(f"{count(left_out, 'further panel')} left out to keep the file small.")
    return html + folded("More panels", rest) if rest else html


def groups(frame: pd.DataFrame, keys: list[str]) -> list[pd.DataFrame]:
    """The frame split by the keys, in the order in which they first appear."""
    return [group for _, group in frame.groupby(keys, observed=True, sort=False)]


def first(frame: pd.DataFrame) -> Any:
    return next(frame.head(1).itertuples())
