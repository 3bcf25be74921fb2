"""The ranking: the fastest variant of each case, and the bars behind it."""

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.causes.contrast import contrast
from dsuprof.analysis.causes.counts import COUNTS
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.precision import precision_note
from dsuprof.report.blocks import (
    CASE_COLUMNS,
    GRAPH,
    VARIANT,
    PageLimits,
    Part,
    TableColumn,
    first,
    folded,
    gallery,
    note,
    number_column,
    table,
    text_column,
)
from dsuprof.report.pictures import MOST_ROWS
from dsuprof.report.plots import ranking_panel
from dsuprof.report.view import HostView
from dsuprof.report.why import NAMES
from dsuprof.report.wording import (
    case_name,
    code,
    count,
    number,
    sentence,
    times,
    times_with_interval,
    unless_usual,
    with_code,
    with_interval,
)
from dsuprof.statistics.outcomes import SAME, TOO_NOISY

EXPLANATION = (
    "A case is one graph at one thread count. The black lines are the 95% intervals of the round-by-round "
    f"ratios, and they decide the colours: grey is slower, light blue {SAME}, and yellow {TOO_NOISY}."
)
RIVAL_NOTE = (
    "These are counts per operation at {}. Simulated instructions, mispredictions and locked operations are "
    "those of one thread doing all the work."
)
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
    """The first screen has the mean that the answer rests on, unless that was too long for it."""
    rankings = [
        (
            f"Mean of {len(found.graphs)} graphs{unless_usual(found.workload)}, "
            + count(found.threads, "thread"),
            found.ranking,
        )
        for place, found in enumerate(view.recommendations)
        if found.workload in workloads and len(found.graphs) > 1 and (place or len(found.ranking) > MOST_ROWS)
    ]
    cells = view.cells[view.cells["workload"].isin(workloads)]
    rankings += [(case_name(case.iloc[0]), case) for _, case in cells.groupby(CASE, sort=False)]
    return gallery(rankings, lambda item: ranking_panel(*item), limits)


def _finding(view: HostView) -> Markup:
    """It speaks of the variant that the answer names, so that the page never seems to have two winners."""
    found, cells = view.recommendations[0], view.reliable_cells
    winner = first(found.ranking).variant
    cells = cells[(cells["workload"] == found.workload) & (cells.groupby(CASE)["rank"].transform("max") > 1)]
    own = cells[(cells["variant"] == winner) & (cells["samples"] > 1)]
    if own.empty:
        return sentence("No two variants were compared over several rounds.")
    beaten, cases = own[~own["tie"]], count(len(own), "case")
    if beaten.empty:
        return sentence("No variant clearly beats {} in the {} in which it ran.", code(winner), cases)
    worst = first(beaten.sort_values("ratio", ascending=False))
    text = "{} is beaten in {} of the {} in which it ran. At worst it takes {} as long as {}, on {}."
    return sentence(
        text, code(winner), len(beaten), cases, times(worst.ratio), code(worst.leader), case_name(worst)
    )


def _winner_and_rival(view: HostView, limits: PageLimits) -> list[Markup]:
    pair = contrast(view.frame, view.cells, view.recommendations[0])
    if pair is None or "instructions" not in pair.sources:
        return []
    rows = pd.concat([each.loc[[graph]] for graph in pair.ours.index for each in (pair.ours, pair.theirs)])
    columns = [GRAPH, VARIANT, number_column("ns/op (clock)", "ns_per_op", number)]
    columns += [
        number_column(f"{NAMES[metric]} ({pair.sources[metric]})", metric, number, pair.sources[metric])
        for metric in COUNTS
        if metric in pair.sources and metric != "l1d_misses"
    ]
    body = note(RIVAL_NOTE.format(count(first(rows).threads, "thread"))) + table(rows, columns, limits)
    return [folded("The winner against its rival, in full", body)]


def build(view: HostView, limits: PageLimits) -> Part:
    if not view.recommendations:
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
        [_finding(view)],
        [
            # Borůvka's rankings are in its own section, unless they are all there is.
            ranking_gallery(view, workloads - {"boruvka"} or workloads, limits),
            folded("The fastest of each case as a table", table(_leaders(view.cells), columns, limits)),
            *_winner_and_rival(view, limits),
        ],
        [EXPLANATION, *([with_code(precision)] if precision else [])],
    )
