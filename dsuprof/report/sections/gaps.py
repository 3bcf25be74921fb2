"""What failed, and what could not be measured."""

import pandas as pd

from dsuprof.report import blocks
from dsuprof.report.blocks import CASE_COLUMNS, VARIANT, PageLimits, Part, TableColumn, text_column
from dsuprof.report.view import HostView
from dsuprof.report.wording import listing


def failures(view: HostView, limits: PageLimits) -> Part:
    if not view.failures:
        return Part(empty_because="No cell failed.")
    table = pd.DataFrame(
        view.failures, columns=["workload", "graph", "variant", "threads", "reason"], dtype=object
    )
    columns = [*CASE_COLUMNS, VARIANT, text_column("Cause", "reason", "prose")]
    return Part(blocks=[blocks.table(table.fillna("all"), columns, limits)])


def missing(view: HostView, limits: PageLimits) -> Part:
    if not view.missing:
        return Part(empty_because="Everything that was asked for was measured.")
    entries = pd.DataFrame(
        view.missing, columns=["metric", "source", "variant", "reason"], dtype=object
    ).fillna("")
    table = entries.groupby(["reason", "source"], sort=False).agg(
        lambda names: list(filter(None, names.unique()))
    )
    columns = [
        TableColumn("Metrics", lambda row: ", ".join(row.metric), "prose"),
        text_column("Source", "source"),
        TableColumn("Variants", lambda row: listing(row.variant) if row.variant else "all", "prose"),
        text_column("Why", "reason", "prose"),
    ]
    notice = [blocks.note(text)] if (text := view.host.get("perf_notice")) else []
    return Part(blocks=[blocks.table(table.reset_index(), columns, limits), *notice])
