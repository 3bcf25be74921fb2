"""All that bears on some figure of the page, though it need not change the answer."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dsuprof.analysis.causes.traffic import is_batched
from dsuprof.analysis.cells import SHORTEST_TEXT, TOO_SHORT_ADVICE, UNSTABLE_ADVICE, UNSTABLE_ERROR
from dsuprof.analysis.metrics import Metric
from dsuprof.analysis.precision import all_pair_ratios
from dsuprof.host import knee
from dsuprof.host.nodes import SYSTEM, unplaced_text
from dsuprof.recording.store.contenders import build_notes, call_cost_notes
from dsuprof.recording.store.format import FILE_ORDER, SIMULATED, order_of
from dsuprof.report.view import HostView
from dsuprof.report.wording import listing
from dsuprof.statistics.outcomes import error_text
from dsuprof.words import LOOKS_AHEAD, count

_NAMED = 3
SELF_CONFLICT = (
    "+batch, which auto uses, fails some CASes even on one thread. It keeps a hundred or more unions in "
    "flight, and when two of them have reached the same root, the first CAS links it and the "
    "second must retry."
)


def too_short_graphs(cells: pd.DataFrame) -> list[str]:
    """Their labels, with the thread counts where others were long enough."""
    labels = []
    for graph, own in cells.groupby("graph", observed=True, sort=False):
        counts = sorted(own.loc[own["too_short"], "threads"].unique())
        if len(counts) == own["threads"].nunique():
            labels.append(str(graph))
        elif counts:
            labels.append(f"{graph} at {', '.join(map(str, counts))} thread(s)")
    return labels


def fails_cas_alone(view: HostView) -> bool:
    alone = view.cells[(view.cells["threads"] == 1) & view.cells["variant"].map(is_batched).astype(bool)]
    return bool((view.results.of(Metric("cas_failure_share", "counted"), alone) > 0).any())


def precision_note(view: HostView) -> str:
    """What was reached, and what to do if that is less than was asked. Empty without any interval."""
    widths = all_pair_ratios(view.results)["half_width"].dropna()
    if widths.empty:
        return ""
    typical, most = (widths.quantile(share, interpolation="higher") for share in (0.5, 0.9))
    if typical > 1:
        note = "Most ratios between variants are not known to within a factor of two."
    else:
        rest = "over 1 in 10 are not known to within a factor of two"
        if most <= 1:
            rest = f"9 in 10 are within {error_text(most)}"
        note = f"The ratios between variants have a median error of {error_text(typical)}, and {rest}."
    asked = view.manifest.get("plan", {}).get("precision")
    if asked and (short := int((widths > asked).sum())):
        note += (
            f" {short:,} of {len(widths):,} are wider than the {100 * asked:g}% asked for; "
            "`dsuprof record --resume --out DIR` with a larger `--budget` adds rounds."
        )
        if view.contenders:
            note += " Give each `--contender` again."
    return note


def _named(cells: pd.DataFrame, detail: str = "") -> str:
    form = "{variant} on {graph} at {threads} thread(s)" + (f" ({detail})" if detail else "")
    names = [form.format_map(row) for row in cells.head(_NAMED).to_dict("records")]
    if len(cells) > _NAMED:
        names.append(f"and {len(cells) - _NAMED} more")
    return "; ".join(names)


def _disturbances(view: HostView) -> Iterator[tuple[str, str]]:
    """Each names the worst cells."""
    cells = view.cells.assign(imbalance=view.results.of(Metric("imbalance", "clock"), view.cells))
    if len(starved := cells[cells["starved"]].sort_values("starved_runs", ascending=False)):
        names = _named(starved, "{starved_runs} of {samples} runs")
        yield "Starved of CPU", f"Other processes, a quota or the hypervisor slowed {names}."
    if len(staggered := cells[cells["staggered"]]):
        text = f"The last thread started when the run was half over, or later, in {_named(staggered)}."
        yield "Threads that hardly overlapped", text
    if len(uneven := cells[cells["uneven"]].sort_values("imbalance", ascending=False)):
        names = _named(uneven, "the slowest took {imbalance:.2f} times the fastest")
        yield "Uneven threads", f"The threads were unevenly loaded in {names}."
    if len(aborting := cells[cells["aborting"]]):
        text = f"Nearly every transaction aborted, so the time is that of the lock, in {_named(aborting)}."
        yield "The fallback lock", text
    if len(change := np.log(cells["busy_ratio"] / cells["quiet_ratio"]).abs().dropna()):
        worst_first = cells.loc[change.sort_values(ascending=False).index]
        names = _named(worst_first, "{quiet_ratio:.2f} when quiet, {busy_ratio:.2f} when busy")
        text = f"The ratio to the fastest depends on how busy the machine is for {names}."
        yield "Ratios that depend on the load", text
    if len(drifting := cells[cells["drift_low"].notna() & cells["quiet_ratio"].isna()]):
        names = _named(drifting, "{drift_low:.2f} to {drift_high:.2f}")
        yield "Ratios that moved", f"The true ratio to the fastest moved during the recording for {names}."


def cautions(view: HostView) -> dict[str, str]:
    """By title. Backticks mark commands."""
    cells, found = view.cells, {}
    if unstable := int(cells["unstable"].sum()):
        found["Unstable times"] = (
            f"{unstable:,} of {count(len(cells), 'cell')} have a time that is not known to within "
            f"{UNSTABLE_ERROR:.0%}. Ratios are taken round by round, and are usually much tighter. "
            f"For steadier times, {UNSTABLE_ADVICE}."
        )
    if graphs := too_short_graphs(cells):
        text = f"Samples on {listing(graphs, 3)} took under {SHORTEST_TEXT}; {TOO_SHORT_ADVICE}."
        if not cells["small_graph"].all():
            text += " They stay out of the answer and of every mean."
        found["Too small to time reliably"] = text
    found |= _disturbances(view)
    if view.knee and (on_knee := view.graphs_on_the_knee):
        found["Near the cache's knee"] = knee.warning(on_knee, view.knee)
    plan = view.manifest.get("plan", {})
    if smaller := [knee.not_beyond_text(*each) for each in plan.get("not_beyond", {}).items()]:
        found["Not beyond the cache"] = " ".join(smaller)
    if (obstacle := view.host.get("pages_obstacle")) and plan.get("pages") != SYSTEM:
        found["Pages were not placed"] = f"The {unplaced_text(obstacle)}."
    if order_of(view.manifest) == FILE_ORDER:
        found["File order"] = "The edges were not shuffled, and ran as the graph has them."
    if (
        view.cells.loc[view.cells["graph"].isin(view.traces), "variant"]
        .str.contains("+prefetch", regex=False)
        .any()
    ):
        found["Looking ahead"] = LOOKS_AHEAD
    found |= build_notes(view.contenders)
    if notes := call_cost_notes(view.contenders, bool(view.traces)):
        found["A call per row"] = " ".join(notes)
    if view.contenders:
        found["Code at one address"] = (
            f"The intervals for {', '.join(view.contenders)} do not cover where the code lies in memory, "
            "since only built-in variants are moved between runs. That alone can change a time by a "
            "tenth."
        )
    if slow := dict.fromkeys(entry["variant"] for entry in view.missing if entry.get("too_slow")):
        text = f"{listing(slow, 3)} had fewer rounds than the rest, or none on some graph."
        found["Too slow for the budget"] = text
    if any(graph.get("stand_in") for graph in view.graphs.values()):
        found["Stand-ins"] = "The graphs marked so are generated, not the paper's real ones."
    if view.results.misses and view.results.misses.source == SIMULATED:
        found["Misses are simulated"] = "They come from a cache model, since too few or none were measured."
    return found
