"""The probe's own logic in the real kernels, with a script's latencies in place of the clock's."""

import functools

import numba
import numpy as np

from dsukernels.instrumentation import probing
from dsukernels.instrumentation.calibration import Calibration
from dsukernels.instrumentation.hooks import Read
from dsukernels.native.intrinsics import cas64, load_relaxed64, read64, write64
from dsukernels.native.pages import address

CALIBRATION = Calibration(ticks_per_ns=1, overhead_ns=20, cached_ns=10, memory_ns=100, threshold_ns=60)
HIT, MISS, INTERRUPTED = 30, 120, 10_000
COLD, PREFETCHES_DROPPED, PRIORITIES_MISS, ALL_HIT, ALL_MISS, NOISY, INTERRUPTIONS = range(7)
"""Scripts. In the first two, a line misses until a timed load has fetched it."""

_SLOTS = 65_521
_state = np.zeros(2 + _SLOTS, np.int64)
"""The script, the number of timed loads, and a hash set of the cached lines."""


@numba.njit
def _is_cached(lines, line, fetch):
    """The set holds whole addresses, so the answer does not depend on where the arrays happen to lie."""
    slot = line % _SLOTS
    while True:
        held = load_relaxed64(lines + 8 * slot)
        if held == line:
            return True
        if held != 0:
            slot = (slot + 1) % _SLOTS
        elif not fetch or cas64(lines + 8 * slot, held, line):
            return False


@functools.cache
def _scripted_probe():
    state = address(_state)

    @numba.cfunc("void(CPointer(int64), int64, int64)")
    def probe(counters, location, kind):
        script, loads = read64(state), read64(state + 8)
        write64(state + 8, loads + 1)
        first = second = HIT
        if script in (COLD, PREFETCHES_DROPPED):
            fetch = script == COLD or kind != Read.PREFETCHED.value
            first = HIT if _is_cached(state + 16, location >> 6, fetch) else MISS
        elif script == ALL_MISS or (script != ALL_HIT and kind == Read.PRIORITIES.value):
            first = MISS
        if script == NOISY and loads % 5 == 0:
            first = second = MISS
        if script == INTERRUPTIONS and loads % 5 == 0:
            first = INTERRUPTED
        probing.note_load(counters, location, kind, first, second)

    return probe


def follow(patch, script):
    """From now on, runs are probed by this script, starting with empty caches."""
    _state.fill(0)
    _state[0] = script
    patch.setattr("dsuprof.checks.probe.flush_lines", lambda addresses: _state[2:].fill(0))
    patch.setattr(probing, "_probe", _scripted_probe)
