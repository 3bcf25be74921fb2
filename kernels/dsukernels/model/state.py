"""The model's state: one record, which compiled code reaches by its address."""

from typing import Any

import numpy as np

from dsukernels.model.lru import Level
from dsukernels.model.requests import ARRAYS
from dsukernels.native.compiling import step

Record = Any
"""A numpy record inside compiled code."""


def _integers(names: str) -> list[tuple[str, Any]]:
    return [(name, np.int64) for name in names.split()]


BY_ARRAY = np.dtype(_integers(" ".join(ARRAYS)))

COUNTS = np.dtype(
    _integers(
        """loads stores prefetches traced_cas sections l1d_misses l1d_store_misses l2_misses llc_misses
        llc_store_misses llc_streamed_misses dtlb_misses memory_reads writebacks
        coherence_misses invalidations cross_socket_transfers
        cas_failures tx_aborts_conflict tx_aborts_capacity"""
    )
)

TIME_STEPS = np.dtype(
    _integers(
        """words lines table_bits written_per_set read_capacity
        thread operation first_operation first_swapper overlapped_words
        transaction in_transaction lines_touched conflicted overflowed
        exposed_now exposed_before lock_taker"""
    )
)

_LEVEL = np.dtype(_integers(" ".join(Level._fields)))

MODEL = np.dtype(
    [
        *((name, _LEVEL) for name in ("l1d", "l2", "llc", "tlb")),
        ("counts", COUNTS),
        ("l2_misses_of", BY_ARRAY),
        ("llc_misses_of", BY_ARRAY),
        ("time_steps", TIME_STEPS),
        *_integers("templates line_shift page_shift elides watches_time_steps"),
        *_integers("queue other_queue latest_requests part_starts parts_done readings"),  # one thread
        *_integers(
            "core core_of_thread llc_of_core socket_of_llc snoop_filter filter_mask"
        ),  # several threads
    ]
)


@step
def level_of(stored: Record) -> Level:
    """A copy that can stay in registers."""
    return Level(stored.address, stored.sets, stored.ways, stored.set_bytes, stored.copies)
