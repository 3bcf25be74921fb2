"""One run by a contender: the same blocks of the rows, on the same threads, as a variant's."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from dsukernels.instrumentation.hooks import Tally
from dsukernels.instrumentation.probing import COUNTER_SLOTS
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.workloads import Outcome, Run
from dsukernels.workloads.executors import PoolExecutor, seconds_of
from dsukernels.workloads.prepared import Calls, RowWorkload
from dsukernels.workloads.trace import Op
from dsuprof.host.memory import resident_bytes
from dsuprof.recording.contenders.contender import Contender, Task
from dsuprof.recording.contenders.read_only import read_only
from dsuprof.recording.worker.failures import TooSlow, WrongAnswer

# A call has hung once it takes this long, plus a margin over what the calls before it suggest.
_PATIENCE_SECONDS, _MARGIN = 10.0, 10
_COMPILING_SECONDS = 10.0
_SECONDS_PER_VERTEX = 5e-6
_FIRST_ROWS, _FIRST_FINDS, _GROWTH = 4, 1024, 4
# A shorter call says little about the next ones.
_TELLING_SECONDS = 0.1
_HOOKED_TALLIES = (Tally.LOADS, Tally.STORES, Tally.CAS_ATTEMPTS, Tally.CAS_FAILURES)


class ContenderRun(Run):
    _executor: PoolExecutor
    _looks_slow, _longest = False, math.inf

    def __init__(
        self,
        contender: Contender,
        workload: RowWorkload,
        pool: ThreadPool,
        watch: Callable[[str, float], contextlib.AbstractContextManager[None]],
        time_limit: float | None,
        usual: float,
    ) -> None:
        """`time_limit` is the user's own, and `usual` is how long the warm-up took."""
        self._contender, self._watch, self._time_limit, self._usual = contender, watch, time_limit, usual
        self.grown_bytes = 0
        """By how much the process grew in the contender's code. Followed only in a warm-up."""
        self._executor, self._pool, self._workload = PoolExecutor(pool), pool, workload
        self._n, self.ops, self._blocks = workload.n, len(workload.edges), workload.starts(pool.size)
        answers = workload.blank_answers()
        self.cuts = [self._cut(Fraction(0))]
        """For each thread, the row at which it stood before the first call and after each one."""
        with self._untimed("while it made its sets", _SECONDS_PER_VERTEX * self._n), self._growing():
            sets = self._pinned(contender.create, self._n)
        self.task = Task(sets, self._n, workload.rows, answers, isinstance(workload, Calls))

    def execute(self) -> float:
        return self.execute_part(0, 1)

    def execute_part(self, part: int, parts: int) -> float:
        return self._advance(Fraction(part + 1, parts), self._limit(self._usual))

    def execute_in_growing_calls(self, longest: float) -> float:
        """The whole run, starting with a few rows, so that a hang or a crawl shows early."""
        self._longest = longest
        steps = max(1, int(math.log(max(1, max(np.diff(self._blocks)) / _FIRST_ROWS), _GROWTH)))
        ends = [
            *(Fraction(1, _GROWTH**step) for step in range(steps, 1, -1)),
            *(Fraction(part, _GROWTH) for part in range(1, _GROWTH + 1)),
        ]
        # The first call may compile, so it says nothing about speed.
        limit = self._limit(0)
        if self._contender.may_compile:
            limit = max(limit, _PATIENCE_SECONDS + _COMPILING_SECONDS)
        spent, latest = 0.0, self._advance(ends[0], limit)
        for done, end in itertools.pairwise(ends):
            with self._growing():
                before, latest = latest, self._advance(end, self._limit(_GROWTH * latest))
            spent += latest
            # A call's fixed cost would count many times over if the calls were not compared.
            rate = (latest - before) / float(end - done) if end * _GROWTH <= 1 else spent / float(end)
            if end < 1:
                rows = sum(self.cuts[-1]) - sum(self.cuts[0])
                progress = f"{spent:.1f} s for the first {rows:,} of {self.ops:,} rows"
                self._judge(latest, spent + rate * float(1 - end), progress)
        return spent

    def ask(self, pairs: np.ndarray) -> np.ndarray:
        """The answers to further queries of `cc`, untimed."""
        asks, answers = read_only(np.ones(len(pairs), np.bool_)), np.zeros(len(pairs), np.bool_)
        task = self.task._replace(rows=(read_only(pairs), asks), answers=answers)
        with self._untimed("while it answered queries", self._usual):
            self._pinned(self._contender.bind(task, 0, len(pairs), np.zeros(COUNTER_SLOTS, np.int64)))
            return self._pinned(self._contender.meaning_of, task.sets, answers)

    def outcome(self) -> Outcome:
        labels = _smallest_vertices(self._labels())
        with self._untimed("while it answered queries", self._usual):
            return Outcome(labels, self._pinned(self._meant_answers))

    def _meant_answers(self) -> np.ndarray:
        sets, _, (_, kinds), answers, is_trace = self.task
        if not is_trace:
            return self._contender.meaning_of(sets, answers)
        asks = kinds == Op.SAME_SET
        answers[asks] = self._contender.truth_of(sets, answers[asks])
        return answers

    @property
    def counters(self) -> list[np.ndarray]:
        return self._executor.counters

    def counts(self) -> dict[str, int]:
        """Of a build with hooks. The rows count as they do for a variant, however they are read."""
        totals = np.sum(self.counters, axis=0)
        counts = {tally.name.lower(): int(totals[tally]) for tally in _HOOKED_TALLIES}
        if not counts["loads"]:
            return {}
        loads, stores = self._workload.row_accesses()
        return counts | {"loads": counts["loads"] + loads, "stores": counts["stores"] + stores}

    def close(self) -> None:
        with self._untimed("while it freed its sets", _SECONDS_PER_VERTEX * self._n):
            self._pinned(self._contender.destroy, vars(self).pop("task").sets)

    def _pinned(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """On the first thread that runs rows: what the contender starts or keeps per thread belongs there."""
        return self._pool.run(lambda thread: None if thread else function(*arguments))[0]

    @contextlib.contextmanager
    def _growing(self) -> Iterator[None]:
        before = 0 if self._usual else resident_bytes()
        yield
        self.grown_bytes += 0 if self._usual else resident_bytes() - before

    def _cut(self, done: Fraction) -> tuple[int, ...]:
        pairs = itertools.pairwise(self._blocks)
        return tuple(start + int((stop - start) * done) for start, stop in pairs)

    def _advance(self, done: Fraction, limit: float) -> float:
        self.cuts.append(self._cut(done))
        pieces = list(zip(*self.cuts[-2:], self.counters, strict=True))
        # Binding may compile a loop of ours, for which the contender is not to blame.
        calls = [
            self._contender.bind(self.task, start, stop, counters) if start < stop else None
            for start, stop, counters in pieces
        ]
        with self._watch("while it ran rows", limit):
            spans = self._executor.time(calls)
            for (start, stop, _), span in zip(pieces, spans, strict=True):
                if self.task.is_trace and start < stop and span.returned >= 0:
                    raise WrongAnswer(f"operation {start + span.returned}, a find, gave no element")
        return seconds_of(spans)

    def _labels(self) -> np.ndarray:
        if all_labels := self._contender.all_labels:
            with self._untimed("in labels", _SECONDS_PER_VERTEX * self._n):
                labels = np.array(self._pinned(all_labels, self.task.sets))
            if labels.shape != (self._n,) or labels.dtype.kind not in "iu":
                raise WrongAnswer(f"labels gave {labels.dtype} {labels.shape}, not {self._n:,} integers")
            return labels
        self._looks_slow = False
        roots, start, size, spent, latest = np.empty(self._n, np.int32), 0, _FIRST_FINDS, 0.0, 0.0
        while start < self._n:
            stop, began = min(self._n, start + size), time.perf_counter()
            with self._untimed("in find", _MARGIN * _GROWTH * latest):
                self._pinned(self._contender.find, self.task.sets, roots, start, stop)
            latest = time.perf_counter() - began
            if start and stop < self._n:
                progress = f"{spent + latest:.1f} s to find the sets of {stop:,} of {self._n:,} vertices"
                self._judge(latest, latest * self._n / size, progress)
            spent += latest
            start, size = stop, size * _GROWTH if latest < _TELLING_SECONDS else size
        return roots

    def _judge(self, latest: float, projected: float, progress: str) -> None:
        """One slow call may be a stall or a compilation, so it takes two in a row to give up."""
        was_slow = self._looks_slow
        self._looks_slow = latest > _TELLING_SECONDS and projected > self._longest
        if was_slow and self._looks_slow:
            self.close()
            raise TooSlow(f"it took {progress}")

    def _limit(self, expected: float) -> float:
        return self._time_limit or _PATIENCE_SECONDS + _MARGIN * expected

    def _untimed(self, doing: str, expected: float) -> contextlib.AbstractContextManager[None]:
        limit = _PATIENCE_SECONDS + _COMPILING_SECONDS * self._contender.may_compile + expected
        return self._watch(doing, max(limit, self._time_limit or 0))


def _smallest_vertices(labels: np.ndarray) -> np.ndarray:
    """A set may go by any number."""
    n = len(labels)
    if not 0 <= labels.min() <= labels.max() < n:
        labels = np.unique(labels, return_inverse=True)[1]
    smallest = np.full(n, n, np.int32)
    np.minimum.at(smallest, labels, np.arange(n, dtype=np.int32))
    return smallest[labels]
