"""One run by a contender: the same blocks of the rows, on the same threads, as a variant's."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from dsukernels.native.thread_pool import ThreadPool
from dsukernels.workloads import Outcome, Run
from dsukernels.workloads.executors import PoolExecutor
from dsukernels.workloads.prepared import RowWorkload
from dsukernels.workloads.trace import Op
from dsuprof.host.memory import resident_bytes
from dsuprof.recording.contenders.contender import Contender
from dsuprof.recording.contenders.read_only import read_only
from dsuprof.recording.worker.failures import TooSlow, WrongAnswer

# A call has hung once it takes this long, plus a margin over what the calls before it suggest.
_PATIENCE_SECONDS, _MARGIN = 10.0, 10
_COMPILING_SECONDS = 10.0
_SECONDS_PER_VERTEX = 5e-6
_FIRST_ROWS, _FIRST_FINDS, _GROWTH = 4, 1024, 4
# A shorter call says little about the next ones.
_TELLING_SECONDS = 0.1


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
        self._executor, self._n, self.ops = PoolExecutor(pool), workload.n, len(workload.edges)
        self._pool = pool
        self._rows, self._answers, self._blocks = (
            workload.rows,
            workload.blank_answers(),
            workload.starts(pool.size),
        )
        self.cuts = [self._cut(Fraction(0))]
        """For each thread, the row at which it stood before the first call and after each one."""
        with self._untimed("while it made its sets", _SECONDS_PER_VERTEX * self._n), self._growing():
            self._sets = self._pinned(contender.create, self._n)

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
        """The answers to further queries, untimed."""
        asks, answers = read_only(np.ones(len(pairs), np.bool_)), np.zeros(len(pairs), np.bool_)
        with self._untimed("while it answered queries", self._usual):
            self._pinned(self._contender.bind(self._sets, read_only(pairs), asks, answers))
            return self._pinned(self._contender.meaning_of, self._sets, answers)

    def outcome(self) -> Outcome:
        labels = _smallest_vertices(self._labels())
        with self._untimed("while it answered queries", self._usual):
            return Outcome(labels, self._pinned(self._meant_answers))

    def _bind(self, start: int, stop: int) -> Callable[[], Any]:
        return self._contender.bind(self._sets, *(rows[start:stop] for rows in (*self._rows, self._answers)))

    def _meant_answers(self) -> np.ndarray:
        return self._contender.meaning_of(self._sets, self._answers)

    def close(self) -> None:
        with self._untimed("while it freed its sets", _SECONDS_PER_VERTEX * self._n):
            self._pinned(self._contender.destroy, vars(self).pop("_sets"))

    def _pinned(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """On the first thread that runs rows: what the contender starts or keeps per thread belongs there."""
        results = []

        def task(thread: int) -> None:
            if thread == 0:
                results.append(function(*arguments))

        self._pool.run(task)
        return results[0]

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
        with self._watch("while it ran rows", limit):
            pieces = zip(*self.cuts[-2:], strict=True)
            calls = [self._bind(start, stop) if start < stop else bool for start, stop in pieces]
            began, ended = self._executor.run_task(lambda thread: calls[thread]())
        return ended - began

    def _labels(self) -> np.ndarray:
        if all_labels := self._contender.all_labels:
            with self._untimed("in labels", _SECONDS_PER_VERTEX * self._n):
                labels = np.array(self._pinned(all_labels, self._sets))
            if labels.shape != (self._n,) or labels.dtype.kind not in "iu":
                raise WrongAnswer(f"labels gave {labels.dtype} {labels.shape}, not {self._n:,} integers")
            return labels
        self._looks_slow = False
        roots, start, size, spent, latest = np.empty(self._n, np.int32), 0, _FIRST_FINDS, 0.0, 0.0
        while start < self._n:
            stop, began = min(self._n, start + size), time.perf_counter()
            with self._untimed("in find", _MARGIN * _GROWTH * latest):
                self._pinned(self._contender.find, self._sets, roots, start, stop)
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


class ContenderTraceRun(ContenderRun):
    """It gets a call for each operation."""

    def _bind(self, start: int, stop: int) -> Callable[[], Any]:
        run_rows = self._contender.bind_in_order(self._sets, self._n, self._rows, self._answers, start, stop)

        def call() -> None:
            if (row := run_rows()) >= 0:
                raise WrongAnswer(f"operation {start + row}, a find, gave no element")

        return call

    def _meant_answers(self) -> np.ndarray:
        asks = self._rows[1] == Op.SAME_SET
        self._answers[asks] = self._contender.truth_of(self._sets, self._answers[asks])
        return self._answers


def _smallest_vertices(labels: np.ndarray) -> np.ndarray:
    """A set may go by any number."""
    n = len(labels)
    if not 0 <= labels.min() <= labels.max() < n:
        labels = np.unique(labels, return_inverse=True)[1]
    smallest = np.full(n, n, np.int32)
    np.minimum.at(smallest, labels, np.arange(n, dtype=np.int32))
    return smallest[labels]
