"""Every timed cell in one table."""

from dsuprof.analysis.metrics import Metric, simulated
from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn, number_column
from dsuprof.report.cautions import SELF_CONFLICT, fails_cas_alone
from dsuprof.report.sections.ranking import FLAGS, TIME
from dsuprof.report.view import HostView
from dsuprof.report.wording import ABSENT, percent, ratio_text, times, verdict, with_code

SIMULATED = ("l1d_misses", "l2_misses", "llc_misses", "memory_bytes")
COUNTED = ("loads", "stores", "path_steps")
EXPORT = "`dsuprof export DIR --summary` gives every cell and metric, as CSV, Markdown or LaTeX."


def _metric_columns(view: HostView) -> list[TableColumn]:
    """All of perf's are here, the user's own events too."""
    results = view.results
    wanted = [
        each for each in results.metrics if each.source in ("perf", "probed") and each != results.misses
    ]
    wanted = [each for each in wanted if each.source == "perf" or each.name == "forest_misses"]
    wanted += [simulated(name) for name in SIMULATED if simulated(name) != results.misses]
    wanted += [Metric(name, "counted") for name in COUNTED]
    return [column for metric in wanted for column in blocks.metric_column(results, metric, view.cells)]


def _baseline_columns(view: HostView) -> list[TableColumn]:
    baseline, compared = view.results.baseline, view.results.compared
    if baseline is None:
        return []
    ratios = {row.Index: ratio_text(row) for row in compared[compared["baseline"] == baseline].itertuples()}
    return [TableColumn(f"Over {baseline}", lambda row: ratios.get(row.Index, ABSENT))]


def build(view: HostView, limits: PageLimits) -> Part:
    if view.cells.empty:
        return Part(empty_because="Nothing was timed.")
    results, cells = view.results, view.cells
    if len(cells) > limits.rows:
        ranks = cells["rank"].mask(cells["variant"] == results.baseline, 1)
        cells = cells[cells.index.isin(ranks.sort_values(kind="stable").index[: limits.rows])]
    columns = [
        VARIANT,
        *CASE_COLUMNS,
        number_column("Rank", "rank", str),
        TIME,
        *_baseline_columns(view),
        TableColumn("Over the fastest", ratio_text),
        TableColumn("Verdict", lambda row: verdict(row) if row.rank > 1 else "fastest", "text"),
        *(blocks.metric_column(results, results.misses, cells) if results.misses else []),
        FLAGS,
        *blocks.metric_column(results, Metric("cas_failure_share", "counted"), cells, percent),
        *_metric_columns(view),
        number_column("Rounds", "samples", str),
        blocks.text_column("Taken", "method"),
        *blocks.metric_column(results, Metric("imbalance", "clock"), cells, times),
    ]
    text = (
        "Click a heading to sort, and scroll sideways for more metrics. Brackets hold 95% intervals, and a "
        "dash means not measured."
    )
    if len(cells) < len(view.cells):
        text += f" These are the best-ranked {len(cells):,} of {len(view.cells):,} cells."
    notes = [text, SELF_CONFLICT] if fails_cas_alone(view) else [text]
    table = blocks.table(cells.assign(method=view.methods(cells)), columns, limits)
    return Part(blocks=[*map(blocks.note, notes), table, blocks.note(with_code(EXPORT))])
