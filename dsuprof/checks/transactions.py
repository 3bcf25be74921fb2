"""Hardware transactions: that they commit and abort as they should, and that perf counts them."""

from collections.abc import Iterator

import numpy as np

from dsukernels.native.intrinsics_x86 import LOCK_BUSY_CODE, STARTED
from dsukernels.native.known_answers import write_in_transaction
from dsukernels.native.pages import address, filled
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import parse_variant
from dsukernels.workloads import prepare
from dsuprof.checks.check import Check
from dsuprof.checks.perf import counted, per
from dsuprof.counters.profiler import Profiler

TRIES, ROWS = 200, 100_000
_HTM, _VERTICES = "htm-rank-splitting-packed", 500
_WORDS_PER_LINE = 8
# A transaction's writes must fit in the nearest cache.
_TOO_MANY_LINES = 1 << 14
_EXPLICIT, _CODE_SHIFT = 1, 24

# An interrupt aborts any transaction, so some are lost even on an idle machine.
COMMITS = Check("A small transaction commits its write", "counted", "of the tries", 0.9, 1)
ASKED = Check("A transaction aborts when asked, and is undone", "counted", "of the tries", 0.9, 1)
TOO_LARGE = Check("A transaction beyond the cache aborts, and is undone", "counted", "of the tries", 1, 1)
ELIDED = Check("An htm variant on one thread needs no lock", "counted", "commits an operation", 0.9, 1)
SEEN_BY_PERF = Check("perf counts that variant's commits", "perf", "commits an operation", 0.9, 1.02)
ALL = (COMMITS, ASKED, TOO_LARGE, ELIDED, SEEN_BY_PERF)


def _tries(lines: int, aborts: bool) -> Iterator[tuple[int, int]]:
    """The status of each transaction, and how many of its writes stayed."""
    words = filled(lines * _WORDS_PER_LINE, np.int64, 0)
    for _ in range(TRIES):
        words.fill(0)
        status = write_in_transaction(address(words), lines, aborts)
        yield status, int(words.sum())


def _was_asked(status: int) -> bool:
    return status != STARTED and bool(status & _EXPLICIT) and status >> _CODE_SHIFT == LOCK_BUSY_CODE


def bare_transactions() -> Iterator[Check]:
    committed = [status == STARTED and kept == 1 for status, kept in _tries(1, aborts=False)]
    yield COMMITS.found(sum(committed) / TRIES)
    undone = [_was_asked(status) and not kept for status, kept in _tries(1, aborts=True)]
    yield ASKED.found(sum(undone) / TRIES)
    undone = [status != STARTED and not kept for status, kept in _tries(_TOO_MANY_LINES, aborts=False)]
    yield TOO_LARGE.found(sum(undone) / TRIES)


def elided_lock(profiler: Profiler, pool: ThreadPool) -> Iterator[Check]:
    edges = np.random.default_rng(0).integers(0, _VERTICES, (ROWS, 2))
    workload, variant = prepare("cc", _VERTICES, edges, None, seed=0), parse_variant(_HTM)
    run = workload.start(variant, pool, counted=True)
    run.execute()
    yield ELIDED.found(run.counts()["tx_commits"] / ROWS)
    counts = counted(profiler, ["tx_commits"], lambda: workload.start(variant, pool).execute)
    yield per(SEEN_BY_PERF, counts, "tx_commits", ROWS)
