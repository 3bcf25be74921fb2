"""Two recordings, cell by cell: the time per operation in the new one over that in the old."""

import math
from dataclasses import dataclass

import pandas as pd

from dsuprof.analysis.baselines import relative_times, same_variants
from dsuprof.analysis.cells import CASE, CELL
from dsuprof.analysis.matching import differences, matching_graphs, matching_hosts
from dsuprof.analysis.metrics import TIME as SECONDS
from dsuprof.analysis.summary import results_of
from dsuprof.errors import InputError, RunError
from dsuprof.recording.store.contenders import contenders_of
from dsuprof.recording.store.reader import Recording
from dsuprof.statistics.intervals import LEVEL, unpaired_ratio
from dsuprof.statistics.outcomes import is_tie, outcome
from dsuprof.words import count, first_few

COLUMNS = [*CELL, "old_ns", "new_ns", "ratio", "low", "high", "n"]
COLUMNS += ["verdict", "outcome", "surely_slower", "too_short", "basis"]
GATE_SAMPLES = 2
# With few samples a joint interval can hide even a doubling, so a plain one above this also counts.
BEYOND_DOUBT = 1.1
# `verdict` is `outcome` in fewer words, for the programs that read it.
TIE, UNKNOWN = "tie", "one sample"
TIME, RELATIVE, BASELINE = "time", "ratio to variants", "yardstick"
"""A cell's `basis`. A baseline's code is unchanged, so its ratio shows the machine's drift."""


@dataclass(frozen=True)
class Comparison:
    """`surely_slower` marks the slowdowns that stand out from noise even among this many cells."""

    table: pd.DataFrame
    warnings: list[str]
    defects: list[str]
    """What is wrong with the new recording, whatever its times."""
    unchecked: tuple[str, ...] = ()
    """The entries that OLD timed and NEW did not time anywhere."""
    missing_cells: int = 0

    @property
    def _judged(self) -> pd.DataFrame:
        return self.table[self.table["basis"] != BASELINE]

    @property
    def notes(self) -> list[str]:
        drift = self.table.loc[self.table["basis"] == BASELINE, "ratio"]
        if drift.empty:
            return []
        return [
            f"The built-in variants are unchanged, so their new/old (median {drift.median():.3f}) is the "
            "machine's drift, and fails no gate. A contender's new/old is that of its ratio to them in the "
            "same rounds, where they ran beside it."
        ]

    def enforce(self, threshold: float) -> None:
        """The gate: RunError for a regression or a defect, InputError if no cell could have shown one."""
        cells = self._judged
        slower = cells[(cells["ratio"] > 1 + threshold) & cells["surely_slower"]]
        problems = list(self.defects)
        if len(slower):
            problems.append(f"regression above {100 * threshold:g}% in {self._listing(slower)}")
        if problems:
            raise RunError("\n".join(problems))
        if (cells["n"] < GATE_SAMPLES).all():
            raise InputError(
                "one sample of each cell cannot tell a regression from noise; "
                "record both sides with --repeat 7 or more"
            )

    def require_every_cell(self) -> None:
        if self.missing_cells:
            absent = f", and has no timing of {', '.join(self.unchecked)}" if self.unchecked else ""
            raise RunError(f"NEW lacks {self.missing_cells} of the cells that OLD timed{absent}")

    def doubts(self, threshold: float) -> list[str]:
        """What the gate lets through without having cleared it."""
        cells = self._judged
        unsure = cells[(cells["ratio"] > 1 + threshold) & ~cells["surely_slower"]]
        scant = cells[cells["n"] < GATE_SAMPLES]
        doubts = []
        if self.unchecked:
            names = ", ".join(self.unchecked)
            doubts.append(
                f"not checked, since NEW has no timing: {names}. With --fail-missing this fails the gate"
            )
        if len(unsure):
            doubts.append(
                f"above the threshold, but too noisy to say (raise --budget), in {self._listing(unsure)}"
            )
        if 0 < len(scant) < len(cells):
            doubts.append(f"too few samples to judge {self._listing(scant)}")
        return doubts

    def _listing(self, cells: pd.DataFrame) -> str:
        lines = [
            f"  {row.ratio - 1:+.1%}  {row.variant} on {row.graph} ({row.workload}, threads: {row.threads})"
            for row in cells.sort_values("ratio", ascending=False).itertuples()
        ]
        return "\n".join([f"{len(cells)} of {len(self._judged)} cells:", *lines])


def parse_threshold(text: str) -> float:
    """`5%` and `5` are both five per cent."""
    number = text.strip().removesuffix("%")
    try:
        percent = float(number)
    except ValueError:
        percent = math.nan
    if not 0 <= percent < math.inf:
        raise InputError(f"--fail-above takes a percentage of zero or more, such as 5%, not {text!r}")
    if 0 < percent < 1 and number == text.strip():
        raise InputError(f"--fail-above {text} is ambiguous; write {percent:g}% or {100 * percent:g}%")
    return percent / 100


def compare_recordings(old: Recording, new: Recording) -> Comparison:
    hosts, graphs = matching_hosts(old, new), matching_graphs(old, new)
    before, after = _samples(old, hosts, graphs), _samples(new, {}, {})
    shared = [cell for cell in after if cell in before]
    if not shared:
        failed = f" {_failure_summary(new)}." if new.failures else ""
        raise InputError(f"nothing to compare: {_why_disjoint(before, after)}.{failed}")

    contenders = [cell for cell in shared if cell[3] in contenders_of(new.manifest)]
    unchanged = same_variants(old, new, hosts)
    baselines = [cell for cell in shared if cell not in contenders] if contenders and unchanged else []
    # Bonferroni: among forty unchanged cells, 95% intervals alone would fail most runs of a gate.
    joint_level = 1 - (1 - LEVEL) / (len(shared) - len(baselines))
    rows = []
    for cell in shared:
        sides, basis = [after[cell].ns, before[cell].ns], BASELINE if cell in baselines else TIME
        if cell in contenders:
            beside = [each for each in baselines if (each[:3], each[4]) == (cell[:3], cell[4])]
            rounds = [{each: side[each].ns for each in (cell, *beside)} for side in (after, before)]
            if relative := relative_times(rounds, cell):
                sides, basis = relative, RELATIVE
        ratio, joint = (unpaired_ratio(sides[0], sides[1], level) for level in (LEVEL, joint_level))
        rows.append(
            (
                *cell,
                before[cell].ns_per_op,
                after[cell].ns_per_op,
                *ratio,
                UNKNOWN if ratio.n < 2 else TIE if is_tie(ratio) else outcome(ratio),
                outcome(ratio),
                ratio.low > BEYOND_DOUBT or (joint.value > 1 and not is_tie(joint)),
                before[cell].too_short or after[cell].too_short,
                basis,
            )
        )
    table = pd.DataFrame(rows, columns=COLUMNS)

    warnings = differences(old, new, hosts, graphs, table)
    by_time = table[(table["basis"] == TIME) & table["variant"].isin(contenders_of(new.manifest))]
    if names := ", ".join(by_time["variant"].unique()):
        cause = (
            "no variant ran beside it on both sides"
            if unchanged
            else "the variants or their compiler changed"
        )
        warnings.append(f"{names}: judged by time alone, with the machine's drift in it, since {cause}")
    for side, cells in (("OLD", before), ("NEW", after)):
        if alone := [cell for cell in cells if cell not in before or cell not in after]:
            _, workload, graph, variant, threads = alone[0]
            warnings.append(
                f"cells timed only in {side} are not compared: {len(alone)}, "
                f"such as {variant} on {graph} ({workload}, threads: {threads})"
            )
    if short := table["too_short"].sum():
        warnings.append(f"{short} of {len(table)} cells ran too briefly to time reliably; use a larger graph")
    if old.partial:
        warnings.append("OLD is unfinished")
    defects = [_failure_summary(new)] if new.failures else []
    untimed = (tuple(map(entry.get, CELL)) for entry in new.missing if entry.get("too_slow"))
    defects += [
        f"{cell[3]} on {cell[2]} (threads: {cell[4]}) was timed in OLD, and is too slow for NEW's budget"
        for cell in untimed
        if cell in before and cell not in after
    ]
    if new.partial:
        defects.append("NEW is unfinished; complete it with `dsuprof record --resume`")
    missing = [cell for cell in before if cell not in after]
    unchecked = sorted({cell[3] for cell in missing} - {cell[3] for cell in shared})
    return Comparison(table, warnings, defects, tuple(unchecked), len(missing))


@dataclass(frozen=True)
class _Timings:
    ns: pd.Series
    """By round."""
    ns_per_op: float
    too_short: bool


def _samples(recording: Recording, hosts: dict[str, str], graphs: dict[str, str]) -> dict[tuple, _Timings]:
    """Two recordings share no rounds, so their ratios need the samples beside the table's rows."""
    results, timings = results_of(recording), {}
    rounds = results.rounds(SECONDS).sort_values("sample").set_index("sample").groupby("cell")["value"]
    cells = results.table.query("ranked").dropna(subset="ns_per_op")
    for row in cells.sort_values(CASE, kind="stable").itertuples():
        host, graph = hosts.get(row.host, row.host), graphs.get(row.graph, row.graph)
        ns = 1e9 * rounds.get_group(row.Index) / row.ops
        timings[host, row.workload, graph, row.variant, row.threads] = _Timings(
            ns, row.ns_per_op, row.too_short
        )
    return timings


def _why_disjoint(before: dict[tuple, _Timings], after: dict[tuple, _Timings]) -> str:
    if not before or not after:
        return f"{'NEW' if before else 'OLD'} holds no timings"
    for position, column in enumerate(("hosts", "workloads", "graphs", "variants", "thread counts")):
        was, now = ({str(cell[position]) for cell in cells} for cells in (before, after))
        if not was & now:
            listed = (first_few(sorted(side)) for side in (was, now))
            return f"the {column} differ ({' against '.join(listed)})"
    return "no variant was timed on the same graph, workload and thread count in both"


def _failure_summary(new: Recording) -> str:
    first = new.failures[0]
    failed = count(len(new.failures), "failed cell")
    return f"NEW has {failed}, such as {first['variant']} on {first['graph']}: {first['reason']}"
