"""The ranking: the fastest variant of each case, and the bars behind it."""

import math

import pandas as pd
from markupsafe import Markup

from dsuprof.analysis.breakdown import mean_shares, shares_of
from dsuprof.analysis.causes.contrast import contrasts
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.metrics import Metric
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
    groups,
    kind_of,
    note,
    number_column,
    table,
    text_column,
)
from dsuprof.report.cautions import precision_note
from dsuprof.report.pictures import MOST_ROWS
from dsuprof.report.plots import ranking_panel
from dsuprof.report.view import HostView
from dsuprof.report.wording import (
    Words,
    case_name,
    code,
    metric_label,
    number,
    ratio_text,
    sentence,
    unless_usual,
    with_code,
    with_interval,
)
from dsuprof.statistics.outcomes import SAME, TOO_NOISY
from dsuprof.words import count

EXPLANATION = (
    "A case is one graph at one thread count. The black lines are the 95% intervals of the round-by-round "
    "ratios. A bar is divided as its replays were. One without replays is grey if it is slower than the "
    f"fastest, pale green if it is {SAME}, and yellow if it is {TOO_NOISY}."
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
            ("starved", row.starved),
            ("staggered", row.staggered),
            ("fallback lock", row.aborting),
        )
        if raised
    ),
    "flag",
)


def _leaders(cells: pd.DataFrame) -> pd.DataFrame:
    """Each with how many are the `same` or too `noisy`, and the ratio of the nearest slower variant."""
    others = cells["outcome"].where(cells["rank"] > 1)
    counts = (
        cells.assign(same=others == SAME, noisy=others == TOO_NOISY).groupby(CASE)[["same", "noisy"]].sum()
    )
    closest = cells[~cells["tie"]].drop_duplicates(CASE).set_index(CASE)[["ratio", "low", "high"]]
    leaders = cells[cells["rank"] == 1].drop(columns=["ratio", "low", "high"])
    return leaders.join(counts, on=CASE, validate="1:1").join(closest, on=CASE, validate="1:1")


def ranking_gallery(view: HostView, workloads: set[str], limits: PageLimits) -> Markup:
    rankings = []
    for place, found in enumerate(view.recommendations):
        is_on_first_screen = place == 0 and len(found.ranking) <= MOST_ROWS
        if found.workload in workloads and len(found.graphs) > 1 and not is_on_first_screen:
            title = f"Mean of {len(found.graphs)} graphs{unless_usual(found.workload)}"
            shares = mean_shares(view.results, found.cells, found.ranking)
            rankings.append(
                (f"{title}, {count(found.threads, 'thread')}", found.ranking, found.compared, shares)
            )
    shares = shares_of(view.results, view.cells)
    for case in groups(view.cells[view.cells["workload"].isin(workloads)], CASE):
        rankings.append((case_name(first(case)), case, view.results.compared, shares))
    return gallery(rankings, lambda item: ranking_panel(*item, view.styles), limits)


def _finding(view: HostView) -> Words:
    """It speaks of the variant that the answer names, so that the page never seems to have two winners."""
    found, cells = view.recommendations[0], view.reliable_cells
    winner = found.winner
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
        text, code(winner), len(beaten), cases, ratio_text(worst), code(worst.leader), case_name(worst)
    )


def _winner_and_rival(view: HostView, limits: PageLimits) -> list[Markup]:
    found = view.recommendations[0]
    pairs = contrasts(view.results, found)
    metrics = list(dict.fromkeys(metric for pair in pairs for metric in pair.counts))
    if not any(metric.name == "instructions" for metric in metrics):
        return []
    rows = pd.DataFrame(
        [
            (pair.graph, name, pair.ns[side], {metric: both[side] for metric, both in pair.counts.items()})
            for pair in pairs
            for side, name in enumerate((pair.winner, pair.rival))
        ],
        columns=["graph", "variant", "ns_per_op", "counts"],
    )
    columns = [
        GRAPH,
        VARIANT,
        number_column("ns/op (clock)", "ns_per_op", number),
        *map(_count_column, metrics),
    ]
    body = note(RIVAL_NOTE.format(count(found.threads, "thread"))) + table(rows, columns, limits)
    return [folded("The winner against its rival, in full", body)]


def _count_column(metric: Metric) -> TableColumn:
    heading = metric_label(metric, per="")
    return TableColumn(heading, lambda row: number(row.counts.get(metric, math.nan)), kind_of(metric.source))


def build(view: HostView, limits: PageLimits) -> Part:
    if not view.recommendations:
        return Part(empty_because="Nothing was timed.")
    workloads = set(view.cells["workload"])
    precision = precision_note(view)
    columns = [
        *CASE_COLUMNS,
        text_column("Fastest", "variant", "name"),
        TIME,
        TableColumn("Same", lambda row: str(row.same)),
        TableColumn("Too noisy", lambda row: str(row.noisy)),
        TableColumn("Nearest slower variant", ratio_text),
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
