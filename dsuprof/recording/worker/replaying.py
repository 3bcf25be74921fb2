"""Run the timed code with replays, for the parts of its time and its misses at that same moment."""

import math
from typing import cast

from dsukernels.instrumentation.calibration import Calibration
from dsukernels.replay.run import periods_for
from dsukernels.workloads.prepared import RowWorkload
from dsuprof.host.facts import ReplayFacts
from dsuprof.recording.store.format import PARTS
from dsuprof.recording.worker.counting import counted_run, note_misses, usable_probe
from dsuprof.recording.worker.implementations import Implementation
from dsuprof.recording.worker.messages import Measurement

# Its lanes take some hundred rows to fill and to drain, and it has few branches to learn.
_LONGER_FOR_BATCH = 4
# With fewer misses for each operation, their latencies are mostly noise.
_FEWEST_MISSES = 0.05
TOO_FEW_ROWS = "there are too few rows for each thread to replay stretches of them"


def replay(
    code: Implementation, facts: ReplayFacts, probe: Calibration | None, verify: bool, obstacle: str = ""
) -> Measurement:
    """With an `obstacle`, or where one shows, only the misses are probed, in a whole run."""
    workload = cast(RowWorkload, code.loaded.workload)
    taken, rows = Measurement({}), len(workload.edges)
    probe = usable_probe(code, probe, taken)
    stretch = facts["stretch"] * (_LONGER_FOR_BATCH if code.has_lanes else 1)
    has_rows = periods_for(workload.starts(code.entry.threads), stretch)
    obstacle = obstacle or code.unreplayable() or ("" if has_rows else TOO_FEW_ROWS)
    if not obstacle:
        run = code.start()
        parts, probed, _ = code.execute_with_replays(run, stretch, probe)
        obstacle = code.unreplayable()
        code.finish(run, verify and not obstacle)
    if obstacle:
        taken.unreplayed = obstacle
        if probe:
            counted_run(code, probe, taken)
        return taken

    if facts["unlearnt"]:
        parts = parts._replace(
            mispredictions=math.nan, work=math.nan, reason=parts.reason or facts["unlearnt"]
        )
    figures = zip(
        ("total_ns", *PARTS), (parts.total, parts.memory, parts.mispredictions, parts.work), strict=True
    )
    taken.replayed = {name: round(ns * rows) for name, ns in figures if not math.isnan(ns)}
    taken.verified, taken.code_moved, taken.unreplayed = verify, run.code_moved, parts.reason or None
    if probe:
        note_misses(code, probed, taken)
    if probe and probed and (misses := sum(probed.misses.values()) / rows) >= _FEWEST_MISSES:
        # Little's law: how often misses begin, times how long each lasts.
        in_flight = misses / (parts.total * code.entry.threads) * probed.ns_per_miss(probe)
        taken.replayed["misses_in_flight"] = round(in_flight, 3)
    return taken
