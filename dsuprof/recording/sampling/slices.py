"""When variants may take turns in slices, and still be timed as if each had run alone.

A turn finds the cache full of another variant's forest. That is harmless if a slice by itself touches more
than the cache holds, since a whole run would have carried little over from the slice before, either. It can
be undone if the whole forest fits, by reading the forest back in. In between, slices must be long,
and close to the knee only whole runs are right.
"""

from typing import NamedTuple

import numpy as np

from dsuprof.host.facts import HostFacts
from dsuprof.host.knee import BEYOND, INSIDE, PACKED_BYTES, place_of
from dsuprof.recording.store.format import PHASES

_SLICE_COUNTS = (4 * PHASES, 2 * PHASES, PHASES)
_LINE_BYTES, _EDGE_BYTES = 64, 8
_OVERFLOW = 1.5
# From twice the knee, the longest slices will do if refilling the cache is a small part of each.
_KNEES_FOR_LONG_SLICES, _ROWS_PER_REFILLED_LINE = 2, 6
# Fewer would let the start of a slice, with its call and its cold predictors, weigh on its time.
_FEWEST_ROWS_PER_THREAD = 1 << 17
# Many threads share a slice out thinly, but beyond the cache a row takes ten times as long.
_FEWEST_MISSING_ROWS_PER_THREAD = _FEWEST_ROWS_PER_THREAD // 10
# Each variant holds a forest, and in a longer queue a turn is no longer close to the others.
_MOST_VARIANTS = 32


class Slicing(NamedTuple):
    slices: int = 1
    """One means whole runs."""
    warmed: bool = False


class Footprint(NamedTuple):
    """How much memory a workload touches."""

    vertices: int
    edges: int
    by_slices: list[tuple[int, int]]
    forests_that_fit: int


def slice_footprints(n: int, edges: np.ndarray) -> list[tuple[int, int]]:
    """For each number of slices, the bytes of a packed forest that the endpoints of one slice touch."""
    per_line, footprints = _LINE_BYTES // PACKED_BYTES, []
    for slices in _SLICE_COUNTS:
        lines = []
        for part in (0, slices // 2, slices - 1):
            touched = np.zeros(n // per_line + 1, np.bool_)
            ends = edges[len(edges) * part // slices : len(edges) * (part + 1) // slices]
            touched[ends.clip(0) // per_line] = True  # in a trace, the result of a find is negative
            lines.append(int(touched.sum()))
        footprints.append((slices, _LINE_BYTES * min(lines)))
    return footprints


def slicing_for(
    footprint: Footprint, host: HostFacts, variants: int, threads: int, can_warm: bool = True
) -> Slicing:
    """How a round is taken. Only our own forests can be warmed."""
    if not 2 <= variants <= min(_MOST_VARIANTS, footprint.forests_that_fit) or threads > host["usable_cpus"]:
        return Slicing()
    knee, model, (n, m) = host["memory"]["knee"], host["model"] or {}, footprint[:2]
    # Placement may spread threads over as many last levels as there are.
    last_levels = min(threads, model.get("sockets", 1) * model.get("llcs_per_socket", 1))
    shared = last_levels * knee[1]
    cache = shared + (threads - 1) * host["caches"].get("l2", 0)
    fitting = [
        slices
        for slices, touched in footprint.by_slices
        if touched >= _OVERFLOW * cache and m >= slices * (threads - 1) * _FEWEST_MISSING_ROWS_PER_THREAD
    ]
    if fitting and place_of(n, (knee[0], shared)) == BEYOND:
        return Slicing(max(fitting))
    is_long = m // PHASES >= _ROWS_PER_REFILLED_LINE * shared // _LINE_BYTES
    if PHASES in fitting and is_long and PACKED_BYTES * n >= _KNEES_FOR_LONG_SLICES * shared:
        return Slicing(PHASES)
    # The edges must come from memory in a whole run too, as they do in slices.
    if can_warm and place_of(n, knee) == INSIDE and _EDGE_BYTES * m >= host["memory"]["cache_bytes"]:
        long = [
            slices for slices, _ in footprint.by_slices if m >= slices * threads * _FEWEST_ROWS_PER_THREAD
        ]
        return Slicing(max(long), warmed=True) if long else Slicing()
    return Slicing()
