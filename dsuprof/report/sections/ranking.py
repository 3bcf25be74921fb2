"""The ranking: the fastest variant of each case, and the bars behind it."""

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.cells import CASE
from dsuprof.analysis.precision import precision_note
from dsuprof.report.blocks import (
    CASE_COLUMNS,
    PageLimits,
    Part,
    TableColumn,
    gallery,
    note,
    table,
    text_column,
)
from dsuprof.report.plots import ranking_panel
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    case_name,
    code,
    count,
    listing,
    sentence,
    times_with_interval,
    with_code,
    with_interval,
)
from dsuprof.statistics.outcomes import SAME, TOO_NOISY

NAMED_WINNERS = 3
TIME = TableColumn("ns/op (clock)", lambda row: with_interval(row.ns_per_op, row.ns_low, row.ns_high))
FLAGS = TableColumn(
    "Flags",
    lambda row: ", ".join(
        flag
        for flag, raised in (
            ("unstable", row.unstable),
            ("too short", row.too_short),
            ("starved", row.starved and not row.too_short),
            ("fallback lock", row.aborting),
        )
        if raised
    ),
    "flag",
)


def _leaders(cells: pd.DataFrame) -> pd.DataFrame:
    others = cells["outcome"].where(cells["rank"] > 1)
    counts = (
        cells.assign(same=others == SAME, noisy=others == TOO_NOISY)
        .groupby(CASE)[["same", "noisy"]]
        .sum()
        .reset_index()
    )
    closest = cells[~cells["tie"]].sort_values("ratio").drop_duplicates(CASE)[[*CASE, "ratio", "low", "high"]]
    leaders = cells[cells["rank"] == 1].drop(columns=["ratio", "low", "high"])
    return leaders.merge(counts, on=CASE).merge(closest, on=CASE, how="left")


def ranking_gallery(view: HostView, workloads: set[str], limits: PageLimits) -> Markup:
    rankings = [
        (
            f"Mean of {len(found.graphs)} graphs, {found.workload}, {count(found.threads, 'thread')}",
            found.ranking,
        )
        for found in view.recommendations
        if found.workload in workloads and len(found.graphs) > 1
    ]
    cells = view.cells[view.cells["workload"].isin(workloads)]
    rankings += [(case_name(case.iloc[0]), case) for _, case in cells.groupby(CASE, sort=False)]
    return gallery(rankings, lambda item: ranking_panel(*item), limits)


def _finding(cells: pd.DataFrame) -> list[Markup]:
    cells = cells[(cells.groupby(CASE)["rank"].transform("max") > 1) & (cells["samples"] > 1)]
    cases = cells.groupby(CASE).ngroups
    if cases < 2:
        return []
    wins = cells[cells["tie"]].groupby("variant")["rank"].agg(["size", "mean"]).sort_values("mean")
    most = wins.index[wins["size"] == wins["size"].max()]
    if len(most) > NAMED_WINNERS:
        return [
            sentence(
                "No variant stands out across the {} cases: {} lead, or may, equally often.", cases, len(most)
            )
        ]
    text = "{} {} fastest, or not clearly slower, in {} of the {} cases."
    return [
        sentence(text, listing(map(code, most)), "are" if len(most) > 1 else "is", wins["size"].max(), cases)
    ]


def build(view: HostView, limits: PageLimits) -> Part:
    if view.cells.empty:
        return Part(empty_because="Nothing was timed.")
    workloads = set(view.cells["workload"])
    precision = precision_note(view.frame, view.recording.manifest.get("plan", {}))
    columns = [
        *CASE_COLUMNS,
        text_column("Fastest", "variant", "name"),
        TIME,
        TableColumn("Same", lambda row: str(row.same)),
        TableColumn("Too noisy", lambda row: str(row.noisy)),
        TableColumn("Nearest slower variant", lambda row: times_with_interval(row.ratio, row.low, row.high)),
        FLAGS,
    ]
    return Part(
        _finding(view.reliable_cells) + ([with_code(precision)] if precision else []),
        [
            note(
                "Shorter is faster. Black lines are the 95% intervals of the round-by-round ratios, and they "
                f"decide the colours: grey is slower, light blue {SAME}, and yellow {TOO_NOISY}."
            ),
            # Borůvka's rankings are in its own section, unless they are all there is.
            ranking_gallery(view, workloads - {"boruvka"} or workloads, limits),
            table(_leaders(view.cells), columns, limits),
        ],
    )
