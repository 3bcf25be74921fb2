"""From the ticks of a run with replays to its parts: waiting for memory, mispredictions, and work."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsukernels.replay.driver import Ticks

# An interruption makes a stretch take this many times as long as its neighbours, and some microseconds more.
_INTERRUPTED_FACTOR, _INTERRUPTED_NS = 3, 3000
_NEIGHBOURS = 2
_MOST_OVERSHOOT, _MOST_LEFT_TO_LEARN = 1.3, 0.1

NOT_UNDONE = "its stretches wrote too much to be taken back"
UNLIKE = "a short stretch took longer without its misses than an ordinary one with them"
UNSETTLED = "its replays were still getting quicker"


class Parts(NamedTuple):
    """Nanoseconds of the run for each row. Each part is what went away with its cause, misses first."""

    total: float
    memory: float = math.nan
    mispredictions: float = math.nan
    work: float = math.nan
    reason: str = ""
    """Why some are NaN."""


def _uninterrupted(ns: np.ndarray) -> np.ndarray:
    """With its neighbours' median in place of each interrupted stretch."""
    padded = np.pad(ns, _NEIGHBOURS, mode="reflect")
    usual = np.median(sliding_window_view(padded, 2 * _NEIGHBOURS + 1), axis=1)
    return np.where(ns > _INTERRUPTED_FACTOR * usual + _INTERRUPTED_NS, usual, ns)


def parts_of(found: np.ndarray, stretch: int, ticks_per_ns: float) -> Parts:
    """`found` has each thread's results."""
    own_rows = found[:, :, Ticks.ORDINARY_ROWS].sum(axis=1)
    rows = own_rows.sum()
    # As in a timed run, the slowest thread decides.
    total = float(max(_uninterrupted(own / ticks_per_ns).sum() for own in found[:, :, Ticks.ORDINARY]) / rows)
    periods = found.sum(axis=0) / ticks_per_ns
    measured = {column: periods[:, column][periods[:, column] > 0] for column in Ticks}
    # Threads wait side by side, unless a lock makes each wait for the others.
    has_lock = bool(len(measured[Ticks.UNCACHED_ALONE]))
    side_by_side = 1 if has_lock else float(rows / own_rows.max())
    without_misses = Ticks.CACHED if side_by_side == 1 else Ticks.CACHED_TOGETHER
    if not (len(measured[Ticks.CACHED]) and len(measured[without_misses])):
        return Parts(total, reason=NOT_UNDONE)

    def per_row(column: Ticks) -> float:
        ns = _uninterrupted(measured[column]).mean() - np.median(measured[Ticks.EMPTY_CALL])
        return max(0.0, float(ns)) / stretch / side_by_side

    with_misses = per_row(Ticks.UNCACHED_ALONE) if has_lock else total
    if per_row(without_misses) > _MOST_OVERSHOOT * with_misses:
        return Parts(total, reason=UNLIKE)
    memory = float(np.clip(with_misses - per_row(without_misses), 0, total))
    cached, half_learnt, learnt = map(per_row, (Ticks.CACHED, Ticks.HALF_LEARNT, Ticks.LEARNT))
    if half_learnt - learnt > _MOST_LEFT_TO_LEARN * cached:
        return Parts(total, memory, reason=UNSETTLED)
    mispredictions = float(np.clip(cached - learnt, 0, total - memory))
    return Parts(total, memory, mispredictions, total - memory - mispredictions)
