"""Run a counted build, for its exact counts and for the misses that the probe finds."""

from dsukernels.instrumentation.calibration import Calibration
from dsukernels.instrumentation.probing import Probed, estimate, start_probing
from dsuprof.recording.store.format import FOREST_MISSES
from dsuprof.recording.worker.implementations import Implementation
from dsuprof.recording.worker.messages import Measurement

_TRANSACTIONS = "timing a load inside a transaction could abort it, and the retry would find its lines cached"
_UNSEEN = "the hooks saw no load, so its work must be done by code that has none"
_TOO_FEW = "missing from some cells: a run made no read that could be timed"


def usable_probe(code: Implementation, probe: Calibration | None, taken: Measurement) -> Calibration | None:
    if probe and code.transactional:
        taken.left_out[FOREST_MISSES] = _TRANSACTIONS
        return None
    return probe


def note_misses(code: Implementation, found: Probed | None, taken: Measurement) -> None:
    if found is None:
        taken.left_out[FOREST_MISSES] = _TOO_FEW
        return
    taken.latencies = found.latencies
    totals = {"": sum(found.misses.values()), "_error": found.error} | code.parts_of(found)
    taken.probed = {FOREST_MISSES + part: round(total) for part, total in totals.items()}


def counted_run(
    code: Implementation, probe: Calibration | None, taken: Measurement, thorough: bool = False
) -> dict[str, float]:
    """Gives its counts. Its misses go into `taken`."""
    run = code.start(counted=True)
    if probe:
        start_probing(run.counters, len(code.loaded.workload.edges), probe)
    code.execute(run)
    counts: dict[str, float] = dict(run.counts())
    found = estimate(run.counters)
    code.finish(run, verify=True, thorough=thorough)
    if reason := code.uncounted() or ("" if counts else _UNSEEN):
        taken.left_out |= dict.fromkeys(("loads", "cas_failures", FOREST_MISSES), reason)
        return {}
    if probe:
        note_misses(code, found, taken)
    return counts


def count(code: Implementation, probe: Calibration | None) -> Measurement:
    taken = Measurement({})
    probe, alone = usable_probe(code, probe, taken), code.entry.threads == 1
    taken.values["counted"] = counted_run(code, probe if alone else None, taken, thorough=True)
    if probe and not alone:  # probing slows a thread in bursts, which would change how often threads collide
        counted_run(code, probe, taken)
    return taken
