"""How far an operation has to climb."""

from functools import partial

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.cells import CASE
from dsuprof.analysis.metrics import Metric
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, number_column
from dsuprof.report.figures import figure_html
from dsuprof.report.plots import RANKED_IN_PANEL, label_rows, row_panel, variant_bars
from dsuprof.report.sections.causes.panels import spread
from dsuprof.report.view import HostView
from dsuprof.report.wording import Words, case_name, code, decimals, sentence, whole
from dsuprof.words import count

METRICS = {"steps": "path_steps", "per_walk": "path_length", "longest": "longest_path"}
STEPS = "steps/op (counted)"
EXPLANATION = (
    "A step follows one link to a parent, and a walk is the steps up to a root. Most variants make two walks "
    "in an operation. Rem's algorithm and +er climb from both ends in one walk, and may stop below the root, "
    "so compare steps for each operation. +batch does not keep the lengths of its walks."
)


def _panel(view: HostView, case: pd.DataFrame) -> Markup:
    shown, title = spread(case.sort_values("steps"), RANKED_IN_PANEL), case_name(blocks.first(case))
    axes = row_panel(title, len(shown))
    variant_bars(axes, shown["variant"], shown["steps"], view.styles, "counted")
    notes = [
        decimals(row.steps)
        if pd.isna(row.longest)
        else f"{decimals(row.steps)} · longest {whole(row.longest)}"
        for row in shown.itertuples()
    ]
    label_rows(axes, list(shown["variant"]), notes)
    axes.set(xlim=(0, 1.04 * max(1, shown["steps"].max())), xlabel=STEPS)
    caption = f"{len(shown)} of {len(case)} variants are drawn." if len(shown) < len(case) else ""
    return figure_html(axes.figure, f"Path lengths: {title}", caption)


def _finding(cells: pd.DataFrame) -> Words:
    steps = dict.fromkeys(decimals(end) for end in (cells["steps"].min(), cells["steps"].max()))
    text = sentence("An operation follows {} links to parents (counted).", " to ".join(steps))
    if cells["longest"].isna().all():
        return text
    worst = cells.loc[cells["longest"].idxmax()]
    longest = count(round(worst.longest), "step")
    return text + sentence(
        " The longest walk had {}, with {} on {}.", longest, code(worst.variant), case_name(worst)
    )


def build(view: HostView, limits: PageLimits) -> Part:
    counts = {
        column: view.results.of(Metric(name, "counted"), view.cells) for column, name in METRICS.items()
    }
    cells = view.cells.assign(**counts).dropna(subset="steps")
    if cells.empty:
        return Part(empty_because="No timed variant was counted.")
    columns = [
        VARIANT,
        *CASE_COLUMNS,
        number_column(STEPS, "steps", decimals),
        number_column("Steps a walk (counted)", "per_walk", decimals),
        number_column("Longest walk (counted)", "longest", whole),
    ]
    # Threads hardly change the paths, and one thread has the most variants.
    fewest_threads = blocks.groups(cells[cells["threads"] == cells["threads"].min()], CASE)
    panels = blocks.gallery(fewest_threads, partial(_panel, view), limits.divided(4))
    table = blocks.folded("Path lengths as a table", blocks.table(cells, columns, limits))
    return Part([_finding(cells)], [panels, table], [EXPLANATION])
