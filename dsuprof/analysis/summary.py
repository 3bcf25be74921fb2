"""The table of results and its ratios, as they are offered to users."""

import contextlib
from collections.abc import Iterable

import pandas as pd

from dsukernels.variants import VariantError
from dsuprof.analysis.cells import CASE, CELL
from dsuprof.analysis.metrics import OPS, SOURCES, TIME, Metric
from dsuprof.analysis.ratios import RATIO_COLUMNS
from dsuprof.analysis.results import TIMES, Results
from dsuprof.errors import InputError
from dsuprof.recording.store.contenders import full_name, reads_as_variant
from dsuprof.recording.store.format import RUNS, SIMULATED, unranked_graphs
from dsuprof.recording.store.reader import Recording, RecordingOrPath, as_recording
from dsuprof.statistics.intervals import LEVEL
from dsuprof.words import first_few

FLAGS = {
    "unstable": "unstable",
    "too_short": "small_graph",
    "starved": "starved",
    "staggered": "staggered",
    "aborting": "aborting",
}
"""Each with its column in the table of results."""
BASELINE = "baseline"
"""The outcome of the row that the others of its case are divided by."""
SIZES = ["vertices", "edges", "ops"]
_TAKEN = (*CELL, *SIZES, *FLAGS, "ranked", "samples", "ns_per_op", "rank", "baseline", "ratio", "outcome")


def _name_in(frame: pd.DataFrame, name: str) -> str:
    return full_name(name, [each for each in frame["variant"].unique() if not reads_as_variant(each)])


def baseline_of(recording: Recording, name: str | None) -> str | None:
    """The full name of the one that is asked for, which must have been timed, or else the recording's own."""
    if name is None:
        return recording.manifest.get("plan", {}).get("baseline")
    frame = recording.frame
    timed = sorted(frame.loc[frame["metric"] == TIME.name, "variant"].unique())
    with contextlib.suppress(VariantError):
        if (found := _name_in(frame, name)) in timed:
            return found
    raise InputError(
        f"the baseline {name} was not timed in {recording.path}, which has {first_few(timed, 8)}"
    )


def results_of(recording: Recording, baseline: str | None = None, host: str | None = None) -> Results:
    frame = recording.frame if host is None else recording.frame[recording.frame["host"] == host]
    return Results(frame, unranked_graphs(recording.experiments), baseline_of(recording, baseline))


def column_names(results: Results) -> dict[Metric, str]:
    """The most direct source of a metric has its plain name. A model's figure never has."""
    names: dict[Metric, str] = {}
    taken = set(_TAKEN)
    for metric in sorted(
        results.metrics, key=lambda each: (SOURCES.index(each.source), each.machine != "host", each)
    ):
        if metric.name == OPS.name or metric == TIME:
            continue
        name = metric.name
        if metric.source == SIMULATED or name in taken:
            name += f"_{metric.source}"
        if metric.machine not in ("", "host"):
            name += f"_{metric.machine}"
        names[metric] = name
        taken.add(name)
    return names


def summary_of(recording: Recording, results: Results) -> pd.DataFrame:
    table, compared = results.table, results.compared
    columns = {key: table[key] for key in CELL}
    for size in ("vertices", "edges"):
        sizes = {label: graph.get(size) for label, graph in recording.graphs.items()}
        columns[size] = table["graph"].map(sizes).astype("Int64")
    columns["ops"] = table["ops"].round().astype("Int64")
    columns |= {name: table[name] for name in ("ranked", "samples")}
    ends = ("", "_low", "_high")
    columns |= {f"ns_per_op{end}": table[time] for end, time in zip(ends, TIMES, strict=True)}
    columns["ns_per_op_source"] = pd.Series("clock", table.index).where(table["ns_per_op"].notna())
    columns["rank"] = results.ranking["rank"].astype("Int64")
    columns |= {name: compared[name] for name in ("baseline", "ratio")}
    columns |= {"ratio_low": compared["low"], "ratio_high": compared["high"]}
    columns["baseline_threads"] = compared["baseline_threads"].astype("Int64")
    cells = table.loc[compared.index]
    is_baseline = compared["baseline"].eq(cells["variant"]) & compared["baseline_threads"].eq(
        cells["threads"]
    )
    columns["outcome"] = compared["outcome"].mask(is_baseline, BASELINE)
    columns |= {flag: table[column] for flag, column in FLAGS.items()}
    for metric, name in column_names(results).items():
        figures = results.figures(metric)
        columns[name] = figures["value"]
        if figures["low"].notna().any():
            columns |= {f"{name}_low": figures["low"], f"{name}_high": figures["high"]}
        columns[f"{name}_source"] = pd.Series(metric.source, figures.index, dtype=str)
    place = {label: position for position, label in enumerate(recording.graphs)}
    wide = pd.DataFrame(columns).assign(place=table["graph"].map(place))
    order = ["host", "workload", "place", "graph", "threads", "rank", "variant"]
    return wide.sort_values(order, ignore_index=True).drop(columns="place")


def source_of(table: pd.DataFrame, column: str) -> str:
    """Of a summary's column, or of the one that it is an end of. Empty for a key or a size."""
    if column in ("ratio", "ratio_low", "ratio_high"):
        return TIME.source
    names = (f"{name}_source" for name in (column, column.removesuffix("_low").removesuffix("_high")))
    return next((source for name in names if name in table for source in table[name].dropna()), "")


def require_columns(table: pd.DataFrame, names: Iterable[str]) -> None:
    for name in names:
        if name not in table:
            known = [each for each in table if not each.endswith(("_low", "_high", "_source"))]
            raise InputError(f"the table of results has no column {name!r}; it has {', '.join(known)}")


def summary(recording: RecordingOrPath, baseline: str | None = None) -> pd.DataFrame:
    """The table of results: a row for each cell of a recording, or of its folder. See docs/results.md.

    `ratio` is the time over that of `baseline`, or by default of the fastest in the case.
    """
    opened = as_recording(recording)
    return summary_of(opened, results_of(opened, baseline))


def ratio_table(
    frame: pd.DataFrame,
    variant: str,
    baseline: str,
    metric: str = "seconds",
    source: str | None = None,
    machine: str | None = None,
    level: float = LEVEL,
) -> pd.DataFrame:
    """`variant` over `baseline` wherever both ran: below 1, `variant` has less of the metric.

    One row per host, workload, graph and thread count. Without `source`, the most direct one that has the
    metric is used. Counted and simulated metrics come from one run, so their low and high equal the ratio.
    Probed ones are estimates, with an interval only if repeated. `reason` says why a ratio means nothing.

    `ratio` lies from `low` to `high`. `outcome` is its verdict, and `tie` is true unless that is slower or
    faster. If it moved during the recording, `drift_low` and `drift_high` hold its extremes. If it depends on
    the machine's load, `quiet_ratio` and `busy_ratio` do.
    """
    if source is not None and source not in SOURCES:
        raise InputError(f"{source!r} is not a source; the sources are {', '.join(SOURCES)}")
    names = [_name_in(frame, name) for name in (variant, baseline)]
    rows = frame[frame["metric"] == metric]
    if source is None:
        present = set(rows.loc[rows["variant"].isin(names), "source"])
        source = next((candidate for candidate in SOURCES if candidate in present), SOURCES[0])
    machines = sorted(set(rows["machine"]) - {""})
    if source != SIMULATED:
        machine = ""
    elif not machine:
        machine = "host" if "host" in machines or not machines else machines[0]
    results = Results(frame[frame["metric"].isin([metric, OPS.name, RUNS])])
    pair = pd.DataFrame([names], columns=["variant", "baseline"])
    table = results.ratios(pair, Metric(metric, source, machine), level).assign(source=source)
    return table[[*CASE, *RATIO_COLUMNS[:5], "source", *RATIO_COLUMNS[5:], "reason"]]
