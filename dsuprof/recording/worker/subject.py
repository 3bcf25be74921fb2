"""One prepared workload in the worker: starting runs of it, and checking what they give."""

import contextlib
import copy
import functools
from collections.abc import Iterator

from dsukernels.native.pages import allocate
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import Variant
from dsukernels.workloads import Run, Workload
from dsuprof.host.topology import place_threads
from dsuprof.recording.contenders.loading import Contender
from dsuprof.recording.contenders.read_only import protected
from dsuprof.recording.worker.alarm import alarm
from dsuprof.recording.worker.contender_checks import CallsCheck
from dsuprof.recording.worker.contender_run import ContenderRun, Terms
from dsuprof.recording.worker.process import WrongAnswer
from dsuprof.recording.worker.verify import CHECKS, ComponentsCheck

_LEAST_SECONDS_FOR_A_CHECK = 60


@contextlib.contextmanager
def blamed_on(place: int) -> Iterator[None]:
    """A race may not show again, so a wrong answer among several runs must name its own."""
    try:
        yield
    except WrongAnswer as error:
        error.place = place
        raise


@functools.cache
def _pool(threads: int, placement: str) -> ThreadPool:
    return ThreadPool(place_threads(threads, placement))


class Subject:
    def __init__(self, workload: Workload, seed: int, placement: str) -> None:
        self.workload, self.seed, self.placement = workload, seed, placement
        self._check = CHECKS[workload.name](workload)
        self._twins = [workload]
        self.verified: set[tuple[Variant | Contender, int]] = set()
        """The configurations that have had the thorough check."""
        self._admitted: dict[tuple[Contender, int], tuple[Terms, float]] = {}

    def admit(self, contender: Contender, threads: int, terms: Terms) -> None:
        """A contender's trial, which also warms it up. Raises TooSlow if the terms leave no room for it."""
        if (contender, threads) not in self._admitted:
            check_calls = self._check_calls
            run = ContenderRun(contender, self.workload, self.pool(threads), terms, None)
            seconds = run.trial()
            outcome = run.outcome()
            self._check(outcome, contender, threads)
            check_calls(run, outcome, thorough=True)
            run.close()
            self._admitted[contender, threads] = terms, seconds
            self.verified.add((contender, threads))

    @functools.cached_property
    def _check_calls(self) -> CallsCheck:
        """Made before any contender sees the rows, which are read-only from then on."""
        workload = self.workload
        workload.edges, workload.is_query = protected(workload.edges), protected(workload.is_query)
        return CallsCheck(workload)

    def pool(self, threads: int) -> ThreadPool:
        return _pool(threads, self.placement)

    def start(self, variant: Variant | Contender, threads: int, counted: bool = False, twin: int = 0) -> Run:
        """Runs on different twins read different copies of the rows, so none finds them cached by another."""
        if isinstance(variant, Contender):
            return ContenderRun(variant, self.workload, self.pool(threads), *self._admitted[variant, threads])
        while len(self._twins) <= twin:
            self._twins.append(copy.copy(self.workload))
            for name in ("edges", "is_query"):
                rows = getattr(self.workload, name)
                own = allocate(rows.size, rows.dtype).reshape(rows.shape)
                own[:] = rows
                setattr(self._twins[-1], name, own)
        return self._twins[twin].start(variant, self.pool(threads), counted=counted)

    def verify(
        self, run: Run, variant: Variant | Contender, threads: int, time_limit: float, thorough: bool = False
    ) -> None:
        # A cycle in the forest would hang here.
        with alarm(max(time_limit, _LEAST_SECONDS_FOR_A_CHECK)):
            outcome = run.outcome()
        self._check(outcome, variant, threads)
        if isinstance(run, ContenderRun):
            self._check_calls(run, outcome, thorough)
        # The order of a +batch run determines too few answers to tell a broken SameSet from a sound one.
        elif thorough and variant.batch and isinstance(self._check, ComponentsCheck):
            with alarm(max(time_limit, _LEAST_SECONDS_FOR_A_CHECK)):
                run.execute()
                outcome = run.outcome()
            self._check.check_second_run(outcome)
