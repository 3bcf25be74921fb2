"""Run a variant's counted build, for its exact counts and for the misses that the probe finds."""

from dsukernels.instrumentation.calibration import Calibration
from dsukernels.instrumentation.probing import estimate, start_probing
from dsuprof.recording.store.format import FOREST_MISSES
from dsuprof.recording.worker.implementations import VariantImplementation
from dsuprof.recording.worker.messages import Measurement

_TRANSACTIONS = "timing a load inside a transaction could abort it, and the retry would find its lines cached"
_TOO_FEW = "missing from some cells: a run made no read that could be timed"


def count(code: VariantImplementation, calibration: Calibration | None) -> Measurement:
    taken = Measurement({})
    if calibration and code.transactional:
        taken.left_out[FOREST_MISSES], calibration = _TRANSACTIONS, None
    # Probing slows a thread in bursts, which would change how often several threads collide.
    for probe in [None, calibration] if calibration and code.entry.threads > 1 else [calibration]:
        run, code.pool.barrier = code.start(counted=True), True
        if probe:
            start_probing(run.counters, len(code.loaded.workload.edges), probe)
        code.execute(run)
        first = not taken.values
        taken.values.setdefault("counted", dict(run.counts()))
        if probe and (found := estimate(run.counters)):
            misses, taken.latencies = found.misses, found.latencies
            totals = {"": sum(misses.values()), "_error": found.error, "_priorities": misses["priorities"]}
            totals["_parents"] = misses["parents"] + misses["prefetched"]
            if code.prefetches:
                totals["_prefetched"] = misses["prefetched"]
                totals["_lost"] = found.lost
            taken.probed = {FOREST_MISSES + part: round(total) for part, total in totals.items()}
        elif probe:
            taken.left_out[FOREST_MISSES] = _TOO_FEW
        code.finish(run, verify=True, thorough=first)
        del run  # or two forests would be alive at once
    return taken
